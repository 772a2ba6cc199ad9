"""The rates and the objective of a precoder, and of the same with one column replaced."""

import numpy as np

cimport cython
from libc.math cimport log, log1p
from libc.string cimport memcpy

from .._numerics.linalg cimport aligned, clear, copy, matrix, vector
from .._numerics.loops cimport loops
from .._numerics.split cimport abs2, pair, scaled
from .objective cimport find_noise, find_value, unsoftened
from .problem cimport MOST_COLUMNS, SUM_RATE, Batch
from .products cimport grown, is_full, log_sum

# Designs see SNRs up to 1e12, so this many of them can be multiplied.
cdef int MOST_FACTORS = 24


@cython.final
cdef class Covariance:
    """What a user's antennas receive, as L D Lᴴ. Signals are added one at a time, so nothing cancels at any SNR."""

    def __init__(self, int n):
        self.n, self.pivots = n, vector(n)
        self.lower, self.rest = aligned((n, n), complex), np.zeros(n, complex)

    cdef void hear_noise(self, double noise) noexcept nogil:
        """Become white noise alone."""
        cdef int i, j
        for i in range(self.n):
            self.pivots[i] = noise
            for j in range(i):
                self.lower[i, j] = pair(0, 0)

    cdef void hear_others(self, Problem problem, const double **effects, int row, Evaluation evaluation) noexcept nogil:
        """Become the noise and interference at the antennas of a user, of which `row` is the first."""
        cdef int c, i, user = row // problem.user_rows
        self.hear_noise(evaluation.noise)
        for i in range(self.n):
            self.pivots[i] += evaluation.error_noise[row + i]
        for c in range(problem.columns):
            if c // problem.streams != user:
                self.add(effects[c] + row, effects[c] + problem.rows_half + row)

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
cdef class Others:
    """What all the beams but one deliver, which makes it quick to try beams in the place of that one."""

    def __init__(self, Problem problem):
        cdef size_t[::1] memory = np.zeros(problem.columns, np.uintp)
        self.effects_memory, self.effects = memory, <const double **>&memory[0]
        self.signal, self.interference, self.error_noise = matrix(3, problem.rows)
        self.powers = vector(problem.groups)

    cdef void sum_up(self, Problem problem, const double[:, ::1] effects, int column) noexcept nogil:
        cdef int c, g, row, own, half = problem.rows_half
        cdef double *interference = &self.interference[0]
        cdef const double *gains
        self.column = column
        clear(problem.groups, &self.powers[0])
        clear(problem.rows, interference)
        if problem.errors:
            clear(problem.rows, &self.error_noise[0])
        for c in range(problem.columns):
            gains = self.effects[c] = &effects[c, 0]
            if c == column:
                continue
            for g in range(problem.groups):
                self.powers[g] += gains[problem.powers_at + g]
            if problem.errors:
                problem.add_error_noise(c, gains, &self.error_noise[0])
            if problem.user_antennas == 1:
                own = c * problem.bundle
                for row in range(own):
                    interference[row] += abs2(pair(gains[row], gains[half + row]))
                for row in range(own, own + problem.bundle):
                    self.signal[row] = abs2(pair(gains[row], gains[half + row]))
                for row in range(own + problem.bundle, problem.rows):
                    interference[row] += abs2(pair(gains[row], gains[half + row]))


@cython.final
cdef class Evaluation:
    """What `Scorer.evaluate` finds out about a precoder. The shares are only filled for a finite exponent."""

    def __init__(self, Problem problem):
        self.rates, self.user_shares = matrix(2, problem.users)
        self.powers, self.group_shares = matrix(2, problem.groups)
        self.error_noise, self.disturbance = matrix(2, problem.rows)


@cython.final
cdef class Scorer:
    """Workspace only: no answer depends on an earlier call. The beams may have any common scale."""

    def __init__(self, Problem problem):
        self.trial, self.others = Evaluation(problem), Others(problem)
        self.covariance = Covariance(problem.user_antennas)
        self.sinrs, self.interference = matrix(2, problem.rows)

    cdef double evaluate(self, Problem problem, Softening soft, const double[:, ::1] effects,
                         Evaluation out) noexcept nogil:
        """The objective of the beams that have these effects."""
        cdef int row
        self.others.sum_up(problem, effects, 0)
        if not add_powers(problem, soft, self.others, &effects[0, 0], out):
            out.noise = 1  # and every rate is zero
        out.value = self.find_rates(problem, soft, self.others, &effects[0, 0], out)
        for row in range(problem.rows if problem.user_antennas == 1 else 0):
            out.disturbance[row] = out.noise + self.others.interference[row] + out.error_noise[row]
            if row >= problem.bundle:
                out.disturbance[row] += abs2(pair(effects[0, row], effects[0, problem.rows_half + row]))
        return out.value

    cdef double score(self, Problem problem, Softening soft, Others others, const double *effect) noexcept nogil:
        """The objective, or a number that rises with it, with this effect in the place that `others` leaves."""
        if not add_powers(problem, soft, others, effect, self.trial):
            return 0
        if problem.user_rows == 1 and problem.objective == SUM_RATE and problem.has_equal_weights:
            if problem.users <= MOST_FACTORS and not problem.errors:
                return plain_product(problem, others, effect, self.trial.noise)
        return self.find_rates(problem, soft, others, effect, self.trial)

    cdef double find_rates(self, Problem problem, Softening soft, Others others, const double *effect,
                           Evaluation out) noexcept nogil:
        """At `out.noise`. Returns their objective."""
        cdef int i, row, bundle = problem.bundle
        cdef const double *effects[MOST_COLUMNS]
        cdef const double *interference = &others.interference[0]
        if problem.errors:
            copy(problem.rows, &others.error_noise[0], &out.error_noise[0])
            problem.add_error_noise(others.column, effect, &out.error_noise[0])
            for row in range(problem.rows):
                self.interference[row] = interference[row] + out.error_noise[row]
            interference = &self.interference[0]
        if problem.user_antennas > 1:
            memcpy(effects, others.effects, problem.columns * sizeof(double *))
            effects[others.column] = effect
            for i in range(problem.users):
                out.rates[i] = self.joint_rate(problem, effects, i, out) / bundle
        else:
            loops.split_quotients(problem.rows_half, &others.signal[0], interference, out.noise, effect, &self.sinrs[0])
            for row in range(others.column * bundle, (others.column + 1) * bundle):
                self.sinrs[row] = abs2(pair(effect[row], effect[problem.rows_half + row]))
                self.sinrs[row] /= interference[row] + out.noise
            for i in range(problem.users):
                out.rates[i] = log_sum(bundle, &self.sinrs[i * bundle]) / bundle
        return find_value(problem, soft, &out.rates[0], &out.user_shares[0])

    cdef double joint_rate(self, Problem problem, const double **effects, int user,
                           Evaluation evaluation) noexcept nogil:
        """log det T − log det I, summed over the bundle: each stream's rate against the streams before it."""
        cdef int s, c, row
        cdef double total = 0, excess = 0
        for s in range(problem.bundle):
            row = user * problem.user_rows + s * problem.user_antennas
            self.covariance.hear_others(problem, effects, row, evaluation)
            for c in range(user * problem.streams, (user + 1) * problem.streams):
                excess = grown(excess, self.covariance.add(effects[c] + row, effects[c] + problem.rows_half + row))
                if is_full(excess):
                    total, excess = total + log1p(excess), 0
        return total + log1p(excess)


cdef inline bint add_powers(Problem problem, Softening soft, Others others, const double *effect,
                            Evaluation out) noexcept nogil:
    """Fill in the groups' powers and the noise. False if every beam is zero."""
    cdef int g
    for g in range(problem.groups):
        out.powers[g] = others.powers[g] + effect[problem.powers_at + g]
    out.noise = find_noise(problem, soft, &out.powers[0], &out.group_shares[0])
    return out.noise > 0


cdef inline double plain_product(Problem problem, Others others, const double *gains, double noise) noexcept nogil:
    """Π (1 + SINR) for the paper's model at equal weights. With no logarithm, `heuristic` takes half the time."""
    cdef int i
    cdef double received, interference, totals = 1, interferences = 1, per_noise = 1 / noise
    for i in range(problem.users):
        received = gains[i] * gains[i] + gains[problem.rows_half + i] * gains[problem.rows_half + i]
        if i == others.column:
            interference = 1 + others.interference[i] * per_noise
            totals *= interference + received * per_noise
        else:
            interference = 1 + (others.interference[i] + received) * per_noise
            totals *= interference + others.signal[i] * per_noise
        interferences *= interference
    return totals / interferences


@cython.final
cdef class Rates:
    cdef Problem problem
    cdef Scorer scorer
    cdef Evaluation evaluation
    cdef double[:, ::1] beams, effects

    def __init__(self, model):
        self.problem = problem = Problem(model)
        self.scorer, self.evaluation = Scorer(problem), Evaluation(problem)
        self.beams = matrix(model.columns, 2 * self.problem.half)
        self.effects = matrix(model.columns, self.problem.effect_size)

    def find(self, channels, errors, spreads, const double complex[:, :, ::1] beams):
        """Each user's rate in bits, and the power that the array would have with every group as hot as the hottest."""
        cdef Py_ssize_t b
        cdef int i
        cdef Problem problem = self.problem
        cdef Batch batch = Batch(channels, np.ones((len(channels), problem.users)), errors, spreads)
        found = np.empty((batch.count, problem.users)), np.empty(batch.count)
        cdef double[:, ::1] rates = found[0]
        cdef double[::1] loads = found[1]
        with nogil:
            for b in range(batch.count):
                problem.load(batch, b)
                problem.split_beams(&beams[b, 0, 0], self.beams)
                problem.measure_all(self.beams, self.effects)
                self.scorer.evaluate(problem, unsoftened(), self.effects, self.evaluation)
                loads[b] = self.evaluation.noise
                for i in range(problem.users):
                    rates[b, i] = self.evaluation.rates[i] / log(2)
        return found
