"""The candidate beams found for each user, and the choice of one each by the true rate."""

import numpy as np

cimport cython
from libc.math cimport ldexp

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport copy, padded, vector
from .scorer cimport Downlink

cdef enum:
    MOST_STARTS = 32
    MOST_PASSES = 3

# A gain smaller than this is rounding error, and taking it would make the result depend on the units of H.
cdef double MARGIN = 1 + 1e-12


@cython.final
cdef class Pool:
    """A candidate is the beam 2^exponent · (codes − zero), kept with its gains and power."""

    def __init__(self, Downlink link, int capacity, double zero):
        self.link, self.zero = link, zero
        self.codes = np.empty((link.users, capacity, link.n), np.ushort)
        self.gains = np.empty((link.users, capacity, padded(2 * link.users)))
        self.power = np.empty((link.users, capacity))
        self.exponents = np.empty((link.users, capacity), np.intc)
        self.count, self.chosen, self.kept = np.zeros((3, link.users), np.intc)
        self.beam = vector(link.n)

    cdef void add(self, int user, const double *codes, int exponent) noexcept nogil:
        cdef int j, slot = self.count[user]
        cdef double unit = ldexp(1, exponent)
        for j in range(self.link.n):
            self.codes[user, slot, j] = <unsigned short>codes[j]
            self.beam[j] = unit * (codes[j] - self.zero)
        self.exponents[user, slot] = exponent
        self.power[user, slot] = self.link.measure(&self.beam[0], &self.gains[user, slot, 0])
        self.count[user] += 1

    cdef void choose(self, int user, int candidate) noexcept nogil:
        self.chosen[user] = candidate
        self.link.power[user] = self.power[user, candidate]
        copy(2 * self.link.users, &self.gains[user, candidate, 0], &self.link.gains[user, 0])

    cdef double choose_best(self, int user) except? -1 nogil:
        """Give one user its best candidate against the others' beams, and return the rate."""
        cdef int candidate, best = self.chosen[user]
        cdef double rate, best_rate
        self.link.isolate(user)
        best_rate = self.link.rate(&self.gains[user, best, 0], self.power[user, best])
        for candidate in range(self.count[user]):
            rate = self.link.rate(&self.gains[user, candidate, 0], self.power[user, candidate])
            if rate > best_rate * MARGIN:
                best, best_rate = candidate, rate
        self.choose(user, best)
        spend(self.link.users * (20.0 * self.count[user] + 4 * self.link.users))
        return best_rate

    cdef double settle(self) except? -1 nogil:
        """Go round the users until none of them gains."""
        cdef int turn, before, unchanged = 0, users = self.link.users
        cdef double rate = 0
        for turn in range(MOST_PASSES * users):
            before = self.chosen[turn % users]
            rate = self.choose_best(turn % users)
            unchanged = unchanged + 1 if self.chosen[turn % users] == before else 1
            if unchanged == users:
                break
        return rate

    cdef double combine(self, const int[:, ::1] starts, bint has_choice) except? -1 nogil:
        """Settle from the present choice and from rows of `starts`, and keep the best.

        One user alone cannot change the scale of the whole matrix, so the rows should be at different scales.
        """
        cdef int row, k, users = self.link.users, rows = starts.shape[0], tried = min(rows, MOST_STARTS)
        cdef double rate, best = -1
        for row in range(-has_choice, tried):
            for k in range(users if row >= 0 else 0):
                self.choose(k, starts[(2 * row + 1) * rows // (2 * tried), k])
            rate = self.settle()
            if rate > best * MARGIN:
                best = rate
                for k in range(users):
                    self.kept[k] = self.chosen[k]
        for k in range(users):
            self.choose(k, self.kept[k])
        return best
