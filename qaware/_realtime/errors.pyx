"""The errors' part of every user's form: B = I + Fᴴ F, where Fᴴ F sums each user's covariance at a fixed price.

The prices do not follow the powers, so consecutive bundles with the same errors share this work.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt

from .._downlink.problem cimport ErrorFactor
from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport copy, matrix, scale, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport add_identity, allocate, invert, multiply, plain, row, transpose
from .._numerics.split cimport CONJUGATE

# A direction is taken for white noise if leaking along it would cost less than this share of the leak's own power.
cdef double LEAST_COST = 0.7
# A user keeps at most this many directions for each antenna, and all the users together about this many.
cdef int MOST_RANK = 12, MOST_ROWS = 192


@cython.final
cdef class PricedErrors:
    def __init__(self, Problem problem):
        cdef int each = problem.errors // problem.users * problem.errors_half
        self.most_rank = min(each, problem.antennas, MOST_RANK * problem.user_antennas,
                             max(problem.user_antennas, MOST_ROWS // problem.users))
        self.most_rows, self.memory = problem.users * self.most_rank, []
        self.rows = allocate(self.memory, self.most_rows + min(each, problem.antennas), problem.antennas)
        self.solved = allocate(self.memory, self.most_rows, problem.antennas)
        self.inverse = allocate(self.memory, self.most_rows, self.most_rows)
        self.by_antenna = allocate(self.memory, problem.antennas, self.most_rows)
        self.stack, self.compressor = allocate(self.memory, each, problem.antennas), Compressor(problem.antennas, each)
        self.firsts, self.addresses = np.zeros(problem.users + 1, np.intc), np.zeros(problem.errors + 1, np.uintp)
        self.prices, self.white = matrix(2, problem.users)
        self.rows.rows = 0
        self.gains = vector(problem.rows)

    cdef void forget(self) noexcept nogil:
        """Between calls, because another call's factors may lie at the same addresses."""
        self.addresses[0] = 0

    cdef int price(self, Problem problem, const double *prices) except -1 nogil:
        """Make F for the problem's errors, at a price for each user. Returns whether that changed anything."""
        cdef int e, k
        if not problem.errors or self.holds(problem, prices):
            return False
        for e in range(problem.errors):
            self.addresses[e] = <size_t>problem.factors[e].rows
        copy(problem.rows, &problem.error_gains[0], &self.gains[0])
        copy(problem.users, prices, &self.prices[0])
        for k in range(problem.users):
            self.firsts[k + 1] = self.firsts[k] + self.list_rows(problem, k, row(self.rows, self.firsts[k]))
        self.rows.rows = self.firsts[problem.users]
        transpose(self.rows, CONJUGATE, &self.by_antenna)
        multiply(plain(self.rows), self.by_antenna, &self.inverse)
        add_identity(self.inverse)
        invert(self.inverse, 1)
        multiply(plain(self.inverse), self.rows, &self.solved)
        spend(<double>self.rows.rows * self.rows.rows * (self.rows.rows + 2 * problem.antennas))
        return True

    cdef bint holds(self, Problem problem, const double *prices) noexcept nogil:
        """Whether F was made from these very errors and prices."""
        cdef int j
        cdef bint same = True
        for j in range(problem.errors):
            same &= self.addresses[j] == <size_t>problem.factors[j].rows
        for j in range(problem.rows):
            same &= self.gains[j] == problem.error_gains[j]
        for j in range(problem.users):
            same &= self.prices[j] == prices[j]
        return same

    cdef int list_rows(self, Problem problem, int user, double *out) except -1 nogil:
        """Write a user's rows of F, fill in its `white`, and return how many rows it has."""
        cdef int e, i, count = 0, each = problem.errors // problem.users, length = 2 * problem.half
        cdef double gain, price = self.prices[user], trace = 0
        cdef ErrorFactor factor
        for e in range(each):
            factor, gain = problem.factors[user * each + e], 0
            for i in range(problem.user_rows // each):
                gain += problem.error_gains[user * problem.user_rows + i * each + e] / problem.user_rows
            trace += gain if factor.rank else 0
            for i in range(factor.rank):
                copy(length, factor.rows + i * length, row(self.stack, count))
                scale(length, sqrt(price * gain), row(self.stack, count))
                # A user's factors have much the same directions, so their costs add up.
                if not each * loops.dot(length, row(self.stack, count), row(self.stack, count)) > LEAST_COST:
                    break
                count += 1
        if each > 1:
            count = self.compressor.compress(self.stack.entries, count, out, LEAST_COST)
            while count and loops.dot(length, out + (count - 1) * length, out + (count - 1) * length) < LEAST_COST:
                count -= 1
        else:  # one factor's rows are orthogonal already
            copy(min(count, self.most_rank) * length, self.stack.entries, out)
        count = min(count, self.most_rank)
        self.white[user] = max(trace - loops.dot(count * length, out, out) / price if count else trace,
                               0) / problem.antennas
        return count
