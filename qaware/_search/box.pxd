cimport cython
from libc.math cimport copysign

from .squares cimport LeastSquares

cdef enum:
    NODES_PER_CHECK = 16384


cdef inline bint next_in_box(double *code, double *step, double top) noexcept nogil:
    """Zigzag to the next nearest code within 0 … top; false when there is none."""
    for _ in range(2):
        code[0] += step[0]
        step[0] = -step[0] - copysign(1, step[0])
        if 0 <= code[0] <= top:
            return True
    return False


@cython.final
cdef class BoxSearch:
    cdef LeastSquares problem
    cdef double[:, ::1] sums                # (n, n + 1): partial sums of each level's centre
    cdef int[::1] stale                     # (n,): the highest level whose change `sums` has not seen
    cdef double[::1] point, centre, step    # (n,): the path, its centres, and each level's next zigzag
    cdef double[::1] partial                # (n + 1,): the cost down to a level

    cdef int run(self, long long limit) except -1 nogil
    cdef void enter(self, int level, double centre) noexcept nogil


cdef inline double centre_below(int level, double *sums, const double *unit, const double *point,
                                int *stale) noexcept nogil:
    """The centre of level − 1. Its cached partial sums are redone only from the highest level that has changed."""
    cdef int j, changed = stale[level]
    cdef double total = sums[changed + 1]
    for j in range(changed, level - 1, -1):
        total -= unit[j] * point[j]
        sums[j] = total
    stale[level - 1] = max(stale[level - 1], changed)
    stale[level] = level
    return total
