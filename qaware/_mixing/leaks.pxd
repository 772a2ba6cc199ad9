cimport cython

from .._numerics.lowrank cimport Compressor, Forms
from .._numerics.matrices cimport Matrix


@cython.final
cdef class Leaks:
    cdef int users, capacity, most_rows     # rows for each user; and of a compressed sum
    cdef Matrix rows                        # (users · capacity, antennas)
    cdef int[::1] counts                    # (users,)
    cdef Matrix stack, compressed           # workspace
    cdef Compressor compressor
    # `factor_others` sets these.
    cdef Matrix others                      # (users · most_rows, antennas)
    cdef Forms forms                        # for each user: the identity plus the leaks at all the others
    cdef double[::1] ones
    cdef list memory

    cdef Matrix of(self, int user) noexcept nogil
    cdef int add(self, int user, const double *rows, int count, double factor) except -1 nogil
    cdef int sum_up(self, int left_out, Matrix *out) except -1 nogil
    cdef int factor_others(self) except -1 nogil
