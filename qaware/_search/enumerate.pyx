"""Schnorr-Euchner enumeration over a reduced basis of the whole lattice, keeping the points that lie in the box."""

import numpy as np

cimport cython
from libc.math cimport copysign, fabs, sqrt, sqrtf

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, combine, matrix, nearest, padded, step_within
from .box cimport NODES_PER_CHECK, centre_below
from .lattice cimport Lattice
from .problem cimport Problem


@cython.final
cdef class LatticeSearch:
    def __init__(self, Problem problem, Lattice lattice):
        cdef int n = problem.n
        self.problem, self.lattice = problem, lattice
        self.sums, self.exact_directions = matrix(n, n + 1), matrix(n, n)
        self.middle, self.directions, self.reach = aligned((3, n + 1, padded(n)), np.float32)
        self.point, self.centre, self.step, self.partial, self.bound, self.shift, self.codes = matrix(7, n + 1)
        self.stale = np.zeros(n, np.intc)

    cdef int run(self, const double[::1] origin, double floor, double radius, double taper, bint guarded,
                 long long limit) except -1 nogil:
        """Offer the problem each point origin + x within a squared radius; one at distance d costs at least floor + d.

        A `taper` above 0 tightens the bound near the root. That finds good answers quickly, and proves nothing.
        With `guarded`, a node is cut if its whole subtree lies beyond one face of the box.
        Returns 1 if the tree ends before the problem has used `limit` nodes.
        """
        cdef int level, n = self.problem.n
        cdef long long nodes = self.problem.nodes, check = nodes
        cdef double gap, cost, at, code, per_radius = 1 / radius
        cdef float half = self.guard(origin, radius) if guarded else 0
        cdef size_t sums_stride = self.sums.shape[1], unit_stride = self.lattice.unit.shape[1]
        cdef double *point = &self.point[0]
        cdef double *centre = &self.centre[0]
        cdef double *step = &self.step[0]
        cdef double *partial = &self.partial[0]
        cdef double *bound = &self.bound[0]
        cdef double *sums = &self.sums[0, 0]
        cdef const double *unit = &self.lattice.unit[0, 0]
        cdef const double *weight = &self.lattice.weight[0]
        cdef int *stale = &self.stale[0]
        for level in range(n):
            self.sums[level, n] = self.lattice.centre[level]
            stale[level] = n - 1
        self.set_bounds(radius, taper)
        level = n - 1
        centre[level] = self.lattice.centre[level]
        point[level] = nearest(centre[level])
        gap = centre[level] - point[level]
        step[level] = copysign(1, gap)
        cost = weight[level] * gap * gap
        while True:
            if nodes >= check:
                if nodes >= limit:
                    break
                spend((nodes - self.problem.nodes) * (30.0 + n))
                self.problem.nodes = nodes
                check = min(limit, nodes + NODES_PER_CHECK)
            nodes += 1
            if not cost <= bound[level]:
                level += 1
                if level == n:
                    break
            elif guarded and not step_within(n, &self.middle[level + 1, 0], <float>-gap, &self.directions[level, 0],
                                             half, sqrtf(<float>((radius - cost) * per_radius)),
                                             &self.reach[level, 0], &self.middle[level, 0]):
                pass
            elif level > 0:
                partial[level] = cost
                at = centre_below(level, sums + (level - 1) * sums_stride, unit + (level - 1) * unit_stride, point,
                                  stale)
                level -= 1
                code = nearest(at)
                gap = at - code
                cost += weight[level] * gap * gap
                centre[level], point[level], step[level] = at, code, copysign(1, gap)
                continue
            # A leaf outside the box neither shrinks the radius nor ends its level.
            elif self.offer_leaf(origin):
                radius = min(radius, self.problem.cost - floor)
                self.set_bounds(radius, taper)
            code = point[level] + step[level]
            point[level] = code
            step[level] = -step[level] - copysign(1, step[level])
            gap = centre[level] - code
            cost = partial[level + 1] + weight[level] * gap * gap
        spend((nodes - self.problem.nodes) * (30.0 + n))
        self.problem.nodes = nodes
        return level == n

    cdef float guard(self, const double[::1] origin, double radius) noexcept nogil:
        """Below a node, unknown j stays within reach[level, j] · √(share of the radius left) of middle[level, j].

        `middle` is measured from the centre of the box, and moves along a Gram-Schmidt direction at each level.
        Returns half the box's width, plus all that single precision can lose on the way down.
        """
        cdef int i, j, n = self.problem.n
        cdef size_t stride = self.exact_directions.shape[1]
        cdef double share, largest = self.problem.top
        for j in range(n):
            self.codes[j] = 0
        for i in range(n):
            for j in range(i):
                self.point[j] = self.lattice.unit[j, i]
            combine(i, n, &self.exact_directions[0, 0], stride, &self.point[0], &self.shift[0])
            share = radius / self.lattice.weight[i]
            for j in range(n):
                self.exact_directions[i, j] = self.lattice.basis[i, j] - self.shift[j]
                self.directions[i, j] = <float>self.exact_directions[i, j]
                self.reach[i, j] = <float>sqrt(self.codes[j])
                self.codes[j] += self.exact_directions[i, j] * self.exact_directions[i, j] * share
        combine(n, n, &self.exact_directions[0, 0], stride, &self.lattice.centre[0], &self.shift[0])
        for j in range(n):
            self.shift[j] += origin[j] - self.problem.top / 2
            self.middle[n, j] = <float>self.shift[j]
            largest = max(largest, fabs(self.shift[j]) + sqrt(self.codes[j]))
        return <float>(self.problem.top / 2 + 0.01 + 1e-6 * n * largest)

    cdef void set_bounds(self, double radius, double taper) noexcept nogil:
        cdef int level, n = self.problem.n
        for level in range(n):
            self.bound[level] = radius * (1 - taper * level / n)

    cdef bint offer_leaf(self, const double[::1] origin) noexcept nogil:
        cdef int i, j, n = self.problem.n
        combine(n, n, &self.lattice.basis[0, 0], self.lattice.basis.shape[1], &self.point[0], &self.shift[0])
        for i in range(n):
            j = self.problem.order[i]
            self.codes[i] = origin[j] + self.shift[j]
            if not 0 <= self.codes[i] <= self.problem.top:
                return False
        return self.problem.offer(&self.codes[0])
