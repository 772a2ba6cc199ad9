cimport cython


# The cost ‖y − B z‖² + ridge ‖z − anchor‖², and the noise of its distribution exp(−cost / (2 noise)).
cdef struct Ridged:
    const double *rows      # (rank, padded n): B
    int rank
    const double *y
    const double *anchor
    double ridge, noise


@cython.final
cdef class Propagation:
    cdef int n
    cdef double top
    cdef double[:, ::1] whitened                # (rank, n): S^(−1/2) B
    cdef double[:, ::1] system                  # (rank, rank): S, then its factor
    cdef double[::1] mean, variance             # (n,)
    cdef double[::1] codes, best                # (n,): the last rounding, and the cheapest
    cdef double[::1] leverage, matched          # (n,): see `project`
    cdef double[::1] scaled                     # (n,): a row of B times the variances
    cdef double[::1] overlaps                   # (rank,): of a row of B with the whitened rows before it
    cdef double[::1] projection                 # (n,): its part along them
    cdef double[::1] residual                   # (rank,): y − B mean, then whitened
    cdef double[::1] image                      # (rank,): B codes
    cdef double least                           # the cost of `best`

    cdef int run(self, Ridged cost, int iterations) except -1 nogil
    cdef int project(self, Ridged cost) except -1 nogil
    cdef void update(self, Ridged cost, int j) noexcept nogil
    cdef void offer(self, Ridged cost) noexcept nogil
