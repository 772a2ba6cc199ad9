"""K-best search: at each level, keep the cheapest `width` children of the surviving paths."""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clip, copy, matrix
from .._numerics.loops cimport loops, nearest, padded
from .box cimport next_in_box
from .squares cimport LeastSquares


@cython.final
cdef class KBest:
    """A heap holds each path's next child, so children are made only as they are needed."""

    def __init__(self, LeastSquares problem, int width):
        self.problem = problem
        self.width = width
        self.paths = np.zeros((2, width, padded(problem.n)))
        self.costs = matrix(2, width)
        self.centre, self.child, self.step, self.key = matrix(4, width)
        self.heap = np.zeros(width, np.intc)

    def solve(self, const double[:, ::1] targets, int[:, ::1] codes, long long[::1] nodes):
        """Write the codes found for each row of `targets`, and the nodes it took."""
        cdef Py_ssize_t t
        with nogil:
            for t in range(targets.shape[0]):
                self.problem.aim(&targets[t, 0])
                self.search()
                nodes[t] = self.problem.nodes
                self.problem.answer(&codes[t, 0])

    cdef int search(self) except -1 nogil:
        cdef int level, p, kept, start, n = self.problem.n, alive = 1, old = 0, new = 1
        cdef double weight, gap, top = self.problem.top
        self.costs[0, 0] = 0
        self.paths[0, 0, :] = 0
        for level in range(n - 1, -1, -1):
            weight = self.problem.weight[level]
            start = level & ~7
            for p in range(alive):
                self.centre[p] = self.problem.centre[level] - loops.dot(
                    n - start, &self.problem.unit[level, start], &self.paths[old, p, start])
                self.child[p] = nearest(clip(self.centre[p], 0, top))
                self.step[p] = 1 if self.centre[p] > self.child[p] else -1
                gap = self.child[p] - self.centre[p]
                self.key[p] = self.costs[old, p] + weight * gap * gap
                self.heap[p] = p
            for p in range(alive // 2 - 1, -1, -1):
                self.sift(p, alive)
            kept = 0
            while kept < self.width and (kept == 0 or self.key[self.heap[0]] < INFINITY):
                p = self.heap[0]
                copy(n, &self.paths[old, p, 0], &self.paths[new, kept, 0])
                self.paths[new, kept, level] = self.child[p]
                self.costs[new, kept] = self.key[p]
                kept += 1
                self.key[p] = INFINITY
                if next_in_box(&self.child[p], &self.step[p], top):
                    gap = self.child[p] - self.centre[p]
                    self.key[p] = self.costs[old, p] + weight * gap * gap
                self.sift(0, alive)
            self.problem.nodes += kept
            alive = kept
            old, new = new, old
            spend(alive * (2.0 * n + 100))
        self.problem.offer(&self.paths[old, 0, 0])
        return 0

    cdef inline void sift(self, int at, int size) noexcept nogil:
        cdef int below, moving = self.heap[at]
        while 2 * at + 1 < size:
            below = 2 * at + 1
            if below + 1 < size:
                below += 1 if self.key[self.heap[below + 1]] < self.key[self.heap[below]] else 0
            if not self.key[self.heap[below]] < self.key[moving]:
                break
            self.heap[at] = self.heap[below]
            at = below
        self.heap[at] = moving
