"""Realtime under any condition: the general solver's beams, rounded against the prices of their leakage."""

import numpy as np

cimport cython
from libc.math cimport expm1, log, pow, sqrt
from libc.string cimport memcpy

from .._downlink.objective cimport Softening, set_multipliers, unsoftened
from .._downlink.prices cimport Leakage, Prices
from .._downlink.problem cimport Batch, Problem
from .._downlink.scale cimport codes_to_beam
from .._downlink.scorer cimport Evaluation, Scorer
from .._numerics.linalg cimport clip, dot, matrix, scale, vector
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
    cdef Problem problem
    cdef Scorer scorer
    cdef Evaluation evaluation
    cdef Prices prices
    cdef Leakage leakage
    cdef Rounder rounder
    cdef int passes
    cdef double zero
    cdef double[::1] user_multipliers, group_multipliers
    cdef double[:, ::1] beams, rounded  # (columns, 2 half)
    cdef double[:, ::1] effects         # (columns, effect_size)
    cdef int[:, ::1] codes              # (columns, 2 antennas): of the present pass
    cdef int[::1] exponents             # (columns,)
    cdef int[::1] firsts                # (users,): where each one's block of priced rows begins
    cdef double[::1] ones               # (users,): those rows hold their prices already

    def __init__(self, model, alphabet, double size):
        cdef Problem problem = Problem(model)
        self.problem, self.scorer, self.evaluation = problem, Scorer(problem), Evaluation(problem)
        self.prices, self.leakage = Prices(problem), Leakage(problem)
        block = self.leakage.blocks.shape[1]
        # A plan for each user gains 2 to 5% from 30 dB. Where the solver is quick, it would add a quarter to the time.
        plan_per_user = model.user_antennas > 1 or model.groups > 1
        self.rounder = Rounder(model, alphabet, size, model.users * block, PHASES, plan_per_user)
        self.zero, self.passes = alphabet.zero, BALANCING_PASSES if model.objective == "max-min" else 1
        self.user_multipliers, self.group_multipliers = vector(model.users), vector(model.groups)
        self.beams, self.rounded = matrix(model.columns, 2 * problem.half), matrix(model.columns, 2 * problem.half)
        self.effects = matrix(model.columns, problem.effect_size)
        self.codes = np.zeros((model.columns, 2 * model.antennas), np.intc)
        self.exponents = np.zeros(model.columns, np.intc)
        self.firsts, self.ones = block * np.arange(model.users, dtype=np.intc), np.ones(model.users)

    def solve(self, link, ideal):
        """Codes, exponents, rates and loads for each continuous solution in `ideal`."""
        cdef Batch batch = Batch(link.channel, link.weights, link.errors)
        cdef Py_ssize_t b, count = batch.count
        cdef Problem problem = self.problem
        cdef int c, k, done, columns = problem.columns, n = 2 * problem.antennas
        cdef double best
        cdef Solution solution = Solution(&self.beams[0, 0], &self.leakage.blocks[0, 0, 0], &self.firsts[0],
                                          &self.leakage.ranks[0], &self.ones[0], 0, True)
        cdef const double complex[:, :, ::1] beams = ideal.beams
        cdef const double[:, ::1] powers = ideal.powers, history = ideal.history
        cdef const double[:, ::1] users = ideal.user_multipliers, groups = ideal.group_multipliers
        cdef const int[::1] steps = ideal.steps
        found = (np.empty((count, columns, n), np.intc), np.empty((count, columns), np.intc),
                 np.empty((count, problem.users)), np.empty(count))
        cdef int[:, :, ::1] codes = found[0]
        cdef int[:, ::1] exponents = found[1]
        cdef double[:, ::1] rates = found[2]
        cdef double[::1] loads = found[3]
        with nogil:
            for b in range(count):
                problem.load(batch, b)
                for c in range(columns):
                    split(problem.antennas, problem.half, <const double *>&beams[b, c, 0], &self.beams[c, 0])
                self.set_prices(problem, &users[b, 0], &groups[b, 0])
                solution.utility, solution.serves_all, best = history[b, steps[b] - 1], True, -1
                for k in range(problem.users):
                    solution.serves_all &= powers[b, k] > 0
                for done in range(self.passes):
                    if done:
                        balance(problem, self.evaluation, solution.utility * log(2), &self.beams[0, 0])
                    self.rounder.round(&solution, &self.codes[0, 0], &self.exponents[0])
                    if not self.evaluate_codes(problem) <= best:
                        best, loads[b] = self.evaluation.value, self.evaluation.noise
                        memcpy(&codes[b, 0, 0], &self.codes[0, 0], columns * n * sizeof(int))
                        memcpy(&exponents[b, 0], &self.exponents[0], columns * sizeof(int))
                        for k in range(problem.users):
                            rates[b, k] = self.evaluation.rates[k] / log(2)
        return found

    cdef int set_prices(self, Problem problem, const double *users, const double *groups) except -1 nogil:
        """At `beams`, which have these multipliers."""
        set_multipliers(problem.users, users, &problem.weights[0], 0, &self.user_multipliers[0])
        set_multipliers(problem.groups, groups, NULL, 0, &self.group_multipliers[0])
        problem.measure_all(self.beams, self.effects)
        self.scorer.evaluate(problem, Softening(1, &self.user_multipliers[0], &self.group_multipliers[0]), self.effects,
                             self.evaluation)
        self.prices.update(problem, self.effects, self.evaluation)
        return self.leakage.price(problem, self.prices, ROUGH * problem.antennas)

    cdef double evaluate_codes(self, Problem problem) except? -1 nogil:
        cdef int c
        for c in range(problem.columns):
            codes_to_beam(problem.antennas, problem.half, &self.codes[c, 0], self.zero, 1 << self.exponents[c],
                          &self.rounded[c, 0])
        problem.measure_all(self.rounded, self.effects)
        return self.scorer.evaluate(problem, unsoftened(), self.effects, self.evaluation)


cdef void balance(Problem problem, Evaluation evaluation, double level, double *beams) noexcept nogil:
    """Move the beams' powers towards those at which the evaluated rates would all be `level` times the weight."""
    cdef int k, streams = problem.streams, length = streams * 2 * problem.half
    cdef double shortfall
    for k in range(problem.users):
        shortfall = expm1(level * problem.weights[k] / streams) / expm1(evaluation.rates[k] / streams)
        scale(length, pow(clip(shortfall, LEAST_GROWTH, MOST_GROWTH), DAMPING / 2), beams + k * length)
    scale(problem.users * length, 1 / sqrt(dot(problem.users * length, beams, beams)), beams)
