"""Schnorr-Euchner enumeration over a reduced basis, one node at a time, for trees that are too small to fill queues.

It needs no tables, and its first leaves shrink the radius at once. It has no guard, and works in double precision.
"""

import numpy as np

cimport cython
from libc.math cimport copysign

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport matrix
from .._numerics.loops cimport loops, nearest
from .box cimport NODES_PER_CHECK, centre_below


@cython.final
cdef class DepthSearch:
    def __init__(self, LeastSquares problem, Lattice lattice):
        self.problem, self.lattice, self.sums = problem, lattice, matrix(problem.n, problem.n + 1)
        self.point, self.centre, self.step, self.partial, self.bounds, self.moves, self.codes = matrix(7, problem.n + 1)
        self.stale = np.zeros(problem.n, np.intc)

    cdef int run(self, const double[::1] origin, double floor, double radius, double taper,
                 long long limit) except -1 nogil:
        """As `LatticeSearch.run`, for the points origin + x within a squared radius."""
        cdef int level, n = self.problem.n
        cdef long long nodes = self.problem.nodes, check
        cdef double at, cost
        cdef size_t sums_stride = self.sums.shape[1], unit_stride = self.lattice.unit.shape[1]
        # As local pointers, these can stay in registers.
        cdef double *point = &self.point[0]
        cdef double *centre = &self.centre[0]
        cdef double *step = &self.step[0]
        cdef double *partial = &self.partial[0]
        cdef double *sums = &self.sums[0, 0]
        cdef const double *bounds = &self.bounds[0]
        cdef const double *unit = &self.lattice.unit[0, 0]
        cdef const double *weight = &self.lattice.weight[0]
        cdef int *stale = &self.stale[0]
        for level in range(n):
            self.sums[level, n], stale[level] = self.lattice.centre[level], n - 1
        self.set_bounds(radius, taper)
        level = n - 1
        at = centre[level] = self.lattice.centre[level]
        point[level] = nearest(at)
        step[level], cost = copysign(1, at - point[level]), weight[level] * (at - point[level]) ** 2
        while level < n and nodes < limit:
            check = min(limit, nodes + NODES_PER_CHECK)
            while nodes < check:
                nodes += 1
                if not cost <= bounds[level]:
                    level += 1
                    if level == n:
                        break
                elif level > 0:
                    partial[level] = cost
                    at = centre_below(level, sums + (level - 1) * sums_stride, unit + (level - 1) * unit_stride, point,
                                      stale)
                    level -= 1
                    centre[level], point[level] = at, nearest(at)
                    at -= point[level]
                    step[level], cost = copysign(1, at), cost + weight[level] * at * at
                    continue
                elif self.offer_leaf(origin):  # a leaf outside the box neither shrinks the radius nor ends its level
                    radius = min(radius, self.problem.cost - floor)
                    self.set_bounds(radius, taper)
                point[level] += step[level]
                step[level], at = -step[level] - copysign(1, step[level]), centre[level] - point[level]
                cost = partial[level + 1] + weight[level] * at * at
            spend((nodes - self.problem.nodes) * (30.0 + n))
            self.problem.nodes = nodes
        return level == n

    cdef void set_bounds(self, double radius, double taper) noexcept nogil:
        cdef int level
        for level in range(self.problem.n):
            self.bounds[level] = radius * (1 - taper * level / self.problem.n)

    cdef bint offer_leaf(self, const double[::1] origin) noexcept nogil:
        cdef int i, j, n = self.problem.n
        loops.combine(n, n, &self.lattice.basis[0, 0], self.lattice.basis.shape[1], &self.point[0], &self.moves[0])
        for i in range(n):
            j = self.problem.order[i]
            self.codes[i] = origin[j] + self.moves[j]
            if not 0 <= self.codes[i] <= self.problem.top:
                return False
        return self.problem.offer(&self.codes[0])
