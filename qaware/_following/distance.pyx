"""How far codes are from given beams, as the users hear it. An error e costs ‖B e‖² + ‖e‖².

A user's rows of B are its channel, whitened by the noise and interference that the given beams leave it.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, log, sqrt

from .._downlink.problem cimport MOST_COLUMNS
from .._downlink.scale cimport codes_to_beam
from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, copy, scale, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport allocate, entry, row, rows_of, shaped, squared_norm
from .._numerics.split cimport CONJUGATE, PLAIN, abs2, pair, scaled

# Above this SINR, a user's own gain is held only to a fixed share of itself, which is about 1%.
cdef double OWN_SINR = 30
# A plan takes the cube of all the users' rows, so together they keep about this many, or else a few for each antenna.
cdef int MOST_ROWS = 512, FEW_ROWS = 4


@cython.final
cdef class Distance:
    def __init__(self, Problem problem, double zero, double residue):
        """For each antenna, compression may take `residue` from the trace of Bᴴ B."""
        cdef int stacked = problem.user_rows + problem.errors // problem.users * problem.errors_half
        self.zero, self.residue, self.memory = zero, residue, []
        self.most_rank = min(stacked, problem.antennas,
                             max(FEW_ROWS * problem.user_antennas, MOST_ROWS // problem.users))
        self.most_rows = problem.users * self.most_rank
        self.beams = allocate(self.memory, problem.columns, problem.antennas)
        self.rounded = allocate(self.memory, problem.columns, problem.antennas)
        self.rows = allocate(self.memory, self.most_rows + min(stacked, problem.antennas), problem.antennas)
        self.heard = allocate(self.memory, problem.columns, self.most_rows)
        self.moved = allocate(self.memory, problem.columns, self.most_rows)
        self.stack = allocate(self.memory, stacked, problem.antennas)
        self.firsts, self.overlaps = np.zeros(problem.columns + 1, np.intc), np.zeros(problem.columns, complex)
        self.own_shares, self.powers = vector(problem.columns), vector(2 * problem.groups)
        self.leaks, self.error_prices = vector(problem.users), vector(problem.errors)
        self.covariance, self.compressor = Covariance(problem.user_antennas), Compressor(problem.antennas, stacked)

    cdef int price(self, Problem problem, const double[:, ::1] effects, Evaluation evaluation) except -1 nogil:
        """Make B, from the effects and the evaluation of `beams`."""
        cdef int c, e, k, s, count, length, each = problem.errors // problem.users
        cdef double *out
        clear(problem.errors, &self.error_prices[0])
        for k in range(problem.users):
            for s in range(problem.bundle):
                self.whiten(problem, effects, evaluation, k, s)
            count = problem.user_rows
            for e in range(k * each, (k + 1) * each):
                length = problem.factors[e].rank * 2 * problem.half
                copy(length, problem.factors[e].rows, row(self.stack, count))
                scale(length, sqrt(self.error_prices[e]), row(self.stack, count))
                count += problem.factors[e].rank
            out = row(self.rows, self.firsts[k * problem.streams])
            if count == 1:
                copy(2 * problem.half, self.stack.entries, out)
            else:
                count = self.compressor.compress(self.stack.entries, count, out,
                                                 self.residue * problem.antennas / problem.users)
            for c in range(k * problem.streams, (k + 1) * problem.streams):
                self.firsts[c + 1] = self.firsts[k * problem.streams] + min(count, self.most_rank)
        self.rows.rows, self.heat = self.firsts[problem.columns], evaluation.noise
        return spend(4.0 * problem.rows * problem.user_antennas * (problem.half + problem.columns))

    cdef void whiten(self, Problem problem, const double[:, ::1] effects, Evaluation evaluation, int user,
                     int channel) noexcept nogil:
        """Put a user's rows of one channel of the bundle on the stack, and add to the prices of their errors."""
        cdef int c, i, j, size = problem.user_antennas, first = user * problem.user_rows + channel * size
        cdef double price, real, imaginary, share = 1.0 / (problem.columns * problem.bundle)
        cdef const double *addresses[MOST_COLUMNS]
        cdef Matrix rows = rows_of(self.stack, channel * size, (channel + 1) * size)
        copy(size * 2 * problem.half, &problem.channel[first, 0], rows.entries)
        if size == 1:
            self.covariance.pivots[0] = evaluation.disturbance[first]
        else:
            for c in range(problem.columns):
                addresses[c] = &effects[c, 0]
            self.covariance.hear_others(problem, addresses, first, evaluation)
        for i in range(size):
            for j in range(i):
                real, imaginary = -self.covariance.lower[i, j].real, -self.covariance.lower[i, j].imag
                loops.split_accumulate(1, problem.half, row(rows, j), &real, &imaginary, PLAIN, row(rows, i))
        for i in range(size):
            price = share / self.covariance.pivots[i]
            scale(2 * problem.half, sqrt(price), row(rows, i))
            if problem.errors:
                self.error_prices[problem.row_errors[first + i]] += price * problem.error_gains[first + i]

    cdef int expect(self, Problem problem) except -1 nogil:
        """Find what the given beams deliver. `place` and `measure` need it."""
        cdef int c, r, first
        cdef double own
        self.heard = shaped(self.heard.entries, problem.columns, self.rows.rows)
        self.moved = shaped(self.moved.entries, problem.columns, self.rows.rows)
        for c in range(problem.columns):
            hear(self.rows, row(self.beams, c), row(self.heard, c), self.heard.half)
            own, first = 0, c - c % problem.streams
            for r in range(self.firsts[first], self.firsts[first + problem.streams]):
                own += abs2(entry(self.heard, c, r))
            self.own_shares[c] = 1 / (1 + own * problem.columns / OWN_SINR)
        return spend(4.0 * self.rows.rows * problem.half * problem.columns)

    cdef double place(self, Problem problem, int column, const int *codes, int exponent) except? -1 nogil:
        """Make these codes a column of `rounded`. Returns their squared length, and notes their overlap."""
        codes_to_beam(problem.antennas, problem.half, codes, self.zero, 1 << exponent, row(self.rounded, column))
        hear(self.rows, row(self.rounded, column), row(self.moved, column), self.moved.half)
        self.overlaps[column] = self.product(problem, column, self.rounded, self.moved, self.beams, self.heard)
        spend(4.0 * self.rows.rows * problem.half)
        return self.product(problem, column, self.rounded, self.moved, self.rounded, self.moved).real

    cdef double complex product(self, Problem problem, int column, Matrix beams, Matrix heard, Matrix others,
                                Matrix others_heard) noexcept nogil:
        """The inner product of the cost, between this column of two precoders."""
        cdef int r, first = column - column % problem.streams
        cdef double real, imaginary
        cdef double complex total, term
        loops.split_matvec(1, beams.half, row(others, column), row(beams, column), CONJUGATE, &real, &imaginary)
        total = pair(real, imaginary)
        for r in range(self.rows.rows):
            term = entry(heard, column, r).conjugate() * entry(others_heard, column, r)
            if self.firsts[first] <= r < self.firsts[first + problem.streams]:
                term = scaled(term, self.own_shares[column])
            total = total + term
        return total

    cdef double measure(self, Problem problem, const int *codes, const int *exponents) except? -1 nogil:
        """About the nats that a stream loses, at the best common scale and the best phase of each column."""
        cdef int c, g, k, r, streams = problem.streams, groups = problem.groups
        cdef double share, power = 1, given = 0, kept = 0, hottest = 0, total = 0, loss = 0
        cdef double complex turn
        cdef double *leaks = &self.leaks[0]
        for c in range(problem.columns):
            self.place(problem, c, codes + 2 * problem.antennas * c, exponents[c])
            given += self.product(problem, c, self.beams, self.heard, self.beams, self.heard).real
            kept += sqrt(abs2(self.overlaps[c]))
        if not kept > 0:
            return INFINITY
        clear(problem.users, leaks)
        clear(groups, &self.powers[0])
        for c in range(problem.columns):
            share = sqrt(abs2(self.overlaps[c]))
            turn = scaled(self.overlaps[c], given / kept / share) if share > 0 else pair(given / kept, 0)
            for k in range(problem.users):
                share = problem.users * (self.own_shares[c] if k == c // streams else 1)
                for r in range(self.firsts[k * streams], self.firsts[(k + 1) * streams]):
                    leaks[k] += share * abs2(turn * entry(self.moved, c, r) - entry(self.heard, c, r))
            problem.measure_powers(row(self.rounded, c), &self.powers[groups])
            for g in range(groups):
                self.powers[g] += self.powers[groups + g]
            loops.split_add_multiple(problem.half, row(self.beams, c), -turn.real, -turn.imag, row(self.rounded, c),
                                     self.stack.entries)
            power += squared_norm(rows_of(self.stack, 0, 1))
        for g in range(groups):
            hottest, total = max(hottest, self.powers[g]), total + self.powers[g]
        power *= max(groups * hottest / total / self.heat, 1)
        for k in range(problem.users):
            loss += log(power + leaks[k])
        return loss / problem.users


cdef inline void hear(Matrix rows, const double *beam, double *out, int half) noexcept nogil:
    loops.split_matvec(rows.rows, rows.half, rows.entries, beam, PLAIN, out, out + half)
