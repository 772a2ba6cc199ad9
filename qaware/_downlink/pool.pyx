"""The candidate beams found for each user, and the choice of one each by the true rate."""

import numpy as np

cimport cython
from libc.math cimport ldexp

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport copy, padded, vector
from .scorer cimport Scorer

cdef enum:
    # Settling ends in few different choices, and nearly always within two passes.
    MOST_STARTS = 32
    MOST_PASSES = 3

# A gain smaller than this is rounding error, and taking it would make the result depend on the units of H.
cdef double MARGIN = 1 + 1e-12


@cython.final
cdef class Pool:
    """A candidate is the beam 2^exponent · (codes − zero), kept with its gains and power."""

    def __init__(self, Scorer scorer, int capacity, double zero):
        self.scorer, self.zero = scorer, zero
        self.codes = np.empty((scorer.users, capacity, scorer.n), np.ushort)
        self.gains = np.empty((scorer.users, capacity, padded(2 * scorer.users)))
        self.power = np.empty((scorer.users, capacity))
        self.exponents = np.empty((scorer.users, capacity), np.intc)
        self.count, self.chosen, self.kept = np.zeros((3, scorer.users), np.intc)
        self.beam = vector(scorer.n)

    cdef void clear(self) noexcept nogil:
        self.count[:] = 0

    cdef void answer(self, int *codes, int *exponents) noexcept nogil:
        """Write the chosen candidates."""
        cdef int j, k, n = self.scorer.n
        for k in range(self.scorer.users):
            exponents[k] = self.exponents[k, self.chosen[k]]
            for j in range(n):
                codes[k * n + j] = self.codes[k, self.chosen[k], j]

    cdef void add(self, int user, const double *codes, int exponent) noexcept nogil:
        cdef int j, slot = self.count[user]
        cdef double unit = ldexp(1, exponent)
        for j in range(self.scorer.n):
            self.codes[user, slot, j] = <unsigned short>codes[j]
            self.beam[j] = unit * (codes[j] - self.zero)
        self.exponents[user, slot] = exponent
        self.power[user, slot] = self.scorer.measure(&self.beam[0], &self.gains[user, slot, 0])
        self.count[user] += 1

    cdef void choose(self, int user, int candidate) noexcept nogil:
        self.chosen[user] = candidate
        self.scorer.power[user] = self.power[user, candidate]
        copy(2 * self.scorer.users, &self.gains[user, candidate, 0], &self.scorer.gains[user, 0])

    cdef double choose_best(self, int user) except? -1 nogil:
        """Give one user its best candidate against the others' beams, and return the rate."""
        cdef int candidate, best = self.chosen[user]
        cdef double rate, best_rate
        self.scorer.isolate(user)
        best_rate = self.scorer.rate(&self.gains[user, best, 0], self.power[user, best])
        for candidate in range(self.count[user]):
            rate = self.scorer.rate(&self.gains[user, candidate, 0], self.power[user, candidate])
            if rate > best_rate * MARGIN:
                best, best_rate = candidate, rate
        self.choose(user, best)
        spend(self.scorer.users * (20.0 * self.count[user] + 4 * self.scorer.users))
        return best_rate

    cdef double settle(self) except? -1 nogil:
        """Go round the users until none of them gains."""
        cdef int turn, before, unchanged = 0, users = self.scorer.users
        cdef double rate = 0
        for turn in range(MOST_PASSES * users):
            before = self.chosen[turn % users]
            rate = self.choose_best(turn % users)
            unchanged = unchanged + 1 if self.chosen[turn % users] == before else 1
            if unchanged == users:
                break
        return rate

    cdef double keep_better(self, double best) except? -1 nogil:
        """Settle, and remember the choice if it beats the rate `best`. Returns the higher rate."""
        cdef int k
        cdef double rate = self.settle()
        if not rate > best * MARGIN:
            return best
        for k in range(self.scorer.users):
            self.kept[k] = self.chosen[k]
        return rate

    cdef double combine(self, const int[:, ::1] starts, bint has_choice) except? -1 nogil:
        """Settle from the present choice and from rows of `starts`, and keep the best.

        One user alone cannot change the scale of the whole matrix, so the rows should be at different scales.
        """
        cdef int row, k, users = self.scorer.users, rows = starts.shape[0], tried = min(rows, MOST_STARTS)
        cdef double best = -1
        if has_choice:
            best = self.keep_better(best)
        for row in range(tried):
            for k in range(users):
                self.choose(k, starts[(2 * row + 1) * rows // (2 * tried), k])
            best = self.keep_better(best)
        for k in range(users):
            self.choose(k, self.kept[k])
        return best
