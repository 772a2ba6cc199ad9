"""The textbook Schnorr-Euchner search: depth first over the box of codes, nearest code first."""

import numpy as np

cimport cython
from libc.math cimport copysign

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clip, matrix
from .._numerics.loops cimport nearest
from .squares cimport LeastSquares


@cython.final
cdef class BoxSearch:
    def __init__(self, LeastSquares problem):
        cdef int n = problem.n
        self.problem = problem
        self.sums = matrix(n, n + 1)
        self.point, self.centre, self.step, self.partial = matrix(4, n + 1)
        self.stale = np.zeros(n, np.intc)

    cdef int run(self, long long limit) except -1 nogil:
        """Improve the problem's best answer. Returns 1 if the tree ends before the problem has used `limit` nodes."""
        cdef int level, n = self.problem.n
        cdef long long nodes = self.problem.nodes, check
        cdef double gap, cost, radius = self.problem.cost
        for level in range(n):
            self.sums[level, n] = self.problem.centre[level]
            self.stale[level] = n - 1
        level = n - 1
        self.enter(level, self.problem.centre[level])
        while level < n and nodes < limit:
            check = min(limit, nodes + NODES_PER_CHECK)
            while level < n and nodes < check:
                nodes += 1
                gap = self.point[level] - self.centre[level]
                cost = self.partial[level + 1] + self.problem.weight[level] * gap * gap
                if cost < radius:
                    if level > 0:
                        self.partial[level] = cost
                        self.enter(level - 1, centre_below(level, &self.sums[level - 1, 0],
                                                           &self.problem.unit[level - 1, 0], &self.point[0],
                                                           &self.stale[0]))
                        level -= 1
                        continue
                    self.problem.offer(&self.point[0])
                    radius = cost
                level += 1
                while level < n and not next_in_box(&self.point[level], &self.step[level], self.problem.top):
                    level += 1
            spend((nodes - self.problem.nodes) * (30.0 + n))
            self.problem.nodes = nodes
        return level == n

    cdef inline void enter(self, int level, double centre) noexcept nogil:
        cdef double code = nearest(clip(centre, 0, self.problem.top))
        self.centre[level], self.point[level], self.step[level] = centre, code, copysign(1, centre - code)
