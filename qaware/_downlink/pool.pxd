cimport cython

from .loading cimport Loading
from .scorer cimport Scorer


@cython.final
cdef class Pool:
    cdef Scorer scorer
    cdef Loading loading
    cdef unsigned short[:, :, ::1] codes    # (columns, capacity, 2 antennas)
    cdef double[:, :, ::1] gains            # (columns, capacity, 2 rows_half)
    cdef double[:, :, ::1] powers           # (columns, capacity, groups)
    cdef int[:, ::1] exponents              # (columns, capacity)
    cdef int[::1] count, chosen, kept       # (columns,): candidates, the present choice, and the best choice so far
    cdef int[::1] earlier                   # (columns,): the choice that the last `combine` made
    cdef double[::1] beam                   # (2 half,): the candidate being added

    cdef void clear(self) noexcept nogil
    cdef void answer(self, int *codes, int *exponents) noexcept nogil
    cdef int add(self, int column, const int *codes, int exponent) except -1 nogil
    cdef void choose(self, int column, int candidate) noexcept nogil
    cdef double choose_best(self, int column) except? -1 nogil
    cdef double settle(self) except? -1 nogil
    cdef double keep_better(self, double best) except? -1 nogil
    cdef double combine(self, const int[:, ::1] starts, bint has_choice) except? -1 nogil
