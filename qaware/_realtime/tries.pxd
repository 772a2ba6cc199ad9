cimport cython

from .._downlink.pool cimport Pool
from .._downlink.problem cimport Problem
from .rounding cimport Rounder, Variant
from .solution cimport Solution


@cython.final
cdef class Tries:
    cdef Pool pool
    cdef int[:, ::1] codes      # (columns, the codes of a beam): of the last rounding
    cdef int[::1] exponents     # (columns,)
    cdef int[::1] choice        # (columns,): the present try's candidates
    cdef int[::1] best          # (columns,): those of the best so far
    cdef double best_score

    cdef double start(self, Problem problem, const int *codes, const int *exponents) except? -1 nogil
    cdef double round(self, Problem problem, Rounder rounder, const Solution *solution,
                      Variant variant) except? -1 nogil
    cdef double add(self, Problem problem, const int *codes, const int *exponents) except? -1 nogil
    cdef double offer(self, const int *choice, double score) noexcept nogil
    cdef int answer(self, Problem problem, int *codes, int *exponents) except -1 nogil
