cimport cython
from libc.math cimport log

from .._numerics.matrices cimport Matrix


# The highest rate in bits after each step. When it is full, the last is replaced.
cdef struct History:
    double *rates
    int steps, limit


cdef inline void record(History *history, double rate) noexcept nogil:
    if history and (history.steps == 0 or rate / log(2) > history.rates[history.steps - 1]):
        history.steps = min(history.steps + 1, history.limit)
        history.rates[history.steps - 1] = rate / log(2)


@cython.final
cdef class UplinkState:
    cdef list memory
    cdef Matrix matrix                          # (users, users): E
    cdef double[::1] root, mse, captured        # (users,): √q, E[k, k] and 1 − E[k, k]


@cython.final
cdef class Uplink:
    cdef int users, antennas, half, limit
    cdef double tolerance
    cdef double[:, ::1] channel                 # (users, 2 half): in split form
    cdef Matrix gram                            # (users, users): G
    cdef double[::1] gains                      # (users,): its diagonal
    cdef list memory
    cdef UplinkState state                      # the rest is workspace
    cdef double[::1] beam                       # (2 half,)
    cdef Matrix system                          # (users, users): from uplink to downlink powers
    cdef double[::1] real, imaginary            # (users,), as are those below: one side of a product with `channel`
    cdef double[::1] trial                      # powers being tried
    cdef double[::1] floor, price, filled       # of the water-filling
    cdef double[::1] move, last_move            # from the powers to `filled`

    cdef int load(self, const double complex *channel) except -1 nogil
    cdef double climb(self, const double *weights, double *powers, History *history) except? -1 nogil
    cdef double evaluate(self, const double *weights, double *powers, UplinkState out) except? -1 nogil
    cdef bint refill(self, const double *weights, UplinkState state) noexcept nogil
    cdef int downlink(self, const double *weights, double *powers, double complex *beams) except -1 nogil
