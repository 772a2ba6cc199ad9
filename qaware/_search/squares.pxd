cimport cython


@cython.final
cdef class LeastSquares:
    cdef readonly int n, rank
    cdef int rows
    cdef readonly double top
    cdef double[:, ::1] q                       # (n, rows): the orthonormal factor, transposed
    cdef double[:, ::1] upper, unit             # (n, n): the triangular factor, and the same with a unit diagonal
    cdef double[:, ::1] work                    # (3, n): for `orthogonalise`
    cdef double[::1] weight, target, centre     # (n,)
    cdef double[::1] remainder                  # (rows,): what is left of y while it is projected
    cdef double[::1] best, residual             # (n,): the best answer, and `target` less its image
    cdef double[::1] error                      # (n,): the residual of the answer on offer
    cdef int[::1] order
    cdef double cost
    cdef long long nodes

    cdef int factor(self, const double[:, ::1] a, bint sort) except -1 nogil
    cdef void aim(self, const double *y) noexcept nogil
    cdef bint offer(self, const double *codes) noexcept nogil
    cdef void answer(self, int *codes) noexcept nogil
