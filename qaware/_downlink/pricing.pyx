"""Interference pricing: set the prices, search around some targets for each beam, and choose by the objective."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_PI, exp, expm1, floor, fmod, ldexp, log, sqrt

from .._numerics.linalg cimport clip, copy, dot, matrix, scale
from .._search.column cimport ColumnSearch
from .loading cimport Loading
from .objective cimport MAX_MIN, SUM_RATE, Objective
from .pool cimport Pool
from .prices cimport Prices
from .scale cimport choose_exponent
from .scorer cimport Scorer

# Multiples of these, modulo 1, are evenly spread however many are taken.
cdef double PHASE_STRIDE = 0.6180339887498949, DITHER_STRIDE = 0.7548776662466927
# A reduced basis is not worth its time if it would gain a column less than this.
cdef double NOTICEABLE_NATS = 0.003
# In steps. A smaller beam is switched off. Without a zero it takes power all the same, and may as well be of use.
cdef double SWITCHED_OFF_SIZE = 0.3, REVIVED_SIZE = 0.6
# In steps: outside any box, and still harmless in single precision.
cdef double LARGEST_SIZE = 1e6
# For each antenna: the trace that a form may lose to compression. What it loses is leakage that nothing steers.
cdef double FINE = 0.05
# See `Loading.balance`. Much more, and balancing costs more leakage than it gains power.
cdef double STIFFNESS = 2
# Candidates are judged by soft extremes until the last choice, so that helping the second worst counts too.
cdef double CHOICE_SHARPNESS = 32
# How strongly the prices follow a user who has fallen behind, and a group that has run hot.
cdef double USER_SHARPNESS = 2, GROUP_SHARPNESS = 2
# A group that was below its limit may not stay so once it is rounded, so its multiplier is at least this, of the mean.
cdef double LEAST_GROUP_PRIOR = 0.1
# Each round tries sizes this much closer together than the one before.
cdef double NARROWING = 0.5
# The most by which a round changes a beam's power to even out the rates.
cdef double MOST_GROWTH = 4


@cython.final
cdef class Pricing:
    cdef Scorer scorer
    cdef Objective objective
    cdef Prices prices
    cdef Loading loading
    cdef ColumnSearch search
    cdef Pool pool
    cdef int rounds, tries, trials
    cdef double first_spread
    cdef const double *user_priors      # the continuous solution's multipliers
    cdef const double *group_priors
    cdef double[::1] direction, pull    # (2 half,): the cheapest beam at unit size, and its own user's pull on it
    cdef double[::1] growth             # (users,): the factor on each one's size that would even out the rates
    cdef int[:, ::1] starts             # (tries, columns): the first candidate of each try

    def __init__(self, model, alphabet, effort):
        self.rounds, self.tries, self.first_spread = effort.rounds, effort.tries, effort.spread
        self.scorer = Scorer(model)
        self.objective, self.prices = self.scorer.objective, Prices(self.scorer, 1)
        self.loading = Loading(self.scorer, alphabet, effort.size)
        self.search = ColumnSearch(model.antennas, self.prices.forms.rows.shape[1], model.groups, alphabet, effort)
        self.pool = Pool(self.loading, self.rounds * self.tries * self.search.leaves.shape[0])
        self.direction, self.pull = matrix(2, 2 * self.scorer.half)
        self.growth = np.ones(model.users)
        self.starts = np.zeros((self.tries, model.columns), np.intc)

    def solve(self, const double complex[:, :, :, ::1] channels, const double[:, ::1] weights, ideal,
              int[:, :, ::1] codes, int[:, ::1] exponents, double[:, ::1] history):
        """Quantize each continuous solution in `ideal`. `history` gets the objective after each round."""
        cdef Py_ssize_t b
        cdef const double complex[:, :, ::1] beams = ideal.beams
        cdef const double[:, ::1] user_priors = ideal.user_priors, group_priors = ideal.group_priors
        with nogil:
            for b in range(channels.shape[0]):
                self.scorer.load(&channels[b, 0, 0, 0], &weights[b, 0])
                self.loading.load(&beams[b, 0, 0])
                self.user_priors, self.group_priors = &user_priors[b, 0], &group_priors[b, 0]
                self.run(&history[b, 0])
                self.pool.answer(&codes[b, 0, 0], &exponents[b, 0])

    cdef int run(self, double *history) except -1 nogil:
        cdef int c, done
        cdef double spread = self.first_spread
        self.pool.clear()
        self.trials = 0
        for done in range(self.rounds):
            self.set_prices(done)
            for c in range(self.scorer.columns):
                if c % self.scorer.streams == 0:
                    self.prices.gather(0, c // self.scorer.streams, FINE * self.scorer.antennas)
                    self.prices.forms.factor(0)
                self.propose(c, spread, done)
                if done > 0:
                    self.pool.choose_best(c)
            if done == self.rounds - 1:
                self.objective.sharpen(INFINITY)
            self.pool.combine(self.starts, done > 0)
            self.objective.sharpen(INFINITY)
            history[done] = self.scorer.evaluate() / log(2)
            spread *= NARROWING
        return 0

    cdef int set_prices(self, int done) except -1 nogil:
        """Price by the continuous solution's multipliers, and leave the objective ready to judge candidates."""
        cdef int i
        cdef double level, rate, shortfall
        self.objective.least_rate.load(self.user_priors, 0)
        self.objective.most_power.load(self.group_priors, LEAST_GROUP_PRIOR)
        self.objective.least_rate.exponent, self.objective.most_power.exponent = -USER_SHARPNESS, GROUP_SHARPNESS
        level = self.scorer.evaluate()
        self.prices.update()
        self.prices.price_leakage(FINE * self.scorer.antennas)
        for i in range(self.scorer.users):
            self.growth[i] = 1
            if self.objective.kind == MAX_MIN and done > 0 and self.scorer.rates[i] > 0:
                rate = level * self.objective.weights[i] / self.scorer.streams
                shortfall = expm1(rate) / expm1(self.scorer.rates[i] / self.scorer.streams)
                self.growth[i] = sqrt(clip(shortfall, 1 / MOST_GROWTH, MOST_GROWTH))
        # Any user or group may turn out the worst once the beams are rounded, so they now count alike.
        self.objective.least_rate.load(self.user_priors, self.scorer.users)
        self.objective.most_power.reset()
        self.objective.sharpen(CHOICE_SHARPNESS)
        return 0

    cdef const double *measured_row(self, int column) noexcept nogil:
        """The first row of a column's own antenna that is not zero, as guard bands and others' combs are."""
        cdef int s
        cdef int row = column // self.scorer.streams * self.scorer.user_rows + column % self.scorer.streams
        cdef const double *entries = NULL
        for s in range(self.scorer.bundle):
            entries = &self.scorer.channel[row + s * self.scorer.user_antennas, 0]
            if dot(2 * self.scorer.half, entries, entries) > 0:
                break
        return entries

    cdef double find_direction(self, int column, int done) noexcept nogil:
        """Make `direction` the cheapest beam, and return the size at which its user gets what it gets now."""
        cdef int length = 2 * self.scorer.half, user = column // self.scorer.streams
        cdef double power, gain, product = self.prices.find_pull(column, &self.pull[0])
        if not product > 0:
            # A beam that is off has no pull, so it would start from the matched filter.
            copy(length, self.measured_row(column), &self.direction[0])
            scale(self.scorer.half, -1, &self.direction[self.scorer.half])
            self.prices.forms.solve(0, &self.direction[0])
        elif done == 0:
            # At the first prices the answer is known, and better than a compressed form would give it.
            copy(length, &self.loading.beams[column, 0], &self.direction[0])
        else:
            copy(length, &self.pull[0], &self.direction[0])
            self.prices.forms.solve(0, &self.direction[0])
        power = dot(length, &self.direction[0], &self.direction[0])
        scale(length, sqrt(2 * self.scorer.antennas / power) if power > 1e-280 else 0, &self.direction[0])
        gain = dot(length, &self.pull[0], &self.direction[0])
        # The curvature of the user's own rate is one more row of B.
        scale(length, 1 / sqrt(product * self.prices.multiplier) if product * self.prices.multiplier > 0 else 0,
              &self.pull[0])
        scale(self.scorer.half, -1, &self.pull[self.scorer.half])
        copy(length, &self.pull[0], &self.prices.forms.rows[0, self.prices.forms.ranks[0], 0])
        return product / gain * self.growth[user] if gain > 0 else 0

    cdef int propose(self, int column, double spread, int done) except -1 nogil:
        """Add candidates for a column to the pool, at sizes within exp(±spread) of its own."""
        cdef int i, turn, leaf, found, exponent, user = column // self.scorer.streams
        cdef double size, dither, slope = 0, usual = self.find_direction(column, done)
        cdef double noise = exp(self.prices.forms.log_det(0) / self.scorer.antennas) / 12
        cdef bint may_revive = self.objective.weights[user] > 0 and (
            self.loading.zero != floor(self.loading.zero) or self.objective.kind != SUM_RATE)
        for i in range(self.scorer.users):
            slope = max(slope, self.prices.slopes[i])
        exponent = choose_exponent(self.loading.scale, usual, 0.5)
        self.search.load(&self.prices.forms.rows[0, 0, 0], self.prices.forms.ranks[0] + 1, &self.direction[0],
                         min(ldexp(usual, -exponent), LARGEST_SIZE), noise,
                         NOTICEABLE_NATS * slope / ldexp(self.prices.multiplier, 2 * exponent))
        if self.scorer.groups > 1:
            self.scorer.isolate(column)
        for turn in range(self.tries):
            self.trials += 1
            dither = fmod(self.trials * DITHER_STRIDE, 1)
            size = usual * exp(spread * ((2.0 * turn + 1) / self.tries - 1))
            if size < SWITCHED_OFF_SIZE and may_revive and (turn > 0 or self.objective.kind != SUM_RATE):
                size = REVIVED_SIZE * (dither if turn > 0 else 1)
            exponent = choose_exponent(self.loading.scale, size, dither)
            self.loading.balance(self.search, &self.direction[0], size if done else usual, exponent, STIFFNESS)
            found = self.search.find(&self.direction[0], min(ldexp(size, -exponent), LARGEST_SIZE),
                                     M_PI / 2 * fmod(self.trials * PHASE_STRIDE, 1))
            self.starts[turn, column] = self.pool.count[column]
            for leaf in range(found):
                self.pool.add(column, &self.search.leaves[leaf, 0], exponent)
        return 0
