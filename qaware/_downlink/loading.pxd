cimport cython

from .._search.column cimport ColumnSearch
from .scorer cimport Scorer


@cython.final
cdef class Loading:
    cdef Scorer scorer
    cdef int max_exponent
    cdef bint absolute
    cdef double zero, step, nominal
    cdef double[:, ::1] beams       # (columns, 2 half): the continuous solution, in steps
    cdef double[::1] profile        # (groups,): each one's share of its power
    cdef double[::1] powers         # (groups,): of a direction

    cdef int load(self, const double complex *ideal) except -1 nogil
    cdef int choose_exponent(self, double size, double dither) noexcept nogil
    cdef void balance(self, ColumnSearch search, const double *direction, double size, int exponent,
                      double stiffness) noexcept nogil
    cdef void to_beam(self, const int *codes, int exponent, double *beam) noexcept nogil
