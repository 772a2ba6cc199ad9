cimport cython


@cython.final
cdef class Descent:
    cdef int rank, n, window
    cdef double top, ridge
    cdef const double[:, ::1] rows      # (rank, n): B
    cdef double[:, ::1] gram            # (n, window)
    cdef double[::1] column, residual   # (rank,): twice a column of B, and twice B z − y
    cdef double[::1] slope              # (window,): the cost's gradient
    cdef double[::1] up, down           # (window,): the cost of moving one unknown alone

    cdef int load(self, double ridge) except -1 nogil
    cdef int run(self, const double *y, const double *anchor, double *codes) except -1 nogil
    cdef bint move(self, int first, int size, double *codes, double least) noexcept nogil
