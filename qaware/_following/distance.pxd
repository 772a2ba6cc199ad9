cimport cython

from .._downlink.pool cimport Judge
from .._downlink.problem cimport Problem
from .._downlink.scorer cimport Covariance, Evaluation
from .._numerics.lowrank cimport Compressor
from .._numerics.matrices cimport Matrix


@cython.final
cdef class Distance(Judge):
    cdef int most_rank, most_rows       # of B: for one user, and for all
    cdef double residue
    # A squared error is |x|² − 2 Re xᴴp + |p|², for each user's rows and last for the beam itself. An effect holds the
    # first terms; from `overlaps_at` the second ones, at the best phase; and from `powers_at` the power in each group.
    cdef int overlaps_at, powers_at
    cdef Matrix beams                   # (columns, antennas): the given ones, at a total power of 1
    cdef Matrix rows                    # B, one user after another
    cdef int[::1] firsts                # (columns + 1,): where they begin; a user's first stream has all of them
    cdef double heat                    # the hottest group's power over the mean group's
    # `expect` sets these.
    cdef Matrix heard                   # (columns, rows of B): B times each given beam
    cdef double[::1] own_shares         # (columns,): what an error costs at the own user, relative to leakage
    cdef double[::1] given              # (users + 1,): the terms |p|², summed over the columns
    # The rest is workspace.
    cdef double[::1] moved              # B times a candidate
    cdef double complex[::1] overlaps   # (users + 1,)
    cdef double[::1] others, total      # (effect_size,): sums over all columns but one, and over all
    cdef double[::1] leaks              # (users,): what each hears of the errors, over its noise and interference
    cdef Matrix stack                   # one user's rows, before they are compressed
    cdef double[::1] error_prices       # (errors,)
    cdef Covariance covariance
    cdef Compressor compressor
    cdef list memory

    cdef int price(self, Problem problem, const double[:, ::1] effects, Evaluation evaluation) except -1 nogil
    cdef void whiten(self, Problem problem, const double[:, ::1] effects, Evaluation evaluation, int user,
                     int channel) noexcept nogil
    cdef int expect(self, Problem problem) except -1 nogil
