"""‖y − A x‖² in triangular form for a complex x, whose two parts must be decided together."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, scale, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport allocate, put, row
from .._numerics.split cimport CONJUGATE, PLAIN, pair

# A column whose squared length falls below this share of what it was lies in the span of the others.
cdef double DEPENDENT = 1e-28


@cython.final
cdef class Triangle:
    """Level i adds |target[i] − Σ_{j≥i} R[i, j] x[j]|² to the cost. A search decides the last level first."""

    def __init__(self, int rows, int n, int parts):
        """`rows` and `n` count complex numbers."""
        self.n, self.parts, self.memory = n, parts, []
        self.q, self.columns = allocate(self.memory, n, rows), allocate(self.memory, n, n)
        self.remainder, self.order = allocate(self.memory, 1, rows), np.zeros(n, np.intc)
        self.pivots, self.negligible = vector(n), vector(n)

    cdef int factor(self, const double[:, ::1] a) except -1 nogil:
        """Modified Gram-Schmidt, with the smallest pivot first. Dependent columns go last, and get a pivot of zero."""
        cdef int i, j, pick, parts = self.parts, length = 2 * self.q.half
        cdef double left, shortest
        for j in range(self.n):
            for i in range(self.q.columns):
                put(self.q, j, i, pair(a[parts * i, parts * j], a[2 * i + 1, 2 * j] if parts == 2 else 0))
            self.order[j], self.pivots[j] = j, 0
            self.negligible[j] = DEPENDENT * loops.dot(length, row(self.q, j), row(self.q, j)) + 1e-200
            clear(2 * self.columns.half, row(self.columns, j))
            spend(10.0 * length)
        self.rank = 0
        for i in range(min(self.n, self.q.columns)):
            pick, shortest = -1, INFINITY
            for j in range(i, self.n):
                left = loops.dot(length, row(self.q, j), row(self.q, j))
                if self.negligible[j] < left < shortest:
                    pick, shortest = j, left
            if pick < 0:
                break
            self.exchange(i, pick)
            self.pivots[i], self.rank = sqrt(shortest), i + 1
            scale(length, 1 / self.pivots[i], row(self.q, i))
            for j in range(i + 1, self.n):
                put(self.columns, j, i, take_out(self.q.half, row(self.q, i), row(self.q, j)))
            spend(6.0 * (self.n - i) * length)
        return 0

    cdef void exchange(self, int level, int other) noexcept nogil:
        self.order[level], self.order[other] = self.order[other], self.order[level]
        self.negligible[level], self.negligible[other] = self.negligible[other], self.negligible[level]
        swap(2 * self.q.half, row(self.q, level), row(self.q, other))
        swap(2 * self.columns.half, row(self.columns, level), row(self.columns, other))

    cdef void project(self, const double *y, double *target) noexcept nogil:
        """Write the target in split form, for a y that is real or has its parts interleaved."""
        cdef int i
        cdef double complex share
        for i in range(self.q.columns):
            put(self.remainder, 0, i, pair(y[self.parts * i], y[2 * i + 1] if self.parts == 2 else 0))
        clear(2 * self.columns.half, target)
        for i in range(self.rank):
            share = take_out(self.q.half, row(self.q, i), self.remainder.entries)
            target[i], target[self.columns.half + i] = share.real, share.imag


cdef inline double complex take_out(int half, const double *unit, double *entries) noexcept nogil:
    """Make a vector orthogonal to one of unit length, and return how much of that it held."""
    cdef double real, imaginary
    loops.split_matvec(1, half, entries, unit, CONJUGATE, &real, &imaginary)
    real, imaginary = -real, -imaginary
    loops.split_accumulate(1, half, unit, &real, &imaginary, PLAIN, entries)
    return pair(-real, -imaginary)


cdef inline void swap(int n, double *first, double *second) noexcept nogil:
    cdef int j
    for j in range(n):
        first[j], second[j] = second[j], first[j]
