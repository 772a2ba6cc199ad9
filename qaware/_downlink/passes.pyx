"""The first and the last pass over a batch, each in one sweep through memory where NumPy would make several."""

import numpy as np

from cython cimport floating
from libc.math cimport sqrt
from libc.string cimport memcpy

from .._numerics.linalg cimport squared_length

# The SNR, 2,000 dB, up to which sums of squares are safe from overflow.
cdef double LARGEST_GAIN = 1e200


def whiten(const floating[:, ::1] rows, const double[::1] noise, double power):
    """A channel's rows, with their parts interleaved, at unit power and unit noise.

    Also returns the squared length of each, and whether all of those are safe from overflow.
    """
    cdef Py_ssize_t i, j, n = rows.shape[1]
    cdef double factor, root = sqrt(power)
    cdef bint in_range = True
    cdef const floating *row
    cdef double *out
    whitened_array, gains_array = np.empty((rows.shape[0], n)), np.empty(rows.shape[0])
    cdef double[:, ::1] whitened = whitened_array
    cdef double[::1] gains = gains_array
    with nogil:
        for i in range(rows.shape[0]):
            factor, row, out = 1 / sqrt(noise[i]), &rows[i, 0], &whitened[i, 0]
            for j in range(n):
                out[j] = row[j] * factor * root
            gains[i] = squared_length(n, out)
            in_range = in_range and gains[i] < LARGEST_GAIN
    return whitened_array, gains_array, in_range


def assemble(const int[:, :, ::1] codes, const int[:, ::1] exponents, double zero, double step,
             const double[::1] factors, int[:, :, :, ::1] out_codes, double complex[:, :, ::1] quantized,
             double complex[:, :, ::1] matrix):
    """Transpose the beams' codes, and write their values in units of `step` and of each channel's factor."""
    cdef Py_ssize_t b, c, m, part, columns = codes.shape[1], length = codes.shape[2]
    cdef double factor
    cdef double[2] value
    cdef double[::1] units = np.empty(columns)
    cdef const int *source
    cdef int *pair
    cdef double *labelled
    cdef double *scaled
    with nogil:
        for b in range(codes.shape[0]):
            factor, pair = factors[b], &out_codes[b, 0, 0, 0]
            labelled, scaled = <double *>&quantized[b, 0, 0], <double *>&matrix[b, 0, 0]
            for c in range(columns):
                units[c] = 1 << exponents[b, c]
            for m in range(length // 2):
                source = &codes[b, 0, 2 * m]
                for c in range(columns):
                    # Each step is on both parts, which makes it one vector operation.
                    for part in range(2):
                        value[part] = units[c] * (source[part] - zero)
                    memcpy(pair, source, 2 * sizeof(int))
                    for part in range(2):
                        labelled[part] = step * value[part]
                    for part in range(2):
                        scaled[part] = factor * value[part]
                    source, pair, labelled, scaled = source + length, pair + 2, labelled + 2, scaled + 2
