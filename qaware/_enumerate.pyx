"""Schnorr-Euchner enumeration, over the box of codes or over a reduced basis of the whole lattice."""

import numpy as np

cimport cython
from libc.math cimport copysign, sqrt

from ._lattice cimport Lattice
from ._linalg cimport clip, combine, matrix, nearest, spend, step_outside
from ._problem cimport Problem

cdef long long NODES_PER_CHECK = 1 << 16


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


@cython.final
cdef class Enumerator:
    """Both searches improve the problem's best answer, add to `nodes`, and return 1 if they end before `limit`."""

    def __init__(self, Problem problem, bint with_lattice):
        cdef int n = problem.n
        if with_lattice:
            self.middle, self.directions, self.reach = matrix(n + 1, n), matrix(n, n), matrix(n, n)
        self.problem = problem
        self.sums = matrix(n, n + 1)
        self.point, self.centre, self.step, self.partial, self.bound, self.shift, self.codes = matrix(7, n + 1)
        self.stale = np.zeros(n, np.intc)

    cdef void start(self, const double[::1] centre) noexcept nogil:
        cdef int i, n = self.problem.n
        for i in range(n):
            self.sums[i, n] = centre[i]
            self.stale[i] = n - 1

    cdef int in_box(self, long long limit) except -1 nogil:
        cdef int n = self.problem.n, level = n - 1
        cdef long long nodes = self.nodes, check = nodes
        cdef double gap, cost, top = self.problem.top, radius = self.problem.cost
        cdef double *point = &self.point[0]
        cdef double *centre = &self.centre[0]
        cdef double *step = &self.step[0]
        cdef double *partial = &self.partial[0]
        self.start(self.problem.centre)
        centre[level] = self.problem.centre[level]
        point[level] = nearest(clip(centre[level], 0, top))
        step[level] = copysign(1, centre[level] - point[level])
        while level < n:
            if nodes >= check:
                if nodes >= limit:
                    break
                spend((nodes - self.nodes) * (30.0 + n))
                self.nodes = nodes
                check = min(limit, nodes + NODES_PER_CHECK)
            nodes += 1
            gap = point[level] - centre[level]
            cost = partial[level + 1] + self.problem.weight[level] * gap * gap
            if cost < radius:
                if level > 0:
                    partial[level] = cost
                    centre[level - 1] = centre_below(level, &self.sums[level - 1, 0], &self.problem.unit[level - 1, 0],
                                                     point, &self.stale[0])
                    level -= 1
                    point[level] = nearest(clip(centre[level], 0, top))
                    step[level] = copysign(1, centre[level] - point[level])
                    continue
                self.problem.offer(point)
                radius = cost
            level += 1
            while level < n and not next_in_box(&point[level], &step[level], top):
                level += 1
        spend((nodes - self.nodes) * (30.0 + n))
        self.nodes = nodes
        return level == n

    cdef int in_lattice(self, Lattice lattice, const double[::1] origin, double floor, double radius, double taper,
                        bint guarded, long long limit) except -1 nogil:
        """Visit the lattice points within a squared radius; a point at distance d costs at least floor + d.

        A `taper` above 0 tightens the bound near the root. That finds good answers quickly, and proves nothing.
        With `guarded`, a node is cut if its whole subtree lies beyond one face of the box.
        """
        cdef int n = self.problem.n, level = n - 1
        cdef long long nodes = self.nodes, check = nodes
        cdef double gap, cost, at, code, half = self.problem.top / 2 + 0.02
        cdef size_t sums_stride = self.sums.shape[1], unit_stride = lattice.unit.shape[1]
        cdef double *point = &self.point[0]
        cdef double *centre = &self.centre[0]
        cdef double *step = &self.step[0]
        cdef double *partial = &self.partial[0]
        cdef double *bound = &self.bound[0]
        cdef double *sums = &self.sums[0, 0]
        cdef const double *unit = &lattice.unit[0, 0]
        cdef const double *weight = &lattice.weight[0]
        cdef int *stale = &self.stale[0]
        self.start(lattice.centre)
        self.set_bounds(radius, taper)
        if guarded:
            self.guard(lattice, origin)
        centre[level] = lattice.centre[level]
        point[level] = nearest(centre[level])
        gap = centre[level] - point[level]
        step[level] = copysign(1, gap)
        cost = weight[level] * gap * gap
        while True:
            if nodes >= check:
                if nodes >= limit:
                    break
                spend((nodes - self.nodes) * (30.0 + n))
                self.nodes = nodes
                check = min(limit, nodes + NODES_PER_CHECK)
            nodes += 1
            if not cost <= bound[level]:
                level += 1
                if level == n:
                    break
            elif guarded and step_outside(n, &self.middle[level + 1, 0], -gap, &self.directions[level, 0], half,
                                          sqrt(radius - cost), &self.reach[level, 0], &self.middle[level, 0]):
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
            elif self.offer_leaf(lattice, origin):
                radius = min(radius, self.problem.cost - floor)
                self.set_bounds(radius, taper)
            code = point[level] + step[level]
            point[level] = code
            step[level] = -step[level] - copysign(1, step[level])
            gap = centre[level] - code
            cost = partial[level + 1] + weight[level] * gap * gap
        spend((nodes - self.nodes) * (30.0 + n))
        self.nodes = nodes
        return level == n

    cdef void guard(self, Lattice lattice, const double[::1] origin) noexcept nogil:
        """Below a node at `level`, unknown j is within reach[level, j] · √(radius left) of middle[level, j].

        `middle` is measured from the centre of the box, and moves along a Gram-Schmidt direction at each level.
        """
        cdef int i, j, n = self.problem.n
        cdef size_t stride = self.directions.shape[1]
        cdef double inverse
        self.codes[:] = 0
        for i in range(n):
            for j in range(i):
                self.point[j] = lattice.unit[j, i]
            combine(i, n, &self.directions[0, 0], stride, &self.point[0], &self.shift[0])
            inverse = 1 / lattice.weight[i]
            for j in range(n):
                self.directions[i, j] = lattice.basis[i, j] - self.shift[j]
                self.reach[i, j] = sqrt(self.codes[j])
                self.codes[j] += self.directions[i, j] * self.directions[i, j] * inverse
        combine(n, n, &self.directions[0, 0], stride, &lattice.centre[0], &self.middle[n, 0])
        for j in range(n):
            self.middle[n, j] += origin[j] - self.problem.top / 2

    cdef void set_bounds(self, double radius, double taper) noexcept nogil:
        cdef int level, n = self.problem.n
        for level in range(n):
            self.bound[level] = radius * (1 - taper * level / n)

    cdef bint offer_leaf(self, Lattice lattice, const double[::1] origin) noexcept nogil:
        cdef int i, j, n = self.problem.n
        combine(n, n, &lattice.basis[0, 0], lattice.basis.shape[1], &self.point[0], &self.shift[0])
        for i in range(n):
            j = self.problem.order[i]
            self.codes[i] = origin[j] + self.shift[j]
            if not 0 <= self.codes[i] <= self.problem.top:
                return False
        return self.problem.offer(&self.codes[0])
