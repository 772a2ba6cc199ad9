cimport cython

from .._numerics.loops cimport Tier
from .frame cimport Frame
from .lattice cimport Lattice
from .squares cimport LeastSquares


@cython.final
cdef class LatticeSearch:
    cdef LeastSquares problem
    cdef Lattice lattice
    cdef Frame frame
    cdef bint guarded, allows_single, is_single
    cdef int block                      # the parents of one round
    cdef Tier *tiers                    # indexed by level, from −1 for the leaves
    cdef float[::1] queues              # the memory of the tiers, which may also hold half as many doubles
    cdef double[:, ::1] tables          # (2 n, 2 centres): that of each level's direction and reach
    cdef double[::1] codes              # (n,): a leaf in the problem's order
    cdef object tier_memory
    cdef double floor, taper, radius, slack, widened
    cdef long long limit, next_pause

    cdef bint prepare(self, const double[::1] origin, double radius) noexcept nogil
    cdef void write(self, void *out, int count, const double *values, const double *factors) noexcept nogil
    cdef int run(self, double floor, double taper, long long limit) except -1 nogil
    cdef int empty_queues(self, int top) except -1 nogil
    cdef int visit(self, int level) except -1 nogil
    cdef void offer_leaves(self) noexcept nogil
    cdef void set_bounds(self) noexcept nogil
