"""The candidate beams found for each column, and the choice of one each by a judge, which is usually the objective."""

import numpy as np

cimport cython
from libc.string cimport memcpy

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, copy, matrix, vector
from .objective cimport unsoftened
from .problem cimport Batch
from .scale cimport labels_to_beam
from .scorer cimport score_work

# Going round the columns nearly always ends within two passes. Stopping after one loses up to 2%.
cdef int MOST_PASSES = 3


cdef class Judge:
    cdef int measure(self, Problem problem, int column, const double *beam, double *effect) except -1 nogil:
        """Write the effect of a beam in this column."""
        raise NotImplementedError

    cdef void leave_out(self, Problem problem, const double[:, ::1] effects, int column) noexcept nogil:
        """Prepare to score candidates for a column, beside the other columns of `effects`."""

    cdef double score(self, Problem problem, Softening soft, const double *effect) except? -1 nogil:
        """Of the matrix with this effect in that column. It is not negative, and more is better."""
        raise NotImplementedError


@cython.final
cdef class TrueObjective(Judge):
    def __init__(self, Problem problem):
        self.effect_size, self.scorer, self.others = problem.effect_size, Scorer(problem), Others(problem)

    cdef int measure(self, Problem problem, int column, const double *beam, double *effect) except -1 nogil:
        problem.measure(beam, effect)
        return spend(2.0 * problem.effect_size * problem.half)

    cdef void leave_out(self, Problem problem, const double[:, ::1] effects, int column) noexcept nogil:
        self.others.sum_up(problem, effects, column)

    cdef double score(self, Problem problem, Softening soft, const double *effect) except? -1 nogil:
        return self.scorer.score(problem, soft, self.others, effect)


@cython.final
cdef class Pool:
    """A candidate is the beam 2^exponent · (codes − zero), or else points[codes].

    A choice is the number of one for each column.
    """

    def __init__(self, Problem problem, Judge judge, double zero, int capacity, PointSet points=None):
        shape = (problem.columns, capacity)
        self.judge, self.zero, self.points = judge, zero, points
        self.length = problem.antennas * (2 if points is None else 1)
        self.codes, self.exponents = aligned((*shape, self.length), np.ushort), np.empty(shape, np.intc)
        self.effects = aligned((*shape, judge.effect_size), np.float64)
        self.count, self.trial = np.zeros((2, problem.columns), np.intc)
        self.chosen, self.beam = matrix(problem.columns, judge.effect_size), vector(2 * problem.half)

    cdef void clear(self) noexcept nogil:
        self.count[:] = 0

    cdef int add(self, Problem problem, int column, const int *codes, int exponent) except -1 nogil:
        """Returns the candidate's number."""
        cdef int j, slot = self.count[column]
        for j in range(self.length):
            self.codes[column, slot, j] = <unsigned short>codes[j]
        self.exponents[column, slot] = exponent
        self.decode(problem, codes, exponent, &self.beam[0])
        self.judge.measure(problem, column, &self.beam[0], &self.effects[column, slot, 0])
        self.count[column] += 1
        return slot

    cdef void decode(self, Problem problem, const int *codes, int exponent, double *beam) noexcept nogil:
        labels_to_beam(self.points, problem.antennas, problem.half, codes, self.zero, 1 << exponent, beam)

    cdef void answer(self, Problem problem, const int *choice, int *codes, int *exponents) noexcept nogil:
        cdef int c, j, n = self.length
        for c in range(problem.columns):
            exponents[c] = self.exponents[c, choice[c]]
            for j in range(n):
                codes[c * n + j] = self.codes[c, choice[c], j]

    cdef void lay_out(self, Problem problem, const int *choice, double[:, ::1] effects) noexcept nogil:
        cdef int c
        for c in range(problem.columns):
            copy(self.judge.effect_size, &self.effects[c, choice[c], 0], &effects[c, 0])

    cdef double score(self, Problem problem, Softening soft, const int *choice) except? -1 nogil:
        self.lay_out(problem, choice, self.chosen)
        self.judge.leave_out(problem, self.chosen, 0)
        return self.judge.score(problem, soft, &self.chosen[0, 0])

    cdef double improve(self, Problem problem, Softening soft, int column, int *choice,
                        double[:, ::1] effects) except? -1 nogil:
        """In a choice and its effects, give a column its best candidate against the others. Returns the score."""
        cdef int candidate
        cdef double value, best
        self.judge.leave_out(problem, effects, column)
        best = self.judge.score(problem, soft, &effects[column, 0])
        for candidate in range(self.count[column]):
            value = self.judge.score(problem, soft, &self.effects[column, candidate, 0])
            if is_better(value, best):
                choice[column], best = candidate, value
            spend(score_work(problem))
        copy(self.judge.effect_size, &self.effects[column, choice[column], 0], &effects[column, 0])
        spend(2.0 * problem.rows * problem.columns)
        return best

    cdef double settle(self, Problem problem, Softening soft, int *choice) except? -1 nogil:
        """Go round the columns of a choice until none gains. Returns its score."""
        cdef int turn, column, before, unchanged = 0
        cdef double value = 0
        self.lay_out(problem, choice, self.chosen)
        for turn in range(MOST_PASSES * problem.columns):
            column = turn % problem.columns
            before = choice[column]
            value = self.improve(problem, soft, column, choice, self.chosen)
            unchanged = unchanged + 1 if choice[column] == before else 1
            if unchanged == problem.columns:
                break
        return value

    cdef int select(self, Problem problem, Softening soft, const int[:, ::1] starts, int *choice) except -1 nogil:
        """Settle each choice in `starts`, and write the best that is reached.

        One column alone cannot change the scale of the whole matrix, so the starts should be at different scales.
        """
        cdef int row
        cdef double value, best = -1
        for row in range(starts.shape[0]):
            memcpy(&self.trial[0], &starts[row, 0], problem.columns * sizeof(int))
            value = self.settle(problem, soft, &self.trial[0])
            if row == 0 or is_better(value, best):
                best = value
                memcpy(choice, &self.trial[0], problem.columns * sizeof(int))
        return 0


def select_from(link, const int[:, :, ::1] codes, double zero):
    """For tests: the choice among `codes` (columns, candidates, 2 antennas) that is reached from each one's first."""
    cdef int c, candidate
    cdef Problem problem = Problem(link.model)
    cdef Pool pool = Pool(problem, TrueObjective(problem), zero, codes.shape[1])
    cdef int[:, ::1] choices = np.zeros((2, problem.columns), np.intc)
    problem.load(Batch(link.channel, link.weights, link.errors), 0)
    for c in range(problem.columns):
        for candidate in range(codes.shape[1]):
            pool.add(problem, c, &codes[c, candidate, 0], 0)
    pool.select(problem, unsoftened(), choices[:1], &choices[1, 0])
    return np.array(choices[1])
