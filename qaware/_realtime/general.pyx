"""Realtime under any condition: the general solver's beams, rounded against the prices of their leakage."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, expm1, log, pow, sqrt
from libc.string cimport memcpy

from .._downlink.prices cimport Prices
from .._downlink.scorer cimport Scorer
from .._numerics.linalg cimport clip, dot, matrix, scale
from .._numerics.split cimport split
from .rounding cimport Rounder, Solution

# For each antenna: the trace that the prices may lose to compression. Plain rounding leaks far more.
cdef double ROUGH = 2
# Two vectors of them, since the solver takes most of the time here. The second gains 0.6%.
cdef int PHASES = 32
# The least rate is often that of a strong user, whose small beam drowns in the others' rounding errors. So the beams
# are rounded this many times, and in between their powers make up for this power of each user's shortfall in SINR.
cdef int BALANCING_PASSES = 3
cdef double DAMPING = 0.7, LEAST_GROWTH = 1e-2, MOST_GROWTH = 1e4


@cython.final
cdef class General:
    cdef Scorer scorer
    cdef Prices prices
    cdef Rounder rounder
    cdef int users, streams, columns, antennas, half, passes
    cdef double zero
    cdef double[:, ::1] beams, rounded  # (columns, 2 half)
    cdef int[:, ::1] codes              # (columns, 2 antennas): of the present pass
    cdef int[::1] exponents             # (columns,)
    cdef int[::1] firsts                # (users,): where each one's block of priced rows begins
    cdef double[::1] ones               # (users,): those rows hold their prices already

    def __init__(self, model, alphabet, double size):
        self.scorer = Scorer(model)
        self.prices = Prices(self.scorer, 0)
        block = self.prices.blocks.shape[1]
        # A plan for each user gains 2 to 5% from 30 dB. Where the solver is quick, it would add a quarter to the time.
        plan_per_user = model.user_antennas > 1 or model.groups > 1
        self.rounder = Rounder(model, alphabet, size, model.users * block, PHASES, plan_per_user)
        self.users, self.streams, self.columns = model.users, model.streams, model.columns
        self.antennas, self.half, self.zero = model.antennas, self.scorer.half, alphabet.zero
        self.passes = BALANCING_PASSES if model.objective == "max-min" else 1
        self.beams, self.rounded = matrix(self.columns, 2 * self.half), matrix(self.columns, 2 * self.half)
        self.codes = np.zeros((self.columns, 2 * self.antennas), np.intc)
        self.exponents = np.zeros(self.columns, np.intc)
        self.firsts, self.ones = block * np.arange(self.users, dtype=np.intc), np.ones(self.users)

    def solve(self, const double complex[:, :, :, ::1] channels, const double[:, ::1] weights, ideal):
        """Codes, exponents, rates and loads for each continuous solution in `ideal`."""
        cdef Py_ssize_t b, count = channels.shape[0]
        cdef int c, k, done
        cdef double utility, best
        cdef Solution solution = Solution(&self.beams[0, 0], &self.prices.blocks[0, 0, 0], &self.firsts[0],
                                          &self.prices.block_ranks[0], &self.ones[0], 0, True)
        cdef const double complex[:, :, ::1] beams = ideal.beams
        cdef const double[:, ::1] powers = ideal.powers, history = ideal.history
        cdef const double[:, ::1] user_priors = ideal.user_priors, group_priors = ideal.group_priors
        cdef const int[::1] steps = ideal.steps
        found = (np.empty((count, self.columns, 2 * self.antennas), np.intc), np.empty((count, self.columns), np.intc),
                 np.empty((count, self.users)), np.empty(count))
        cdef int[:, :, ::1] codes = found[0]
        cdef int[:, ::1] exponents = found[1]
        cdef double[:, ::1] rates = found[2]
        cdef double[::1] loads = found[3]
        with nogil:
            for b in range(count):
                self.scorer.load(&channels[b, 0, 0, 0], &weights[b, 0])
                for c in range(self.columns):
                    split(self.antennas, self.half, <const double *>&beams[b, c, 0], &self.beams[c, 0])
                self.set_prices(&user_priors[b, 0], &group_priors[b, 0])
                solution.utility, solution.serves_all, best = history[b, steps[b] - 1], True, -1
                for k in range(self.users):
                    solution.serves_all &= powers[b, k] > 0
                for done in range(self.passes):
                    if done:
                        self.balance(solution.utility * log(2), &weights[b, 0])
                    self.rounder.round(&solution, &self.codes[0, 0], &self.exponents[0])
                    utility = self.score()
                    if not utility <= best:
                        best, loads[b] = utility, self.scorer.noise
                        memcpy(&codes[b, 0, 0], &self.codes[0, 0], self.columns * 2 * self.antennas * sizeof(int))
                        memcpy(&exponents[b, 0], &self.exponents[0], self.columns * sizeof(int))
                        for k in range(self.users):
                            rates[b, k] = self.scorer.rates[k] / log(2)
        return found

    cdef int set_prices(self, const double *user_priors, const double *group_priors) except -1 nogil:
        self.scorer.set_beams(self.beams)
        self.scorer.objective.least_rate.load(user_priors, 0)
        self.scorer.objective.most_power.load(group_priors, 0)
        self.scorer.objective.sharpen(1)
        self.scorer.evaluate()
        self.prices.update()
        return self.prices.price_leakage(ROUGH * self.antennas)

    cdef double score(self) except? -1 nogil:
        """The true objective of the present codes."""
        cdef int c, m
        cdef double unit
        for c in range(self.columns):
            unit = 1 << self.exponents[c]
            for m in range(self.antennas):
                self.rounded[c, m] = unit * (self.codes[c, 2 * m] - self.zero)
                self.rounded[c, self.half + m] = unit * (self.codes[c, 2 * m + 1] - self.zero)
        self.scorer.set_beams(self.rounded)
        self.scorer.objective.most_power.reset()
        self.scorer.objective.sharpen(INFINITY)
        return self.scorer.evaluate()

    cdef void balance(self, double level, const double *weights) noexcept nogil:
        """Move the beams' powers towards those at which the rates just scored would all be `level` times the weight."""
        cdef int k, length = self.streams * 2 * self.half
        cdef double shortfall
        cdef double *beams = &self.beams[0, 0]
        for k in range(self.users):
            shortfall = expm1(level * weights[k] / self.streams) / expm1(self.scorer.rates[k] / self.streams)
            scale(length, pow(clip(shortfall, LEAST_GROWTH, MOST_GROWTH), DAMPING / 2), beams + k * length)
        scale(self.users * length, 1 / sqrt(dot(self.users * length, beams, beams)), beams)
