"""The rates and the objective of a precoder, and of the same with one column replaced."""

import numpy as np

cimport cython
from libc.math cimport log, log1p

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, clear, dot, matrix, padded, vector
from .._numerics.split cimport PLAIN, abs2, pair, scaled, split, split_matvec, split_quotients
from .objective cimport SUM_RATE, Objective
from .products cimport grown, is_full, log_sum

# Designs see SNRs up to 1e12, so this many of them can be multiplied.
cdef int MOST_FACTORS = 24
# Rows that go through all the beams together: with the beams, they fit the first-level cache at usual sizes.
cdef int BLOCK = 16


@cython.final
cdef class Covariance:
    """What a user's antennas receive, as L D Lᴴ. Signals are added one at a time, so nothing cancels at any SNR."""

    def __init__(self, int n):
        self.n, self.pivots = n, vector(n)
        self.lower, self.rest = aligned((n, n), complex), np.zeros(n, complex)

    cdef void reset(self, double noise) noexcept nogil:
        cdef int i, j
        for i in range(self.n):
            self.pivots[i] = noise
            for j in range(i):
                self.lower[i, j] = pair(0, 0)

    cdef double add(self, const double *real, const double *imaginary) noexcept nogil:
        """Add a signal by Gentleman's rotations, and return its SINR against all that was there before."""
        cdef int i, j
        cdef double pivot, kept, weight = 1, sinr = 0
        cdef double complex lead, share, entry
        for j in range(self.n):
            self.rest[j] = pair(real[j], imaginary[j])
        for j in range(self.n):
            lead = self.rest[j]
            sinr += abs2(lead) / self.pivots[j]
            pivot = self.pivots[j] + weight * abs2(lead)
            kept, share = self.pivots[j] / pivot, scaled(lead.conjugate(), weight / pivot)
            self.pivots[j], weight = pivot, weight * kept
            for i in range(j + 1, self.n):
                entry = self.lower[i, j]
                self.lower[i, j] = scaled(entry, kept) + share * self.rest[i]
                self.rest[i] = self.rest[i] - lead * entry
        return sinr

    cdef void solve(self, const double *real, const double *imaginary, double complex *out) noexcept nogil:
        cdef int i, j
        for i in range(self.n):
            out[i] = pair(real[i], imaginary[i])
            for j in range(i):
                out[i] = out[i] - self.lower[i, j] * out[j]
        for i in range(self.n - 1, -1, -1):
            out[i] = scaled(out[i], 1 / self.pivots[i])
            for j in range(i + 1, self.n):
                out[i] = out[i] - self.lower[j, i].conjugate() * out[j]


@cython.final
cdef class Scorer:
    """Beams, gains and the channel's rows are complex vectors in split form. The beams may have any common scale."""

    def __init__(self, model):
        self.users, self.user_antennas, self.streams = model.users, model.user_antennas, model.streams
        self.bundle, self.antennas, self.groups = model.bundle, model.antennas, model.groups
        self.columns, self.user_rows = model.columns, self.bundle * self.user_antennas
        self.rows = self.users * self.user_rows
        self.half, self.rows_half = padded(self.antennas), padded(self.rows)
        self.objective, self.covariance = Objective(model), Covariance(self.user_antennas)
        self.channel, self.beams = matrix(self.rows, 2 * self.half), matrix(self.columns, 2 * self.half)
        self.gains, self.powers = matrix(self.columns, 2 * self.rows_half), matrix(self.columns, self.groups)
        self.signal, self.rest, self.sinrs = matrix(3, self.rows)
        self.rest_powers, self.totals = matrix(2, self.groups)
        self.rates = vector(self.users)

    def rate(self, const double complex[:, :, :, ::1] channels, const double complex[:, :, ::1] beams):
        """Each user's rate in bits, and the power that the array would have with every group as hot as the hottest."""
        cdef Py_ssize_t b
        cdef int c, i
        rates_array, loads_array = np.empty((channels.shape[0], self.users)), np.empty(channels.shape[0])
        cdef double[:, ::1] rates = rates_array
        cdef double[::1] loads = loads_array, weights = np.ones(self.users)
        with nogil:
            for b in range(channels.shape[0]):
                self.load(&channels[b, 0, 0, 0], &weights[0])
                for c in range(self.columns):
                    split(self.antennas, self.half, <const double *>&beams[b, c, 0], &self.beams[c, 0])
                self.set_beams(self.beams)
                self.evaluate()
                loads[b] = self.noise
                for i in range(self.users):
                    rates[b, i] = self.rates[i] / log(2)
        return rates_array, loads_array

    cdef int load(self, const double complex *channel, const double *weights) except -1 nogil:
        """`channel` is (bundle, users, user_antennas, antennas)."""
        cdef int s, i, n
        self.objective.load(weights)
        self.plain = self.user_rows == 1 and self.objective.kind == SUM_RATE and self.users <= MOST_FACTORS
        for i in range(self.users):
            self.plain = self.plain and weights[i] == 1
        for s in range(self.bundle):
            for i in range(self.users):
                for n in range(self.user_antennas):
                    split(self.antennas, self.half, <const double *>channel,
                          &self.channel[i * self.user_rows + s * self.user_antennas + n, 0])
                    channel += self.antennas
        return spend(4.0 * self.rows * self.half)

    cdef void measure(self, const double *beam, double *gains, double *powers) noexcept nogil:
        split_matvec(self.rows, self.half, &self.channel[0, 0], beam, PLAIN, gains, gains + self.rows_half)
        self.measure_powers(beam, powers)

    cdef void measure_powers(self, const double *beam, double *powers) noexcept nogil:
        cdef int g, m, size = self.antennas // self.groups
        if self.groups == 1:
            powers[0] = dot(2 * self.half, beam, beam)
            return
        for g in range(self.groups):
            powers[g] = 0
            for m in range(g * size, (g + 1) * size):
                powers[g] += beam[m] * beam[m] + beam[self.half + m] * beam[self.half + m]

    cdef int set_beams(self, const double[:, ::1] beams) except -1 nogil:
        cdef int c, first = 0
        while first < self.rows:
            for c in range(self.columns):
                split_matvec(min(BLOCK, self.rows - first), self.half, &self.channel[first, 0], &beams[c, 0], PLAIN,
                             &self.gains[c, first], &self.gains[c, self.rows_half + first])
            spend(4.0 * BLOCK * self.half * self.columns)
            first += BLOCK
        for c in range(self.columns):
            self.measure_powers(&beams[c, 0], &self.powers[c, 0])
        return 0

    cdef void set_interleaved(self, int column, const double *pairs) noexcept nogil:
        split(self.antennas, self.half, pairs, &self.beams[column, 0])
        self.measure(&self.beams[column, 0], &self.gains[column, 0], &self.powers[column, 0])

    cdef void isolate(self, int column) noexcept nogil:
        """Sum up what the other beams deliver, so that `score` can try beams for `column`."""
        cdef int c, g, row, own, half = self.rows_half
        cdef double *rest = &self.rest[0]
        cdef const double *gains
        self.column = column
        clear(self.groups, &self.rest_powers[0])
        clear(self.rows, &self.rest[0])
        for c in range(self.columns):
            if c == column:
                continue
            for g in range(self.groups):
                self.rest_powers[g] += self.powers[c, g]
            if self.user_antennas == 1:
                gains, own = &self.gains[c, 0], c * self.bundle
                for row in range(own):
                    rest[row] += abs2(pair(gains[row], gains[half + row]))
                for row in range(own, own + self.bundle):
                    self.signal[row] = abs2(pair(gains[row], gains[half + row]))
                for row in range(own + self.bundle, self.rows):
                    rest[row] += abs2(pair(gains[row], gains[half + row]))

    cdef double score(self, const double *gains, const double *powers) noexcept nogil:
        """The objective, or a number that rises with it, if the isolated beam had these gains and powers."""
        if not self.find_noise(powers):
            return 0
        if self.plain:
            return self.plain_product(gains)
        return self.score_rates(gains)

    cdef double evaluate(self) noexcept nogil:
        """The objective of the present beams. Fills `rates`."""
        self.isolate(0)
        if self.find_noise(&self.powers[0, 0]):
            return self.score_rates(&self.gains[0, 0])
        clear(self.users, &self.rates[0])
        return 0

    cdef inline bint find_noise(self, const double *powers) noexcept nogil:
        """False if every beam is zero."""
        cdef int g
        for g in range(self.groups):
            self.totals[g] = self.rest_powers[g] + powers[g]
        self.noise = self.objective.noise(&self.totals[0])
        return self.noise > 0

    cdef inline double plain_product(self, const double *gains) noexcept nogil:
        """The fast path for the paper's model at equal weights: Π (1 + SINR), with no logarithm and two divisions."""
        cdef int i
        cdef double received, interference, totals = 1, interferences = 1, per_noise = 1 / self.noise
        for i in range(self.users):
            received = gains[i] * gains[i] + gains[self.rows_half + i] * gains[self.rows_half + i]
            if i == self.column:
                interference = 1 + self.rest[i] * per_noise
                totals *= interference + received * per_noise
            else:
                interference = 1 + (self.rest[i] + received) * per_noise
                totals *= interference + self.signal[i] * per_noise
            interferences *= interference
        return totals / interferences

    cdef double score_rates(self, const double *gains) noexcept nogil:
        cdef int i, row
        if self.user_antennas > 1:
            for i in range(self.users):
                self.rates[i] = self.joint_rate(i, gains) / self.bundle
            return self.objective.value(&self.rates[0])
        split_quotients(self.rows_half, &self.signal[0], &self.rest[0], self.noise, gains, &self.sinrs[0])
        for row in range(self.column * self.bundle, (self.column + 1) * self.bundle):
            self.sinrs[row] = abs2(pair(gains[row], gains[self.rows_half + row])) / (self.rest[row] + self.noise)
        for i in range(self.users):
            self.rates[i] = log_sum(self.bundle, &self.sinrs[i * self.bundle]) / self.bundle
        return self.objective.value(&self.rates[0])

    cdef double joint_rate(self, int user, const double *gains) noexcept nogil:
        """log det T − log det I, summed over the bundle: each stream's rate against the streams before it."""
        cdef int s, c, row
        cdef double total = 0, excess = 0
        cdef const double *heard
        for s in range(self.bundle):
            row = user * self.user_rows + s * self.user_antennas
            self.hear_others(user, row, gains)
            for c in range(user * self.streams, (user + 1) * self.streams):
                heard = gains + row if c == self.column else &self.gains[c, row]
                excess = grown(excess, self.covariance.add(heard, heard + self.rows_half))
                if is_full(excess):
                    total, excess = total + log1p(excess), 0
        return total + log1p(excess)

    cdef void hear_others(self, int user, int row, const double *gains) noexcept nogil:
        """Make `covariance` the noise and interference at a user's antennas, whose first is `row`."""
        cdef int c
        cdef const double *heard
        self.covariance.reset(self.noise)
        for c in range(self.columns):
            if c // self.streams != user:
                heard = gains + row if c == self.column else &self.gains[c, row]
                self.covariance.add(heard, heard + self.rows_half)

    cdef double work(self) noexcept nogil:
        """Of one `score`, for `spend`."""
        return self.rows * (20.0 if self.user_antennas == 1 else 8.0 * self.columns * self.user_antennas) + self.groups
