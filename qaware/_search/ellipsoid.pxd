cimport cython

from .problem cimport Problem


@cython.final
cdef class Ellipsoid:
    cdef Problem problem
    cdef int n
    cdef double[:, ::1] gram, plain_inverse, inverse, factor
    cdef double[::1] origin, plain_slope, slope, centre, multiplier, low, high, ridge, row
    cdef double origin_cost, minimum, log_det, plain_log_det

    cdef int load(self) except -1 nogil
    cdef void aim(self) noexcept nogil
    cdef int fit(self, double size, int sweeps, bint gaps) except -1 nogil
    cdef double adjust(self, int j, double variance, bint gaps) noexcept nogil
    cdef int factorise(self) except -1 nogil
    cdef double linear_part(self) noexcept nogil
    cdef double rounding(self, double radius) noexcept nogil
