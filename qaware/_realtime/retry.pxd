cimport cython

from .._downlink.pool cimport Pool
from .._downlink.problem cimport Problem
from .rounding cimport Rounder
from .solution cimport Solution


@cython.final
cdef class Retrier:
    cdef Pool pool
    cdef int[:, ::1] starts     # (tries + 1, columns): the candidates of each rounding
    cdef int[::1] choice        # (columns,)

    cdef int improve(self, Problem problem, Rounder rounder, const Solution *solution, int[:, ::1] codes,
                     int[::1] exponents) except -1 nogil
