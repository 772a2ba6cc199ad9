"""The point that continuous WMMSE converges to, found in the dual uplink.

By uplink-downlink duality a stationary precoder is fixed by K uplink powers q that sum to 1. With G = H Hᴴ and
E = (I + √q G √q)⁻¹, user k's mean squared error is E[k, k], so the rate is −Σ w_k log E[k, k]. Water-filling against
interference prices climbs that in tens of steps where WMMSE takes thousands, and switches users off exactly.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, log, log1p, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, clear, clip, copy, matrix, padded, unit_power, vector
from .._numerics.split cimport CONJUGATE, abs2, interleave, pair, split, split_accumulate, split_matvec
from .products cimport grown, is_full
from .waterfill cimport waterfill

# A user who is off keeps this much power, so that one formula gives the gain and price of switching it on.
cdef double OFF = 1e-60
# The water level is found to this share of the powers' own tolerance.
cdef double FILL_SHARE = 1e-3
# At high SNR a power below 1 / this may still be growing geometrically, so its move counts relative to it.
cdef double FAINT = 1e3
# Bounds on a step, as a multiple of the way to the water-filling, and the factor by which it grows or shrinks.
cdef double SHORTEST_FIRST_TRY = 0.1, LONGEST = 1e3, SHORTEST = 1e-3, STRETCH = 3
# Above this error, 1 − mse has lost digits, and is worked out another way.
cdef double WEAK_MSE = 0.99


cdef int invert(int n, double complex[:, ::1] a, double least) except -1 nogil:
    """Gauss-Jordan on a positive definite matrix whose pivots are known to be at least `least`."""
    cdef int i, j, k
    cdef double inverse
    cdef double complex factor
    for k in range(n):
        inverse = 1 / max(a[k, k].real, least)
        a[k, k] = 1
        for j in range(n):
            a[k, j].real *= inverse
            a[k, j].imag *= inverse
        for i in range(n):
            if i != k:
                factor = a[i, k]
                a[i, k] = 0
                for j in range(n):
                    a[i, j] = a[i, j] - factor * a[k, j]
    return spend(8.0 * n * n * n)


@cython.final
cdef class Uplink:
    def __init__(self, int users, int antennas, int limit, double tolerance):
        """A climb takes at most `limit` steps, and ends when the powers are within `tolerance` of the water-filling."""
        self.users, self.antennas, self.half = users, antennas, padded(antennas)
        self.limit, self.tolerance = limit, tolerance
        self.channel, self.beam = matrix(users, 2 * self.half), vector(2 * self.half)
        self.real, self.imaginary = matrix(2, users)
        self.gram, self.errors, self.system = aligned((3, users, users), complex)
        self.weights, self.powers, self.trial, self.move, self.last_move = matrix(5, users)
        self.root, self.mse, self.captured, self.floor, self.price, self.filled = matrix(6, users)
        self.history = np.zeros(limit)

    cdef int load(self, const double complex *channel, const double *weights) except -1 nogil:
        cdef int i, j
        self.steps = 0
        copy(self.users, weights, &self.weights[0])
        for i in range(self.users):
            split(self.antennas, self.half, <const double *>(channel + i * self.antennas), &self.channel[i, 0])
            split_matvec(i + 1, self.half, &self.channel[0, 0], &self.channel[i, 0], CONJUGATE, &self.real[0],
                         &self.imaginary[0])
            for j in range(i + 1):
                self.gram[j, i] = pair(self.real[j], self.imaginary[j])
                self.gram[i, j] = pair(self.real[j], -self.imaginary[j])
            spend(4.0 * i * self.half)
        return 0

    cdef void record(self, double rate) noexcept nogil:
        """Add a rate to the history if it is the highest yet. A full history has its last one replaced."""
        if self.steps == 0 or rate / log(2) > self.history[self.steps - 1]:
            self.steps = min(self.steps + 1, self.limit)
            self.history[self.steps - 1] = rate / log(2)

    cdef double climb(self, bint recorded) except? -1 nogil:
        """Move `powers` towards the water-filling, by Barzilai-Borwein steps that never lower the rate."""
        cdef int j, step, users = self.users
        cdef double along, squared, largest, tried, length = 1, rate = self.evaluate(self.powers)
        for step in range(self.limit):
            if not self.refill():
                break
            along = squared = largest = 0
            for j in range(users):
                self.move[j] = self.filled[j] - self.powers[j]
                largest = max(largest, fabs(self.move[j]) / min(1, FAINT * (self.powers[j] + self.floor[j])))
                along += self.last_move[j] * (self.last_move[j] - self.move[j])
                squared += (self.last_move[j] - self.move[j]) * (self.last_move[j] - self.move[j])
                self.last_move[j] = self.move[j]
            if largest < self.tolerance:
                break
            if step > 0:
                length = clip(length * along / squared if along > 0 else STRETCH * length, SHORTEST_FIRST_TRY, LONGEST)
            while True:
                for j in range(users):
                    self.trial[j] = max(0, self.powers[j] + length * self.move[j])
                tried = self.evaluate(self.trial)
                if tried > rate:
                    break
                length = 1 if length > 2 else length / STRETCH
                if length < SHORTEST:
                    return rate
            rate = tried
            copy(users, &self.trial[0], &self.powers[0])
            if recorded:
                self.record(rate)
        return rate

    cdef double evaluate(self, double[::1] powers) except? -1 nogil:
        """Scale `powers` to sum to 1 and return their rate in nats. Fills `errors`, `mse` and `captured` (1 − mse)."""
        cdef int i, j, users = self.users
        cdef double total = 0, rate = 0, excess = 0, both
        for i in range(users):
            total += powers[i]
        for i in range(users):
            powers[i] = powers[i] / total if total > 0 else 1.0 / users
            self.root[i] = sqrt(max(powers[i], OFF))
        for i in range(users):
            for j in range(users):
                both = self.root[i] * self.root[j]
                self.errors[i, j].real = self.gram[i, j].real * both
                self.errors[i, j].imag = self.gram[i, j].imag * both
            self.errors[i, i].real += 1
        invert(users, self.errors, 1)
        for i in range(users):
            self.mse[i] = clip(self.errors[i, i].real, 1 / (1 + powers[i] * self.gram[i, i].real), 1)
            self.captured[i] = 1 - self.mse[i]
            if self.mse[i] > WEAK_MSE:
                total = 0
                for j in range(users):
                    total += (self.errors[i, j] * self.gram[j, i]).real * self.root[j]
                self.captured[i] = clip(total * self.root[i], 0, 1)
            # Users of equal weight share a logarithm.
            excess = grown(excess, self.captured[i] / self.mse[i])
            if i + 1 == users or self.weights[i + 1] != self.weights[i] or is_full(excess):
                rate, excess = rate + self.weights[i] * log1p(excess), 0
        return rate

    cdef bint refill(self) noexcept nogil:
        """Put in `filled` each user's best power, given its gain and its interference's price at the last point."""
        cdef int i, j, users = self.users
        cdef double total
        for j in range(users):
            self.floor[j] = INFINITY
            if self.weights[j] > 0 and self.captured[j] > 1e-200:
                self.floor[j] = self.root[j] * self.root[j] * self.mse[j] / self.captured[j]
                total = 0
                for i in range(users):
                    if i != j:
                        total += self.weights[i] * abs2(self.errors[i, j]) / self.mse[i]
                self.price[j] = total / (self.root[j] * self.root[j])
        return waterfill(users, &self.weights[0], &self.floor[0], &self.price[0], self.tolerance * FILL_SHARE,
                         &self.filled[0])

    cdef int downlink(self, double complex *beams) except -1 nogil:
        """The uplink receivers as beams, at the powers that give every user its uplink SINR."""
        cdef int i, j, users = self.users
        cdef double power, size
        self.evaluate(self.powers)
        for i in range(users):
            for j in range(users):
                self.system[i, j] = -abs2(self.errors[i, j]) if self.powers[i] > 0 and self.powers[j] > 0 else 0
            self.system[i, i] = self.mse[i] * self.captured[i] if self.powers[i] * self.captured[i] > 1e-100 else 1
        invert(users, self.system, 1e-100)
        for j in range(users):
            power = 0
            for i in range(users):
                power += self.system[j, i].real * self.powers[i]
            for i in range(users):
                size = sqrt(power) * self.root[i] if self.powers[i] > 0 and 0 < power < 1e200 else 0
                self.real[i], self.imaginary[i] = size * self.errors[i, j].real, size * self.errors[i, j].imag
            clear(2 * self.half, &self.beam[0])
            split_accumulate(users, self.half, &self.channel[0, 0], &self.real[0], &self.imaginary[0], CONJUGATE,
                             &self.beam[0])
            interleave(self.antennas, self.half, &self.beam[0], <double *>(beams + j * self.antennas))
            spend(4.0 * users * self.half)
        unit_power(users * self.antennas, beams)
        return 0
