cimport cython

from .._downlink.problem cimport Problem
from .._downlink.scorer cimport Covariance, Evaluation
from .._numerics.lowrank cimport Compressor
from .._numerics.matrices cimport Matrix


@cython.final
cdef class Distance:
    cdef int most_rank, most_rows       # of B: for one user, and for all
    cdef double zero, residue
    cdef Matrix beams                   # (columns, antennas): the given ones, at a total power of 1
    cdef Matrix rows                    # B, one user after another
    cdef int[::1] firsts                # (columns + 1,): where they begin; a user's first stream has all of them
    cdef double heat                    # the hottest group's power over the mean group's
    # `expect` sets these.
    cdef Matrix heard                   # (columns, rows of B): B times each given beam
    cdef double[::1] own_shares         # (columns,): what an error costs at the own user, relative to leakage
    # The rest is workspace.
    cdef Matrix rounded, moved          # (columns, antennas), and B times that
    cdef double complex[::1] overlaps   # (columns,)
    cdef double[::1] leaks              # (users,): what each hears of the errors, over its noise and interference
    cdef double[::1] powers             # (2 groups,)
    cdef Matrix stack                   # one user's rows, before they are compressed
    cdef double[::1] error_prices       # (errors,)
    cdef Covariance covariance
    cdef Compressor compressor
    cdef list memory

    cdef int price(self, Problem problem, const double[:, ::1] effects, Evaluation evaluation) except -1 nogil
    cdef void whiten(self, Problem problem, const double[:, ::1] effects, Evaluation evaluation, int user,
                     int channel) noexcept nogil
    cdef int expect(self, Problem problem) except -1 nogil
    cdef double place(self, Problem problem, int column, const int *codes, int exponent) except? -1 nogil
    cdef double complex product(self, Problem problem, int column, Matrix beams, Matrix heard, Matrix others,
                                Matrix others_heard) noexcept nogil
    cdef double measure(self, Problem problem, const int *codes, const int *exponents) except? -1 nogil
