"""What a span is worth: the weighted rate of the dual uplink, whose powers and receivers are held fixed.

Each part has one row for each stream. With G = rows · Q for a Q that is orthonormal in V, the streams' mean squared
errors are the diagonal of E = (I + G Gᴴ)⁻¹, and the value is −Σ weight · log E[k, k]. That needs no D.
"""

cimport cython
from libc.math cimport log, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, matrix, scale, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport add_identity, allocate, invert, multiply, plain, row, rows_of, transpose
from .._numerics.split cimport CONJUGATE, PLAIN

# The exponent that softens the least rate. The multipliers make up for it.
cdef double EXPONENT = 2
# Above this SNR the best span no longer changes, and the search would lose the digits of E.
cdef double LARGEST_GAIN = 1e7


@cython.final
cdef class Surrogate:
    def __init__(self, model, int parts, int chains):
        """`model` is that of one part, with one power group."""
        cdef Problem problem = Problem(model)
        cdef Py_ssize_t total = problem.errors * model.error_rank * (parts if model.errors_differ else 1)
        self.problem, self.parts, self.streams, self.memory = problem, parts, model.columns, []
        total += parts * model.columns * model.bundle if model.bundle > 1 else 0
        self.metric = Metric(model.antennas, chains, total, max(model.error_rank, model.bundle))
        self.rows = allocate(self.memory, parts * model.columns, model.antennas)
        self.gains = allocate(self.memory, parts * model.columns, chains)
        self.errors = allocate(self.memory, parts * model.columns, model.columns)
        self.weights, self.error_prices = vector(parts * model.columns), vector(problem.errors)
        self.scorer, self.evaluation, self.prices = Scorer(problem), Evaluation(problem), Prices(problem)
        self.multipliers = Multipliers(problem, EXPONENT)
        self.beams, self.effects = matrix(model.columns, 2 * problem.half), matrix(model.columns, problem.effect_size)
        self.real, self.imaginary = matrix(2, problem.user_rows)
        self.filtered = allocate(self.memory, model.bundle, model.antennas)
        self.transposed = allocate(self.memory, chains, model.columns)

    cdef int price_evenly(self, Problem problem, Batch batch, Py_ssize_t first) except -1 nogil:
        """Make only F, for the bundle whose first part this is. Every row of H gets the same uplink power."""
        cdef int j, r
        for j in range(self.parts if problem.errors else 0):
            problem.load(batch, first + j)
            for r in range(problem.rows):
                if problem.weights[r // problem.user_rows] > 0:
                    self.error_prices[problem.row_errors[r]] += problem.error_gains[r] / problem.rows
            self.add_errors(problem, j)
        return self.metric.compress()

    cdef int price(self, Problem problem, Batch batch, Py_ssize_t first, const double complex[:, :, ::1] beams,
                   const double[:, ::1] multipliers) except -1 nogil:
        """Make the rows, their weights and F, from the prices at each part's beams."""
        cdef int c, e, j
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
            self.add_errors(problem, j)
        return self.metric.compress()

    cdef int combine(self, Problem problem, int part, int stream) except -1 nogil:
        """A stream's row is its mean over the part, as its receivers and its beam weigh the channels."""
        cdef int n, s, size = problem.user_antennas, half = problem.half, user = stream // problem.streams
        cdef double factor = 1 / sqrt(self.prices.noise_price), length = 0, gain
        cdef double *mean = row(self.rows, part * self.streams + stream)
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
            length += shares[s] * shares[s]
        scale(problem.bundle, 1 / sqrt(length) if length > 1e-280 else 0, shares)
        loops.combine(problem.bundle, 2 * half, self.filtered.entries, 2 * half, shares, mean)
        if problem.bundle > 1:
            loops.rank_one(problem.bundle, 2 * half, self.filtered.entries, 2 * half, -1, shares, mean)
            self.metric.add(self.filtered.entries, problem.bundle, 1 / sqrt(<double>self.parts))
        gain = loops.dot(2 * half, mean, mean)
        if gain > LARGEST_GAIN:
            scale(2 * half, sqrt(LARGEST_GAIN / gain), mean)
        self.weights[part * self.streams + stream] = self.prices.slopes[user] if gain > 0 else 0
        return spend(8.0 * problem.user_rows * half)

    cdef int add_errors(self, Problem problem, int part) except -1 nogil:
        """Those of the loaded part. Errors that all the parts share wait for the last."""
        cdef int e
        if problem.errors_differ or part == self.parts - 1:
            for e in range(problem.errors):
                if problem.factors[e].rank:
                    self.metric.add(problem.factors[e].rows, problem.factors[e].rank,
                                    sqrt(self.error_prices[e] / self.parts))
            clear(problem.errors, &self.error_prices[0])
        return 0

    cdef double evaluate(self, Matrix orthonormal) except? -1 nogil:
        multiply(plain(self.rows), orthonormal, &self.gains)
        spend(4.0 * self.rows.rows * orthonormal.rows * orthonormal.columns)
        return self.find_errors()

    cdef double find_errors(self) except? -1 nogil:
        """From `gains`. Returns the value."""
        cdef int j, k, streams = self.streams
        cdef double value = 0
        cdef Matrix gains, errors
        for j in range(self.parts):
            gains = rows_of(self.gains, j * streams, (j + 1) * streams)
            errors = rows_of(self.errors, j * streams, (j + 1) * streams)
            transpose(gains, CONJUGATE, &self.transposed)
            multiply(plain(gains), self.transposed, &errors)
            add_identity(errors)
            invert(errors, 1)
            for k in range(streams):
                value -= self.weights[j * streams + k] * log(mean_squared_error(row(errors, k)[k]))
            spend(4.0 * streams * streams * (streams + gains.columns))
        return value
