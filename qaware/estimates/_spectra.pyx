"""Many small Doppler spectra, each of which is the power of every line. NumPy takes three times as long for them."""

import numpy as np

cimport cython

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clip, matrix
from .._numerics.loops cimport loops, padded
from .._numerics.matrices cimport Matrix, allocate, entry, invert, multiply, plain, row
from .._numerics.split cimport interleave, pair

# Keeps a line alive whatever rounding error says.
cdef double MOST_GROWTH = 1e6


@cython.final
cdef class Spectra:
    cdef int lines, soundings, size     # `size` is that of a covariance, with its parts interleaved
    cdef double[:, ::1] between         # (lines, size): each line's covariance between the soundings
    cdef double[:, ::1] by_entry        # its transpose
    cdef double[:, ::1] ahead           # (lines, 2 soundings): and between each sounding and the moment wanted
    cdef double[::1] flat, found, expected      # workspace, as are these
    cdef Matrix inverse, sample, half_way
    cdef list memory

    def __init__(self, between, ahead):
        self.lines, self.soundings = ahead.shape
        self.size, self.memory = 2 * self.soundings ** 2, []
        self.between, self.by_entry = matrix(self.lines, self.size), matrix(self.size, self.lines)
        self.ahead = matrix(self.lines, 2 * self.soundings)
        np.asarray(self.between)[:, :self.size] = between.view(float)
        np.asarray(self.by_entry)[:, :self.lines] = between.view(float).T
        np.asarray(self.ahead)[:, :2 * self.soundings] = ahead.view(float)
        self.flat, self.found, self.expected = matrix(3, max(self.size, self.lines))
        self.inverse = allocate(self.memory, self.soundings, self.soundings)
        self.sample = allocate(self.memory, self.soundings, self.soundings)
        self.half_way = allocate(self.memory, self.soundings, self.soundings)

    def fit(self, double[:, ::1] spectra, const double complex[:, :, ::1] samples, const double[::1] levels, int steps):
        """Raise the likelihood of each sample covariance, in place. `levels` are the soundings' error variances.

        Each step multiplies a line by what the sample holds along it, over what the spectrum expects there.
        """
        cdef Py_ssize_t g
        cdef int j
        with nogil:
            for g in range(spectra.shape[0]):
                for _ in range(steps):
                    self.invert_covariance(&spectra[g, 0], &levels[0])
                    to_matrix(<const double *>&samples[g, 0, 0], self.sample)
                    multiply(plain(self.inverse), self.sample, &self.half_way)
                    multiply(plain(self.half_way), self.inverse, &self.sample)
                    self.along_lines(self.sample, &self.found[0])
                    self.along_lines(self.inverse, &self.expected[0])
                    for j in range(self.lines):
                        spectra[g, j] *= clip(self.found[j] / self.expected[j], 1 / MOST_GROWTH, MOST_GROWTH)
                spend(4.0 * steps * self.size * self.lines)

    def wiener(self, const double[:, ::1] spectra, const double[::1] levels):
        """For each spectrum: the weight of each sounding in the prediction, and the variance of its error."""
        cdef Py_ssize_t g
        cdef int s, t
        cdef double complex weight
        found = np.empty((spectra.shape[0], self.soundings), complex), np.sum(spectra, -1)
        cdef double complex[:, ::1] weights = found[0]
        cdef double[::1] variances = found[1]
        cdef double complex *ahead = <double complex *>&self.flat[0]
        with nogil:
            for g in range(spectra.shape[0]):
                self.invert_covariance(&spectra[g, 0], &levels[0])
                loops.combine(self.lines, 2 * self.soundings, &self.ahead[0, 0], self.ahead.shape[1], &spectra[g, 0],
                              &self.flat[0])
                for t in range(self.soundings):
                    weight = pair(0, 0)
                    for s in range(self.soundings):
                        weight = weight + entry(self.inverse, t, s) * ahead[s]
                    weights[g, t] = weight.conjugate()
                    variances[g] = max(variances[g] - (weights[g, t] * ahead[t]).real, 0)
        return found

    cdef void invert_covariance(self, const double *spectrum, const double *levels) noexcept nogil:
        """Fill `inverse` for the soundings of a coefficient that has this spectrum."""
        cdef int t
        cdef double least = levels[0]
        loops.combine(self.lines, self.size, &self.between[0, 0], padded(self.size), spectrum, &self.flat[0])
        to_matrix(&self.flat[0], self.inverse)
        for t in range(self.soundings):
            row(self.inverse, t)[t] += levels[t]
            least = min(least, levels[t])
        invert(self.inverse, least)

    cdef void along_lines(self, Matrix a, double *out) noexcept nogil:
        """The trace of a Hermitian matrix times each line's covariance."""
        cdef int t
        for t in range(a.rows):
            interleave(a.columns, a.half, row(a, t), &self.flat[2 * t * a.columns])
        loops.combine(self.size, self.lines, &self.by_entry[0, 0], padded(self.lines), &self.flat[0], out)


cdef inline void to_matrix(const double *pairs, Matrix out) noexcept nogil:
    cdef int t
    for t in range(out.rows):
        loops.split(out.columns, out.half, pairs + 2 * t * out.columns, row(out, t))
