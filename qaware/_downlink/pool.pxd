cimport cython

from .scorer cimport Scorer


@cython.final
cdef class Pool:
    cdef Scorer scorer
    cdef double zero
    cdef unsigned short[:, :, ::1] codes    # (users, capacity, n)
    cdef double[:, :, ::1] gains            # (users, capacity, 2 users)
    cdef double[:, ::1] power               # (users, capacity)
    cdef int[:, ::1] exponents              # (users, capacity)
    cdef int[::1] count, chosen, kept       # (users,): candidates, the present choice, and the best choice so far
    cdef double[::1] beam                   # (n,): the candidate being added

    cdef void clear(self) noexcept nogil
    cdef void answer(self, int *codes, int *exponents) noexcept nogil
    cdef void add(self, int user, const double *codes, int exponent) noexcept nogil
    cdef void choose(self, int user, int candidate) noexcept nogil
    cdef double choose_best(self, int user) except? -1 nogil
    cdef double settle(self) except? -1 nogil
    cdef double keep_better(self, double best) except? -1 nogil
    cdef double combine(self, const int[:, ::1] starts, bint has_choice) except? -1 nogil
