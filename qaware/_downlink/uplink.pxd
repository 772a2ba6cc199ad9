cimport cython


@cython.final
cdef class Uplink:
    cdef int users, antennas, half, limit, steps
    cdef double tolerance
    cdef double[:, ::1] channel                 # (users, 2 half): in split form
    cdef double[::1] beam                       # (2 half,)
    cdef double[::1] real, imaginary            # (users,): one side of a product with `channel`
    cdef double complex[:, ::1] gram, errors    # (users, users): G and E
    cdef double complex[:, ::1] system          # (users, users): from uplink to downlink powers
    cdef double[::1] weights                    # (users,), as are those below
    cdef double[::1] powers, trial              # q: the present one, and one being tried
    cdef double[::1] root, mse, captured        # √q, E[k, k] and 1 − E[k, k], at the last point evaluated
    cdef double[::1] floor, price, filled       # of the water-filling
    cdef double[::1] move, last_move            # from `powers` to `filled`
    cdef double[::1] history                    # (limit,): the rate in bits after each of `steps`

    cdef int load(self, const double complex *channel, const double *weights) except -1 nogil
    cdef void record(self, double rate) noexcept nogil
    cdef double climb(self, bint recorded) except? -1 nogil
    cdef double evaluate(self, double[::1] powers) except? -1 nogil
    cdef bint refill(self) noexcept nogil
    cdef int downlink(self, double complex *beams) except -1 nogil
