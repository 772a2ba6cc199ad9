"""What leakage and power cost the objective, around a precoder. docs/pricing.md derives it.

To first order, leaking x into a user's antennas costs xᴴ Π x, and power costs λ times its group's price. So the cost of
a beam of user k is the form λ (diag(group price) + Bᴴ B), where B has rows for every other user.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, clear, copy, matrix, scale, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport Factor, Matrix, add_product, conjugate, shaped
from .._numerics.split cimport CONJUGATE, PLAIN, abs2, pair, scaled
from .objective cimport find_slopes, tiny
from .problem cimport MOST_COLUMNS, ErrorFactor
from .scorer cimport score_work

# Double precision cannot factor a form whose prices are further apart.
cdef double PRICE_RANGE = 1e12
# A group below its limit gets its power free, which would make the form singular.
cdef double LEAST_GROUP_PRICE = 0.02


@cython.final
cdef class Prices:
    def __init__(self, Problem problem):
        self.slopes, self.group_prices = vector(problem.users), vector(problem.groups)
        self.leakage_filters, self.receive_filters = aligned((2, problem.columns, problem.user_rows), complex)
        self.covariance = Covariance(problem.user_antennas)
        self.error_prices, self.factors = vector(problem.errors), matrix(problem.columns, problem.effect_size)
        self.real, self.imaginary = matrix(2, problem.user_rows)

    cdef int update(self, Problem problem, const double[:, ::1] effects, Evaluation evaluation) except -1 nogil:
        """Set the prices at the beams that have these effects, and this evaluation at a finite exponent."""
        cdef int c, g, i, j, row
        cdef double price
        cdef const double *addresses[MOST_COLUMNS]
        find_slopes(problem, evaluation.value, &evaluation.rates[0], &evaluation.user_shares[0], &self.slopes[0])
        for g in range(problem.groups):
            self.group_prices[g] = 1 if problem.groups == 1 else (
                evaluation.group_shares[g] * evaluation.noise / max(evaluation.powers[g], tiny()))
        for c in range(problem.columns):
            addresses[c] = &effects[c, 0]
        for i in range(problem.users):
            if problem.user_antennas == 1:
                self.filter_alone(problem, addresses[i], evaluation, i)
            else:
                self.filter_jointly(problem, addresses, evaluation, i)
        self.noise_price = 1e-100 / evaluation.noise
        clear(problem.errors, &self.error_prices[0])
        for c in range(problem.columns):
            for j in range(problem.user_rows):
                # Noise on one row costs that row's entry on the diagonal of Π.
                price, row = abs2(self.leakage_filters[c, j]), c // problem.streams * problem.user_rows + j
                self.noise_price += price
                if problem.errors:
                    self.error_prices[problem.row_errors[row]] += problem.error_gains[row] * price
        return spend(2 * score_work(problem))

    cdef void filter_alone(self, Problem problem, const double *gains, Evaluation evaluation, int user) noexcept nogil:
        """Fill both filters of a user with one antenna."""
        cdef int s, row
        cdef double total, slope = self.slopes[user] / problem.bundle
        cdef double complex gain
        for s in range(problem.bundle):
            row = user * problem.bundle + s
            gain = pair(gains[row], gains[problem.rows_half + row])
            total = evaluation.disturbance[row] + abs2(gain)
            self.leakage_filters[user, s] = scaled(gain, sqrt(slope / (evaluation.disturbance[row] * total)))
            self.receive_filters[user, s] = scaled(gain, slope / total)

    cdef void filter_jointly(self, Problem problem, const double **effects, Evaluation evaluation,
                             int user) noexcept nogil:
        """The same for several antennas. Each own stream takes one rank-one term from I⁻¹ on the way to T⁻¹."""
        cdef int s, c, first, row, size = problem.user_antennas, streams = problem.streams, half = problem.rows_half
        cdef double sinr, slope = self.slopes[user] / problem.bundle
        for s in range(problem.bundle):
            first = s * size
            row = user * problem.user_rows + first
            self.covariance.hear_others(problem, effects, row, evaluation)
            for c in range(user * streams, (user + 1) * streams):
                self.covariance.solve(effects[c] + row, effects[c] + half + row, &self.leakage_filters[c, first])
                sinr = self.covariance.add(effects[c] + row, effects[c] + half + row)
                scale(2 * size, sqrt(slope / (1 + sinr)), <double *>&self.leakage_filters[c, first])
            for c in range(user * streams, (user + 1) * streams):
                self.covariance.solve(effects[c] + row, effects[c] + half + row, &self.receive_filters[c, first])
                scale(2 * size, slope, <double *>&self.receive_filters[c, first])

    cdef int find_gradient(self, Problem problem, const double[:, ::1] beams, const double[:, ::1] effects,
                           double[:, ::1] gradient) except -1 nogil:
        """The objective's slope in the conjugate of each beam: its own user's, less its form times itself."""
        cdef ErrorFactor error
        cdef Matrix conjugated = shaped(&gradient[0, 0], problem.columns, problem.antennas)
        cdef int c, e, m
        cdef double price
        for c in range(problem.columns):
            self.find_factors(problem, c, &effects[c, 0], &self.factors[c, 0])
            self.price_power(problem, &beams[c, 0], &gradient[c, 0])
        add_product(Factor(&self.factors[0, 0], problem.columns, True, problem.effect_size, 1, problem.rows_half),
                    shaped(&problem.channel[0, 0], problem.rows, problem.antennas), conjugated)
        for e in range(problem.errors):
            error = problem.factors[e]
            for c in range(problem.columns):
                price = 0 if c // problem.streams == e // (problem.errors // problem.users) else self.error_prices[e]
                for m in range(error.at, error.at + 2 * problem.errors_half):
                    self.factors[c, m] = -price * effects[c, m]
            add_product(Factor(&self.factors[0, error.at], problem.columns, True, problem.effect_size, 1,
                               problem.errors_half),
                        shaped(<double *>error.rows, error.rank, problem.antennas), conjugated)
        conjugate(conjugated)
        return spend(2.0 * problem.powers_at * problem.half * problem.columns)

    cdef void price_power(self, Problem problem, const double *beam, double *out) noexcept nogil:
        """Write the conjugate of the slope that a beam's power gives it."""
        cdef int g, m, half = problem.half, size = problem.antennas // problem.groups
        cdef double price
        cdef double *priced = out
        if problem.spread.rows:
            beam = priced = problem.send(beam)
            half, size = problem.spread.half, problem.spread.columns // problem.groups
        for g in range(problem.groups):
            price = self.noise_price * self.group_prices[g]
            for m in range(g * size, (g + 1) * size):
                priced[m], priced[half + m] = -price * beam[m], price * beam[half + m]
        if problem.spread.rows:
            loops.split_matvec(problem.antennas, half, problem.spread.entries, priced, PLAIN, out, out + problem.half)

    cdef void find_factors(self, Problem problem, int column, const double *gains, double *factors) noexcept nogil:
        """A column's gradient is Hᴴ times these: c T⁻¹ y at its own user, and −Π y at the others, for its gains y."""
        cdef int i, c, s, n, row, half = problem.rows_half, size = problem.user_antennas, streams = problem.streams
        cdef double complex heard, part
        cdef const double complex *u
        clear(2 * half, factors)
        for i in range(problem.users):
            row = i * problem.user_rows
            if i == column // streams:
                for n in range(problem.user_rows):
                    factors[row + n] = self.receive_filters[column, n].real
                    factors[half + row + n] = self.receive_filters[column, n].imag
            elif size == 1:
                for s in range(problem.bundle):
                    factors[row + s] = -abs2(self.leakage_filters[i, s]) * gains[row + s]
                    factors[half + row + s] = -abs2(self.leakage_filters[i, s]) * gains[half + row + s]
            else:
                for c in range(i * streams, (i + 1) * streams):
                    u = &self.leakage_filters[c, 0]
                    for s in range(problem.bundle):
                        heard = pair(0, 0)
                        for n in range(s * size, (s + 1) * size):
                            heard = heard + u[n].conjugate() * pair(gains[row + n], gains[half + row + n])
                        for n in range(s * size, (s + 1) * size):
                            part = u[n] * heard
                            factors[row + n] -= part.real
                            factors[half + row + n] -= part.imag

    cdef double find_own_gradient(self, Problem problem, int column, const double *gains, double *out) noexcept nogil:
        """Write g, the slope of the own user's rate in a beam w that has these gains, and return gᴴ w."""
        cdef int j, count = problem.user_rows, first = column // problem.streams * count
        cdef double product = 0
        for j in range(count):
            self.real[j], self.imaginary[j] = self.receive_filters[column, j].real, self.receive_filters[column, j].imag
            product += self.real[j] * gains[first + j] + self.imaginary[j] * gains[problem.rows_half + first + j]
        clear(2 * problem.half, out)
        loops.split_accumulate(count, problem.half, &problem.channel[first, 0], &self.real[0], &self.imaginary[0],
                               CONJUGATE, out)
        return product


@cython.final
cdef class Leakage:
    """The parts of the forms, over λ. A `tolerance` is the trace that compression may take from a form."""

    def __init__(self, Problem problem):
        cdef int rows = problem.user_rows + problem.errors // problem.users * problem.errors_half
        cdef int block = min(rows, problem.antennas)
        self.blocks = aligned((problem.users, block, 2 * problem.half), np.float64)
        self.ranks, self.inverse = np.zeros(problem.users, np.intc), vector(2 * problem.half)
        self.most_rows = min(problem.users * block, problem.antennas)
        self.compressor = Compressor(problem.antennas, max(rows, problem.users * block))
        self.stack = matrix(max(rows, problem.users * block), 2 * problem.half)
        self.real, self.imaginary = matrix(2, problem.user_antennas)

    cdef int price(self, Problem problem, Prices prices, double tolerance) except -1 nogil:
        """Make each user's rows of B, which are uᴴ H / √λ, and its errors' factors at their prices."""
        cdef int i, c, e, s, n, m, count, each = problem.errors // problem.users, half = problem.half
        cdef int size = problem.user_antennas, group = problem.antennas // problem.groups
        cdef double factor = 1 / sqrt(prices.noise_price)
        for m in range(problem.antennas):
            # A chain feeds all the groups, whose mean price is 1.
            self.inverse[m] = self.inverse[half + m] = 1 if problem.spread.rows else (
                1 / max(prices.group_prices[m // group], LEAST_GROUP_PRICE))
        for i in range(problem.users):
            count = 0
            for c in range(i * problem.streams, (i + 1) * problem.streams):
                for s in range(problem.bundle):
                    for n in range(size):
                        self.real[n] = factor * prices.leakage_filters[c, s * size + n].real
                        self.imaginary[n] = -factor * prices.leakage_filters[c, s * size + n].imag
                    clear(2 * half, &self.stack[count, 0])
                    loops.split_accumulate(size, half, &problem.channel[i * problem.user_rows + s * size, 0],
                                           &self.real[0], &self.imaginary[0], PLAIN, &self.stack[count, 0])
                    count += 1
            for e in range(i * each, (i + 1) * each):
                if problem.factors[e].rank:
                    n = problem.factors[e].rank * 2 * half
                    copy(n, problem.factors[e].rows, &self.stack[count, 0])
                    scale(n, factor * sqrt(prices.error_prices[e]), &self.stack[count, 0])
                    count += problem.factors[e].rank
            self.set_block(problem, i, count, tolerance)
        return 0

    cdef int price_evenly(self, Problem problem, const unsigned char *kept, double tolerance) except -1 nogil:
        """As the Wiener filter does, for want of beams to set prices by. `kept` marks the rows to use; NULL is all."""
        cdef int i, m, row, count = problem.user_rows, half = problem.half
        for m in range(problem.antennas):
            self.inverse[m] = self.inverse[half + m] = 1
        for i in range(problem.users):
            copy(count * 2 * half, &problem.channel[i * count, 0], &self.stack[0, 0])
            scale(count * 2 * half, 1 / sqrt(<double>problem.columns * problem.bundle), &self.stack[0, 0])
            for row in range(count if kept else 0):
                if not kept[i * count + row]:
                    clear(2 * half, &self.stack[row, 0])
            self.set_block(problem, i, count, tolerance)
        return 0

    cdef int set_block(self, Problem problem, int user, int count, double tolerance) except -1 nogil:
        """Make the first rows of `stack` a user's block."""
        cdef int length = 2 * problem.half
        cdef double trace = loops.dot(count * length, &self.stack[0, 0], &self.stack[0, 0])
        if trace > PRICE_RANGE:
            scale(count * length, sqrt(PRICE_RANGE / trace), &self.stack[0, 0])
        if count == 1:
            copy(length, &self.stack[0, 0], &self.blocks[user, 0, 0])
            self.ranks[user] = 1 if trace > 0 else 0
        else:
            self.ranks[user] = self.compressor.compress(&self.stack[0, 0], count, &self.blocks[user, 0, 0],
                                                        tolerance / problem.users)
        return 0

    cdef int gather(self, Problem problem, int user, double tolerance, double *out) except -1 nogil:
        """Write all other users' rows, compressed again if they outnumber the antennas. Returns how many."""
        cdef int i, count = 0, length = 2 * problem.half
        cdef double *rows
        for i in range(problem.users):
            count += self.ranks[i] if i != user else 0
        rows = &self.stack[0, 0] if count > problem.antennas else out
        for i in range(problem.users):
            if i != user:
                copy(self.ranks[i] * length, &self.blocks[i, 0, 0], rows)
                rows += self.ranks[i] * length
        return self.compressor.compress(&self.stack[0, 0], count, out, tolerance) if count > problem.antennas else count
