cimport cython


@cython.final
cdef class Propagation:
    cdef int rank, n
    cdef double top, ridge, noise
    cdef double[:, ::1] rows, whitened, system
    cdef double[::1] anchor, mean, variance, codes, best, scaled, leverage, pull, residual
    cdef double cost

    cdef int run(self, const double *y, int iterations) except -1 nogil
    cdef int project(self, const double *y) except -1 nogil
    cdef void update(self, int j) noexcept nogil
    cdef void offer(self, const double *y) noexcept nogil
