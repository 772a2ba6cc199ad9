cimport cython

from .lattice cimport Lattice
from .problem cimport Problem


@cython.final
cdef class LatticeSearch:
    cdef Problem problem
    cdef Lattice lattice
    cdef double[:, ::1] sums, exact_directions
    cdef float[:, ::1] middle, directions, reach
    cdef double[::1] point, centre, step, partial, bound, shift, codes
    cdef int[::1] stale

    cdef int run(self, const double[::1] origin, double floor, double radius, double taper, bint guarded,
                 long long limit) except -1 nogil
    cdef float guard(self, const double[::1] origin, double radius) noexcept nogil
    cdef void set_bounds(self, double radius, double taper) noexcept nogil
    cdef bint offer_leaf(self, const double[::1] origin) noexcept nogil
