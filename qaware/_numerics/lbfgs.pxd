cimport cython


@cython.final
cdef class Curvature:
    cdef int n, count
    cdef double[:, ::1] moves, changes  # (MEMORY, n): the last steps, and how much each lowered the gradient
    cdef double[::1] products, shares   # (MEMORY,): of each move with its change, and of each in the gradient

    cdef void forget(self) noexcept nogil
    cdef void learn(self, double length, const double *direction, const double *before,
                    const double *after) noexcept nogil
    cdef void remove_known(self, double *gradient) noexcept nogil
    cdef void add_known(self, double *direction) noexcept nogil
