"""Padded arrays and small factorisations.

The factorisations are written out because LAPACK has no smallest-first pivoting, cannot be interrupted, and starts
threads of its own under ours.
"""

from math import prod

import numpy as np

from libc.math cimport INFINITY, sqrt

from .interrupt cimport spend
from .loops cimport loops, padded

from .spares import tally

# A vector whose squared length falls below this share of what it was lies in the span of the others.
cdef double DEPENDENT = 1e-28
# Within this factor of that, a running length has lost its digits.
cdef double INEXACT = 1e18


cdef object aligned(tuple shape, dtype):
    """Zeros that start on a cache line, so that no vector load straddles two."""
    cdef unsigned char[::1] raw
    buffer = np.zeros(prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    raw = buffer
    tally.bytes += raw.shape[0]
    return np.ndarray(shape, dtype, buffer, -<size_t>&raw[0] % 64)


cdef object vector(int n):
    return np.zeros(padded(n + 1))


cdef object matrix(int rows, int n):
    return aligned((rows, padded(n)), np.float64)


cdef int cholesky(int n, double[:, ::1] a, double least) except -1 nogil:
    """Overwrite `a` with its upper factor. Pivots are raised to `least`; returns how many had to be."""
    cdef int i, j, start, raised = 0
    cdef double inverse
    for i in range(n):
        if not a[i, i] >= least:
            a[i, i] = least
            raised += 1
        inverse = 1 / sqrt(a[i, i])
        for j in range(i):
            a[i, j] = 0
        for j in range(i, n):
            a[i, j] *= inverse
        if i + 1 < n:
            start = (i + 1) & ~7
            loops.rank_one(n - i - 1, n - start, &a[i + 1, start], a.shape[1], -1, &a[i, i + 1], &a[i, start])
        if i & 15 == 0:
            spend(16.0 * (n - i) * (n - i))
    return raised


cdef void solve_lower(int n, const double[:, ::1] upper, double[::1] x) noexcept nogil:
    """Overwrite `x` with the solution of transpose(upper) u = x."""
    cdef int i, j
    cdef double value
    for i in range(n):
        value = x[i] / upper[i, i]
        x[i] = value
        for j in range(i + 1, n):
            x[j] -= value * upper[i, j]


cdef int orthogonalise(int n, int length, double[:, ::1] vectors, double[:, ::1] upper, int[::1] order,
                       double[:, ::1] work, bint sort) except -1 nogil:
    """Modified Gram-Schmidt on the rows of `vectors`, in place; returns the rank. `work` has three rows.

    With `sort` the shortest remaining vector goes first, which leaves the large pivots for the top of a search tree.
    Dependent vectors go last, and get a zero row in `upper`.
    """
    cdef int i, j, pick
    cdef double shortest, inverse
    cdef double *left = &work[0, 0]
    cdef double *negligible = &work[1, 0]
    cdef double *overlap = &work[2, 0]
    for i in range(n):
        order[i] = i
        left[i] = loops.dot(length, &vectors[i, 0], &vectors[i, 0])
        negligible[i] = DEPENDENT * left[i] + 1e-200
        for j in range(n):
            upper[i, j] = 0
    for i in range(n):
        pick = -1
        shortest = INFINITY
        for j in range(i, n):
            if left[j] < INEXACT * negligible[j]:
                left[j] = loops.dot(length, &vectors[j, 0], &vectors[j, 0])
            if negligible[j] < left[j] < shortest and i < length:
                pick = j
                shortest = left[j]
                if not sort:
                    break
        if pick < 0:
            return i
        if pick != i:
            order[i], order[pick] = order[pick], order[i]
            left[pick] = left[i]
            negligible[pick] = negligible[i]
            for j in range(length):
                vectors[i, j], vectors[pick, j] = vectors[pick, j], vectors[i, j]
            for j in range(i):
                upper[j, i], upper[j, pick] = upper[j, pick], upper[j, i]
        upper[i, i] = sqrt(loops.dot(length, &vectors[i, 0], &vectors[i, 0]))
        inverse = 1 / upper[i, i]
        for j in range(length):
            vectors[i, j] *= inverse
        if i + 1 < n:
            loops.matvec(n - i - 1, length, &vectors[i + 1, 0], vectors.shape[1], &vectors[i, 0], overlap)
            loops.rank_one(n - i - 1, length, &vectors[i + 1, 0], vectors.shape[1], -1, overlap, &vectors[i, 0])
            for j in range(i + 1, n):
                upper[i, j] = overlap[j - i - 1]
                left[j] -= upper[i, j] * upper[i, j]
        spend(2.0 * (n - i) * length)
    return n


cdef void unit_power(int n, double complex *values) noexcept nogil:
    """Scale to a squared length of 1. Zeros have no direction, so they become equal and real."""
    cdef int j
    cdef double *parts = <double *>values
    cdef double power = squared_length(2 * n, parts)
    if power > 0:
        scale(2 * n, 1 / sqrt(power), parts)
    else:
        for j in range(n):
            values[j] = 1 / sqrt(n)
