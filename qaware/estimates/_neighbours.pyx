"""Each measurement of a row beside its neighbours in time and in frequency. NumPy takes ten times as long for it."""

import numpy as np

from libc.math cimport INFINITY, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.split cimport abs2, pair, scaled

# A copy differs by less than this share of its power. That allows for a new gain and phase in single precision.
cdef double SAME = 1e-12
# With fewer antennas, two measurements are too often multiples of each other, so a copy must be exact.
cdef int LEAST_ANTENNAS = 3
# The longest ring buffer whose old entries are recognised.
cdef int LOOK_BACK = 12


def compare_neighbours(const double complex[:, :, ::1] X, const unsigned char[:, ::1] measured):
    """For X (soundings, frequencies, antennas), four arrays (soundings, frequencies).

    They are the powers; the squared distances from the frequency before, or infinity; the roughness, which is the
    lesser such distance on the two sides, or 0; and whether it is a copy of an earlier sounding.
    """
    cdef Py_ssize_t t, s, f, count = X.shape[1]
    cdef int antennas = X.shape[2]
    found, copies = np.zeros((3, X.shape[0], count)), np.zeros((X.shape[0], count), bool)
    cdef double[:, :, ::1] values = found
    cdef unsigned char[:, ::1] is_copy = copies.view(np.uint8)
    cdef double complex[::1] products = np.empty(count, complex)
    with nogil:
        for t in range(X.shape[0]):
            for f in range(count):
                values[0, t, f] = inner(antennas, &X[t, f, 0], &X[t, f, 0]).real
                for s in range(max(t - LOOK_BACK, 0), t if measured[t, f] else 0):
                    if measured[s, f] and is_same(antennas, &X[s, f, 0], &X[t, f, 0], values[0, s, f], values[0, t, f]):
                        is_copy[t, f] = True
            along_band(X[t], measured[t], values[0, t], products, values[1, t], values[2, t])
            spend(10.0 * count * (antennas + LOOK_BACK))
    return found[0], found[1], found[2], copies


cdef inline double complex inner(int n, const double complex *x, const double complex *y) noexcept nogil:
    cdef int m
    cdef double real = 0, imaginary = 0
    for m in range(n):
        real += x[m].real * y[m].real + x[m].imag * y[m].imag
        imaginary += x[m].real * y[m].imag - x[m].imag * y[m].real
    return pair(real, imaginary)


cdef inline bint is_same(int n, const double complex *x, const double complex *y, double x_power,
                         double y_power) noexcept nogil:
    if n < LEAST_ANTENNAS:
        return x[0] == y[0] and x[n - 1] == y[n - 1] and y_power > 0
    # Two antennas settle nearly all cases.
    return abs2(x[0] * y[1] - x[1] * y[0]) < SAME * x_power * y_power and (
        abs2(inner(n, x, y)) > (1 - SAME) * x_power * y_power)


cdef void along_band(const double complex[:, ::1] X, const unsigned char[::1] measured, const double[::1] powers,
                     double complex[::1] products, double[::1] distances, double[::1] roughness) noexcept nogil:
    """Neighbours lie one step of the sounding's comb apart. The turn that its mean delay causes is no distance."""
    cdef Py_ssize_t f, count = X.shape[0], step = count, last = -count
    cdef double least
    cdef double complex turn = pair(0, 0)
    for f in range(count):
        distances[f] = INFINITY
        if measured[f]:
            step, last = min(step, f - last), f
    for f in range(step, count):
        if measured[f] and measured[f - step]:
            products[f] = inner(X.shape[1], &X[f - step, 0], &X[f, 0])
            turn = turn + scaled(products[f], 1 / (powers[f] + powers[f - step] + 1e-300))
    turn = scaled(turn, 1 / sqrt(abs2(turn) + 1e-300))
    for f in range(step, count):
        if measured[f] and measured[f - step]:
            distances[f] = powers[f] + powers[f - step] - 2 * inner(1, &turn, &products[f]).real
    for f in range(count):
        least = min(distances[f], distances[f + step]) if f + step < count else distances[f]
        roughness[f] = least if least < INFINITY else 0
