"""The best precoder of infinite resolution under any deployed condition, by L-BFGS.

Each user's form of prices is the preconditioner, which takes the SNR out of the conditioning. The hottest group and
the least rate are softened, and the method of multipliers makes up for that. docs/pricing.md has the steps.
"""

import numpy as np

cimport cython
from libc.math cimport log

from .._numerics.interrupt cimport spend
from .._numerics.lbfgs cimport Curvature
from .._numerics.linalg cimport aligned, clear, copy, matrix, scale, unit_power
from .._numerics.loops cimport loops
from .._numerics.lowrank cimport Forms
from .._numerics.matrices cimport Matrix, orthonormalise, row, shaped
from .._numerics.split cimport CONJUGATE, PLAIN, interleave
from .objective cimport Multipliers, unsoftened
from .prices cimport Leakage, Prices
from .problem cimport MAX_MIN, Batch, Problem
from .scorer cimport Evaluation, Scorer
from .twins cimport share_out_rows

# Prices drift as the beams move, so the preconditioner and the multipliers are renewed after this many steps.
cdef int STEPS_PER_ROUND = 15
# After this many steps of the power method, the start is within 1% of the eigenvectors' rate.
cdef int POWER_ITERATIONS = 3
# For each antenna: the trace that a preconditioner's form may lose. It only has to be right to within a factor. From a
# good start, the second value halves the time and loses nothing.
cdef double ROUGH = 0.1, ROUGH_NEAR_THE_TOP = 1
# The exponents that soften the least rate and the hottest group. Larger ones need fewer rounds, but add a curvature
# that the preconditioner does not know.
cdef double FIRST_EXPONENT = 4, LAST_EXPONENT = 8
# The gap to the soft objective overstates what is left to gain by about this factor.
cdef double GAPS_PER_TOLERANCE = 10
# A multiplier that has fallen to this share of the mean can still come back within a round or two.
cdef double LEAST_MULTIPLIER = 1e-9
# A step must gain this share of what its slope promises, and is given up below this length.
cdef double SUFFICIENT = 1e-4, SHORTEST = 1e-8
# The form is half of the curvature; the own rate's logarithm is the other half.
cdef double NATURAL_LENGTH = 0.5
# A step that had to be cut halves that length, and each full step gives back this factor.
cdef double REGROWTH = 1.2
# Each user starts this much weaker than the one before, so that identical users do not sit on a saddle.
cdef double TILT = 1e-3


@cython.final
cdef class Ascent:
    cdef Problem problem
    cdef Scorer scorer
    cdef Prices prices
    cdef Leakage leakage
    cdef Forms forms
    cdef Curvature curvature
    cdef int size                                   # of a precoder, in doubles
    cdef bint is_smooth                             # whether the objective has no extreme to soften
    cdef Multipliers multipliers
    cdef double length                              # the factor on the preconditioner
    cdef double roughness                           # the trace that it may lose
    cdef double utility                             # the true objective at `best`
    cdef double[:, ::1] point, trial, best          # (columns, 2 half)
    cdef double[:, ::1] gradient, last_gradient, direction
    cdef double[:, ::1] effects                     # (columns, effect_size): of `point`, or within a step of `trial`
    cdef Evaluation evaluation, hard                # of those effects: softened, and not
    cdef double[:, :, ::1] rows                     # (users, most rows, 2 half): each one's B
    cdef double[::1] real, imaginary                # (antennas,): a user's block times a beam
    cdef unsigned char[::1] kept                    # (rows,): those on which twins start

    def __init__(self, model):
        cdef Problem problem = Problem(model)
        self.problem, self.scorer = problem, Scorer(problem)
        self.prices, self.leakage = Prices(problem), Leakage(problem)
        self.forms = Forms(problem.users, self.leakage.most_rows, problem.antennas)
        self.size = problem.columns * 2 * problem.half
        self.is_smooth = problem.groups == 1 and problem.objective != MAX_MIN
        self.curvature, self.multipliers = Curvature(self.size), Multipliers(problem, FIRST_EXPONENT)
        self.point, self.trial, self.best, self.gradient, self.last_gradient, self.direction = aligned(
            (6, problem.columns, 2 * problem.half), np.float64)
        self.effects = matrix(problem.columns, problem.effect_size)
        self.evaluation, self.hard = Evaluation(problem), Evaluation(problem)
        self.rows = aligned((problem.users, self.leakage.most_rows, 2 * problem.half), np.float64)
        self.real, self.imaginary = matrix(2, problem.antennas)
        self.kept = np.zeros(problem.rows, np.uint8)

    def solve(self, link, ideal, int limit, double tolerance, bint is_near=False):
        """Fill in `ideal`, in at most `limit` steps. Start from its beams, unless they are all zero.

        The climb ends when a step promises less than the share `tolerance` of the objective. `is_near` says that the
        start is nearly as good as the top.
        """
        cdef Batch batch = Batch(link.channel, link.weights, link.errors, link.spreads)
        cdef Py_ssize_t b
        cdef Problem problem = self.problem
        cdef int c, antennas = problem.antennas, half = problem.half
        cdef double complex[:, :, ::1] beams = ideal.beams
        cdef double[:, ::1] history = ideal.history, users = ideal.user_multipliers, groups = ideal.group_multipliers
        cdef int[::1] steps = ideal.steps
        self.roughness = antennas * (ROUGH_NEAR_THE_TOP if is_near else ROUGH)
        with nogil:
            for b in range(batch.count):
                problem.load(batch, b)
                problem.split_beams(&beams[b, 0, 0], self.point)
                if not loops.dot(self.size, &self.point[0, 0], &self.point[0, 0]) > 0:
                    self.start(problem)
                steps[b] = max(self.climb(problem, limit, tolerance, &history[b, 0]), 1)
                for c in range(problem.columns):
                    interleave(antennas, half, &self.best[c, 0], <double *>&beams[b, c, 0])
                unit_power(problem.columns * antennas, &beams[b, 0, 0])
                copy(problem.users, &self.multipliers.users[0], &users[b, 0])
                copy(problem.groups, &self.multipliers.groups[0], &groups[b, 0])

    cdef int start(self, Problem problem) except -1 nogil:
        """Set `point` from all the rows; or from a part of them for each twin, if that is better."""
        cdef double together
        self.aim(problem, NULL)
        problem.measure_all(self.point, self.effects)
        if not share_out_rows(problem, self.effects, &self.kept[0]):
            return 0
        together = self.scorer.evaluate(problem, unsoftened(), self.effects, self.hard)
        copy(self.size, &self.point[0, 0], &self.best[0, 0])
        self.aim(problem, &self.kept[0])
        problem.measure_all(self.point, self.effects)
        if not self.scorer.evaluate(problem, unsoftened(), self.effects, self.hard) > together:
            copy(self.size, &self.best[0, 0], &self.point[0, 0])
        return 0

    cdef int aim(self, Problem problem, const unsigned char *kept) except -1 nogil:
        """Give each user the directions in which its signal is largest against its leakage and the noise."""
        cdef int i, c, stream, rank, half = problem.half, streams = problem.streams
        cdef double *beam
        cdef const double *block
        cdef Matrix own
        self.leakage.price_evenly(problem, kept, self.roughness)
        self.precondition(problem)
        clear(self.size, &self.point[0, 0])
        for i in range(problem.users):
            rank, block = self.leakage.ranks[i], &self.leakage.blocks[i, 0, 0]
            for stream in range(min(streams, rank)):
                own = shaped(&self.point[i * streams, 0], stream + 1, problem.antennas)
                beam = row(own, stream)
                copy(2 * half, block + 2 * half * stream, beam)
                scale(half, -1, beam + half)
                self.forms.solve(i, beam)
                orthonormalise(own, stream)
                for _ in range(POWER_ITERATIONS if rank > streams else 0):
                    loops.split_matvec(rank, half, block, beam, PLAIN, &self.real[0], &self.imaginary[0])
                    clear(2 * half, beam)
                    loops.split_accumulate(rank, half, block, &self.real[0], &self.imaginary[0], CONJUGATE, beam)
                    self.forms.solve(i, beam)
                    orthonormalise(own, stream)
        for c in range(problem.columns):
            scale(2 * half, (1 - TILT) ** (c // streams), &self.point[c, 0])
        return 0

    cdef int precondition(self, Problem problem) except -1 nogil:
        cdef int i, rank
        for i in range(problem.users):
            rank = self.leakage.gather(problem, i, self.roughness, &self.rows[i, 0, 0])
            self.forms.factor(i, &self.leakage.inverse[0], &self.rows[i, 0, 0], rank)
        return 0

    cdef int climb(self, Problem problem, int limit, double tolerance, double *history) except -1 nogil:
        """Rounds of steps from `point`, each with a fresh preconditioner and fresh multipliers. Returns the steps."""
        cdef int stop, steps = 0
        cdef bint settled
        cdef double gap, least_gain = tolerance
        self.utility, self.length, self.multipliers.soft.exponent = -1, NATURAL_LENGTH, FIRST_EXPONENT
        self.multipliers.set(problem, NULL, NULL, 0)
        self.curvature.forget()
        problem.measure_all(self.point, self.effects)
        self.keep_if_best(self.scorer.evaluate(problem, unsoftened(), self.effects, self.hard))
        history[0] = self.utility / log(2)
        while steps < limit:
            self.scorer.evaluate(problem, self.multipliers.soft, self.effects, self.evaluation)
            self.prices.update(problem, self.effects, self.evaluation)
            self.prices.find_gradient(problem, self.point, self.effects, self.gradient)
            self.leakage.price(problem, self.prices, self.roughness)
            self.precondition(problem)
            stop, settled = min(steps + STEPS_PER_ROUND, limit), False
            while not settled and steps < stop:
                settled = not self.step(problem, least_gain)
                history[steps], steps = self.utility / log(2), steps + 1
            # The soft objective lies above the true one, so at its top it bounds what is left to gain.
            gap = 1 - self.utility / self.evaluation.value if self.evaluation.value > 0 and not self.is_smooth else 0
            if not self.is_smooth:
                self.multipliers.set(problem, &self.evaluation.user_shares[0], &self.evaluation.group_shares[0],
                                     LEAST_MULTIPLIER)
                # It is flat at its top, so it sees such a gap only as its square.
                least_gain, self.multipliers.soft.exponent = min(tolerance, gap * gap), LAST_EXPONENT
            if settled and gap <= GAPS_PER_TOLERANCE * tolerance:
                break
        return steps

    cdef int step(self, Problem problem, double least_gain) except -1 nogil:
        """One step of L-BFGS. Returns 0 if it cannot gain this share of the objective."""
        cdef int c
        cdef double slope, fraction = 1, value = self.evaluation.value
        cdef double *direction = &self.direction[0, 0]
        copy(self.size, &self.gradient[0, 0], direction)
        self.curvature.remove_known(direction)
        for c in range(problem.columns):
            self.forms.solve(c // problem.streams, &self.direction[c, 0])
        scale(self.size, self.length / self.prices.noise_price, direction)
        self.curvature.add_known(direction)
        spend(self.size * (32.0 + 4 * self.leakage.most_rows))
        slope = 2 * loops.dot(self.size, direction, &self.gradient[0, 0])
        if not slope > least_gain * value:
            return 0
        while True:
            copy(self.size, &self.point[0, 0], &self.trial[0, 0])
            loops.axpy(self.size, fraction, direction, &self.trial[0, 0])
            if self.evaluate(problem, self.trial) >= value + SUFFICIENT * fraction * slope:
                break
            fraction /= 3
            if fraction < SHORTEST:
                self.evaluate(problem, self.point)
                self.curvature.forget()
                return 0
        # A step that had to be cut means that the preconditioner misses some curvature.
        self.length = min(self.length * REGROWTH, NATURAL_LENGTH) if fraction == 1 else self.length / 2
        copy(self.size, &self.trial[0, 0], &self.point[0, 0])
        copy(self.size, &self.gradient[0, 0], &self.last_gradient[0, 0])
        self.prices.update(problem, self.effects, self.evaluation)
        self.prices.find_gradient(problem, self.point, self.effects, self.gradient)
        self.curvature.learn(fraction, direction, &self.last_gradient[0, 0], &self.gradient[0, 0])
        self.keep_if_best(self.evaluation.value if self.is_smooth else
                          self.scorer.evaluate(problem, unsoftened(), self.effects, self.hard))
        return 1

    cdef double evaluate(self, Problem problem, const double[:, ::1] beams) except? -1 nogil:
        problem.measure_all(beams, self.effects)
        return self.scorer.evaluate(problem, self.multipliers.soft, self.effects, self.evaluation)

    cdef void keep_if_best(self, double utility) noexcept nogil:
        if utility > self.utility:
            self.utility = utility
            copy(self.size, &self.point[0, 0], &self.best[0, 0])
