cimport cython

from .._numerics.loops cimport Balance
from .._numerics.nearby cimport PointSet
from .column cimport Target
from .outlook cimport Outlook
from .plan cimport ErrorCost
from .shortlist cimport Child


@cython.final
cdef class PointSearch:
    cdef int antennas, width, wanted
    cdef int rounded                    # the first antennas, at which the paths do not branch
    cdef PointSet points
    cdef Outlook outlook
    cdef double[:, ::1] states          # (2 width, rank): each path's B e, before and after a decision by turns
    cdef double[:, ::1] heard           # (2, width): the feedback times those
    cdef Child *options                 # (width, LISTED): each path's children
    cdef Child *children                # (antennas + 1, width): the paths before each depth, and after the last
    cdef list memory

    cdef int find(self, ErrorCost form, const double *direction, const Target *targets, int[:, :, ::1] leaves,
                  int[::1] found) except -1 nogil
    cdef void aim(self, const double *direction, Target target) noexcept nogil
    cdef int branch(self, int depth, int count, Balance balance) except -1 nogil
    cdef void advance(self, int depth, int count) noexcept nogil
    cdef int collect(self, int count, int *leaves) noexcept nogil
