"""Interference pricing: find beams for one user at a time, against what their leakage costs the others."""

import numpy as np

cimport cython
from libc.math cimport M_PI, cos, exp, floor, fmod, hypot, ldexp, log, log2, sin, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport cholesky, clip, combine, dot, matrix, solve_lower
from .._search.column cimport Column
from .scorer cimport Downlink
from .pool cimport Pool

# Multiples of these, modulo 1, are evenly spread however many are taken.
cdef double PHASE_STRIDE = 0.6180339887498949, DITHER_STRIDE = 0.7548776662466927
cdef double FIRST_SPREAD = 0.22, NOTICEABLE_NATS = 0.003


@cython.final
cdef class Pricing:
    """The scale of the whole matrix does not matter, so beams are in steps of the alphabet."""

    cdef Downlink link
    cdef Column column
    cdef Pool pool
    cdef int users, n, max_exponent, trials
    cdef int rounds, tries, width, leaves, guidance, tail
    cdef double zero, loading, multiplier, noise, size_per_gain
    cdef double[:, ::1] gram, system
    cdef double[::1] prices, response, direction, leaf
    cdef int[:, ::1] starts

    def __init__(self, int users, int antennas, int levels, double zero, int max_exponent, double loading, effort):
        """`loading` is the root mean square entry, in steps, around which scales are tried."""
        self.users, self.n = users, 2 * antennas
        self.zero, self.max_exponent, self.loading = zero, max_exponent, loading
        self.rounds, self.tries, self.width, self.leaves, self.guidance, self.tail = effort
        self.link = Downlink(users, antennas)
        self.column = Column(2 * users, self.n, levels, self.width, self.tail)
        self.pool = Pool(self.link, 2 * self.rounds * self.tries * self.leaves, zero)
        self.gram, self.system = matrix(2 * users, 2 * users), matrix(2 * users, 2 * users)
        self.prices, self.response = matrix(2, 2 * users)
        self.direction, self.leaf = matrix(2, self.n)
        self.starts = np.zeros((self.tries, users), np.intc)

    def solve(self, const double complex[:, :, ::1] channels, const double[:, ::1] weights,
              const double[:, :, ::1] ideal, double step, int[:, :, ::1] codes, int[:, ::1] exponents,
              double[:, ::1] history):
        """Quantize each continuous solution in `ideal`, which has unit power. `history` gets each round's rate."""
        cdef Py_ssize_t b
        cdef int j, k, done
        cdef double spread
        with nogil:
            for b in range(channels.shape[0]):
                self.link.load(&channels[b, 0, 0], &weights[b, 0])
                self.start(&ideal[b, 0, 0], step)
                spread = FIRST_SPREAD
                for done in range(self.rounds):
                    for k in range(self.users):
                        self.propose(k, spread)
                        if done:
                            self.pool.choose_best(k)
                    history[b, done] = self.pool.combine(self.starts, done > 0) / log(2)
                    spread = spread / 2
                for k in range(self.users):
                    exponents[b, k] = self.pool.exponents[k, self.pool.chosen[k]]
                    for j in range(self.n):
                        codes[b, k, j] = self.pool.codes[k, self.pool.chosen[k], j]

    cdef int start(self, const double *ideal, double step) except -1 nogil:
        """Forget the last channel, and put the continuous solution on the link at the nominal loading."""
        cdef int j, k, n = self.n
        cdef double power, scale, typical = 0
        for k in range(2 * self.users):
            self.link.measure(&self.link.rows[k, 0], &self.gram[k, 0])
            spend(2.0 * self.users * n)
        for k in range(self.users):
            power = 0
            for j in range(n):
                power += ideal[k * n + j] ** 2
            typical += power * power
        # Weighting the beams by their power keeps switched-off users out of the average.
        scale = self.loading / sqrt(typical / n)
        scale = ldexp(scale, <int>clip(0.5 - log2(scale * step), 0, self.max_exponent))
        for k in range(self.users):
            for j in range(n):
                self.leaf[j] = scale * ideal[k * n + j]
            self.link.set_beam(k, &self.leaf[0])
            self.pool.count[k] = 0
        if self.tail:
            self.column.lattice.forget(self.column.tail)
        self.trials = 0
        return 0

    cdef int propose(self, int k, double spread) except -1 nogil:
        """Add candidates for user k to the pool, at several phases and at gains within exp(±spread) of its own."""
        cdef int turn, exponent
        cdef double size, dither, gain = hypot(self.link.gains[k, 2 * k], self.link.gains[k, 2 * k + 1])
        # Without a head or priors the form is the same for every target, and one reduction serves them all.
        cdef bint planned, reduced = False, shared = self.column.tail == self.n and not self.guidance
        self.price(k)
        for turn in range(self.tries):
            self.trials += 1
            dither = fmod(self.trials * DITHER_STRIDE, 1)
            size = gain * self.size_per_gain * exp(spread * ((2.0 * turn + 1) / self.tries - 1))
            if size < 0.3 and self.zero != floor(self.zero) and self.link.weights[k] > 0 and turn:
                # An alphabet with no zero spends power on a switched-off user, who may as well be served with it.
                size = 0.6 * dither
            exponent = <int>clip(log2(size / self.loading) + 0.3 + 0.4 * dither, 0, self.max_exponent)
            self.aim(ldexp(size, -exponent), M_PI / 2 * fmod(self.trials * PHASE_STRIDE, 1))
            self.column.set_priors(self.noise, self.guidance)
            self.starts[turn, k] = self.pool.count[k]
            planned = not (reduced and shared)
            if planned:
                self.column.plan()
                reduced = self.tail and self.worth_reducing(exponent) and self.column.reduce_tail()
            # A reduced basis knows no box, so its leaves may all lie outside.
            if not reduced or 2 * self.collect(k, exponent, True) < self.leaves:
                if not planned:
                    self.column.plan()
                self.collect(k, exponent, False)
        return 0

    cdef int collect(self, int k, int exponent, bint reduce) except -1 nogil:
        """Search, add the best leaves to the pool, and return how many there were."""
        cdef int found = 0
        self.column.search(self.width, reduce)
        while found < self.leaves and self.column.next_leaf(&self.leaf[0]):
            self.pool.add(k, &self.leaf[0], exponent)
            found += 1
        return found

    cdef bint worth_reducing(self, int exponent) noexcept nogil:
        """Whether rounding in the planned order would lose noticeably more rate than rounding in a good basis."""
        cdef int j
        cdef double cost = 0
        for j in range(self.n):
            cost += self.column.leverage[j] / 12
        return (cost - 1.3 * self.noise * self.n) * ldexp(self.multiplier, 2 * exponent) > NOTICEABLE_NATS

    cdef int price(self, int k) except -1 nogil:
        """Set the rows B of beam k's quadratic model, and find the direction of its minimum."""
        cdef int i, j, rank = 2 * self.users
        cdef double received, signal, disturbance, noise
        self.link.isolate(k)
        noise = max(self.link.rest_power + self.link.power[k], 1e-6)
        self.multiplier = 0
        for i in range(self.users):
            received = self.link.gains[k, 2 * i] ** 2 + self.link.gains[k, 2 * i + 1] ** 2
            signal = received if i == k else self.link.signal[i]
            disturbance = noise + self.link.rest[i] + (0 if i == k else received)
            self.prices[2 * i] = self.link.weights[i] * signal / (disturbance * (disturbance + signal))
            self.multiplier += self.prices[2 * i]
            if i == k:
                self.prices[2 * i] = self.link.weights[i] / (disturbance + signal)
        self.multiplier = max(self.multiplier, 1e-12 / noise)
        for i in range(0, rank, 2):
            self.prices[i] = sqrt(min(self.prices[i] / self.multiplier, 1e12 / (self.gram[i, i] + 1e-30)))
            self.prices[i + 1] = self.prices[i]
        for i in range(rank):
            for j in range(self.n):
                self.column.rows[i, j] = self.prices[i] * self.link.rows[i, j]
            for j in range(rank):
                self.system[i, j] = self.prices[i] * self.prices[j] * self.gram[i, j] + (i == j)
        self.column.load()
        return self.find_direction(k)

    cdef int find_direction(self, int k) except -1 nogil:
        """Make `direction` the beam Bᵀ (I + B Bᵀ)⁻¹ e_k at unit root mean square, which has a real gain for user k."""
        cdef int i, j, rank = 2 * self.users
        cdef double size, gain, log_det = 0
        cholesky(rank, self.system, 1)
        for i in range(rank):
            log_det += 2 * log(self.system[i, i])
            self.response[i] = i == 2 * k
        # Rounding in a perfect basis would leave this much error on each unknown.
        self.noise = exp(log_det / self.n) / 12
        solve_lower(rank, self.system, self.response)
        for i in range(rank - 1, -1, -1):
            for j in range(i + 1, rank):
                self.response[i] -= self.system[i, j] * self.response[j]
            self.response[i] /= self.system[i, i]
        combine(rank, self.n, &self.column.rows[0, 0], self.column.rows.shape[1], &self.response[0], &self.direction[0])
        size = sqrt(dot(self.n, &self.direction[0], &self.direction[0]) / self.n)
        gain = dot(self.n, &self.link.rows[2 * k, 0], &self.direction[0])
        self.size_per_gain = size / gain if gain > 1e-100 else 0
        for j in range(self.n):
            self.direction[j] = self.direction[j] / size if gain > 1e-100 else 0
        return 0

    cdef void aim(self, double size, double phase) noexcept nogil:
        cdef int j
        cdef double real = min(size, 1e6) * cos(phase), imaginary = min(size, 1e6) * sin(phase)
        for j in range(0, self.n, 2):
            self.column.target[j] = self.zero + real * self.direction[j] - imaginary * self.direction[j + 1]
            self.column.target[j + 1] = self.zero + imaginary * self.direction[j] + real * self.direction[j + 1]
