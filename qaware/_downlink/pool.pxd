cimport cython

from .._numerics.nearby cimport PointSet
from .objective cimport Softening
from .problem cimport Problem
from .scorer cimport Others, Scorer


# What a pool chooses by. A candidate's effect is all that the judge needs to know of it.
cdef class Judge:
    cdef int effect_size

    cdef int measure(self, Problem problem, int column, const double *beam, double *effect) except -1 nogil
    cdef void leave_out(self, Problem problem, const double[:, ::1] effects, int column) noexcept nogil
    cdef double score(self, Problem problem, Softening soft, const double *effect) except? -1 nogil


@cython.final
cdef class TrueObjective(Judge):
    cdef Scorer scorer
    cdef Others others


@cython.final
cdef class Pool:
    cdef Judge judge
    cdef double zero
    cdef PointSet points                    # None for an even grid
    cdef int length                         # the codes of a beam
    cdef unsigned short[:, :, ::1] codes    # (columns, capacity, length)
    cdef int[:, ::1] exponents              # (columns, capacity)
    cdef double[:, :, ::1] effects          # (columns, capacity, effect_size)
    cdef int[::1] count                     # (columns,)
    cdef int[::1] trial                     # (columns,): a choice; this and the rest is workspace
    cdef double[:, ::1] chosen              # (columns, effect_size): its effects
    cdef double[::1] beam                   # (2 half,)

    cdef void clear(self) noexcept nogil
    cdef int add(self, Problem problem, int column, const int *codes, int exponent) except -1 nogil
    cdef void decode(self, Problem problem, const int *codes, int exponent, double *beam) noexcept nogil
    cdef void answer(self, Problem problem, const int *choice, int *codes, int *exponents) noexcept nogil
    cdef void lay_out(self, Problem problem, const int *choice, double[:, ::1] effects) noexcept nogil
    cdef double score(self, Problem problem, Softening soft, const int *choice) except? -1 nogil
    cdef double improve(self, Problem problem, Softening soft, int column, int *choice,
                        double[:, ::1] effects) except? -1 nogil
    cdef double settle(self, Problem problem, Softening soft, int *choice) except? -1 nogil
    cdef int select(self, Problem problem, Softening soft, const int[:, ::1] starts, int *choice) except -1 nogil


cdef inline bint is_better(double score, double other) noexcept nogil:
    """A smaller gain is rounding error, and taking it would make the result depend on the units of H."""
    return score > other * (1 + 1e-12)
