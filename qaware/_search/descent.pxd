cimport cython


@cython.final
cdef class Descent:
    cdef int rank, n, window
    cdef double top, ridge
    cdef const double[:, ::1] rows
    cdef double[:, ::1] gram
    cdef double[::1] residual, slope, up, down

    cdef int load(self, double ridge) except -1 nogil
    cdef int run(self, const double *y, const double *anchor, double *codes) except -1 nogil
    cdef bint move(self, int first, int size, double *codes, double least) noexcept nogil
