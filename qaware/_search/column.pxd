cimport cython

from .._numerics.loops cimport Balance
from .beam cimport BeamSearch
from .plan cimport ErrorCost, Plan
from .tail cimport Tail


cdef struct Target:
    double size, phase          # of the multiple of the direction; the lanes' phases start from this one
    Balance balance             # if the codes met the target


@cython.final
cdef class ColumnSearch:
    cdef Plan plan
    cdef BeamSearch beam
    cdef Tail tail
    cdef int n, wanted, longest_tail
    cdef int rounded            # the first unknowns, at which the paths do not branch
    cdef bint guided
    cdef double[::1] choices    # (n,): one path's choice at each depth

    cdef int find(self, ErrorCost form, const double *direction, double usual_size, const Target *targets,
                  int[:, :, ::1] leaves, int[::1] found) except -1 nogil
    cdef int arrange(self, ErrorCost form, const double *direction, double size, double phase) except -1 nogil
    cdef int descend(self, Target target, int depths) except -1 nogil
    cdef int collect(self, bint reduced, int first, int *leaves) noexcept nogil
