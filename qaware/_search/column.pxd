cimport cython

from .beam cimport Beam
from .lanes cimport Balance
from .plan cimport Plan
from .tail cimport Tail


@cython.final
cdef class ColumnSearch:
    cdef Plan plan
    cdef Beam beam
    cdef Tail tail
    cdef int wanted, branching, longest_tail, groups, phases
    cdef bint guided, reduced
    cdef double noise, tolerance
    cdef const double *direction
    cdef Balance balance
    cdef float[::1] excess          # (groups,): of each group's power, if the codes met the target
    cdef float[:, ::1] excesses     # (groups, LANES): the same along the paths
    cdef float[:, ::1] turns        # (2, width): phases spread over a quarter turn, the symmetry of the alphabet
    cdef float[:, ::1] state        # (rank + EXTRA_ROWS, lanes): see lanes.h
    cdef float[::1] centre          # (width,)
    cdef double[::1] choices        # (n,): one path's choice at each depth
    cdef int[:, ::1] leaves         # (2 wanted, n): the codes that `find` found

    cdef int load(self, const double *rows, int count, const double *direction, double size, double noise,
                  double tolerance) except -1 nogil
    cdef int arrange(self, double real, double imaginary) except -1 nogil
    cdef int find(self, const double *direction, double size, double phase) except -1 nogil
    cdef void start(self, double real, double imaginary) noexcept nogil
    cdef void round_block(self, int first, int depths) noexcept nogil
    cdef int descend(self, double real, double imaginary, int depths) except -1 nogil
    cdef int collect(self, int first, bint reduced) noexcept nogil
