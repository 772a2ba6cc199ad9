cimport cython

from .._search.column cimport ColumnSearch
from .scale cimport Scale
from .scorer cimport Scorer


@cython.final
cdef class Loading:
    cdef Scorer scorer
    cdef Scale scale
    cdef double zero
    cdef double[:, ::1] beams       # (columns, 2 half): the continuous solution, in steps
    cdef double[::1] profile        # (groups,): each one's share of its power
    cdef double[::1] powers         # (groups,): of a direction

    cdef int load(self, const double complex *ideal) except -1 nogil
    cdef void balance(self, ColumnSearch search, const double *direction, double size, int exponent,
                      double stiffness) noexcept nogil
    cdef void to_beam(self, const int *codes, int exponent, double *beam) noexcept nogil
