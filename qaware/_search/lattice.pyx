"""LLL reduction of the integer lattice under a quadratic form."""

import numpy as np

cimport cython
from libc.math cimport M_PI, exp, fabs, log, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport axpy, copy, matrix, matvec, nearest, orthogonalise, padded, set_identity, vector

# Integers in a basis stay far below 2^53, so sums of their products are exact.
cdef double LARGEST_ENTRY = 1e6
# Near 1 for the best basis, since the search costs more than the reduction.
cdef double LOVASZ = 0.98
# Just above a half, so that rounding error cannot make two vectors shorten each other for ever.
cdef double SIZE_BOUND = 0.51


@cython.final
cdef class Lattice:
    """A basis of the integer vectors, one a row, that is nearly orthogonal in the form xᵀ V x.

    Row k of `lower` is basis vector k in Gram-Schmidt coordinates. After `reduce` and `aim`, `weight`, `unit` and
    `centre` describe the search tree as in `Problem`. The basis outlives `load`, so a similar form reduces quickly.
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
            for j in range(padded(n)):
                self.vectors[i, j] = 0
            for j in range(n):
                if self.basis[i, j] != 0:
                    axpy(j + 1, self.basis[i, j], &self.lower[j, 0], &self.vectors[i, 0])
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
        cdef int i, j, place, k = 1, n = self.n
        cdef double length, inverse
        while k < n and swaps > 0:
            self.subtract(k, k - 1)
            length = self.lower[k, k] * self.lower[k, k] + self.lower[k, k - 1] * self.lower[k, k - 1]
            place = k - 1 if length < LOVASZ * self.lower[k - 1, k - 1] * self.lower[k - 1, k - 1] else k
            if place == k or deep:
                for j in range(k - 2, -1, -1):
                    self.subtract(k, j)
                    length += self.lower[k, j] * self.lower[k, j]
                    if deep and length < LOVASZ * self.lower[j, j] * self.lower[j, j]:
                        place = j
            for j in range(k, place, -1):
                self.swap(j)
            swaps -= k - place
            k = k + 1 if place == k else max(place, 1)
            if k & 7 == 0:
                spend(100.0 * n)
        for i in range(n):
            self.weight[i] = self.lower[i, i] * self.lower[i, i]
            inverse = 1 / self.lower[i, i]
            for j in range(n):
                self.unit[i, j] = self.lower[j, i] * inverse
                if not fabs(self.basis[i, j]) < LARGEST_ENTRY:
                    self.forget(n)
                    return 0
        return 1

    cdef inline void subtract(self, int k, int j) noexcept nogil:
        """Shorten vector k by a multiple of vector j."""
        cdef double times
        if fabs(self.lower[k, j]) > SIZE_BOUND * fabs(self.lower[j, j]):
            times = nearest(self.lower[k, j] / self.lower[j, j])
            if fabs(times) < LARGEST_ENTRY:
                axpy(j + 1, -times, &self.lower[j, 0], &self.lower[k, 0])
                axpy(self.n, -times, &self.basis[j, 0], &self.basis[k, 0])

    cdef inline void swap(self, int k) noexcept nogil:
        """Exchange vectors k − 1 and k, and rotate back to triangular form."""
        cdef int i, n = self.n
        cdef double a = self.lower[k, k - 1], b = self.lower[k, k]
        cdef double length = sqrt(a * a + b * b), cosine = a / length, sine = b / length
        cdef double *first = &self.lower[k - 1, 0]
        cdef double *second = &self.lower[k, 0]
        for i in range(padded(k + 1)):
            first[i], second[i] = second[i], first[i]
        first, second = &self.basis[k - 1, 0], &self.basis[k, 0]
        for i in range(padded(n)):
            first[i], second[i] = second[i], first[i]
        self.lower[k - 1, k - 1] = length
        self.lower[k - 1, k] = 0
        for i in range(k, n):
            a, b = self.lower[i, k - 1], self.lower[i, k]
            self.lower[i, k - 1] = cosine * a + sine * b
            self.lower[i, k] = cosine * b - sine * a

    cdef double aim(self, const double *slope) noexcept nogil:
        """Centre the tree on the minimum of xᵀ V x − 2 slopeᵀ x, and return that minimum."""
        cdef int i, j
        cdef double value, minimum = 0
        matvec(self.n, self.n, &self.basis[0, 0], self.basis.shape[1], slope, &self.centre[0])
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
