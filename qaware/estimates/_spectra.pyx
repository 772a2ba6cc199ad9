"""Many small Doppler spectra, each of which is the power of every line. NumPy takes five times as long for them.

A Hermitian matrix is packed into as many real numbers: the real parts on and below the diagonal, and the imaginary
parts of those entries at their mirror images.
"""

import numpy as np

cimport cython

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clip, matrix
from .._numerics.loops cimport loops, padded
from .._numerics.split cimport pair, scaled

# Keeps a line alive whatever rounding error says.
cdef double MOST_GROWTH = 1e6


@cython.final
cdef class Spectra:
    cdef int lines, soundings
    cdef double[:, ::1] between         # (lines, soundings²): each line's covariance between the soundings, packed
    cdef double[:, ::1] by_entry        # its transpose, with the entries off the diagonal doubled
    cdef double[:, ::1] ahead           # (lines, 2 soundings): and between each sounding and the moment wanted
    cdef double[::1] flat, found, expected, spectrum    # workspace, as are these
    cdef double complex[:, ::1] inverse, sample, half_way
    cdef double complex[::1] weights

    def __init__(self, between, ahead):
        self.lines, n = ahead.shape
        square = between.reshape(-1, n, n)
        packed = np.where(np.tri(n, dtype=bool), square.real, -square.imag)
        self.soundings, self.between, self.by_entry = n, matrix(self.lines, n * n), matrix(n * n, self.lines)
        self.ahead = matrix(self.lines, 2 * n)
        np.asarray(self.between)[:, :n * n] = packed.reshape(-1, n * n)
        np.asarray(self.by_entry)[:, :self.lines] = (packed * (2 - np.eye(n))).reshape(-1, n * n).T
        np.asarray(self.ahead)[:, :2 * n] = ahead.view(float)
        self.flat, self.found, self.expected, self.spectrum = matrix(4, max(n * n, 2 * n, self.lines))
        self.inverse, self.sample, self.half_way = np.zeros((3, n, n), complex)
        self.weights = np.zeros(n, complex)

    def fit(self, double[:, ::1] spectra, const double complex[:, :, ::1] samples, const double[::1] levels, int steps):
        """Raise the likelihood of each sample covariance, in place. `levels` are the soundings' error variances."""
        cdef Py_ssize_t g
        for g in range(spectra.shape[0]):
            self.sample[:, :] = samples[g]
            for _ in range(steps):
                self.step(&spectra[g, 0], &levels[0])

    def wiener(self, const double[:, ::1] spectra, const double[::1] levels):
        """For each spectrum: the weight of each sounding in the prediction, and the variance of its error."""
        cdef Py_ssize_t g
        found = np.empty((spectra.shape[0], self.soundings), complex), np.empty(spectra.shape[0])
        cdef double complex[:, ::1] weights = found[0]
        cdef double[::1] variances = found[1]
        for g in range(spectra.shape[0]):
            variances[g] = self.find_weights(&spectra[g, 0], &levels[0])
            weights[g, :] = self.weights
        return found

    def predict(self, const double complex[:, :, :] heard, const double[:, :] powers, const double[::1] start,
                const double[::1] levels, int run, int steps, double least):
        """For each direction and each run of delays whose mean power is above `least`: fit a spectrum, and filter.

        `heard` is (soundings, delays, directions). Returns the predictions and their variances, shaped as `powers`.
        """
        cdef int block, first, stop, direction, delay, t, delays = powers.shape[0]
        cdef double variance
        cdef double complex total
        found = np.zeros((delays, powers.shape[1]), complex), np.empty((delays, powers.shape[1]))
        cdef double complex[:, ::1] predicted = found[0]
        cdef double[:, ::1] variances = found[1]
        with nogil:
            for block in range((delays + run - 1) // run):
                first, stop = block * run, min((block + 1) * run, delays)
                for direction in range(powers.shape[1]):
                    variance = 0
                    for delay in range(first, stop):
                        variance += powers[delay, direction] / (stop - first)
                    if variance > least:
                        self.take_sample(heard, first, stop, direction)
                        variance = self.refit(&start[0], variance, &levels[0], steps)
                        for delay in range(first, stop):
                            total = pair(0, 0)
                            for t in range(self.soundings):
                                total = total + self.weights[t] * heard[t, delay, direction]
                            predicted[delay, direction] = total
                    for delay in range(first, stop):
                        variances[delay, direction] = variance
                spend(8.0 * steps * powers.shape[1] * self.lines * self.soundings ** 2)
        return found

    cdef void take_sample(self, const double complex[:, :, :] heard, int first, int stop, int direction) noexcept nogil:
        cdef int s, t, delay
        cdef double complex total
        for s in range(self.soundings):
            for t in range(s + 1):
                total = pair(0, 0)
                for delay in range(first, stop):
                    total = total + heard[s, delay, direction] * heard[t, delay, direction].conjugate()
                self.sample[s, t] = scaled(total, 1.0 / (stop - first))
                self.sample[t, s] = self.sample[s, t].conjugate()

    cdef double refit(self, const double *start, double power, const double *levels, int steps) noexcept nogil:
        """Fit a spectrum of this power to `sample`, fill in its `weights`, and return the variance of the error."""
        cdef int j
        cdef double total = 0
        cdef double *spectrum = &self.spectrum[0]
        for j in range(self.lines):
            spectrum[j] = power * start[j]
        for _ in range(steps):
            self.step(spectrum, levels)
        for j in range(self.lines):
            total += spectrum[j]
        for j in range(self.lines):
            spectrum[j] *= power / total
        return self.find_weights(spectrum, levels)

    cdef void step(self, double *spectrum, const double *levels) noexcept nogil:
        """Multiply each line by what `sample` holds along it, over what the spectrum expects there."""
        cdef int j, s, t, n = self.soundings
        cdef double complex total
        self.invert_covariance(spectrum, levels)
        for s in range(n):
            for t in range(n):
                self.half_way[s, t] = inner(n, &self.inverse[s, 0], &self.sample[t, 0])
        for s in range(n):
            for t in range(s + 1):
                total = inner(n, &self.half_way[s, 0], &self.inverse[t, 0])
                self.flat[t * n + s], self.flat[s * n + t] = total.imag, total.real
        loops.combine(n * n, self.lines, &self.by_entry[0, 0], padded(self.lines), &self.flat[0], &self.found[0])
        for s in range(n):
            for t in range(s + 1):
                self.flat[t * n + s], self.flat[s * n + t] = self.inverse[s, t].imag, self.inverse[s, t].real
        loops.combine(n * n, self.lines, &self.by_entry[0, 0], padded(self.lines), &self.flat[0], &self.expected[0])
        for j in range(self.lines):
            spectrum[j] *= clip(self.found[j] / self.expected[j], 1 / MOST_GROWTH, MOST_GROWTH)

    cdef double find_weights(self, const double *spectrum, const double *levels) noexcept nogil:
        """Fill in `weights`, and return the variance of the prediction's error."""
        cdef int j, t, n = self.soundings
        cdef double variance = 0
        cdef double complex *ahead = <double complex *>&self.flat[0]
        self.invert_covariance(spectrum, levels)
        loops.combine(self.lines, 2 * n, &self.ahead[0, 0], self.ahead.shape[1], spectrum, &self.flat[0])
        for j in range(self.lines):
            variance += spectrum[j]
        for t in range(n):
            ahead[t] = ahead[t].conjugate()
        for t in range(n):
            self.weights[t] = inner(n, ahead, &self.inverse[t, 0])
            variance -= (self.weights[t] * ahead[t].conjugate()).real
        return max(variance, 0)

    cdef void invert_covariance(self, const double *spectrum, const double *levels) noexcept nogil:
        """Fill `inverse` for the soundings of a coefficient that has this spectrum, by bordering one at a time.

        The shared `invert` pads each row to eight entries, which takes twice as long for four soundings.
        """
        cdef int s, t, k, n = self.soundings
        cdef double pivot
        cdef double complex *border = &self.half_way[0, 0]
        cdef double complex *solved = &self.weights[0]
        loops.combine(self.lines, n * n, &self.between[0, 0], padded(n * n), spectrum, &self.flat[0])
        for k in range(n):
            for t in range(k):
                border[t] = pair(self.flat[k * n + t], self.flat[t * n + k])
            for t in range(k):
                solved[t] = inner(k, border, &self.inverse[t, 0])
            # The pivot is at least the error's variance, whatever rounding says.
            pivot = 1 / (levels[k] + max(self.flat[k * n + k] - inner(k, solved, border).real, 0))
            for s in range(k):
                for t in range(k):
                    self.inverse[s, t] = self.inverse[s, t] + scaled(solved[s].conjugate(), pivot) * solved[t]
                self.inverse[k, s] = scaled(solved[s], -pivot)
                self.inverse[s, k] = self.inverse[k, s].conjugate()
            self.inverse[k, k] = pair(pivot, 0)


cdef inline double complex inner(int n, const double complex *x, const double complex *y) noexcept nogil:
    """The sum of x times the conjugate of y."""
    cdef int j
    cdef double complex total = pair(0, 0)
    for j in range(n):
        total = total + x[j] * y[j].conjugate()
    return total
