"""LLL reduction of the integer lattice under a quadratic form."""

import numpy as np

cimport cython
from libc.math cimport M_PI, exp, fabs, log, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, copy, matrix, orthogonalise, set_identity, vector
from .._numerics.loops cimport loops, nearest, padded

# Integers in a basis stay far below 2^53, so sums of their products are exact.
cdef double LARGEST_ENTRY = 1e6
# Near 1 for the best basis, since the search costs more than the reduction.
cdef double LOVASZ = 0.98
# A vector is shortened once it reaches this many times along an earlier one, which costs a digit of accuracy at most.
cdef double LAZY_BOUND = 8
# Just above a half, so that rounding error cannot make two vectors shorten each other for ever.
cdef double SIZE_BOUND = 0.51


@cython.final
cdef class Lattice:
    """A basis of the integer vectors, one a row, that is nearly orthogonal in the form xᵀ V x.

    Row k of `lower` is basis vector k in Gram-Schmidt coordinates. After `reduce` and `aim`, `weight`, `unit` and
    `centre` describe the search tree as in `LeastSquares`. `load` keeps the basis, so a similar form reduces quickly.
    """

    def __init__(self, int n):
        self.basis = matrix(n, n)
        self.lower = matrix(n, n)
        self.unit = matrix(n, n)
        self.vectors = matrix(n, n)
        self.unsorted = matrix(n, n)
        self.upper = matrix(n, n)
        self.work = matrix(3, n)
        self.weight = vector(n)
        self.centre = vector(n)
        self.order = np.zeros(n, np.intc)
        self.both, self.pivots = matrix(n, 2 * padded(n)), vector(n)
        self.pointers = np.zeros(n, np.uintp)
        self.rows = <double **>&self.pointers[0]
        self.forget(n)

    cdef void forget(self, int n) noexcept nogil:
        """Start again from the unit vectors, in n dimensions."""
        self.n = n
        self.fresh = True
        set_identity(n, self.basis)

    cdef int load(self, const double[:, ::1] factor) except -1 nogil:
        """Take V = factorᵀ factor. Returns 0 if it is singular to working precision."""
        cdef int i, j, n = self.n
        for i in range(n):
            for j in range(padded(n)):
                self.lower[i, j] = factor[j, i] if j < n else 0
        for i in range(n):
            if self.fresh:
                copy(padded(n), &self.lower[i, 0], &self.vectors[i, 0])
            else:
                loops.combine(n, n, &self.lower[0, 0], self.lower.shape[1], &self.basis[i, 0], &self.vectors[i, 0])
        if orthogonalise(n, n, self.vectors, self.upper, self.order, self.work, self.fresh) < n:
            return 0
        for i in range(n):
            copy(n, &self.basis[i, 0], &self.unsorted[i, 0])
        for i in range(n):
            copy(n, &self.unsorted[self.order[i], 0], &self.basis[i, 0])
            for j in range(n):
                self.lower[i, j] = self.upper[j, i]
        self.fresh = False
        return 1

    cdef int reduce(self, bint deep, double swaps) except -1 nogil:
        """Reduce with at most `swaps` exchanges. Returns 0 if the basis grew too large to trust.

        With `deep`, a vector moves to the first place where it is shorter than the one there.
        """
        cdef int j, place, k = 1, n = self.n
        cdef double length
        cdef double *row
        self.spread_out()
        while k < n and swaps > 0:
            row = self.rows[k]
            self.subtract(k, k - 1)
            length = row[k] * row[k] + row[k - 1] * row[k - 1]
            place = k - 1 if length < LOVASZ * self.pivots[k - 1] * self.pivots[k - 1] else k
            # Shortening by the earlier vectors changes no pivot, so it can wait until the numbers have grown.
            if deep or (place == k and loops.exceeds(k, row, LAZY_BOUND, &self.pivots[0])):
                for j in range(k - 2, -1, -1):
                    self.subtract(k, j)
                    length += row[j] * row[j]
                    if deep and length < LOVASZ * self.pivots[j] * self.pivots[j]:
                        place = j
            for j in range(k, place, -1):
                self.swap(j)
            swaps -= k - place
            k = k + 1 if place == k else max(place, 1)
            if k % 16 == 0:
                spend(200.0 * n)
        return self.gather()

    cdef void spread_out(self) noexcept nogil:
        """Give each vector a row of `both`, so that two are exchanged by their pointers."""
        cdef int i, width = padded(self.n)
        clear(width, &self.pivots[0])
        for i in range(self.n):
            self.rows[i] = &self.both[i, width]
            copy(width, &self.lower[i, 0], self.rows[i])
            copy(width, &self.basis[i, 0], self.rows[i] - width)
            self.pivots[i] = fabs(self.lower[i, i])

    cdef bint gather(self) noexcept nogil:
        """Write the vectors back in their new order, and describe the tree."""
        cdef int i, j, n = self.n, width = padded(n)
        cdef double inverse
        self.version += 1
        for i in range(n):
            copy(width, self.rows[i], &self.lower[i, 0])
            copy(width, self.rows[i] - width, &self.basis[i, 0])
            if not loops.dot(n, &self.basis[i, 0], &self.basis[i, 0]) < LARGEST_ENTRY * LARGEST_ENTRY:
                self.forget(n)
                return False
        for i in range(n):
            self.weight[i] = self.lower[i, i] * self.lower[i, i]
            inverse = 1 / self.lower[i, i]
            clear(width, &self.unit[i, 0])
            for j in range(i, n):
                self.unit[i, j] = self.lower[j, i] * inverse
        return True

    cdef inline void subtract(self, int k, int j) noexcept nogil:
        """Shorten vector k by a multiple of vector j."""
        cdef double times
        cdef int width = padded(self.n)
        if fabs(self.rows[k][j]) > SIZE_BOUND * self.pivots[j]:
            times = nearest(self.rows[k][j] / self.rows[j][j])
            if fabs(times) < LARGEST_ENTRY:
                loops.axpy(width + j + 1, -times, self.rows[j] - width, self.rows[k] - width)

    cdef inline void swap(self, int k) noexcept nogil:
        """Exchange vectors k − 1 and k, and rotate back to triangular form."""
        cdef int i
        cdef double **rows = self.rows
        cdef double a = rows[k][k - 1], b = rows[k][k]
        cdef double length = sqrt(a * a + b * b), cosine = a / length, sine = b / length
        rows[k - 1], rows[k] = rows[k], rows[k - 1]
        rows[k - 1][k - 1], rows[k - 1][k] = length, 0
        for i in range(k, self.n):
            a, b = rows[i][k - 1], rows[i][k]
            rows[i][k - 1], rows[i][k] = cosine * a + sine * b, cosine * b - sine * a
        self.pivots[k - 1], self.pivots[k] = length, fabs(rows[k][k])

    cdef double aim(self, const double *slope) noexcept nogil:
        """Centre the tree on the minimum of xᵀ V x − 2 slopeᵀ x, and return that minimum."""
        cdef int i, j
        cdef double value, minimum = 0
        loops.matvec(self.n, self.n, &self.basis[0, 0], self.basis.shape[1], slope, &self.centre[0])
        for i in range(self.n):
            value = self.centre[i]
            for j in range(i + 1, self.n):
                self.centre[j] -= value * self.unit[i, j]
            self.centre[i] = value / self.weight[i]
            minimum -= value * self.centre[i]
        return minimum

    cdef double mean_weight(self) noexcept nogil:
        """det(V)^(1/n), the weight every level would have in a perfect basis."""
        cdef int i
        cdef double total = 0
        for i in range(self.n):
            total += log(self.weight[i])
        return exp(total / self.n)

    cdef double nodes(self, double radius) noexcept nogil:
        """The Gaussian heuristic for the size of the tree within a squared radius."""
        cdef int depth
        cdef double total = 0, cells = 1, ball = 2, previous = 1
        for depth in range(1, self.n + 1):
            cells *= sqrt(radius / self.weight[self.n - depth])
            total += ball * cells
            ball, previous = previous * 2 * M_PI / (depth + 1), ball
        return 2 * total
