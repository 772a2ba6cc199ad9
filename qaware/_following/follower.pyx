"""Given beams on the alphabet: round or search at a few scales, and keep the codes that are nearest to the beams."""

import numpy as np

cimport cython
from libc.math cimport exp, fabs, floor, ldexp, log, sqrt

from .._downlink.objective cimport unsoftened
from .._downlink.pool cimport is_better
from .._downlink.problem cimport Batch, Problem
from .._downlink.scale cimport Scale, codes_to_beam, scale_to_steps
from .._downlink.scorer cimport Evaluation, Scorer
from .._numerics.linalg cimport clip, copy, matrix, scale
from .._numerics.loops cimport loops
from .._numerics.matrices cimport Matrix, row, rows_of
from .._realtime.form cimport PricedRows
from .._realtime.rounding cimport Rounder, Variant
from .._realtime.solution cimport Solution
from .._realtime.tries cimport Tries
from .distance cimport Distance
from .nearest cimport NearestCodes

# In nats for each stream. Beyond the first, more roundings gain 2 to 8%. Below the second, other scales gain nothing.
cdef double FAR = 1, NEAR = 0.1
# A climb multiplies or divides the size by this, at most so many times if it only rounds.
cdef double SIZE_STEP = 1.2
cdef int ROUNDING_TRIES = 5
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
    cdef Rounder rounder
    cdef Tries tries
    cdef NearestCodes nearest           # None for realtime
    cdef Scale scale
    cdef int search_tries
    cdef double zero, top, rounding_size, search_size
    cdef double[:, ::1] beams           # (columns, 2 half): those that were last evaluated
    cdef double[:, ::1] effects         # (columns, effect_size)
    cdef double[::1] given_rates        # (users,)
    cdef double[::1] ones               # the rows of B hold their prices already
    # Of the present matrix.
    cdef Solution solution
    cdef Outline outline

    def __init__(self, model, alphabet, rounding, search):
        """`rounding` and `search` are efforts. Realtime has no search."""
        cdef Problem problem = Problem(model)
        cdef int capacity = ROUNDING_TRIES + 3
        self.problem, self.scorer, self.evaluation = problem, Scorer(problem), Evaluation(problem)
        self.distance = Distance(problem, (search or rounding).residue)
        self.rounder = Rounder(model, alphabet, rounding, self.distance.most_rows, False)
        self.zero, self.top, self.rounding_size = alphabet.zero, alphabet.levels - 1, rounding.size
        if search:
            self.nearest = NearestCodes(problem, self.distance.most_rows, alphabet, search)
            self.search_size, self.search_tries = search.size, search.scales
            capacity += self.search_tries * self.nearest.proposer.most
        self.tries = Tries(problem, self.distance, alphabet.zero, capacity)
        self.scale = Scale(1, alphabet.step, alphabet.max_exponent, alphabet.is_block_float)
        self.beams, self.effects = matrix(model.columns, 2 * problem.half), matrix(model.columns, problem.effect_size)
        self.given_rates, self.ones = np.zeros(model.users), np.ones(self.distance.most_rows)

    def solve(self, link, const double complex[:, :, ::1] matrices):
        """Codes, exponents, rates and loads, for `matrices` (B, antennas, columns) that are not zero."""
        cdef Batch batch = Batch(link.channel, link.weights, link.errors)
        cdef Problem problem = self.problem
        cdef Py_ssize_t b, count = batch.count
        cdef int k
        found = (np.empty((count, problem.columns, 2 * problem.antennas), np.intc),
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
        rows, self.outline = self.distance.rows, outline_of(self.distance.beams, self.scale.absolute)
        self.solution = Solution(self.distance.beams, PricedRows(rows, &self.distance.firsts[0], &self.ones[0]),
                                 rows_of(rows, 0, 0), NULL, bits, 0, True, False)
        return 0

    cdef int follow(self, Problem problem, int *codes, int *exponents) except -1 nogil:
        """Write the best codes, and leave their evaluation."""
        cdef int k
        cdef double size = self.fitted(self.rounding_size), missed = 0
        cdef bint is_unusual = not LEAST_CREST < self.outline.crest < MOST_CREST
        self.rounder.round(&self.solution, Variant(size / self.rounding_size, False, False), codes, exponents)
        if self.nearest is None and not is_unusual:
            self.score(problem, codes, exponents)
            for k in range(problem.users):
                missed += fabs(self.evaluation.rates[k] - self.given_rates[k])
            if missed < FAR * problem.columns:
                return 0
        self.distance.expect(problem)
        if self.tries.start(problem, codes, exponents) < exp(-FAR / 2) or self.nearest is None or is_unusual:
            self.climb(problem, size, ROUNDING_TRIES, False)
        self.round_plainly(problem, 1 / self.scale.step)
        self.round_plainly(problem, scale_to_steps(self.around(self.top - self.zero),
                                                   largest_part(self.distance.beams)))
        if self.nearest is not None:
            self.climb(problem, self.fitted(self.search_size), self.search_tries, True)
        self.tries.answer(problem, codes, exponents)
        return self.score(problem, codes, exponents)

    cdef Scale around(self, double size) noexcept nogil:
        return Scale(size, self.scale.step, self.scale.max_exponent, self.scale.absolute)

    cdef double fitted(self, double size) noexcept nogil:
        """This size of the typical beam, unless it would put the largest entry too far outside the box."""
        return min(size, (1 + OVERSHOOT / (self.top + 1)) * self.top / 2 / self.outline.crest)

    cdef int climb(self, Problem problem, double size, int tries, bint searches) except -1 nogil:
        """Try this size, and then smaller ones for as long as the codes come nearer; or else larger ones."""
        cdef int done
        cdef double found, step = 1 / SIZE_STEP, nearest = self.attempt(problem, size, searches)
        for done in range(1, tries):
            if self.tries.best_score > exp(-NEAR):
                break
            found = self.attempt(problem, size * step, searches)
            if is_better(found, nearest):
                size, nearest = size * step, found
            elif done == 1:
                step = SIZE_STEP
            else:
                break
        return 0

    cdef double attempt(self, Problem problem, double size, bint searches) except? -1 nogil:
        cdef int *choice = &self.tries.choice[0]
        if not searches:
            return self.tries.round(problem, self.rounder, &self.solution,
                                    Variant(size / self.rounding_size, True, False))
        self.nearest.find(problem, self.distance, self.tries.pool, self.around(size),
                          scale_to_steps(self.around(size), self.outline.typical), choice)
        return self.tries.offer(choice, self.tries.pool.settle(problem, unsoftened(), choice))

    cdef double round_plainly(self, Problem problem, double factor) except? -1 nogil:
        """Try the nearest labels to this multiple of the beams, at the least exponents that clip nothing."""
        cdef int c, j, exponent
        cdef double reach, in_steps
        cdef const double *beam
        for c in range(problem.columns):
            beam, exponent = row(self.distance.beams, c), 0
            reach = factor * largest_part(rows_of(self.distance.beams, c, c + 1)) / (self.top - self.zero + 0.5)
            while exponent < self.scale.max_exponent and reach >= 1 << exponent:
                exponent += 1
            self.tries.exponents[c], in_steps = exponent, ldexp(factor, -exponent)
            for j in range(2 * problem.antennas):
                self.tries.codes[c, j] = <int>clip(
                    floor(in_steps * beam[j % 2 * problem.half + j // 2] + self.zero + 0.5), 0, self.top)
        return self.tries.add(problem, &self.tries.codes[0, 0], &self.tries.exponents[0])

    cdef int score(self, Problem problem, const int *codes, const int *exponents) except -1 nogil:
        cdef int c
        for c in range(problem.columns):
            codes_to_beam(problem.antennas, problem.half, codes + 2 * problem.antennas * c, self.zero,
                          1 << exponents[c], &self.beams[c, 0])
        return self.evaluate(problem)

    cdef int evaluate(self, Problem problem) except -1 nogil:
        problem.measure_all(self.beams, self.effects)
        self.scorer.evaluate(problem, unsoftened(), self.effects, self.evaluation)
        return 0


cdef Outline outline_of(Matrix beams, bint has_exponents) noexcept nogil:
    """Of beams at a total power of 1. Weighting them by their power keeps those that are off out of the average."""
    cdef int c, m, n = 2 * beams.columns
    cdef double power, peak, typical = 0, crest = 0
    cdef const double *beam
    for c in range(beams.rows):
        beam, peak = row(beams, c), 0
        power = loops.dot(2 * beams.half, beam, beam)
        for m in range(beams.columns):
            peak = max(peak, beam[m] * beam[m] + beam[beams.half + m] * beam[beams.half + m])
        typical += power * power / n
        crest = max(crest, peak * n / max(power, 1e-280) if has_exponents else peak)
    return Outline(sqrt(typical), sqrt(crest if has_exponents else crest / typical))


cdef double largest_part(Matrix beams) noexcept nogil:
    cdef int j
    cdef double largest = 0
    for j in range(2 * beams.half * beams.rows):
        largest = max(largest, fabs(beams.entries[j]))
    return largest
