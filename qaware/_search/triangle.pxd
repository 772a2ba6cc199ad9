cimport cython

from .._numerics.matrices cimport Matrix


@cython.final
cdef class Triangle:
    cdef int n, rank
    cdef int parts                      # of an unknown: 1 if A is real, and 2 if it is the real form of a complex one
    cdef Matrix q                       # (n, rows): the orthonormal factor, transposed
    cdef Matrix columns                 # (n, n): R above its diagonal, transposed
    cdef double[::1] pivots             # (n,): its diagonal, which is real
    cdef int[::1] order                 # (n,): the unknown that each level decides
    cdef double[::1] negligible         # (n,): the squared length below which a column depends on the others
    cdef Matrix remainder               # (1, rows): what is left of y while it is projected
    cdef list memory

    cdef int factor(self, const double[:, ::1] a) except -1 nogil
    cdef void exchange(self, int level, int other) noexcept nogil
    cdef void project(self, const double *y, double *target) noexcept nogil
