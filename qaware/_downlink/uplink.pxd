cimport cython


cdef inline double abs2(double complex z) noexcept nogil:
    return z.real * z.real + z.imag * z.imag


@cython.final
cdef class Uplink:
    cdef int users, limit, steps
    cdef double complex[:, ::1] gram, errors    # (users, users): G and E
    cdef double complex[:, ::1] system          # (users, users): from uplink to downlink powers
    cdef double[::1] weights                    # (users,), as are those below
    cdef double[::1] powers, trial              # q: the present one, and one being tried
    cdef double[::1] root, mse, captured        # √q, E[k, k] and 1 − E[k, k], at the last point evaluated
    cdef double[::1] floor, price, filled       # of the water-filling
    cdef double[::1] move, last_move            # from `powers` to `filled`
    cdef double[::1] history                    # (limit,): the rate in bits after each of `steps`

    cdef int load(self, const double complex[:, ::1] channel, const double *weights) except -1 nogil
    cdef void record(self, double rate) noexcept nogil
    cdef double climb(self, bint recorded) except? -1 nogil
    cdef double evaluate(self, double[::1] powers) except? -1 nogil
    cdef bint waterfill(self) noexcept nogil
    cdef int downlink(self, const double complex[:, ::1] channel, double complex[:, ::1] beams) except -1 nogil
