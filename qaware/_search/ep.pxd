cimport cython


@cython.final
cdef class Propagation:
    cdef int rank, n
    cdef double top, ridge, noise
    cdef double[:, ::1] rows, whitened          # (rank, n): B, and S^(−1/2) B
    cdef double[:, ::1] system                  # (rank, rank): S, then its factor
    cdef double[::1] anchor, mean, variance     # (n,)
    cdef double[::1] codes, best                # (n,): the last rounding, and the cheapest
    cdef double[::1] leverage, pull             # (n,): see `project`
    cdef double[::1] scaled                     # (n,): a row of B times the variances
    cdef double[::1] overlaps                   # (rank,): of a row of B with the whitened rows before it
    cdef double[::1] projection                 # (n,): its part along them
    cdef double[::1] residual                   # (rank,): y − B mean, then whitened
    cdef double[::1] image                      # (rank,): B codes
    cdef double cost

    cdef int run(self, const double *y, int iterations) except -1 nogil
    cdef int project(self, const double *y) except -1 nogil
    cdef void update(self, int j) noexcept nogil
    cdef void offer(self, const double *y) noexcept nogil
