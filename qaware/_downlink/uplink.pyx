"""The point that continuous WMMSE converges to, found in the dual uplink.

By uplink-downlink duality a stationary precoder is fixed by K uplink powers q that sum to 1. With G = H Hᴴ and
E = (I + √q G √q)⁻¹, user k's mean squared error is E[k, k], so the rate is −Σ w_k log E[k, k]. Water-filling against
interference prices climbs that in tens of steps where WMMSE takes thousands, and switches users off exactly.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log1p, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, clip, copy, matrix, unit_power, vector
from .._numerics.loops cimport loops, padded
from .._numerics.matrices cimport allocate, entry, put, row, set_zero
from .._numerics.split cimport CONJUGATE, abs2, interleave, pair, scaled
from .dual cimport find_mse_matrix, solve_downlink, waterfill
from .products cimport grown, is_full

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


@cython.final
cdef class UplinkState:
    """E at some uplink powers."""

    def __init__(self, int users):
        self.memory = []
        self.matrix = allocate(self.memory, users, users)
        self.root, self.mse, self.captured = matrix(3, users)


@cython.final
cdef class Uplink:
    def __init__(self, int users, int antennas, int limit, double tolerance):
        """A climb takes at most `limit` steps, and ends when the powers are within `tolerance` of the water-filling."""
        self.users, self.antennas, self.half = users, antennas, padded(antennas)
        self.limit, self.tolerance = limit, tolerance
        self.channel, self.beam = matrix(users, 2 * self.half), vector(2 * self.half)
        self.state, self.gains, self.memory = UplinkState(users), vector(users), []
        self.gram, self.system = allocate(self.memory, users, users), allocate(self.memory, users, users)
        self.real, self.imaginary, self.trial, self.floor, self.price, self.filled, self.move, self.last_move = (
            matrix(8, users))

    cdef int load(self, const double complex *channel) except -1 nogil:
        cdef int i, j
        for i in range(self.users):
            loops.split(self.antennas, self.half, <const double *>(channel + i * self.antennas), &self.channel[i, 0])
            loops.split_matvec(i + 1, self.half, &self.channel[0, 0], &self.channel[i, 0], CONJUGATE, &self.real[0],
                               &self.imaginary[0])
            for j in range(i + 1):
                put(self.gram, j, i, pair(self.real[j], self.imaginary[j]))
                put(self.gram, i, j, pair(self.real[j], -self.imaginary[j]))
            self.gains[i] = self.real[i]
            spend(4.0 * i * self.half)
        return 0

    cdef double climb(self, const double *weights, double *powers, History *history) except? -1 nogil:
        """Move `powers` towards the water-filling, by Barzilai-Borwein steps that never lower the rate."""
        cdef int j, step, users = self.users
        cdef double along, squared, largest, tried, length = 1, rate = self.evaluate(weights, powers, self.state)
        for step in range(self.limit):
            if not self.refill(weights, self.state):
                break
            along = squared = largest = 0
            for j in range(users):
                self.move[j] = self.filled[j] - powers[j]
                largest = max(largest, fabs(self.move[j]) / min(1, FAINT * (powers[j] + self.floor[j])))
                along += self.last_move[j] * (self.last_move[j] - self.move[j])
                squared += (self.last_move[j] - self.move[j]) * (self.last_move[j] - self.move[j])
                self.last_move[j] = self.move[j]
            if largest < self.tolerance:
                break
            if step > 0:
                length = clip(length * along / squared if along > 0 else STRETCH * length, SHORTEST_FIRST_TRY, LONGEST)
            while True:
                for j in range(users):
                    self.trial[j] = max(0, powers[j] + length * self.move[j])
                tried = self.evaluate(weights, &self.trial[0], self.state)
                if tried > rate:
                    break
                length = 1 if length > 2 else length / STRETCH
                if length < SHORTEST:
                    return rate
            rate = tried
            copy(users, &self.trial[0], powers)
            record(history, rate)
        return rate

    cdef double evaluate(self, const double *weights, double *powers, UplinkState out) except? -1 nogil:
        """Scale `powers` to sum to 1 and return their rate in nats."""
        cdef int i, j, users = self.users
        cdef double total = 0, rate = 0, excess = 0
        for i in range(users):
            total += powers[i]
        for i in range(users):
            powers[i] = powers[i] / total if total > 0 else 1.0 / users
            out.root[i] = sqrt(max(powers[i], OFF))
        find_mse_matrix(self.gram, &out.root[0], &out.matrix)
        spend(4.0 * users * users * users)
        for i in range(users):
            out.mse[i] = clip(row(out.matrix, i)[i], 1 / (1 + powers[i] * self.gains[i]), 1)
            out.captured[i] = 1 - out.mse[i]
            if out.mse[i] > WEAK_MSE:
                total = 0
                for j in range(users):
                    total += (entry(out.matrix, i, j) * entry(self.gram, j, i)).real * out.root[j]
                out.captured[i] = clip(total * out.root[i], 0, 1)
            # Users of equal weight share a logarithm.
            excess = grown(excess, out.captured[i] / out.mse[i])
            if i + 1 == users or weights[i + 1] != weights[i] or is_full(excess):
                rate, excess = rate + weights[i] * log1p(excess), 0
        return rate

    cdef bint refill(self, const double *weights, UplinkState state) noexcept nogil:
        """Put in `filled` each user's best power, given its gain and its interference's price in this state."""
        cdef int i, j, users = self.users
        cdef double total
        for j in range(users):
            self.floor[j] = INFINITY
            if weights[j] > 0 and state.captured[j] > 1e-200:
                self.floor[j] = state.root[j] * state.root[j] * state.mse[j] / state.captured[j]
                total = 0
                for i in range(users):
                    if i != j:
                        total += weights[i] * abs2(entry(state.matrix, i, j)) / state.mse[i]
                self.price[j] = total / (state.root[j] * state.root[j])
        return waterfill(users, weights, &self.floor[0], &self.price[0], self.tolerance * FILL_SHARE, &self.filled[0])

    cdef int downlink(self, const double *weights, double *powers, double complex *beams) except -1 nogil:
        """The uplink receivers as beams, at the powers that give every user its uplink SINR."""
        cdef int i, j, users = self.users
        cdef double size, captured
        cdef double complex share
        self.evaluate(weights, powers, self.state)
        set_zero(users, users, &self.system)
        for i in range(users):
            for j in range(users):
                if powers[i] > 0 and powers[j] > 0:
                    row(self.system, i)[j] = -abs2(entry(self.state.matrix, i, j))
            captured = self.state.captured[i]
            row(self.system, i)[i] = self.state.mse[i] * captured if powers[i] * captured > 1e-100 else 1
        solve_downlink(self.system, 1e-100, powers, &self.trial[0])
        for j in range(users):
            for i in range(users):
                size = sqrt(self.trial[j]) * self.state.root[i] if powers[i] > 0 else 0
                share = scaled(entry(self.state.matrix, i, j), size)
                self.real[i], self.imaginary[i] = share.real, share.imag
            clear(2 * self.half, &self.beam[0])
            loops.split_accumulate(users, self.half, &self.channel[0, 0], &self.real[0], &self.imaginary[0], CONJUGATE,
                                   &self.beam[0])
            interleave(self.antennas, self.half, &self.beam[0], <double *>(beams + j * self.antennas))
            spend(4.0 * users * self.half)
        unit_power(users * self.antennas, beams)
        return 0
