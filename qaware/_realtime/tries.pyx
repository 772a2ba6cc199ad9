"""Several tries at one matrix, at different scales. The best of them then borrows single columns from the others."""

import numpy as np

cimport cython
from libc.string cimport memcpy

from .._downlink.objective cimport unsoftened
from .._downlink.pool cimport Judge, is_better


@cython.final
cdef class Tries:
    """A function that makes a try returns the judge's score for it."""

    def __init__(self, Problem problem, Judge judge, double zero, int capacity, points=None):
        self.pool = Pool(problem, judge, zero, capacity, points)
        self.codes = np.zeros((problem.columns, self.pool.length), np.intc)
        self.exponents, self.choice, self.best = np.zeros((3, problem.columns), np.intc)

    cdef double start(self, Problem problem, const int *codes, const int *exponents) except? -1 nogil:
        """The first try at a new matrix."""
        self.pool.clear()
        self.best_score = -1
        return self.add(problem, codes, exponents)

    cdef double round(self, Problem problem, Rounder rounder, const Solution *solution,
                      Variant variant) except? -1 nogil:
        rounder.round(solution, variant, &self.codes[0, 0], &self.exponents[0])
        return self.add(problem, &self.codes[0, 0], &self.exponents[0])

    cdef double add(self, Problem problem, const int *codes, const int *exponents) except? -1 nogil:
        cdef int c
        for c in range(problem.columns):
            self.choice[c] = self.pool.add(problem, c, codes + self.pool.length * c, exponents[c])
        return self.offer(&self.choice[0], self.pool.score(problem, unsoftened(), &self.choice[0]))

    cdef double offer(self, const int *choice, double score) noexcept nogil:
        """A try whose columns are in the pool already."""
        if is_better(score, self.best_score):
            self.best_score = score
            memcpy(&self.best[0], choice, self.best.shape[0] * sizeof(int))
        return score

    cdef int answer(self, Problem problem, int *codes, int *exponents) except -1 nogil:
        self.pool.settle(problem, unsoftened(), &self.best[0])
        self.pool.answer(problem, &self.best[0], codes, exponents)
        return 0
