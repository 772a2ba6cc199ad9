"""From the user's ‖y − A x‖² over labels to a problem over codes, and back. Target t belongs to matrix `owners[t]`."""

import numpy as np

from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt

# Sums of squares stay finite below these: in the user's units, and for a target in units of A.
cdef double LARGEST_VALUE = 1e140, FARTHEST_TARGET = 1e60
# A bound on the relative rounding error of a residual.
cdef double ROUNDING = 2e-14
# A proof stands if that can move a cost by at most this share of the weakest row and column's, or of the cost itself.
cdef double SHARE_OF_WEAKEST = 1e-4, SHARE_OF_COST = 1e-8


cdef inline Py_ssize_t end_of_run(const Py_ssize_t[::1] owners, Py_ssize_t first) noexcept:
    cdef Py_ssize_t stop = first + 1
    while stop < owners.shape[0] and owners[stop] == owners[first]:
        stop += 1
    return stop


def to_codes(const double[:, :, ::1] a, const Py_ssize_t[::1] owners, const double[:, ::1] y, const double[::1] labels):
    """The problems for x = labels[z], each scaled by a power of two so that its entries are about 1.

    Returns the new matrices, the new targets, and whether any matrix has a column of zeros.
    """
    cdef Py_ssize_t b, t, first = 0, stop
    cdef int i, j, shift, rows = a.shape[1], n = a.shape[2]
    cdef double total, scale, largest, farthest, lowest = labels[0]
    cdef double step = (labels[labels.shape[0] - 1] - lowest) / (labels.shape[0] - 1)
    cdef bint has_zero_column = False
    found = np.empty((a.shape[0], rows, n)), np.empty((y.shape[0], rows))
    cdef double[:, :, ::1] scaled = found[0]
    cdef double[:, ::1] targets = found[1]
    while first < y.shape[0]:
        b, stop, largest, farthest = owners[first], end_of_run(owners, first), 0, 0
        for j in range(n):
            i = 0
            while i < rows and a[b, i, j] == 0:
                i += 1
            has_zero_column |= i == rows
        for i in range(rows):
            total = 0
            for j in range(n):
                total += a[b, i, j] * lowest
                largest = max(largest, fabs(a[b, i, j] * step))
            for t in range(first, stop):
                targets[t, i] = y[t, i] - total
                farthest = max(farthest, fabs(targets[t, i]))
                if not fabs(total) + fabs(y[t, i]) + largest < LARGEST_VALUE:
                    raise ValueError("A, y and labels are so large that the cost would overflow; scale them down")
        frexp(max(largest, farthest / FARTHEST_TARGET, 1e-300), &shift)
        scale = ldexp(1, -shift)
        for i in range(rows):
            for j in range(n):
                scaled[b, i, j] = a[b, i, j] * step * scale
            for t in range(first, stop):
                targets[t, i] *= scale
        first = stop
    return *found, has_zero_column


def to_labels(const double[:, :, ::1] a, const Py_ssize_t[::1] owners, const double[:, ::1] y, const double[::1] labels,
              const int[:, ::1] codes):
    """Each target's x, and its cost."""
    cdef Py_ssize_t t
    cdef int i, j
    cdef double total
    found = np.empty((codes.shape[0], codes.shape[1])), np.zeros(codes.shape[0])
    cdef double[:, ::1] x = found[0]
    cdef double[::1] costs = found[1]
    for t in range(codes.shape[0]):
        for j in range(codes.shape[1]):
            x[t, j] = labels[codes[t, j]]
        for i in range(a.shape[1]):
            total = 0
            for j in range(codes.shape[1]):
                total += a[owners[t], i, j] * x[t, j]
            costs[t] += (y[t, i] - total) ** 2
    return found


def find_doubtful(const double[:, :, ::1] a, const Py_ssize_t[::1] owners, double spacing, double largest,
                  const double[::1] costs, unsigned char[::1] optimal):
    """The targets for which rounding error could hide what the weakest row and column of their matrix contribute.

    The labels are `spacing` apart or more, and their size is at most `largest`.
    Such a target's proof is withdrawn, unless that error is negligible beside the cost itself.
    """
    cdef Py_ssize_t t
    cdef double step = 0, reach = 0, distance, error
    cdef double[::1] column_peaks = np.empty(a.shape[2])
    doubtful = []
    for t in range(costs.shape[0]):
        if t == 0 or owners[t] != owners[t - 1]:
            step, reach = measure(&a[owners[t], 0, 0], a.shape[1], column_peaks)
            step, reach = step * spacing, reach * largest
        distance = sqrt(costs[t])
        error = ROUNDING * (reach + distance)
        if error > 0 and error + min(distance, reach) > SHARE_OF_WEAKEST * step * (step / error):
            optimal[t] = optimal[t] and error <= SHARE_OF_COST * distance
            doubtful.append(t)
    return doubtful


cdef (double, double) measure(const double *a, int rows, double[::1] column_peaks) noexcept:
    """About the least and the most that an x of size 1 adds to A x."""
    cdef int i, j, n = column_peaks.shape[0]
    cdef double peak, total = 0, largest = 0, weakest_row = INFINITY, weakest_column = INFINITY
    column_peaks[:] = 0
    for i in range(rows):
        peak = 0
        for j in range(n):
            peak = max(peak, fabs(a[i * n + j]))
            column_peaks[j] = max(column_peaks[j], fabs(a[i * n + j]))
        largest, weakest_row = max(largest, peak), min(weakest_row, peak) if peak > 0 else weakest_row
    for j in range(n):
        total += (column_peaks[j] / largest) ** 2
        weakest_column = min(weakest_column, column_peaks[j])
    return weakest_column * (weakest_row / largest), largest * sqrt(total)
