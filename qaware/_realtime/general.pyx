"""The general solver's beams with the prices of their leakage, for max-min and for users with spare antennas."""

import numpy as np

cimport cython

from .._numerics.linalg cimport copy, matrix
from .._numerics.matrices cimport allocate, conjugate, row, rows_of, shaped
from .form cimport PricedRows

# For each antenna: the trace that the prices may lose to compression. Plain rounding leaks far more.
cdef double ROUGH = 2
# An inversion takes the cube of all the users' rows, so together they keep about this many, or else a few each.
cdef int MOST_ROWS = 512, FEW_ROWS = 4


@cython.final
cdef class Ideals:
    """The continuous solutions for a link."""

    def __init__(self, link, ideal):
        self.batch = Batch(link.channel, link.weights, link.errors)
        self.beams, self.weights, self.utilities = ideal.beams, link.weights, ideal.utility
        self.user_multipliers, self.group_multipliers = ideal.user_multipliers, ideal.group_multipliers


@cython.final
cdef class GeneralBeams:
    def __init__(self, model):
        cdef Problem problem = Problem(model)
        self.problem, self.scorer, self.evaluation = problem, Scorer(problem), Evaluation(problem)
        self.prices, self.leakage, self.memory = Prices(problem), Leakage(problem), []
        self.most_rank = min(self.leakage.blocks.shape[1], max(FEW_ROWS * model.streams, MOST_ROWS // model.users))
        self.most_rows = model.users * self.most_rank
        self.multipliers = Multipliers(problem, 1)
        self.beams, self.effects = matrix(model.columns, 2 * problem.half), matrix(model.columns, problem.effect_size)
        self.rows = allocate(self.memory, self.most_rows, model.antennas)
        self.firsts, self.ones = np.zeros(model.columns + 1, np.intc), np.ones(self.most_rows)

    cdef int load(self, Ideals ideals, Py_ssize_t b, Solution *solution) except -1 nogil:
        """The solution points into this object, until the next call."""
        cdef int c, k, rank
        self.problem.load(ideals.batch, b)
        self.problem.split_beams(&ideals.beams[b, 0, 0], self.beams)
        self.multipliers.set(self.problem, &ideals.user_multipliers[b, 0], &ideals.group_multipliers[b, 0], 0)
        self.problem.measure_all(self.beams, self.effects)
        self.scorer.evaluate(self.problem, self.multipliers.soft, self.effects, self.evaluation)
        self.prices.update(self.problem, self.effects, self.evaluation)
        self.leakage.price(self.problem, self.prices, ROUGH * self.problem.antennas)
        for c in range(self.problem.columns):
            k = c // self.problem.streams
            rank = 0 if c % self.problem.streams else min(self.leakage.ranks[k], self.most_rank)
            copy(rank * 2 * self.problem.half, &self.leakage.blocks[k, 0, 0], row(self.rows, self.firsts[c]))
            self.firsts[c + 1] = self.firsts[c] + rank
        self.rows.rows = self.firsts[self.problem.columns]
        solution[0] = Solution(shaped(&self.beams[0, 0], self.problem.columns, self.problem.antennas),
                               PricedRows(self.rows, &self.firsts[0], &self.ones[0]), rows_of(self.rows, 0, 0), NULL,
                               ideals.utilities[b], 0, True, False)
        conjugate(solution.beams)
        for k in range(self.problem.users):
            solution.serves_all &= ideals.weights[b, k] > 0
            solution.served_weight += ideals.weights[b, k]
        return 0
