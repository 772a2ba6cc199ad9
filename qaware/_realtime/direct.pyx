"""Realtime for the sum rate of single-antenna users under a total power limit, one matrix at a time in the cache."""

import numpy as np

cimport cython
from libc.math cimport log

from .._downlink.products cimport log_sum
from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport dot, matrix, padded, vector
from .duality cimport Duality
from .._numerics.loops cimport WIDEST, Factor, loops
from .rounding cimport Rounder, Solution

# An inversion takes the cube of all the users' rows, so together they keep about this many, or else a few each.
cdef int MOST_ROWS = 128, FEW_ROWS = 4


@cython.final
cdef class Direct:
    cdef Duality duality
    cdef Rounder rounder
    cdef int users, antennas, bundle, half
    cdef double zero
    cdef double[:, ::1] precoder    # (antennas, 2 half): in steps
    cdef double[:, ::1] gains       # (bundle · users, 2 half): the channel times that
    cdef double[::1] sinrs          # (bundle,): one user's

    def __init__(self, model, alphabet, double size):
        cdef int rank = min(model.bundle, model.antennas, max(FEW_ROWS, MOST_ROWS // model.users))
        self.users, self.antennas, self.bundle = model.users, model.antennas, model.bundle
        self.half, self.zero = padded(self.users), alphabet.zero
        self.duality = Duality(model, rank)
        self.rounder = Rounder(model, alphabet, size, self.users * rank, WIDEST, False)
        self.precoder = matrix(self.antennas, 2 * self.half)
        self.gains, self.sinrs = matrix(self.bundle * self.users, 2 * self.half), vector(self.bundle)

    def solve(self, const double complex[:, :, :, ::1] channels, const double[:, ::1] weights, int stages=3):
        """Codes, exponents, rates and loads; and the continuous solutions' objectives and the weights they serve.

        The benchmarks time a stage by stopping before it.
        """
        cdef Py_ssize_t b, count = channels.shape[0]
        cdef int k
        cdef Solution solution
        found = (np.empty((count, self.users, 2 * self.antennas), np.intc), np.empty((count, self.users), np.intc),
                 np.empty((count, self.users)), np.empty(count), np.empty(count), np.zeros(count))
        cdef int[:, :, ::1] codes = found[0]
        cdef int[:, ::1] exponents = found[1]
        cdef double[:, ::1] rates = found[2]
        cdef double[::1] loads = found[3], ceilings = found[4], served = found[5]
        with nogil:
            for b in range(count):
                self.duality.solve(&channels[b, 0, 0, 0], &weights[b, 0], &solution)
                if stages > 1:
                    self.rounder.round(&solution, &codes[b, 0, 0], &exponents[b, 0])
                if stages > 2:
                    loads[b] = self.score(&channels[b, 0, 0, 0], &codes[b, 0, 0], &exponents[b, 0], &rates[b, 0])
                ceilings[b] = solution.utility
                for k in range(self.users):
                    served[b] += weights[b, k] if solution.prices[k] > 0 else 0
        return found

    @property
    def last_rows(self):
        """How many rows stood for the last problem's channels, and how many of those its plan had."""
        return self.duality.count, self.rounder.plan.rank

    cdef double score(self, const double complex *channel, const int *codes, const int *exponents,
                      double *rates) except -1 nogil:
        """Write each user's rate in bits, in double precision, and return the precoder's power."""
        cdef int k, m, s, half = self.half, rows = self.bundle * self.users
        cdef double unit, signal, power, zero = self.zero
        cdef double *entry
        for k in range(self.users):
            unit, entry = 1 << exponents[k], &self.precoder[0, k]
            for m in range(self.antennas):
                entry[2 * half * m], entry[2 * half * m + half] = unit * (codes[0] - zero), unit * (codes[1] - zero)
                codes += 2
        power = dot(self.antennas * 2 * half, &self.precoder[0, 0], &self.precoder[0, 0])
        loops.product(rows, self.antennas, Factor(<const double *>channel, 2 * self.antennas, 2, 1),
                      &self.precoder[0, 0], half, &self.gains[0, 0])
        for k in range(self.users):
            for s in range(self.bundle):
                entry = &self.gains[s * self.users + k, 0]
                signal = entry[k] * entry[k] + entry[half + k] * entry[half + k]
                entry[k] = entry[half + k] = 0
                self.sinrs[s] = signal / (power + dot(2 * half, entry, entry))
            rates[k] = log_sum(self.bundle, &self.sinrs[0]) / (self.bundle * log(2))
        spend(<double>rows * self.antennas * half)
        return power
