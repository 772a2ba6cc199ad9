cimport cython

from .beam cimport BeamSearch
from .plan cimport ErrorCost, Plan
from .tail cimport Tail


cdef struct Target:
    double size, phase          # of the multiple of the direction; the lanes' phases start from this one
    float penalty               # on the square of each group's excess power; 0 if there is one group
    const float *excess         # (groups,): if the codes met the target


@cython.final
cdef class ColumnSearch:
    cdef Plan plan
    cdef BeamSearch beam
    cdef Tail tail
    cdef int wanted, branching, longest_tail, groups, phases
    cdef bint guided
    cdef float[:, ::1] excesses     # (groups, LANES): along the paths
    cdef float[:, ::1] turns        # (2, width): phases spread over a quarter turn, the symmetry of the alphabet
    cdef float[:, ::1] state        # (rank + EXTRA_ROWS, lanes): see lanes.h
    cdef float[::1] centre          # (width,)
    cdef double[::1] choices        # (n,): one path's choice at each depth

    cdef int find(self, ErrorCost form, const double *direction, double usual_size, const Target *targets,
                  int[:, :, ::1] leaves, int[::1] found) except -1 nogil
    cdef int arrange(self, ErrorCost form, const double *direction, double real, double imaginary) except -1 nogil
    cdef void start(self, Target target) noexcept nogil
    cdef void round_block(self, Target target, int first, int depths) noexcept nogil
    cdef int descend(self, Target target, int depths) except -1 nogil
    cdef int collect(self, bint reduced, int first, int *leaves) noexcept nogil
