cimport cython

from .lattice cimport Lattice
from .squares cimport LeastSquares


@cython.final
cdef class DepthSearch:
    cdef LeastSquares problem
    cdef Lattice lattice
    cdef double[:, ::1] sums                            # (n, n + 1): the partial sums of each level's centre
    cdef double[::1] point, centre, step, partial       # (n + 1,): by level
    cdef double[::1] bounds                             # (n,): the most that a node of each level may cost
    cdef double[::1] moves, codes                       # (n,): a leaf, from the origin and as codes
    cdef int[::1] stale

    cdef int run(self, const double[::1] origin, double floor, double radius, double taper,
                 long long limit) except -1 nogil
    cdef void set_bounds(self, double radius, double taper) noexcept nogil
    cdef bint offer_leaf(self, const double[::1] origin) noexcept nogil
