cimport cython

from .objective cimport Softening
from .problem cimport Problem
from .scorer cimport Others, Scorer


@cython.final
cdef class Pool:
    cdef double zero
    cdef unsigned short[:, :, ::1] codes    # (columns, capacity, 2 antennas)
    cdef int[:, ::1] exponents              # (columns, capacity)
    cdef double[:, :, ::1] effects          # (columns, capacity, effect_size)
    cdef int[::1] count                     # (columns,)
    cdef Scorer scorer                      # the rest is workspace
    cdef Others others
    cdef int[::1] trial                     # (columns,): a choice
    cdef double[:, ::1] chosen              # (columns, effect_size): its effects
    cdef double[::1] beam                   # (2 half,)

    cdef void clear(self) noexcept nogil
    cdef int add(self, Problem problem, int column, const int *codes, int exponent) except -1 nogil
    cdef void answer(self, Problem problem, const int *choice, int *codes, int *exponents) noexcept nogil
    cdef void lay_out(self, Problem problem, const int *choice, double[:, ::1] effects) noexcept nogil
    cdef double improve(self, Problem problem, Softening soft, int column, int *choice,
                        double[:, ::1] effects) except? -1 nogil
    cdef int select(self, Problem problem, Softening soft, const int[:, ::1] starts, int *choice) except -1 nogil
