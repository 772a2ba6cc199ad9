"""The first and the last pass over a batch, each in one sweep through memory where NumPy would make several."""

import numpy as np

from libc.math cimport ldexp, sqrt

# The SNR, 2,000 dB, up to which sums of squares are safe from overflow.
cdef double LARGEST_GAIN = 1e200


def whiten(const double[:, ::1] rows, const double[::1] noise, double power):
    """A channel's rows, with their parts interleaved, at unit power and unit noise; and the squared length of each."""
    cdef Py_ssize_t i, j
    cdef double factor, real, imaginary, root = sqrt(power)
    cdef bint finite = True
    whitened_array, gains_array = np.empty((rows.shape[0], rows.shape[1])), np.empty(rows.shape[0])
    cdef double[:, ::1] whitened = whitened_array
    cdef double[::1] gains = gains_array
    with nogil:
        for i in range(rows.shape[0]):
            factor, real, imaginary = 1 / sqrt(noise[i]), 0, 0
            for j in range(rows.shape[1]):
                whitened[i, j] = rows[i, j] * factor * root
            for j in range(0, rows.shape[1], 2):
                real += whitened[i, j] * whitened[i, j]
                imaginary += whitened[i, j + 1] * whitened[i, j + 1]
            gains[i] = real + imaginary
            finite = finite and gains[i] < LARGEST_GAIN
    if not finite:
        raise ValueError("H, power and noise_power give an SNR above 2,000 dB; check their units")
    return whitened_array, gains_array


def assemble(const int[:, :, ::1] codes, const int[:, ::1] exponents, double zero, double step,
             const double[::1] factors, int[:, :, :, ::1] out_codes, double complex[:, :, ::1] quantized,
             double complex[:, :, ::1] matrix):
    """Transpose the beams' codes, and write their values in units of `step` and of each channel's factor."""
    cdef Py_ssize_t b
    cdef int c, m
    cdef double factor, real, imaginary
    cdef double[::1] units = np.empty(codes.shape[1])
    with nogil:
        for b in range(codes.shape[0]):
            factor = factors[b]
            for c in range(codes.shape[1]):
                units[c] = ldexp(1, exponents[b, c])
            for m in range(matrix.shape[1]):
                for c in range(codes.shape[1]):
                    out_codes[b, m, c, 0], out_codes[b, m, c, 1] = codes[b, c, 2 * m], codes[b, c, 2 * m + 1]
                    real, imaginary = units[c] * (codes[b, c, 2 * m] - zero), units[c] * (codes[b, c, 2 * m + 1] - zero)
                    quantized[b, m, c].real, quantized[b, m, c].imag = step * real, step * imaginary
                    matrix[b, m, c].real, matrix[b, m, c].imag = factor * real, factor * imaginary
