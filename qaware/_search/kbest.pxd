cimport cython

from .squares cimport LeastSquares


@cython.final
cdef class KBest:
    cdef LeastSquares problem
    cdef int width
    cdef double[:, :, ::1] paths            # (2, width, n): the last level's and this one's, in turn
    cdef double[:, ::1] costs               # (2, width)
    cdef double[::1] centre, child, step    # (width,): each path's centre, next child, and next zigzag
    cdef double[::1] key                    # (width,): the cost of that child
    cdef int[::1] heap                      # (width,): the paths by `key`

    cdef int search(self) except -1 nogil
    cdef void sift(self, int at, int size) noexcept nogil
