cimport cython

from .._downlink.objective cimport Multipliers
from .._downlink.prices cimport Leakage, Prices
from .._downlink.problem cimport Batch, Problem
from .._downlink.scorer cimport Evaluation, Scorer
from .._numerics.matrices cimport Matrix
from .solution cimport Solution


@cython.final
cdef class Ideals:
    cdef Batch batch
    cdef const double complex[:, :, ::1] beams
    cdef const double[:, ::1] weights, user_multipliers, group_multipliers
    cdef const double[::1] utilities


@cython.final
cdef class GeneralBeams:
    cdef Problem problem
    cdef Scorer scorer
    cdef Evaluation evaluation
    cdef Prices prices
    cdef Leakage leakage
    cdef int most_rank, most_rows
    cdef double[:, ::1] beams           # (columns, 2 half)
    cdef double[:, ::1] effects         # (columns, effect_size)
    cdef Multipliers multipliers
    cdef Matrix rows                    # each user's priced rows, one user after another
    cdef int[::1] firsts                # (columns + 1,): a user's first stream has all of them
    cdef double[::1] ones               # those rows hold their prices already
    cdef list memory

    cdef int load(self, Ideals ideals, Py_ssize_t b, Solution *solution) except -1 nogil
