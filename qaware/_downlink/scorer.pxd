cimport cython


@cython.final
cdef class Scorer:
    cdef int users, n, user
    cdef double[:, ::1] rows            # (2 users, n): H in real form
    cdef double[:, ::1] gains           # (users, 2 users): H times each beam
    cdef double[::1] weights, power     # (users,)
    cdef double[::1] signal, rest       # (users,): what each gets from its own beam and the rest, without `user`'s
    cdef double rest_power

    cdef void load(self, const double complex *channel, const double *weights) noexcept nogil
    cdef double measure(self, const double *beam, double *gains) noexcept nogil
    cdef void set_beam(self, int user, const double *beam) noexcept nogil
    cdef void isolate(self, int user) noexcept nogil
    cdef double rate(self, const double *gains, double power) noexcept nogil
