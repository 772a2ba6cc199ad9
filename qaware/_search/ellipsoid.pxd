cimport cython

from .squares cimport LeastSquares


@cython.final
cdef class Ellipsoid:
    cdef LeastSquares problem
    cdef int n
    cdef double[:, ::1] upper                   # (n, n): the problem's factor, in the caller's order of unknowns
    cdef double[:, ::1] gram, plain_inverse     # (n, n): the cost's own form, and minus its inverse
    cdef double[:, ::1] inverse, factor         # (n, n): of the form with the multipliers
    cdef double[::1] origin, centre             # (n,): a code vector, and the quadratic's minimum from there
    cdef double[::1] plain_slope, slope         # (n,): the linear part, without and with the multipliers
    cdef double[::1] sorted_slope               # (n,): `plain_slope` in the problem's order
    cdef double[::1] multiplier, low, high      # (n,): each unknown's μ and roots
    cdef double[::1] column                     # (n,): a copy of the matrix column being worked on
    cdef double ridge                           # the multiplier that makes a singular form invertible
    cdef double origin_cost, minimum, log_det, plain_log_det

    cdef int load(self) except -1 nogil
    cdef void aim(self) noexcept nogil
    cdef int fit(self, double size, int sweeps, bint gaps, bint rough) except -1 nogil
    cdef double adjust(self, int j, double variance, bint gaps, double least) noexcept nogil
    cdef int factorise(self) except -1 nogil
    cdef double linear_part(self) noexcept nogil
    cdef double rounding(self, double radius) noexcept nogil
