cimport cython

from .problem cimport Problem


@cython.final
cdef class KBest:
    cdef Problem problem
    cdef int width
    cdef double[:, :, ::1] paths
    cdef double[:, ::1] costs
    cdef double[::1] centre, child, step, key
    cdef int[::1] heap

    cdef int search(self) except -1 nogil
    cdef void sift(self, int at, int size) noexcept nogil
