cimport cython


@cython.final
cdef class Problem:
    cdef readonly int n, rank
    cdef int rows
    cdef readonly double top
    cdef double[:, ::1] q, upper, unit, work
    cdef double[::1] weight, target, centre, best, residual
    cdef int[::1] order
    cdef double cost
    cdef long long nodes

    cdef int factor(self, const double[:, ::1] a, bint sort) except -1 nogil
    cdef void aim(self, const double *y) noexcept nogil
    cdef bint offer(self, const double *codes) noexcept nogil
    cdef void answer(self, int *codes) noexcept nogil
