"""How far codes are from given beams, as the users hear it. An error e costs ‖B e‖² + ‖e‖².

A user's rows of B are its channel, whitened by the noise and interference that the given beams leave it.
"""

import numpy as np

cimport cython
from libc.math cimport exp, sqrt

from .._downlink.objective cimport Softening
from .._downlink.problem cimport MOST_COLUMNS
from .._downlink.products cimport log_sum
from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, copy, matrix, scale, vector
from .._numerics.loops cimport loops, padded
from .._numerics.matrices cimport allocate, entry, row, rows_of, shaped
from .._numerics.split cimport CONJUGATE, PLAIN, abs2, pair, scaled

# Above this SINR, a user's own gain is held only to a fixed share of itself, which is about 1%.
cdef double OWN_SINR = 30
# A plan takes the cube of all the users' rows, so together they keep about this many, or else a few for each antenna.
cdef int MOST_ROWS = 512, FEW_ROWS = 4


@cython.final
cdef class Distance(Judge):
    def __init__(self, Problem problem, double residue):
        """For each antenna, compression may take `residue` from the trace of Bᴴ B."""
        cdef int stacked = problem.user_rows + problem.errors // problem.users * problem.errors_half
        self.residue, self.memory = residue, []
        self.overlaps_at, self.powers_at = problem.users + 1, 2 * problem.users + 2
        self.effect_size = padded(self.powers_at + problem.groups)
        self.most_rank = min(stacked, problem.antennas,
                             max(FEW_ROWS * problem.user_antennas, MOST_ROWS // problem.users))
        self.most_rows = problem.users * self.most_rank
        self.beams = allocate(self.memory, problem.columns, problem.antennas)
        self.rows = allocate(self.memory, self.most_rows + min(stacked, problem.antennas), problem.antennas)
        self.heard = allocate(self.memory, problem.columns, self.most_rows)
        self.moved, self.given = vector(2 * padded(self.most_rows)), vector(problem.users + 1)
        self.stack = allocate(self.memory, stacked, problem.antennas)
        self.firsts, self.overlaps = np.zeros(problem.columns + 1, np.intc), np.zeros(problem.users + 1, complex)
        self.own_shares, (self.others, self.total) = vector(problem.columns), matrix(2, self.effect_size)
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
        """Find what the given beams deliver. The judge needs it."""
        cdef int c, r, first
        cdef double own
        self.heard = shaped(self.heard.entries, problem.columns, self.rows.rows)
        clear(problem.users + 1, &self.given[0])
        for c in range(problem.columns):
            hear(self.rows, row(self.beams, c), row(self.heard, c), self.heard.half)
            own, first = 0, c - c % problem.streams
            for r in range(self.firsts[first], self.firsts[first + problem.streams]):
                own += abs2(entry(self.heard, c, r))
            self.own_shares[c] = 1 / (1 + own * problem.columns / OWN_SINR)
            self.measure(problem, c, row(self.beams, c), &self.total[0])
            for r in range(problem.users + 1):
                self.given[r] += self.total[r]
        return 0

    cdef int measure(self, Problem problem, int column, const double *beam, double *effect) except -1 nogil:
        cdef int k, r, users = problem.users, streams = problem.streams
        cdef double share, real, imaginary, size
        cdef double complex moved, overlap, turn
        hear(self.rows, beam, &self.moved[0], self.heard.half)
        loops.split_matvec(1, problem.half, row(self.beams, column), beam, CONJUGATE, &real, &imaginary)
        effect[users] = loops.dot(2 * problem.half, beam, beam)
        turn = self.overlaps[users] = pair(real, imaginary)
        for k in range(users):
            size, overlap = 0, pair(0, 0)
            for r in range(self.firsts[k * streams], self.firsts[(k + 1) * streams]):
                moved = pair(self.moved[r], self.moved[self.heard.half + r])
                size, overlap = size + abs2(moved), overlap + moved.conjugate() * entry(self.heard, column, r)
            share = self.own_shares[column] if k == column // streams else 1
            effect[k], self.overlaps[k] = share * size, scaled(overlap, share)
            turn = turn + self.overlaps[k]
        size = sqrt(abs2(turn))
        for k in range(users + 1):
            effect[self.overlaps_at + k] = (turn.conjugate() * self.overlaps[k]).real / size if size > 0 else 0
        problem.measure_powers(beam, effect + self.powers_at)
        return spend(4.0 * self.rows.rows * problem.half)

    cdef void leave_out(self, Problem problem, const double[:, ::1] effects, int column) noexcept nogil:
        cdef int c
        clear(self.effect_size, &self.others[0])
        for c in range(problem.columns):
            if c != column:
                loops.axpy(self.effect_size, 1, &effects[c, 0], &self.others[0])

    cdef double score(self, Problem problem, Softening soft, const double *effect) except? -1 nogil:
        """About the share of its SINR that a stream keeps, at the best common scale and the best phase of each beam."""
        cdef int j, users = problem.users
        cdef double factor, power, given = 0, kept = 0, hottest = 0
        cdef double *total = &self.total[0]
        for j in range(self.effect_size):
            total[j] = self.others[j] + effect[j]
        for j in range(users + 1):
            given, kept = given + self.given[j], kept + total[self.overlaps_at + j]
        if not kept > 0:
            return 0
        for j in range(problem.groups):
            hottest = max(hottest, total[self.powers_at + j])
        factor, power = given / kept, max(problem.groups * hottest / total[users] / self.heat, 1)
        for j in range(users + 1):
            total[j] = max(factor * (factor * total[j] - 2 * total[self.overlaps_at + j]) + self.given[j], 0)
        power *= 1 + total[users]
        for j in range(users):
            self.leaks[j] = users * total[j] / power
        return exp(-log_sum(users, &self.leaks[0]) / users) / power


cdef inline void hear(Matrix rows, const double *beam, double *out, int half) noexcept nogil:
    loops.split_matvec(rows.rows, rows.half, rows.entries, beam, PLAIN, out, out + half)
