"""What leakage and power cost the objective, around the scorer's present beams. docs/pricing.md derives it.

To first order, leaking x into a user's antennas costs xᴴ Π x, and power costs λ times its group's share. So the cost of
a beam of user k is the form λ (diag(share) + Bᴴ B), where B has rows for every other user.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, clear, copy, dot, matrix, scale, vector
from .._numerics.lowrank cimport Compressor, Forms
from .._numerics.split cimport CONJUGATE, PLAIN, abs2, pair, scaled, split_accumulate
from .scorer cimport Scorer

# Double precision cannot factor a form whose prices are further apart.
cdef double PRICE_RANGE = 1e12
# A group below its limit gets its power free, which would make the form singular.
cdef double LEAST_SHARE = 0.02
# Rows that go into all the gradient's columns together, while they are in the first-level cache.
cdef int BLOCK = 16


@cython.final
cdef class Prices:
    def __init__(self, Scorer scorer, int slots):
        """`forms` keeps this many users' forms at a time."""
        cdef int users = scorer.users, antennas = scorer.antennas, block = min(scorer.user_rows, antennas)
        self.scorer = scorer
        self.compressor = Compressor(antennas, scorer.rows)
        self.forms = Forms(slots, min(scorer.rows, antennas) + 1, antennas)
        self.slopes, self.shares = vector(users), vector(scorer.groups)
        self.ears, self.tuned = aligned((2, scorer.columns, scorer.user_rows), complex)
        self.blocks = aligned((users, block, 2 * scorer.half), np.float64)
        self.block_ranks = np.zeros(users, np.intc)
        self.stack = matrix(max(scorer.user_rows, users * block), 2 * scorer.half)
        self.factors = matrix(scorer.columns, 2 * scorer.rows_half)
        self.real, self.imaginary = matrix(2, scorer.user_rows)

    cdef int update(self) except -1 nogil:
        """Set the prices at the beams that the scorer has just evaluated."""
        cdef int c, i, j
        self.scorer.objective.find_slopes(&self.scorer.rates[0], &self.slopes[0])
        self.scorer.objective.find_shares(&self.scorer.totals[0], &self.shares[0])
        if not self.scorer.noise > 0:  # every beam is zero
            self.scorer.noise = 1
        for i in range(self.scorer.users):
            if self.scorer.user_antennas == 1:
                self.listen_alone(i)
            else:
                self.listen_jointly(i)
        self.multiplier = 1e-100 / self.scorer.noise
        for c in range(self.scorer.columns):
            for j in range(self.scorer.user_rows):
                self.multiplier += abs2(self.ears[c, j])
        return spend(2 * self.scorer.work())

    cdef void listen_alone(self, int user) noexcept nogil:
        """Fill `ears` and `tuned` for a user with one antenna."""
        cdef int s, row
        cdef double interference, total, slope = self.slopes[user] / self.scorer.bundle
        cdef double complex gain
        for s in range(self.scorer.bundle):
            row = user * self.scorer.bundle + s
            gain = pair(self.scorer.gains[user, row], self.scorer.gains[user, self.scorer.rows_half + row])
            interference = self.scorer.noise + self.scorer.rest[row]
            if user != self.scorer.column:
                interference += abs2(pair(self.scorer.gains[self.scorer.column, row],
                                          self.scorer.gains[self.scorer.column, self.scorer.rows_half + row]))
            total = interference + abs2(gain)
            self.ears[user, s] = scaled(gain, sqrt(slope / (interference * total)))
            self.tuned[user, s] = scaled(gain, slope / total)

    cdef void listen_jointly(self, int user) noexcept nogil:
        """The same for several antennas. Each own stream takes one rank-one term from I⁻¹ on the way to T⁻¹."""
        cdef int s, c, first, row, size = self.scorer.user_antennas, streams = self.scorer.streams
        cdef double sinr, slope = self.slopes[user] / self.scorer.bundle
        cdef const double *heard
        for s in range(self.scorer.bundle):
            first = s * size
            row = user * self.scorer.user_rows + first
            self.scorer.hear_others(user, row, &self.scorer.gains[self.scorer.column, 0])
            for c in range(user * streams, (user + 1) * streams):
                heard = &self.scorer.gains[c, row]
                self.scorer.covariance.solve(heard, heard + self.scorer.rows_half, &self.ears[c, first])
                sinr = self.scorer.covariance.add(heard, heard + self.scorer.rows_half)
                scale(2 * size, sqrt(slope / (1 + sinr)), <double *>&self.ears[c, first])
            for c in range(user * streams, (user + 1) * streams):
                heard = &self.scorer.gains[c, row]
                self.scorer.covariance.solve(heard, heard + self.scorer.rows_half, &self.tuned[c, first])
                scale(2 * size, slope, <double *>&self.tuned[c, first])

    cdef int find_gradient(self, const double[:, ::1] beams, double[:, ::1] gradient) except -1 nogil:
        """The objective's slope in the conjugate of each beam: its pull, less its form times itself."""
        cdef int c, m, first = 0, half = self.scorer.half, rows_half = self.scorer.rows_half
        cdef int group = self.scorer.antennas // self.scorer.groups
        cdef double price
        for c in range(self.scorer.columns):
            set_factors(self, c)
            for m in range(self.scorer.antennas):
                price = self.multiplier * self.shares[m // group]
                gradient[c, m], gradient[c, half + m] = -price * beams[c, m], -price * beams[c, half + m]
        while first < self.scorer.rows:
            for c in range(self.scorer.columns):
                split_accumulate(min(BLOCK, self.scorer.rows - first), half, &self.scorer.channel[first, 0],
                                 &self.factors[c, first], &self.factors[c, rows_half + first], CONJUGATE,
                                 &gradient[c, 0])
            spend(4.0 * BLOCK * half * self.scorer.columns)
            first += BLOCK
        return 0

    cdef double find_pull(self, int column, double *out) noexcept nogil:
        """Write the slope of the own user's rate in a beam, c Σ Hᴴ T⁻¹ H w, and return its product with the beam w."""
        cdef int j, count = self.scorer.user_rows, first = column // self.scorer.streams * count
        cdef double product = 0
        for j in range(count):
            self.real[j], self.imaginary[j] = self.tuned[column, j].real, self.tuned[column, j].imag
            product += (self.real[j] * self.scorer.gains[column, first + j]
                        + self.imaginary[j] * self.scorer.gains[column, self.scorer.rows_half + first + j])
        clear(2 * self.scorer.half, out)
        split_accumulate(count, self.scorer.half, &self.scorer.channel[first, 0], &self.real[0], &self.imaginary[0],
                         CONJUGATE, out)
        return product

    cdef int price_leakage(self, double tolerance) except -1 nogil:
        """Make each user's rows of B, which are uᴴ H / √λ. Their form may lose a trace of `tolerance`."""
        cdef int i, c, s, n, m, count, half = self.scorer.half, size = self.scorer.user_antennas
        cdef int group = self.scorer.antennas // self.scorer.groups
        cdef double factor = 1 / sqrt(self.multiplier)
        for m in range(self.scorer.antennas):
            self.forms.inverse[m] = self.forms.inverse[half + m] = 1 / max(self.shares[m // group], LEAST_SHARE)
        for i in range(self.scorer.users):
            count = 0
            for c in range(i * self.scorer.streams, (i + 1) * self.scorer.streams):
                for s in range(self.scorer.bundle):
                    for n in range(size):
                        self.real[n] = factor * self.ears[c, s * size + n].real
                        self.imaginary[n] = -factor * self.ears[c, s * size + n].imag
                    clear(2 * half, &self.stack[count, 0])
                    split_accumulate(size, half, &self.scorer.channel[i * self.scorer.user_rows + s * size, 0],
                                     &self.real[0], &self.imaginary[0], PLAIN, &self.stack[count, 0])
                    count += 1
            self.set_block(i, count, tolerance)
        return 0

    cdef int price_evenly(self, double multiplier, double tolerance) except -1 nogil:
        """Price all leakage at 1 and all power at `multiplier`, for want of beams to set prices by."""
        cdef int i, m, count = self.scorer.user_rows, half = self.scorer.half
        for m in range(self.scorer.antennas):
            self.forms.inverse[m] = self.forms.inverse[half + m] = 1
        for i in range(self.scorer.users):
            copy(count * 2 * half, &self.scorer.channel[i * count, 0], &self.stack[0, 0])
            scale(count * 2 * half, 1 / sqrt(multiplier * self.scorer.bundle), &self.stack[0, 0])
            self.set_block(i, count, tolerance)
        return 0

    cdef int set_block(self, int user, int count, double tolerance) except -1 nogil:
        """Make the first rows of `stack` a user's block."""
        cdef int length = 2 * self.scorer.half
        cdef double trace = dot(count * length, &self.stack[0, 0], &self.stack[0, 0])
        if trace > PRICE_RANGE:
            scale(count * length, sqrt(PRICE_RANGE / trace), &self.stack[0, 0])
        if count == 1:
            copy(length, &self.stack[0, 0], &self.blocks[user, 0, 0])
            self.block_ranks[user] = 1 if trace > 0 else 0
        else:
            self.block_ranks[user] = self.compressor.compress(&self.stack[0, 0], count, &self.blocks[user, 0, 0],
                                                              tolerance / self.scorer.users)
        return 0

    cdef int gather(self, int slot, int user, double tolerance) except -1 nogil:
        """Put in a slot of `forms` the rows of all users but this one, which may be −1. Returns how many."""
        cdef int i, count = 0, length = 2 * self.scorer.half
        cdef double *rows = &self.forms.rows[slot, 0, 0]
        cdef bint crowded
        for i in range(self.scorer.users):
            count += self.block_ranks[i] if i != user else 0
        # Compressing again pays if it must, or if a bundle's form is to serve every beam.
        crowded = count > self.scorer.antennas or (user < 0 and self.scorer.bundle > 1)
        if crowded:
            rows = &self.stack[0, 0]
        for i in range(self.scorer.users):
            if i != user:
                copy(self.block_ranks[i] * length, &self.blocks[i, 0, 0], rows)
                rows += self.block_ranks[i] * length
        if crowded:
            count = self.compressor.compress(&self.stack[0, 0], count, &self.forms.rows[slot, 0, 0], tolerance)
        self.forms.ranks[slot] = count
        return count


cdef void set_factors(Prices prices, int column) noexcept nogil:
    """A column's gradient is Hᴴ times these: c T⁻¹ y at its own user, and −Π y at the others, where y is its gains."""
    cdef int i, c, s, n, row, rows_half = prices.scorer.rows_half
    cdef int size = prices.scorer.user_antennas, streams = prices.scorer.streams
    cdef double complex heard, part
    cdef const double *gains = &prices.scorer.gains[column, 0]
    cdef double *factors = &prices.factors[column, 0]
    clear(2 * rows_half, factors)
    for i in range(prices.scorer.users):
        row = i * prices.scorer.user_rows
        if i == column // streams:
            for n in range(prices.scorer.user_rows):
                factors[row + n] = prices.tuned[column, n].real
                factors[rows_half + row + n] = prices.tuned[column, n].imag
        elif size == 1:
            for s in range(prices.scorer.bundle):
                factors[row + s] = -abs2(prices.ears[i, s]) * gains[row + s]
                factors[rows_half + row + s] = -abs2(prices.ears[i, s]) * gains[rows_half + row + s]
        else:
            for c in range(i * streams, (i + 1) * streams):
                for s in range(prices.scorer.bundle):
                    heard = pair(0, 0)
                    for n in range(s * size, (s + 1) * size):
                        heard = heard + prices.ears[c, n].conjugate() * pair(gains[row + n], gains[rows_half + row + n])
                    for n in range(s * size, (s + 1) * size):
                        part = prices.ears[c, n] * heard
                        factors[row + n] -= part.real
                        factors[rows_half + row + n] -= part.imag
