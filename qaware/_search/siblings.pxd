cimport cython

from .shortlist cimport Child


cdef class Siblings:
    cdef int count                      # of the labels
    cdef double[::1] real, imaginary    # (count,)

    cdef bint start(self, int level, double complex residual, double pivot, double above, double bound) noexcept nogil
    cdef bint take(self, int level, double bound, Child *child) noexcept nogil


cdef struct Zigzag:
    double residual, pivot, above
    int lower, higher                   # the next label on each side


@cython.final
cdef class LineSiblings(Siblings):
    cdef Zigzag *walks                  # (levels,)
    cdef object memory


@cython.final
cdef class PlaneSiblings(Siblings):
    cdef Child *waiting                 # (levels, count): those that were within the bound, and have not been taken
    cdef int[::1] counts                # (levels,)
    cdef object memory
