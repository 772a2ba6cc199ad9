"""The candidate beams found for each column, and the choice of one each by the objective itself."""

import numpy as np

cimport cython
from libc.string cimport memcpy

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, copy, matrix, vector
from .objective cimport unsoftened
from .problem cimport Batch
from .scale cimport codes_to_beam
from .scorer cimport score_work

# Going round the columns nearly always ends within two passes. Stopping after one loses up to 2%.
cdef int MOST_PASSES = 3
# A gain smaller than this is rounding error, and taking it would make the result depend on the units of H.
cdef double MARGIN = 1 + 1e-12


@cython.final
cdef class Pool:
    """A candidate is the beam 2^exponent · (codes − zero). A choice is the number of one for each column."""

    def __init__(self, Problem problem, double zero, int capacity):
        shape = (problem.columns, capacity)
        self.zero, self.scorer, self.others = zero, Scorer(problem), Others(problem)
        self.codes, self.exponents = aligned((*shape, 2 * problem.antennas), np.ushort), np.empty(shape, np.intc)
        self.effects = aligned((*shape, problem.effect_size), np.float64)
        self.count, self.trial = np.zeros((2, problem.columns), np.intc)
        self.chosen, self.beam = matrix(problem.columns, problem.effect_size), vector(2 * problem.half)

    cdef void clear(self) noexcept nogil:
        self.count[:] = 0

    cdef int add(self, Problem problem, int column, const int *codes, int exponent) except -1 nogil:
        """Returns the candidate's number."""
        cdef int j, slot = self.count[column]
        for j in range(2 * problem.antennas):
            self.codes[column, slot, j] = <unsigned short>codes[j]
        self.exponents[column, slot] = exponent
        codes_to_beam(problem.antennas, problem.half, codes, self.zero, 1 << exponent, &self.beam[0])
        problem.measure(&self.beam[0], &self.effects[column, slot, 0])
        self.count[column] += 1
        spend(2.0 * problem.effect_size * problem.half)
        return slot

    cdef void answer(self, Problem problem, const int *choice, int *codes, int *exponents) noexcept nogil:
        cdef int c, j, n = 2 * problem.antennas
        for c in range(problem.columns):
            exponents[c] = self.exponents[c, choice[c]]
            for j in range(n):
                codes[c * n + j] = self.codes[c, choice[c], j]

    cdef void lay_out(self, Problem problem, const int *choice, double[:, ::1] effects) noexcept nogil:
        cdef int c
        for c in range(problem.columns):
            copy(problem.effect_size, &self.effects[c, choice[c], 0], &effects[c, 0])

    cdef double improve(self, Problem problem, Softening soft, int column, int *choice,
                        double[:, ::1] effects) except? -1 nogil:
        """In a choice and its effects, give a column its best candidate against the others. Returns the score."""
        cdef int candidate
        cdef double value, best
        self.others.sum_up(problem, effects, column)
        best = self.scorer.score(problem, soft, self.others, &effects[column, 0])
        for candidate in range(self.count[column]):
            value = self.scorer.score(problem, soft, self.others, &self.effects[column, candidate, 0])
            if value > best * MARGIN:
                choice[column], best = candidate, value
            spend(score_work(problem))
        copy(problem.effect_size, &self.effects[column, choice[column], 0], &effects[column, 0])
        spend(2.0 * problem.rows * problem.columns)
        return best

    cdef int select(self, Problem problem, Softening soft, const int[:, ::1] starts, int *choice) except -1 nogil:
        """From each choice in `starts`, go round the columns until none gains. Write the best that is reached.

        One column alone cannot change the scale of the whole matrix, so the starts should be at different scales.
        """
        cdef int row, turn, column, before, unchanged, columns = problem.columns
        cdef double value = 0, best = -1
        cdef int *trial = &self.trial[0]
        for row in range(starts.shape[0]):
            memcpy(trial, &starts[row, 0], columns * sizeof(int))
            self.lay_out(problem, trial, self.chosen)
            unchanged = 0
            for turn in range(MOST_PASSES * columns):
                column = turn % columns
                before = trial[column]
                value = self.improve(problem, soft, column, trial, self.chosen)
                unchanged = unchanged + 1 if trial[column] == before else 1
                if unchanged == columns:
                    break
            if row == 0 or value > best * MARGIN:
                best = value
                memcpy(choice, trial, columns * sizeof(int))
        return 0


def select_from(link, const int[:, :, ::1] codes, double zero):
    """For tests: the choice among `codes` (columns, candidates, 2 antennas) that is reached from each one's first."""
    cdef int c, candidate
    cdef Problem problem = Problem(link.model)
    cdef Pool pool = Pool(problem, zero, codes.shape[1])
    cdef int[:, ::1] choices = np.zeros((2, problem.columns), np.intc)
    problem.load(Batch(link.channel, link.weights, link.errors), 0)
    for c in range(problem.columns):
        for candidate in range(codes.shape[1]):
            pool.add(problem, c, &codes[c, candidate, 0], 0)
    pool.select(problem, unsoftened(), choices[:1], &choices[1, 0])
    return np.array(choices[1])
