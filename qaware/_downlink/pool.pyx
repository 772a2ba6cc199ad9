"""The candidate beams found for each column, and the choice of one each by the objective itself."""

import numpy as np

cimport cython

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, copy, vector
from .loading cimport Loading

cdef enum:
    # Settling ends in few different choices, and nearly always within two passes.
    MOST_STARTS = 32
    MOST_PASSES = 3

# A gain smaller than this is rounding error, and taking it would make the result depend on the units of H.
cdef double MARGIN = 1 + 1e-12


@cython.final
cdef class Pool:
    """A candidate is the beam 2^exponent · (codes − zero), kept with its gains and powers."""

    def __init__(self, Loading loading, int capacity):
        self.scorer, self.loading = loading.scorer, loading
        shape = (self.scorer.columns, capacity)
        self.codes = aligned((*shape, 2 * self.scorer.antennas), np.ushort)
        self.gains = aligned((*shape, 2 * self.scorer.rows_half), np.float64)
        self.powers = aligned((*shape, self.scorer.groups), np.float64)
        self.exponents = np.empty(shape, np.intc)
        self.count, self.chosen, self.kept, self.earlier = np.zeros((4, self.scorer.columns), np.intc)
        self.beam = vector(2 * self.scorer.half)

    cdef void clear(self) noexcept nogil:
        self.count[:] = 0

    cdef void answer(self, int *codes, int *exponents) noexcept nogil:
        """Write the chosen candidates."""
        cdef int c, j, n = 2 * self.scorer.antennas
        for c in range(self.scorer.columns):
            exponents[c] = self.exponents[c, self.chosen[c]]
            for j in range(n):
                codes[c * n + j] = self.codes[c, self.chosen[c], j]

    cdef int add(self, int column, const int *codes, int exponent) except -1 nogil:
        cdef int j, slot = self.count[column]
        for j in range(2 * self.scorer.antennas):
            self.codes[column, slot, j] = <unsigned short>codes[j]
        self.exponents[column, slot] = exponent
        self.loading.to_beam(codes, exponent, &self.beam[0])
        self.scorer.measure(&self.beam[0], &self.gains[column, slot, 0], &self.powers[column, slot, 0])
        self.count[column] += 1
        return spend(4.0 * self.scorer.rows * self.scorer.half)

    cdef void choose(self, int column, int candidate) noexcept nogil:
        self.chosen[column] = candidate
        copy(self.scorer.groups, &self.powers[column, candidate, 0], &self.scorer.powers[column, 0])
        copy(2 * self.scorer.rows_half, &self.gains[column, candidate, 0], &self.scorer.gains[column, 0])

    cdef double choose_best(self, int column) except? -1 nogil:
        """Give a column its best candidate against the other beams, and return its score."""
        cdef int candidate, best = self.chosen[column]
        cdef double value, best_value
        self.scorer.isolate(column)
        best_value = self.scorer.score(&self.gains[column, best, 0], &self.powers[column, best, 0])
        for candidate in range(self.count[column]):
            value = self.scorer.score(&self.gains[column, candidate, 0], &self.powers[column, candidate, 0])
            if value > best_value * MARGIN:
                best, best_value = candidate, value
            spend(self.scorer.work())
        self.choose(column, best)
        spend(2.0 * self.scorer.rows * self.scorer.columns)
        return best_value

    cdef double settle(self) except? -1 nogil:
        """Go round the columns until none of them gains."""
        cdef int turn, before, unchanged = 0, columns = self.scorer.columns
        cdef double value = 0
        for turn in range(MOST_PASSES * columns):
            before = self.chosen[turn % columns]
            value = self.choose_best(turn % columns)
            unchanged = unchanged + 1 if self.chosen[turn % columns] == before else 1
            if unchanged == columns:
                break
        return value

    cdef double keep_better(self, double best) except? -1 nogil:
        """Settle, and remember the choice if it beats the score `best`. Returns the higher of the two."""
        cdef int c
        cdef double value = self.settle()
        if not value > best * MARGIN:
            return best
        for c in range(self.scorer.columns):
            self.kept[c] = self.chosen[c]
        return value

    cdef double combine(self, const int[:, ::1] starts, bint has_choice) except? -1 nogil:
        """Settle from the present choice, the earlier one and rows of `starts`, and keep the best.

        One column alone cannot change the scale of the whole matrix, so the rows should be at different scales.
        """
        cdef int row, c, columns = self.scorer.columns, rows = starts.shape[0], tried = min(rows, MOST_STARTS)
        cdef double best = -1
        if has_choice:
            best = self.keep_better(best)
            for c in range(columns):
                self.choose(c, self.earlier[c])
            best = self.keep_better(best)
        for row in range(tried):
            for c in range(columns):
                self.choose(c, starts[(2 * row + 1) * rows // (2 * tried), c])
            best = self.keep_better(best)
        for c in range(columns):
            self.choose(c, self.kept[c])
            self.earlier[c] = self.kept[c]
        return best
