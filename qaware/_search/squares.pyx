"""An integer least-squares problem in triangular form, with the best answer found so far and the nodes it took."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport copy, matrix, orthogonalise, vector
from .._numerics.loops cimport loops

# Sums of squares stay finite below these: in the user's units, and for a target in units of A.
cdef double LARGEST_VALUE = 1e140, FARTHEST_TARGET = 1e60
# A bound on the relative rounding error of a residual.
cdef double ROUNDING = 2e-14
# A proof stands if that can move a cost by at most this share of the weakest row and column's, or of the cost itself.
cdef double SHARE_OF_WEAKEST = 1e-4, SHARE_OF_COST = 1e-8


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


def to_codes(const double[:, ::1] a, const double[:, ::1] y, double lowest, double step):
    """Restate ‖y − A x‖² for x = lowest + step · z, scaled by a power of two so that the entries are about 1.

    Returns the new A, the new targets and the indices of the columns kept: a zero column would only multiply the ties.
    """
    cdef Py_ssize_t t
    cdef int i, j, shift, kept = 0, rows = a.shape[0]
    cdef double total, scale, largest = 0, farthest = 0
    used_array, targets_array = np.empty(a.shape[1], np.intp), np.empty((y.shape[0], rows))
    cdef Py_ssize_t[::1] used = used_array
    cdef double[:, ::1] targets = targets_array
    for j in range(a.shape[1]):
        for i in range(rows):
            if a[i, j] != 0:
                used[kept] = j
                kept += 1
                break
    for i in range(rows):
        total = 0
        for j in range(a.shape[1]):
            total += a[i, j] * lowest
            largest = max(largest, fabs(a[i, j] * step))
        for t in range(y.shape[0]):
            targets[t, i] = y[t, i] - total
            farthest = max(farthest, fabs(targets[t, i]))
            if not fabs(total) + fabs(y[t, i]) + largest < LARGEST_VALUE:
                raise ValueError("A, y and labels are so large that the cost would overflow; scale them down")
    frexp(max(largest, farthest / FARTHEST_TARGET, 1e-300), &shift)
    scale = ldexp(1, -shift)
    scaled_array = np.empty((rows, kept))
    cdef double[:, ::1] scaled = scaled_array
    for i in range(rows):
        for j in range(kept):
            scaled[i, j] = a[i, used[j]] * step * scale
        for t in range(y.shape[0]):
            targets[t, i] *= scale
    return scaled_array, targets_array, used_array[:kept]


def find_doubtful(const double[:, ::1] a, const double[::1] labels, const double[::1] costs,
                  unsigned char[::1] optimal):
    """The targets for which rounding error could hide what the weakest row and column of A contribute.

    Their proofs are withdrawn, unless that error is negligible beside the cost itself.
    """
    cdef Py_ssize_t t
    cdef int i, j
    cdef double peak, step, reach, distance, error, total = 0, largest = 0, weakest_row = INFINITY
    cdef double[::1] column_peaks = np.zeros(a.shape[1])
    for i in range(a.shape[0]):
        peak = 0
        for j in range(a.shape[1]):
            peak = max(peak, fabs(a[i, j]))
            column_peaks[j] = max(column_peaks[j], fabs(a[i, j]))
        largest, weakest_row = max(largest, peak), min(weakest_row, peak) if peak > 0 else weakest_row
    step = INFINITY
    for j in range(a.shape[1]):
        total += (column_peaks[j] / largest) ** 2
        step = min(step, column_peaks[j]) if column_peaks[j] > 0 else step
    step *= weakest_row / largest * (labels[1] - labels[0])
    reach = largest * sqrt(total) * max(-labels[0], labels[labels.shape[0] - 1])
    doubtful = []
    for t in range(costs.shape[0]):
        distance = sqrt(costs[t])
        error = ROUNDING * (reach + distance)
        if error > 0 and error + min(distance, reach) > SHARE_OF_WEAKEST * step * (step / error):
            optimal[t] = optimal[t] and error <= SHARE_OF_COST * distance
            doubtful.append(t)
    return doubtful
