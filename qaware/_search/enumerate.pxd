cimport cython

from .lattice cimport Lattice
from .squares cimport LeastSquares


@cython.final
cdef class Guard:
    cdef Lattice lattice
    cdef float half                                 # of the box's width, plus what single precision can lose
    cdef float[:, ::1] middle, directions, reach    # (n + 1, n)
    cdef double[:, ::1] exact_directions            # (n, n)
    cdef double[::1] overlaps                       # (n,): of a basis vector with the directions before it
    cdef double[::1] projection                     # (n,): its part along them
    cdef double[::1] squared_reach, root            # (n,): over the levels so far, and `middle` at the root

    cdef void prepare(self, const double[::1] origin, double radius, double top) noexcept nogil
    cdef bint admits(self, int level, double gap, double share) noexcept nogil


@cython.final
cdef class LatticeSearch:
    cdef LeastSquares problem
    cdef Lattice lattice
    cdef Guard guard
    cdef double[:, ::1] sums                        # (n, n + 1): partial sums of each level's centre
    cdef int[::1] stale                             # (n,): the highest level whose change `sums` has not seen
    cdef double[::1] point, centre, step            # (n,): the path, its centres, and each level's next zigzag
    cdef double[::1] partial, bound                 # (n + 1,): the cost down to a level, and the most it may be
    cdef double[::1] moves, codes                   # (n,): a leaf from the origin, and in the problem's order

    cdef int run(self, const double[::1] origin, double floor, double radius, double taper, bint guarded,
                 long long limit) except -1 nogil
    cdef void set_bounds(self, double radius, double taper) noexcept nogil
    cdef bint offer_leaf(self, const double[::1] origin) noexcept nogil
