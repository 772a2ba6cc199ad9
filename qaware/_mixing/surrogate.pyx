"""What a span is worth: the weighted rate of the dual uplink, whose powers and receivers are held fixed.

Each part has a row r for each stream. With G = r Q for a Q that is orthonormal in V, the streams' mean squared errors
are the diagonal of E = (I + G Gᴴ)⁻¹, and the value is −Σ weight · log error. That needs no D.

V also charges a beam p for what it leaks to its own user, ‖F p‖², which in truth is free. The tangent at the present
beam gives that back: the stream also gains along the row δ = pᴴ Fᴴ F. With Δ = δ Q and Γ = E − Δ Gᴴ E, the best D is
the adjoint of Γ G + Δ.
"""

import numpy as np

cimport cython
from libc.math cimport log, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, matrix, scale, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport (
    add_identity,
    allocate,
    duplicate,
    invert,
    multiply,
    plain,
    row,
    rows_of,
    squared_norm,
    subtract_product,
    transpose,
)
from .._numerics.split cimport CONJUGATE, PLAIN

# The exponent that softens the least rate. The multipliers make up for it.
cdef double EXPONENT = 2
# Above this SNR the best span no longer changes, and the search would lose the digits of E. Leaks have the same limit.
cdef double LARGEST_GAIN = 1e7


@cython.final
cdef class Surrogate:
    def __init__(self, model, int parts, int chains):
        """`model` is that of one part, with one power group."""
        cdef Problem problem = Problem(model)
        cdef Py_ssize_t leaks = problem.errors // model.users * model.error_rank * (parts if model.errors_differ else 1)
        leaks += parts * model.streams * model.bundle if model.bundle > 1 else 0
        self.problem, self.parts, self.streams, self.memory = problem, parts, model.columns, []
        self.leaks = Leaks(model.users, model.antennas, leaks, max(model.error_rank, model.bundle))
        self.metric, self.count = Metric(model.antennas, chains, self.leaks.most_rows), parts * model.columns
        self.rows = allocate(self.memory, self.count * (2 if leaks else 1), model.antennas)
        self.gains = allocate(self.memory, self.rows.rows, chains)
        self.inverses = self.filters = allocate(self.memory, self.count, model.columns)
        if leaks:
            self.filters = allocate(self.memory, self.count, model.columns)
        self.weights, self.own, self.errors, self.targets = matrix(4, self.count)
        self.error_prices, self.even_prices = vector(problem.errors), vector(problem.errors)
        self.addresses = np.zeros(problem.errors + 1, np.uintp)
        self.scorer, self.evaluation, self.prices = Scorer(problem), Evaluation(problem), Prices(problem)
        self.multipliers = Multipliers(problem, EXPONENT)
        self.beams, self.effects = matrix(model.columns, 2 * problem.half), matrix(model.columns, problem.effect_size)
        self.real, self.imaginary = matrix(2, max(problem.user_rows, self.leaks.capacity))
        self.filtered = allocate(self.memory, model.bundle, model.antennas)
        self.transposed = allocate(self.memory, chains, model.columns)
        self.crossed = allocate(self.memory, model.columns, model.columns)

    cdef int price_evenly(self, Problem problem, Batch batch, Py_ssize_t first) except -1 nogil:
        """Make only the leaks and F, for the bundle whose first part this is. All rows get the same uplink power."""
        cdef int j, r
        if first == 0:  # another call's factors may lie at the same addresses
            self.addresses[0] = 0
        for j in range(self.parts if problem.errors else 1):
            problem.load(batch, first + j)
            for r in range(problem.rows if problem.errors else 0):
                if problem.weights[r // problem.user_rows] > 0:
                    self.error_prices[problem.row_errors[r]] += problem.error_gains[r] / problem.rows
            if problem.errors_differ:
                if j == 0:
                    self.leaks.counts[:] = 0
                self.add_errors(problem)
        if not problem.errors_differ:
            if self.repeats_errors(problem):
                clear(problem.errors, &self.error_prices[0])
                return 0
            self.leaks.counts[:] = 0
            self.add_errors(problem)
        self.leaks.factor_others()
        return self.leaks.sum_up(-1, &self.metric.rows)

    cdef bint repeats_errors(self, Problem problem) noexcept nogil:
        """Whether the errors and their prices are those of the bundle before, as they usually are. Notes them."""
        cdef int e
        cdef bint same = problem.errors > 0
        for e in range(problem.errors):
            same &= self.addresses[e] == <size_t>problem.factors[e].rows and self.even_prices[e] == self.error_prices[e]
            self.addresses[e], self.even_prices[e] = <size_t>problem.factors[e].rows, self.error_prices[e]
        return same

    cdef int price(self, Problem problem, Batch batch, Py_ssize_t first, const double complex[:, :, ::1] beams,
                   const double[:, ::1] multipliers) except -1 nogil:
        """Make everything from the prices at each part's beams."""
        cdef int c, e, j
        self.leaks.counts[:] = 0
        for j in range(self.parts):
            problem.load(batch, first + j)
            problem.split_beams(&beams[first + j, 0, 0], self.beams)
            problem.measure_all(self.beams, self.effects)
            self.multipliers.set(problem, &multipliers[first + j, 0], NULL, 0)
            self.scorer.evaluate(problem, self.multipliers.soft, self.effects, self.evaluation)
            self.prices.update(problem, self.effects, self.evaluation)
            for c in range(self.streams):
                self.combine(problem, j, c)
            for e in range(problem.errors):
                self.error_prices[e] += self.prices.error_prices[e] / self.prices.noise_price
            if problem.errors_differ or j == self.parts - 1:
                self.add_errors(problem)
        for j in range(self.parts if self.leaks.capacity else 0):
            problem.split_beams(&beams[first + j, 0, 0], self.beams)
            self.forgive(problem, j)
        return self.leaks.sum_up(-1, &self.metric.rows)

    cdef int combine(self, Problem problem, int part, int stream) except -1 nogil:
        """A stream's row is its mean over the part, as its receivers and its beam weigh the channels."""
        cdef int n, s, size = problem.user_antennas, half = problem.half, user = stream // problem.streams
        cdef double factor = 1 / sqrt(self.prices.noise_price), slope = self.prices.slopes[user], length = 0, gain
        cdef int at = part * self.streams + stream
        cdef double *mean = row(self.rows, at)
        cdef double *shares = &self.real[0]
        for s in range(problem.bundle):
            for n in range(size):
                self.real[n] = factor * self.prices.leakage_filters[stream, s * size + n].real
                self.imaginary[n] = -factor * self.prices.leakage_filters[stream, s * size + n].imag
            clear(2 * half, row(self.filtered, s))
            loops.split_accumulate(size, half, &problem.channel[user * problem.user_rows + s * size, 0], &self.real[0],
                                   &self.imaginary[0], PLAIN, row(self.filtered, s))
        loops.split_matvec(problem.bundle, half, self.filtered.entries, &self.beams[stream, 0], PLAIN, shares,
                           &self.imaginary[0])
        for s in range(problem.bundle):
            # WMMSE's target t for a row that hears y has t (t − y) = the slope of that channel's rate.
            shares[s] = (shares[s] + sqrt(shares[s] ** 2 + 4 * slope * factor ** 2 / problem.bundle)) / 2
            shares[s] *= squared_norm(rows_of(self.filtered, s, s + 1)) > 0
            length += shares[s] ** 2
        scale(problem.bundle, 1 / sqrt(length) if length > 1e-280 else 0, shares)
        loops.combine(problem.bundle, 2 * half, self.filtered.entries, 2 * half, shares, mean)
        gain = loops.dot(2 * half, mean, mean)
        factor = sqrt(LARGEST_GAIN / gain) if gain > LARGEST_GAIN else 1
        if problem.bundle > 1:
            loops.rank_one(problem.bundle, 2 * half, self.filtered.entries, 2 * half, -1, shares, mean)
            self.leaks.add(user, self.filtered.entries, problem.bundle, factor / sqrt(<double>self.parts))
        scale(2 * half, factor, mean)
        self.weights[at], self.targets[at] = slope if gain > 0 else 0, factor * sqrt(length)
        return spend(8.0 * problem.user_rows * half)

    cdef int add_errors(self, Problem problem) except -1 nogil:
        """Those of the loaded part, at `error_prices`, which start again from zero."""
        cdef int e
        for e in range(problem.errors):
            self.leaks.add(e // (problem.errors // problem.users), problem.factors[e].rows, problem.factors[e].rank,
                           sqrt(min(self.error_prices[e] / self.parts, LARGEST_GAIN)))
        clear(problem.errors, &self.error_prices[0])
        return 0

    cdef int forgive(self, Problem problem, int part) except -1 nogil:
        """Write δ and `own` for a part's `beams`, each at the scale at which its row should hear 1."""
        cdef int c, i, at
        cdef double factor
        cdef double *tangent
        cdef Matrix leaks
        for c in range(self.streams):
            at, leaks = part * self.streams + c, self.leaks.of(c // problem.streams)
            factor, tangent = 1 / self.targets[at] if self.targets[at] > 1e-100 else 0, row(self.rows, self.count + at)
            loops.split_matvec(leaks.rows, leaks.half, leaks.entries, &self.beams[c, 0], PLAIN, &self.real[0],
                               &self.imaginary[0])
            self.own[at] = 0
            for i in range(leaks.rows):
                self.real[i], self.imaginary[i] = factor * self.real[i], -factor * self.imaginary[i]
                self.own[at] += self.real[i] ** 2 + self.imaginary[i] ** 2
            clear(2 * leaks.half, tangent)
            loops.split_accumulate(leaks.rows, leaks.half, leaks.entries, &self.real[0], &self.imaginary[0], PLAIN,
                                   tangent)
            spend(8.0 * leaks.rows * leaks.half)
        return 0

    cdef double evaluate(self, Matrix orthonormal) except? -1 nogil:
        multiply(plain(self.rows), orthonormal, &self.gains)
        spend(4.0 * self.rows.rows * orthonormal.rows * orthonormal.columns)
        return self.find_errors()

    cdef double find_errors(self) except? -1 nogil:
        """From `gains`. Returns the value."""
        cdef int j, k, first, streams = self.streams
        cdef double error, value = 0
        cdef Matrix inverse, filters, tangents
        for j in range(self.parts):
            first = j * streams
            inverse, filters = rows_of(self.inverses, first, first + streams), rows_of(self.filters, first,
                                                                                       first + streams)
            transpose(rows_of(self.gains, first, first + streams), CONJUGATE, &self.transposed)
            multiply(plain(rows_of(self.gains, first, first + streams)), self.transposed, &inverse)
            add_identity(inverse)
            invert(inverse, 1)
            if self.leaks.capacity:
                tangents = rows_of(self.gains, self.count + first, self.count + first + streams)
                multiply(plain(tangents), self.transposed, &self.crossed)
                duplicate(inverse, &filters)
                subtract_product(plain(self.crossed), inverse, filters)
            for k in range(streams):
                error = row(filters, k)[k]
                if self.leaks.capacity:
                    error += self.own[first + k] - squared_norm(rows_of(tangents, k, k + 1)) - loops.dot(
                        2 * filters.half, row(filters, k), row(self.crossed, k))
                self.errors[first + k] = mean_squared_error(error)
                value -= self.weights[first + k] * log(self.errors[first + k])
            spend(4.0 * streams * streams * (streams + self.gains.columns))
        return value
