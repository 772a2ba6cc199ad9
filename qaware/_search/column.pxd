cimport cython

from .beam cimport Beam
from .plan cimport Plan
from .tail cimport Tail


@cython.final
cdef class ColumnSearch:
    cdef Plan plan
    cdef Beam beam
    cdef Tail tail
    cdef int wanted
    cdef bint has_tail, reduced
    cdef double noise
    cdef float[:, ::1] state        # (rank, lanes): B (z − t) of each path
    cdef double[::1] choices        # (n,): one path's choice at each depth
    cdef double[:, ::1] leaves      # (2 wanted, n): the codes that `find` found

    cdef void forget(self) noexcept nogil
    cdef void load(self, const double[:, ::1] rows, double noise) noexcept nogil
    cdef int find(self, const double *target, double tolerance) except -1 nogil
    cdef int descend(self, int depths) except -1 nogil
    cdef int collect(self, int first, bint reduced) noexcept nogil
