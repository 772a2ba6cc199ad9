cimport cython

from ._lattice cimport Lattice
from ._problem cimport Problem


cdef inline double next_step(double step) noexcept nogil:
    return -step - (1.0 if step > 0 else -1.0)


cdef inline bint next_in_box(double *code, double *step, double top) noexcept nogil:
    """Zigzag to the next nearest code within 0 … top; false when there is none."""
    code[0] += step[0]
    step[0] = next_step(step[0])
    if 0 <= code[0] <= top:
        return True
    code[0] += step[0]
    step[0] = next_step(step[0])
    return 0 <= code[0] <= top


@cython.final
cdef class Enumerator:
    cdef Problem problem
    cdef long long nodes
    cdef double[:, ::1] sums, middle, directions, reach
    cdef double[::1] point, centre, step, partial, bound, shift, codes
    cdef int[::1] stale

    cdef int in_box(self, long long limit) except -1 nogil
    cdef int in_lattice(self, Lattice lattice, const double[::1] origin, double floor, double radius, double taper,
                        bint guarded, long long limit) except -1 nogil
    cdef void start(self, const double[::1] centre) noexcept nogil
    cdef void guard(self, Lattice lattice, const double[::1] origin) noexcept nogil
    cdef void set_bounds(self, double radius, double taper) noexcept nogil
    cdef bint offer_leaf(self, Lattice lattice, const double[::1] origin) noexcept nogil
