cimport cython

from .scorer cimport Downlink


@cython.final
cdef class Pool:
    cdef Downlink link
    cdef double zero
    cdef unsigned short[:, :, ::1] codes
    cdef double[:, :, ::1] gains
    cdef double[:, ::1] power
    cdef int[:, ::1] exponents
    cdef int[::1] count, chosen, kept
    cdef double[::1] beam

    cdef void add(self, int user, const double *codes, int exponent) noexcept nogil
    cdef void choose(self, int user, int candidate) noexcept nogil
    cdef double choose_best(self, int user) except? -1 nogil
    cdef double settle(self) except? -1 nogil
    cdef double combine(self, const int[:, ::1] starts, bint has_choice) except? -1 nogil
