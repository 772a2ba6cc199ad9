"""The rate as a quadratic in one beam: what its leakage and power cost the others. docs/pricing.md derives it."""

cimport cython
from libc.math cimport exp, log, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport cholesky, combine, dot, matrix, solve_lower, solve_upper, vector
from .scorer cimport Scorer

# The noise follows the total power, which is zero if every beam is. This is far below one step squared.
cdef double LEAST_NOISE = 1e-6
# Double precision cannot factor a form whose prices are further apart.
cdef double PRICE_RANGE = 1e12
# A gain below this is that of a user with no channel.
cdef double NO_GAIN = 1e-100


@cython.final
cdef class Prices:
    def __init__(self, Scorer scorer):
        self.scorer, self.rank, self.n = scorer, 2 * scorer.users, scorer.n
        self.rows = matrix(self.rank, self.n)
        self.gram, self.system = matrix(self.rank, self.rank), matrix(self.rank, self.rank)
        self.scales, self.response = matrix(2, self.rank)
        self.prices, self.direction = vector(scorer.users), vector(self.n)

    cdef int load(self) except -1 nogil:
        """Take the scorer's new channel."""
        cdef int i
        for i in range(self.rank):
            self.scorer.measure(&self.scorer.rows[i, 0], &self.gram[i, 0])
            spend(<double>self.rank * self.n)
        return 0

    cdef int update(self, int k) except -1 nogil:
        """Model beam k around the scorer's present beams."""
        self.set_prices(k)
        self.set_rows()
        return self.find_direction(k)

    cdef void set_prices(self, int k) noexcept nogil:
        cdef int i
        cdef double received, signal, disturbance, noise
        self.scorer.isolate(k)
        noise = max(self.scorer.rest_power + self.scorer.power[k], LEAST_NOISE)
        self.multiplier = 0
        for i in range(self.scorer.users):
            received = self.scorer.gains[k, 2 * i] ** 2 + self.scorer.gains[k, 2 * i + 1] ** 2
            if i == k:
                signal, disturbance = received, noise + self.scorer.rest[i]
            else:
                signal, disturbance = self.scorer.signal[i], noise + self.scorer.rest[i] + received
            self.prices[i] = self.scorer.weights[i] * signal / (disturbance * (disturbance + signal))
            self.multiplier += self.prices[i]
            if i == k:
                # The user's own gain matters only through the curvature of the logarithm.
                self.prices[i] = self.scorer.weights[i] / (disturbance + signal)
        self.multiplier = max(self.multiplier, 1 / PRICE_RANGE / noise)

    cdef void set_rows(self) noexcept nogil:
        cdef int i, j
        for i in range(self.rank):
            self.scales[i] = sqrt(min(self.prices[i // 2] / self.multiplier,
                                      PRICE_RANGE / (self.gram[i - i % 2, i - i % 2] + 1e-30)))
        for i in range(self.rank):
            for j in range(self.n):
                self.rows[i, j] = self.scales[i] * self.scorer.rows[i, j]
            for j in range(self.rank):
                self.system[i, j] = self.scales[i] * self.scales[j] * self.gram[i, j]
            self.system[i, i] += 1

    cdef int find_direction(self, int k) except -1 nogil:
        """`direction` is Bᵀ (I + B Bᵀ)⁻¹ e_k, which has a real gain for user k."""
        cdef int i, j
        cdef double size, gain, log_det = 0
        cholesky(self.rank, self.system, 1)
        for i in range(self.rank):
            log_det += 2 * log(self.system[i, i])
            self.response[i] = 0
        self.noise = exp(log_det / self.n) / 12
        self.response[2 * k] = 1
        solve_lower(self.rank, self.system, self.response)
        solve_upper(self.rank, self.system, self.response)
        combine(self.rank, self.n, &self.rows[0, 0], self.rows.shape[1], &self.response[0], &self.direction[0])
        size = sqrt(dot(self.n, &self.direction[0], &self.direction[0]) / self.n)
        gain = dot(self.n, &self.scorer.rows[2 * k, 0], &self.direction[0])
        self.size_per_gain = size / gain if gain > NO_GAIN else 0
        for j in range(self.n):
            self.direction[j] = self.direction[j] / size if gain > NO_GAIN else 0
        return 0
