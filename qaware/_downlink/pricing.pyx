"""Interference pricing: set the prices, search around some targets for each beam, and choose by the objective."""

import numpy as np

cimport cython
from libc.math cimport exp, expm1, log, sqrt

from .._numerics.linalg cimport clip, copy, matrix, scale
from .._numerics.loops cimport loops
from .._numerics.lowrank cimport Forms
from .objective cimport Multipliers, unsoftened
from .pool cimport Pool, TrueObjective
from .prices cimport Leakage, Prices
from .problem cimport MAX_MIN, SUM_RATE, Batch, Problem
from .proposals cimport Proposer, dither_of
from .scale cimport Scale, scale_to_steps
from .scorer cimport Evaluation, Others, Scorer

# Sizes in steps. A beam below the first is switched off. Without a zero it still takes power, so it is tried again at
# the second size. That gains up to 5%.
cdef double SWITCHED_OFF_SIZE = 0.3, REVIVED_SIZE = 0.6
# The exponents that soften the least rate and the hottest group: one for the prices, and one for choosing candidates. A
# finite one for choosing also helps the second worst user, which gains up to 1%.
cdef double PRICE_EXPONENT = 2, CHOICE_EXPONENT = 32
# The most by which a round changes a beam's power to even out the rates, which gains up to 5%.
cdef double MOST_GROWTH = 4

# The rows of `starts`. From the last one on, there is one for each size of target.
cdef enum:
    PRESENT, LAST_ROUND, FIRST_SIZE


@cython.final
cdef class Pricing:
    cdef int rounds, sizes
    cdef double spread, residue
    cdef bint has_zero
    cdef Scale scale
    cdef Problem problem
    cdef Scorer scorer
    cdef Prices prices
    cdef Leakage leakage
    cdef Forms forms
    cdef Proposer proposer
    cdef Pool pool
    # The present precoder: at first the continuous solution, and after a round a choice from the pool.
    cdef double[:, ::1] ideal           # (columns, 2 half): in steps
    cdef double[::1] profile            # (groups,): each one's share of its power
    cdef int[::1] choice                # (columns,)
    cdef double[:, ::1] effects         # (columns, effect_size)
    cdef Evaluation evaluation
    cdef Others others
    cdef Multipliers for_prices, for_choosing
    # One column's search.
    cdef double[:, ::1] rows            # (most rows + 1, 2 half): B, which is the other users' rows and then its own
    cdef double[::1] own_gradient       # (2 half,): g
    cdef double[::1] direction          # (2 half,): the cheapest beam, at unit size
    cdef double[::1] powers, loads      # (groups,): of that, and of all the beams with it
    cdef int[:, ::1] starts             # (FIRST_SIZE + sizes, columns): the choices that selection starts from

    def __init__(self, model, alphabet, effort):
        cdef Problem problem = Problem(model)
        self.rounds, self.sizes, self.spread, self.residue = effort.rounds, effort.sizes, effort.spread, effort.residue
        self.has_zero = alphabet.has_zero
        self.scale = Scale(effort.size, alphabet.step, alphabet.max_exponent, alphabet.is_block_float)
        self.problem, self.scorer, self.evaluation = problem, Scorer(problem), Evaluation(problem)
        self.prices, self.leakage, self.others = Prices(problem), Leakage(problem), Others(problem)
        self.forms = Forms(1, self.leakage.most_rows, problem.antennas)
        self.proposer = Proposer(problem, self.leakage.most_rows + 1, alphabet, effort)
        self.pool = Pool(problem, TrueObjective(problem), alphabet.zero, self.rounds * self.proposer.most,
                         alphabet.point_set)
        self.ideal, self.rows = matrix(problem.columns, 2 * problem.half), matrix(self.leakage.most_rows + 1,
                                                                                  2 * problem.half)
        self.effects = matrix(problem.columns, problem.effect_size)
        self.profile, self.powers, self.loads = matrix(3, problem.groups)
        self.for_prices, self.for_choosing = Multipliers(problem, PRICE_EXPONENT), Multipliers(problem, CHOICE_EXPONENT)
        self.own_gradient, self.direction = matrix(2, 2 * problem.half)
        self.choice = np.zeros(problem.columns, np.intc)
        self.starts = np.zeros((FIRST_SIZE + self.sizes, problem.columns), np.intc)

    def solve(self, link, ideal):
        """Codes and exponents for each continuous solution in `ideal`, and the objective after each round."""
        cdef Batch batch = Batch(link.channel, link.weights, link.errors)
        cdef Py_ssize_t b
        cdef int done
        cdef Problem problem = self.problem
        cdef const double complex[:, :, ::1] beams = ideal.beams
        cdef const double[:, ::1] users = ideal.user_multipliers, groups = ideal.group_multipliers
        found = (np.empty((batch.count, problem.columns, self.pool.length), np.intc),
                 np.empty((batch.count, problem.columns), np.intc), np.empty((batch.count, self.rounds)))
        cdef int[:, :, ::1] codes = found[0]
        cdef int[:, ::1] exponents = found[1]
        cdef double[:, ::1] history = found[2]
        with nogil:
            for b in range(batch.count):
                problem.load(batch, b)
                self.for_prices.set(problem, &users[b, 0], &groups[b, 0], 0)
                # Any user or group may turn out the worst once the beams are rounded, so in choosing they count alike.
                self.for_choosing.set(problem, NULL, NULL, 0)
                self.start(problem, &beams[b, 0, 0])
                for done in range(self.rounds):
                    history[b, done] = self.run_round(problem, done) / log(2)
                self.pool.answer(problem, &self.choice[0], &codes[b, 0, 0], &exponents[b, 0])
        return found

    def model_of(self, link, const double complex[:, ::1] beams, int column):
        """For tests: c, λ, and a column's B and t, around any beams, at equal multipliers and with no compression."""
        cdef int rank
        cdef Problem problem = self.problem
        problem.load(Batch(link.channel, link.weights, link.errors), 0)
        problem.split_beams(&beams[0, 0], self.ideal)
        problem.measure_all(self.ideal, self.effects)
        self.for_prices.set(problem, NULL, NULL, 0)
        self.set_prices(problem, 0)
        rank = self.set_form(problem, column // problem.streams, True, 0)
        size = self.aim(problem, column, True, &self.rows[rank, 0])
        parts = np.vstack([self.rows[:rank + 1], self.direction]).reshape(rank + 2, 2, -1)[..., :problem.antennas]
        vectors = parts[:, 0] + 1j * parts[:, 1]
        return np.array(self.prices.slopes[:problem.users]), self.prices.noise_price, vectors[:rank + 1], (
            size * vectors[rank + 1])

    cdef int start(self, Problem problem, const double complex *beams) except -1 nogil:
        """Make a continuous solution of unit power the present precoder, scaled to the nominal size."""
        cdef int c, g, length = 2 * problem.half
        cdef double factor, typical = 0
        problem.split_beams(beams, self.ideal)
        for c in range(problem.columns):
            typical += loops.dot(length, &self.ideal[c, 0], &self.ideal[c, 0]) ** 2
        # Weighting the beams by their power keeps switched-off users out of the average.
        factor = scale_to_steps(self.scale, sqrt(typical / (2 * problem.antennas)))
        scale(problem.columns * length, factor, &self.ideal[0, 0])
        problem.measure_all(self.ideal, self.effects)
        for g in range(problem.groups):
            self.profile[g] = 0
            for c in range(problem.columns):
                self.profile[g] += self.effects[c, problem.powers_at + g] / (factor * factor)
        self.pool.clear()
        return 0

    cdef double run_round(self, Problem problem, int done) except? -1 nogil:
        """Price, propose and choose, after `done` rounds. Returns the true objective."""
        cdef int c, rank = 0
        self.set_prices(problem, self.residue * problem.antennas)
        self.starts[LAST_ROUND, :] = self.choice
        for c in range(problem.columns):
            if c % problem.streams == 0:
                rank = self.set_form(problem, c // problem.streams, done > 0, self.residue * problem.antennas)
            self.propose(problem, c, rank, done)
            if done:
                self.pool.improve(problem, self.for_choosing.soft, c, &self.choice[0], self.effects)
        self.starts[PRESENT, :] = self.choice
        self.pool.select(problem, unsoftened() if done == self.rounds - 1 else self.for_choosing.soft,
                         self.starts[PRESENT if done else FIRST_SIZE:], &self.choice[0])
        self.pool.lay_out(problem, &self.choice[0], self.effects)
        return self.scorer.evaluate(problem, unsoftened(), self.effects, self.evaluation)

    cdef int set_prices(self, Problem problem, double tolerance) except -1 nogil:
        self.scorer.evaluate(problem, self.for_prices.soft, self.effects, self.evaluation)
        self.prices.update(problem, self.effects, self.evaluation)
        return self.leakage.price(problem, self.prices, tolerance)

    cdef int set_form(self, Problem problem, int user, bint has_moved, double tolerance) except -1 nogil:
        """Put the other users' rows in `rows`, and return how many they are. Factor their form if it will be used."""
        cdef int c, rank = self.leakage.gather(problem, user, tolerance, &self.rows[0, 0])
        cdef bint is_used = self.proposer.needs_noise or has_moved
        for c in range(user * problem.streams, (user + 1) * problem.streams):
            is_used |= not self.prices.find_own_gradient(problem, c, &self.effects[c, 0], &self.own_gradient[0]) > 0
        self.forms.factor(0, &self.leakage.inverse[0], &self.rows[0, 0], rank if is_used else 0)
        return rank

    cdef double aim(self, Problem problem, int column, bint has_moved, double *own_row) noexcept nogil:
        """Make `direction` the cheapest beam, and return the size at which its user gets what it gets now.

        The curvature of that user's own rate is one more row of B, which goes to `own_row`.
        """
        cdef int half = problem.half
        cdef double *direction = &self.direction[0]
        cdef double *gradient = &self.own_gradient[0]
        cdef double power, gain, product = self.prices.find_own_gradient(problem, column, &self.effects[column, 0],
                                                                         gradient)
        if not product > 0:
            # A beam that is off has no gradient, so it would start from the matched filter.
            copy(2 * half, measured_row(problem, column), direction)
            scale(half, -1, direction + half)
            self.forms.solve(0, direction)
        elif not has_moved:
            # At the first prices the answer is known, and better than a compressed form would give it.
            copy(2 * half, &self.ideal[column, 0], direction)
        else:
            copy(2 * half, gradient, direction)
            self.forms.solve(0, direction)
        power = loops.dot(2 * half, direction, direction)
        scale(2 * half, sqrt(2 * problem.antennas / power) if power > 1e-280 else 0, direction)
        gain, power = loops.dot(2 * half, gradient, direction), product * self.prices.noise_price
        copy(2 * half, gradient, own_row)
        scale(2 * half, 1 / sqrt(power) if power > 0 else 0, own_row)
        scale(half, -1, own_row + half)
        return product / gain if gain > 0 else 0

    cdef int propose(self, Problem problem, int column, int rank, int done) except -1 nogil:
        """Add candidates for a column to the pool, at sizes around its own. `rank` of B's rows are the other users'."""
        cdef int g, user, turn, number = (done * problem.columns + column) * self.sizes + 1
        cdef double size, slope = 0
        cdef double usual = self.aim(problem, column, done > 0, &self.rows[rank, 0])
        cdef bint may_revive = problem.weights[column // problem.streams] > 0 and (
            not self.has_zero or problem.objective != SUM_RATE)
        if problem.objective == MAX_MIN and done:
            usual *= find_growth(problem, self.evaluation, column // problem.streams)
        if problem.groups > 1:
            self.others.sum_up(problem, self.effects, column)
            problem.measure_powers(&self.direction[0], &self.powers[0])
        for turn in range(self.sizes):
            size = usual * exp(self.spread * ((2.0 * turn + 1) / self.sizes - 1))
            if size < SWITCHED_OFF_SIZE and may_revive and (turn > 0 or problem.objective != SUM_RATE):
                size = REVIVED_SIZE * (dither_of(number + turn) if turn > 0 else 1)
            for g in range(problem.groups):
                self.loads[g] = self.others.powers[g] + (size if done else usual) ** 2 * self.powers[g]
            self.proposer.aim(turn, number + turn, self.scale, size, &self.loads[0], &self.profile[0])
        for user in range(problem.users):
            slope = max(slope, self.prices.slopes[user])
        self.proposer.propose(problem, self.pool, column, &self.rows[0, 0], rank + 1, self.forms.log_det(0),
                              slope / self.prices.noise_price, &self.direction[0], self.scale, usual)
        for turn in range(self.sizes):
            self.starts[FIRST_SIZE + turn, column] = self.proposer.firsts[turn]
        return 0


cdef double find_growth(Problem problem, Evaluation evaluation, int user) noexcept nogil:
    """The factor on a user's beams that would bring its rate to the common level."""
    cdef double rate = evaluation.rates[user] / problem.streams
    cdef double level = evaluation.value * problem.weights[user] / problem.streams
    return sqrt(clip(expm1(level) / expm1(rate), 1 / MOST_GROWTH, MOST_GROWTH)) if rate > 0 else 1


cdef const double *measured_row(Problem problem, int column) noexcept nogil:
    """The first row of a column's own antenna that is not zero, as guard bands and others' combs are."""
    cdef int s, row = column // problem.streams * problem.user_rows + column % problem.streams
    cdef const double *entries = NULL
    for s in range(problem.bundle):
        entries = &problem.channel[row + s * problem.user_antennas, 0]
        if loops.dot(2 * problem.half, entries, entries) > 0:
            break
    return entries
