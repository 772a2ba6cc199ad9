"""Schnorr-Euchner enumeration over a reduced basis of the whole lattice, keeping the points that lie in the box."""

import numpy as np

cimport cython
from libc.math cimport copysign, fabs, sqrt, sqrtf

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, matrix
from .._numerics.loops cimport loops, nearest, padded
from .box cimport NODES_PER_CHECK, centre_below
from .lattice cimport Lattice
from .squares cimport LeastSquares

# In steps, and relative to the largest number on the way down: more than single precision can lose.
cdef double ABSOLUTE_SLACK = 0.01, RELATIVE_SLACK = 1e-6


@cython.final
cdef class Guard:
    """Cuts a node whose whole subtree lies beyond one face of the box.

    Below a node, unknown j stays within reach[level, j] · √(share of the radius left) of middle[level, j]. `middle` is
    measured from the centre of the box, and moves along a Gram-Schmidt direction at each level.
    """

    def __init__(self, Lattice lattice):
        cdef int n = lattice.n
        self.lattice = lattice
        self.middle, self.directions, self.reach = aligned((3, n + 1, padded(n)), np.float32)
        self.exact_directions = matrix(n, n)
        self.overlaps, self.projection, self.squared_reach, self.root = matrix(4, n)

    cdef void prepare(self, const double[::1] origin, double radius, double top) noexcept nogil:
        cdef int i, j, n = self.lattice.n
        cdef size_t stride = self.exact_directions.shape[1]
        cdef double share, largest = top
        self.squared_reach[:] = 0
        for i in range(n):
            for j in range(i):
                self.overlaps[j] = self.lattice.unit[j, i]
            loops.combine(i, n, &self.exact_directions[0, 0], stride, &self.overlaps[0], &self.projection[0])
            share = radius / self.lattice.weight[i]
            for j in range(n):
                self.exact_directions[i, j] = self.lattice.basis[i, j] - self.projection[j]
                self.directions[i, j] = <float>self.exact_directions[i, j]
                self.reach[i, j] = <float>sqrt(self.squared_reach[j])
                self.squared_reach[j] += self.exact_directions[i, j] * self.exact_directions[i, j] * share
        loops.combine(n, n, &self.exact_directions[0, 0], stride, &self.lattice.centre[0], &self.root[0])
        for j in range(n):
            self.root[j] += origin[j] - top / 2
            self.middle[n, j] = <float>self.root[j]
            largest = max(largest, fabs(self.root[j]) + sqrt(self.squared_reach[j]))
        self.half = <float>(top / 2 + ABSOLUTE_SLACK + RELATIVE_SLACK * n * largest)

    cdef inline bint admits(self, int level, double gap, double share) noexcept nogil:
        """Step to a node that is `gap` short of its centre and has this share of the squared radius left."""
        return loops.step_within(self.lattice.n, &self.middle[level + 1, 0], <float>-gap, &self.directions[level, 0],
                                 self.half, sqrtf(<float>share), &self.reach[level, 0], &self.middle[level, 0])


@cython.final
cdef class LatticeSearch:
    def __init__(self, LeastSquares problem, Lattice lattice):
        cdef int n = problem.n
        self.problem, self.lattice, self.guard = problem, lattice, Guard(lattice)
        self.sums = matrix(n, n + 1)
        self.point, self.centre, self.step, self.partial, self.bound, self.moves, self.codes = matrix(7, n + 1)
        self.stale = np.zeros(n, np.intc)

    cdef int run(self, const double[::1] origin, double floor, double radius, double taper, bint guarded,
                 long long limit) except -1 nogil:
        """Offer the problem each point origin + x within a squared radius; one at distance d costs at least floor + d.

        A `taper` above 0 tightens the bound near the root. That finds good answers quickly, and proves nothing.
        Returns 1 if the tree ends before the problem has used `limit` nodes.
        """
        cdef int level, n = self.problem.n
        cdef long long nodes = self.problem.nodes, check = nodes
        cdef double gap, cost, at, code, per_radius = 1 / radius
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
        if guarded:
            self.guard.prepare(origin, radius, self.problem.top)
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
            elif guarded and not self.guard.admits(level, gap, (radius - cost) * per_radius):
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

    cdef void set_bounds(self, double radius, double taper) noexcept nogil:
        cdef int level, n = self.problem.n
        for level in range(n):
            self.bound[level] = radius * (1 - taper * level / n)

    cdef bint offer_leaf(self, const double[::1] origin) noexcept nogil:
        cdef int i, j, n = self.problem.n
        loops.combine(n, n, &self.lattice.basis[0, 0], self.lattice.basis.shape[1], &self.point[0], &self.moves[0])
        for i in range(n):
            j = self.problem.order[i]
            self.codes[i] = origin[j] + self.moves[j]
            if not 0 <= self.codes[i] <= self.problem.top:
                return False
        return self.problem.offer(&self.codes[0])
