"""Given beams on the alphabet: round or search at a few scales, and keep the codes that are nearest to the beams."""

import numpy as np

cimport cython
from libc.math cimport exp, log, sqrt

from .._downlink.objective cimport unsoftened
from .._downlink.pool cimport is_better
from .._downlink.problem cimport Batch, Problem
from .._downlink.scale cimport Scale, scale_to_steps
from .._downlink.scorer cimport Evaluation, Scorer
from .._numerics.linalg cimport copy, matrix, scale
from .._numerics.loops cimport loops
from .._numerics.matrices cimport Matrix, entry, row, rows_of
from .._realtime.form cimport PricedRows
from .._realtime.rounding cimport Rounder, Variant
from .._realtime.solution cimport Solution
from .._realtime.tries cimport Tries
from .distance cimport Distance
from .nearest cimport NearestCodes
from .plain cimport PlainRounder

# In nats for each stream. Beyond the first, more roundings gain 2 to 8%. Below the second, other scales gain nothing.
cdef double FAR = 1, NEAR = 0.1
# A climb multiplies or divides the size by this, at most so many times if it only rounds. So does a rescue.
cdef double SIZE_STEP = 1.2
cdef int ROUNDING_TRIES = 5, RESCUE_TRIES = 2
# The largest entry may lie outside the box by this over the number of levels. A third of it loses 0.5% at 3 bits.
cdef double OVERSHOOT = 12
# A crest outside this range suggests a codebook or chosen antennas, which plain rounding may hit exactly.
cdef double LEAST_CREST = 1.5, MOST_CREST = 4.5


cdef struct Outline:
    double typical      # the size of the typical beam
    double crest        # the largest entry over that; or, where each beam has its own exponent, over its beam's size


@cython.final
cdef class Follower:
    cdef Problem problem
    cdef Scorer scorer
    cdef Evaluation evaluation
    cdef Distance distance
    cdef PlainRounder plain
    cdef Rounder rounder                # None for a constellation
    cdef Tries tries
    cdef NearestCodes nearest, rescue   # the second may be None
    cdef Scale scale
    cdef int search_tries
    cdef bint is_hasty, has_zero
    cdef double rounding_size, search_size, most_lost
    cdef double largest                 # in steps: the entry that a target may have
    cdef double[:, ::1] beams           # (columns, 2 half): those that were last evaluated
    cdef double[:, ::1] effects         # (columns, effect_size)
    cdef double[::1] given_rates        # (users,)
    cdef double[::1] ones               # the rows of B hold their prices already
    # Of the present matrix.
    cdef Solution solution
    cdef Outline outline

    def __init__(self, model, alphabet, steps):
        """`steps` is a `Following`."""
        cdef Problem problem = Problem(model)
        cdef int capacity = ROUNDING_TRIES + 3
        rounding, search, rescue, self.is_hasty, self.most_lost = steps
        self.problem, self.scorer, self.evaluation = problem, Scorer(problem), Evaluation(problem)
        self.distance = Distance(problem, search.residue)
        self.scale = Scale(1, alphabet.step, alphabet.max_exponent, alphabet.is_block_float)
        self.plain, self.has_zero = PlainRounder(alphabet), alphabet.has_zero
        self.largest = (1 + OVERSHOOT / alphabet.levels ** (alphabet.parts / 2.0)) * alphabet.reach
        self.rounding_size, self.search_size, self.search_tries = rounding.size, search.size, search.scales
        if alphabet.point_set is None:
            self.rounder = Rounder(model, alphabet, rounding, self.distance.most_rows, False)
        self.nearest = NearestCodes(problem, self.distance.most_rows, alphabet, search)
        capacity += self.search_tries * self.nearest.proposer.most
        if rescue:
            self.rescue = NearestCodes(problem, self.distance.most_rows, alphabet, rescue)
            capacity += RESCUE_TRIES * self.rescue.proposer.most
        self.tries = Tries(problem, self.distance, alphabet.zero, capacity, alphabet.point_set)
        self.beams, self.effects = matrix(model.columns, 2 * problem.half), matrix(model.columns, problem.effect_size)
        self.given_rates, self.ones = np.zeros(model.users), np.ones(self.distance.most_rows)

    def solve(self, link, const double complex[:, :, ::1] matrices):
        """Codes, exponents, rates and loads, for `matrices` (B, antennas, columns) that are not zero."""
        cdef Batch batch = Batch(link.channel, link.weights, link.errors)
        cdef Problem problem = self.problem
        cdef Py_ssize_t b, count = batch.count
        cdef int k
        found = (np.empty((count, problem.columns, self.tries.pool.length), np.intc),
                 np.empty((count, problem.columns), np.intc), np.empty((count, problem.users)), np.empty(count))
        cdef int[:, :, ::1] codes = found[0]
        cdef int[:, ::1] exponents = found[1]
        cdef double[:, ::1] rates = found[2]
        cdef double[::1] loads = found[3]
        with nogil:
            for b in range(count):
                problem.load(batch, b)
                self.load(problem, &matrices[b, 0, 0])
                self.follow(problem, &codes[b, 0, 0], &exponents[b, 0])
                loads[b] = self.evaluation.noise
                for k in range(problem.users):
                    rates[b, k] = self.evaluation.rates[k] / log(2)
        return found

    cdef int load(self, Problem problem, const double complex *given) except -1 nogil:
        """Evaluate and price a matrix (antennas, columns)."""
        cdef int c, k, m, half = problem.half, columns = problem.columns, length = 2 * half * columns
        cdef double bits = 0
        cdef double *beams = &self.beams[0, 0]
        cdef Matrix rows
        for c in range(columns):
            for m in range(problem.antennas):
                beams[2 * half * c + m] = given[m * columns + c].real
                beams[2 * half * c + half + m] = given[m * columns + c].imag
        scale(length, 1 / sqrt(loops.dot(length, beams, beams)), beams)
        copy(length, beams, self.distance.beams.entries)
        self.evaluate(problem)
        self.distance.price(problem, self.effects, self.evaluation)
        for k in range(problem.users):
            self.given_rates[k] = self.evaluation.rates[k]
            bits += self.given_rates[k] / log(2)
        rows, self.outline = self.distance.rows, outline_of(self.distance.beams, self.scale.absolute, self.has_zero)
        self.solution = Solution(self.distance.beams, PricedRows(rows, &self.distance.firsts[0], &self.ones[0]),
                                 rows_of(rows, 0, 0), NULL, bits, 0, True, False)
        return 0

    cdef int follow(self, Problem problem, int *codes, int *exponents) except -1 nogil:
        """Write the best codes, and leave their evaluation."""
        cdef Matrix beams = self.distance.beams
        cdef bint is_unusual = not LEAST_CREST < self.outline.crest < MOST_CREST
        cdef bint rounds = self.rounder is not None and not (self.has_zero and has_zeros(beams))
        cdef double lost, size = self.fitted(self.rounding_size)
        if self.plain.recognise(beams, codes, exponents):
            return self.score(problem, codes, exponents)
        self.distance.expect(problem)
        self.plain.round(beams, 1 / self.scale.step, codes, exponents)
        self.tries.start(problem, codes, exponents)
        if is_unusual or not self.is_hasty:
            self.round_plainly(problem, self.plain.filling_factor(beams))
        if rounds:
            self.tries.round(problem, self.rounder, &self.solution, Variant(size / self.rounding_size, False, False))
            if self.tries.best_score < exp(-FAR / 2) or is_unusual:
                self.climb(problem, size, ROUNDING_TRIES, None)
        if not (rounds and self.is_hasty):
            self.climb(problem, self.fitted(self.search_size), self.search_tries, self.nearest)
        size, lost = self.fitted(self.search_size), self.settle(problem, codes, exponents)
        for _ in range(0 if self.rescue is None else RESCUE_TRIES):
            if lost > self.most_lost:
                self.attempt(problem, size, self.rescue)
                size, lost = size / SIZE_STEP, self.settle(problem, codes, exponents)
        return 0

    cdef Scale around(self, double size) noexcept nogil:
        return Scale(size, self.scale.step, self.scale.max_exponent, self.scale.absolute)

    cdef double fitted(self, double size) noexcept nogil:
        """This size of the typical beam, unless it would put the largest entry too far outside the box."""
        return min(size, self.largest / self.outline.crest)

    cdef int climb(self, Problem problem, double size, int tries, NearestCodes search) except -1 nogil:
        """Try this size, and then smaller ones for as long as the codes come nearer; or else larger ones."""
        cdef int done
        cdef double found, step = 1 / SIZE_STEP, nearest = self.attempt(problem, size, search)
        for done in range(1, tries):
            if self.tries.best_score > exp(-NEAR):
                break
            found = self.attempt(problem, size * step, search)
            if is_better(found, nearest):
                size, nearest = size * step, found
            elif done == 1:
                step = SIZE_STEP
            else:
                break
        return 0

    cdef double attempt(self, Problem problem, double size, NearestCodes search) except? -1 nogil:
        """With no search, round with feedback."""
        cdef int *choice = &self.tries.choice[0]
        if search is None:
            return self.tries.round(problem, self.rounder, &self.solution,
                                    Variant(size / self.rounding_size, True, False))
        search.find(problem, self.distance, self.tries.pool, self.around(size),
                    scale_to_steps(self.around(size), self.outline.typical), choice)
        return self.tries.offer(choice, self.tries.pool.settle(problem, unsoftened(), choice))

    cdef double round_plainly(self, Problem problem, double factor) except? -1 nogil:
        self.plain.round(self.distance.beams, factor, &self.tries.codes[0, 0], &self.tries.exponents[0])
        return self.tries.add(problem, &self.tries.codes[0, 0], &self.tries.exponents[0])

    cdef double settle(self, Problem problem, int *codes, int *exponents) except? -1 nogil:
        """Write and evaluate the best codes so far. Returns the largest share of its rate that a user loses."""
        cdef int k
        cdef double lost = 0
        self.tries.answer(problem, codes, exponents)
        self.score(problem, codes, exponents)
        for k in range(problem.users):
            lost = max(lost, (self.given_rates[k] - self.evaluation.rates[k]) / max(self.given_rates[k], 1))
        return lost

    cdef int score(self, Problem problem, const int *codes, const int *exponents) except -1 nogil:
        cdef int c
        for c in range(problem.columns):
            self.tries.pool.decode(problem, codes + self.tries.pool.length * c, exponents[c], &self.beams[c, 0])
        return self.evaluate(problem)

    cdef int evaluate(self, Problem problem) except -1 nogil:
        problem.measure_all(self.beams, self.effects)
        self.scorer.evaluate(problem, unsoftened(), self.effects, self.evaluation)
        return 0


cdef Outline outline_of(Matrix beams, bint has_exponents, bint keeps_zeros) noexcept nogil:
    """Of beams at a total power of 1. Weighting them by their power keeps those that are off out of the average."""
    cdef int c, m, n
    cdef double power, peak, typical = 0, crest = 0
    cdef const double *beam
    for c in range(beams.rows):
        beam, peak, n = row(beams, c), 0, 0
        power = loops.dot(2 * beams.half, beam, beam)
        for m in range(beams.columns):
            peak = max(peak, beam[m] * beam[m] + beam[beams.half + m] * beam[beams.half + m])
            n += 0 if keeps_zeros and entry(beams, c, m) == 0 else 2
        typical += power * power / max(n, 1)
        crest = max(crest, peak * n / max(power, 1e-280) if has_exponents else peak)
    return Outline(sqrt(typical), sqrt(crest if has_exponents else crest / typical))


cdef bint has_zeros(Matrix beams) noexcept nogil:
    cdef int c, m
    for c in range(beams.rows):
        for m in range(beams.columns):
            if entry(beams, c, m) == 0:
                return True
    return False
