"""An integer least-squares problem in triangular form, with the best answer found so far and the nodes it took."""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport copy, matrix, orthogonalise, vector
from .._numerics.loops cimport loops


@cython.final
cdef class LeastSquares:
    """Minimise ‖y − A z‖² over integer codes 0 ≤ z ≤ top, for one A and many y.

    `upper` is the Cholesky factor of AᵀA, found by QR so that the condition number is not squared. Level i of a
    search decides unknown `order[i]`, from the last level down, and adds
    weight[i] · (z[i] − centre[i] + Σ_{j>i} unit[i, j] z[j])² to the cost. All vectors here are in that order.
    """

    def __init__(self, int rows, int n, int levels):
        self.rows = rows
        self.n = n
        self.top = levels - 1
        self.q = matrix(n, rows)
        self.upper = matrix(n, n)
        self.unit = matrix(n, n)
        self.work = matrix(3, n)
        self.remainder = vector(rows)
        self.error = vector(n)
        self.weight = vector(n)
        self.target = vector(n)
        self.centre = vector(n)
        self.best = vector(n)
        self.residual = vector(n)
        self.order = np.zeros(n, np.intc)

    def load(self, const double[:, ::1] a, bint sort=True):
        """Factor the matrix A. Its entries must be at most about 1."""
        if a.shape[0] != self.rows or a.shape[1] != self.n:
            raise ValueError("a does not have the shape this problem was made for")
        with nogil:
            self.factor(a, sort)

    cdef int factor(self, const double[:, ::1] a, bint sort) except -1 nogil:
        cdef int i, j
        cdef double inverse
        for i in range(self.rows):
            for j in range(self.n):
                self.q[j, i] = a[i, j]
            spend(10.0 * self.n)
        self.rank = orthogonalise(self.n, self.rows, self.q, self.upper, self.order, self.work, sort)
        for i in range(self.n):
            self.weight[i] = self.upper[i, i] * self.upper[i, i]
            inverse = 1 / self.upper[i, i] if i < self.rank else 0
            for j in range(self.n):
                self.unit[i, j] = self.upper[i, j] * inverse
        return 0

    cdef void aim(self, const double *y) noexcept nogil:
        """Take a new target and forget the best answer."""
        cdef int i
        cdef double *left = &self.remainder[0]
        copy(self.rows, y, left)
        for i in range(self.n):
            self.target[i] = 0
            self.best[i] = 0
            self.centre[i] = self.top / 2
            if i < self.rank:
                self.target[i] = loops.dot(self.rows, &self.q[i, 0], left)
                loops.axpy(self.rows, -self.target[i], &self.q[i, 0], left)
                self.centre[i] = self.target[i] / self.upper[i, i]
        self.cost, self.nodes = INFINITY, 0

    cdef bint offer(self, const double *codes) noexcept nogil:
        """Keep `codes` (padded with zeros) if they beat the best answer."""
        cdef int i
        cdef double cost = 0
        cdef double *error = &self.error[0]
        loops.matvec(self.n, self.n, &self.upper[0, 0], self.upper.shape[1], codes, error)
        for i in range(self.n):
            error[i] = self.target[i] - error[i]
            cost += error[i] * error[i]
        if not cost < self.cost:
            return False
        self.cost = cost
        copy(self.n, codes, &self.best[0])
        copy(self.n, error, &self.residual[0])
        return True

    cdef void answer(self, int *codes) noexcept nogil:
        cdef int i
        for i in range(self.n):
            codes[self.order[i]] = <int>self.best[i]
