cimport cython

cdef enum Kind:
    SUM_RATE
    PROPORTIONAL_FAIR
    MAX_MIN


@cython.final
cdef class SoftExtreme:
    cdef int n
    cdef double exponent
    cdef double[::1] priors, pulls      # (n,): each sums to 1

    cdef void reset(self) noexcept nogil
    cdef void load(self, const double *priors, double least) noexcept nogil
    cdef double mean(self, const double *values) noexcept nogil


@cython.final
cdef class Objective:
    cdef Kind kind
    cdef int users, groups
    cdef SoftExtreme least_rate, most_power
    cdef double[::1] weights, relative  # (users,): `relative` is a rate over its weight

    cdef void load(self, const double *weights) noexcept nogil
    cdef bint is_smooth(self) noexcept nogil
    cdef void sharpen(self, double exponent) noexcept nogil
    cdef double noise(self, const double *powers) noexcept nogil
    cdef void find_shares(self, const double *powers, double *shares) noexcept nogil
    cdef double value(self, const double *rates) noexcept nogil
    cdef void find_slopes(self, const double *rates, double *slopes) noexcept nogil
