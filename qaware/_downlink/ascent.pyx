"""The best precoder of infinite resolution under any deployed condition, by L-BFGS.

Each user's form of prices is the preconditioner, which takes the SNR out of the conditioning. The hottest group and
the least rate are softened, and the method of multipliers makes up for that. docs/deployed.md has the steps.
"""

cimport cython
from libc.math cimport INFINITY, log, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.lbfgs cimport Curvature
from .._numerics.linalg cimport axpy, clear, copy, dot, matrix, scale, unit_power
from .._numerics.split cimport CONJUGATE, PLAIN, interleave, split, split_accumulate, split_matvec
from .prices cimport Prices
from .scorer cimport Scorer

# Prices drift as the beams move, so the preconditioner and the multipliers are renewed after this many steps.
cdef int STEPS_PER_ROUND = 15
# The start is within a percent of the eigenvectors' rate after this many.
cdef int POWER_ITERATIONS = 3
# For each antenna: the trace that a preconditioner's form may lose. It only has to be right to within a factor.
cdef double ROUGH = 0.1
# Of the soft extremes. Sharper ones need fewer rounds, but have a curvature that the preconditioner does not know.
cdef double FIRST_SHARPNESS = 4, LAST_SHARPNESS = 8
# The gap to the soft objective overstates what is left to gain by about this factor.
cdef double GAPS_PER_TOLERANCE = 10
# A multiplier that has fallen to this share of the mean can still come back within a round or two.
cdef double LEAST_PRIOR = 1e-9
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
    cdef Scorer scorer
    cdef Prices prices
    cdef Curvature curvature
    cdef int size                                   # of a precoder, in doubles
    cdef int steps, limit
    cdef double tolerance, least_gain               # as shares of the objective: overall, and for one step
    cdef double length                              # the factor on the preconditioner
    cdef double value, utility                      # the soft objective at `point`, and the true one at `best`
    cdef double[:, ::1] point, trial, best          # (columns, 2 half)
    cdef double[:, ::1] gradient, last_gradient, direction
    cdef double[::1] real, imaginary                # (antennas,): a user's block times a beam
    cdef double *history

    def __init__(self, model):
        self.scorer = Scorer(model)
        self.prices = Prices(self.scorer, model.users)
        self.size = model.columns * 2 * self.scorer.half
        self.curvature = Curvature(self.size)
        self.point, self.trial, self.best, self.gradient, self.last_gradient, self.direction = (
            matrix(6 * model.columns, 2 * self.scorer.half).reshape(6, model.columns, -1))
        self.real, self.imaginary = matrix(2, model.antennas)

    def solve(self, const double complex[:, :, :, ::1] channels, const double[:, ::1] weights, ideal, bint warm,
              int limit, double tolerance):
        """Fill in `ideal`, in at most `limit` steps. With `warm`, start from its beams.

        The climb ends when a step promises less than the share `tolerance` of the objective.
        """
        cdef Py_ssize_t b
        cdef int c, antennas = self.scorer.antennas, half = self.scorer.half
        cdef double complex[:, :, ::1] beams = ideal.beams
        cdef double[:, ::1] history = ideal.history, user_priors = ideal.user_priors, group_priors = ideal.group_priors
        cdef int[::1] steps = ideal.steps
        self.limit, self.tolerance = limit, tolerance
        with nogil:
            for b in range(channels.shape[0]):
                self.scorer.load(&channels[b, 0, 0, 0], &weights[b, 0])
                self.history = &history[b, 0]
                if warm:
                    for c in range(self.scorer.columns):
                        split(antennas, half, <double *>&beams[b, c, 0], &self.point[c, 0])
                else:
                    self.start()
                self.climb()
                steps[b] = max(self.steps, 1)
                for c in range(self.scorer.columns):
                    interleave(antennas, half, &self.best[c, 0], <double *>&beams[b, c, 0])
                unit_power(self.scorer.columns * antennas, &beams[b, 0, 0])
                copy(self.scorer.users, &self.scorer.objective.least_rate.priors[0], &user_priors[b, 0])
                copy(self.scorer.groups, &self.scorer.objective.most_power.priors[0], &group_priors[b, 0])

    cdef int start(self) except -1 nogil:
        """Give each user the directions in which its signal is largest against its leakage and the noise."""
        cdef int i, c, stream, rank, half = self.scorer.half, streams = self.scorer.streams
        cdef double *beam
        self.prices.price_evenly(self.scorer.columns, ROUGH * self.scorer.antennas)
        self.precondition()
        clear(self.size, &self.point[0, 0])
        for i in range(self.scorer.users):
            rank = self.prices.block_ranks[i]
            for stream in range(min(streams, rank)):
                beam = &self.point[i * streams + stream, 0]
                copy(2 * half, &self.prices.blocks[i, stream, 0], beam)
                scale(half, -1, beam + half)
                self.prices.forms.solve(i, beam)
                self.orthonormalise(i * streams, stream)
                for _ in range(POWER_ITERATIONS if rank > streams else 0):
                    split_matvec(rank, half, &self.prices.blocks[i, 0, 0], beam, PLAIN, &self.real[0],
                                 &self.imaginary[0])
                    clear(2 * half, beam)
                    split_accumulate(rank, half, &self.prices.blocks[i, 0, 0], &self.real[0], &self.imaginary[0],
                                     CONJUGATE, beam)
                    self.prices.forms.solve(i, beam)
                    self.orthonormalise(i * streams, stream)
        for c in range(self.scorer.columns):
            scale(2 * half, (1 - TILT) ** (c // streams), &self.point[c, 0])
        return 0

    cdef void orthonormalise(self, int first, int count) noexcept nogil:
        """Make the beam after `count` orthonormal ones orthonormal to them."""
        cdef int j, half = self.scorer.half
        cdef double power
        cdef double *beam = &self.point[first + count, 0]
        split_matvec(count, half, &self.point[first, 0], beam, CONJUGATE, &self.real[0], &self.imaginary[0])
        for j in range(count):
            self.real[j] = -self.real[j]
        split_accumulate(count, half, &self.point[first, 0], &self.real[0], &self.imaginary[0], PLAIN, beam)
        power = dot(2 * half, beam, beam)
        scale(2 * half, 1 / sqrt(power) if power > 0 else 0, beam)

    cdef int precondition(self) except -1 nogil:
        cdef int i
        for i in range(self.scorer.users):
            self.prices.gather(i, i, ROUGH * self.scorer.antennas)
            self.prices.forms.factor(i)
        return 0

    cdef int climb(self) except -1 nogil:
        """Rounds of steps, each with a fresh preconditioner and fresh multipliers."""
        cdef int taken
        cdef bint settled
        cdef double gap, sharpness = FIRST_SHARPNESS
        self.steps, self.utility, self.length = 0, -1, NATURAL_LENGTH
        self.least_gain = self.tolerance
        self.curvature.forget()
        self.scorer.set_beams(self.point)
        self.keep_if_best(self.scorer.evaluate())
        self.history[0] = self.utility / log(2)
        while self.steps < self.limit:
            self.scorer.objective.sharpen(sharpness)
            self.value = self.scorer.evaluate()
            self.prices.update()
            self.prices.find_gradient(self.point, self.gradient)
            self.prices.price_leakage(ROUGH * self.scorer.antennas)
            self.precondition()
            taken, settled = 0, False
            while not settled and taken < STEPS_PER_ROUND and self.steps < self.limit:
                settled = not self.step()
                taken += 1
                self.history[self.steps] = self.utility / log(2)
                self.steps += 1
            if self.scorer.objective.is_smooth():
                if settled:
                    break
                continue
            self.scorer.evaluate()
            self.scorer.objective.least_rate.load(&self.scorer.objective.least_rate.pulls[0], LEAST_PRIOR)
            self.scorer.objective.most_power.load(&self.scorer.objective.most_power.pulls[0], LEAST_PRIOR)
            # The soft objective lies above the true one, so at its top it bounds what is left to gain.
            gap = 1 - self.utility / self.value if self.value > 0 else 0
            if settled and gap <= GAPS_PER_TOLERANCE * self.tolerance:
                break
            # The soft objective is flat at its top, so it sees such a gap only as its square.
            self.least_gain = min(self.tolerance, gap * gap)
            sharpness = min(2 * sharpness, LAST_SHARPNESS)
        return 0

    cdef int step(self) except -1 nogil:
        """One step of L-BFGS. Returns 0 if there is nothing left to gain."""
        cdef int c
        cdef double slope, reached, fraction = 1
        cdef double *direction = &self.direction[0, 0]
        copy(self.size, &self.gradient[0, 0], direction)
        self.curvature.remove_known(direction)
        for c in range(self.scorer.columns):
            self.prices.forms.solve(c // self.scorer.streams, &self.direction[c, 0])
        scale(self.size, self.length / self.prices.multiplier, direction)
        self.curvature.add_known(direction)
        spend(self.size * (32.0 + 4 * self.prices.forms.ranks[0]))
        slope = 2 * dot(self.size, direction, &self.gradient[0, 0])
        if not slope > self.least_gain * self.value:
            return 0
        while True:
            copy(self.size, &self.point[0, 0], &self.trial[0, 0])
            axpy(self.size, fraction, direction, &self.trial[0, 0])
            self.scorer.set_beams(self.trial)
            reached = self.scorer.evaluate()
            if reached >= self.value + SUFFICIENT * fraction * slope:
                break
            fraction /= 3
            if fraction < SHORTEST:
                self.scorer.set_beams(self.point)
                self.curvature.forget()
                return 0
        # A step that had to be cut means that the preconditioner misses some curvature.
        self.length = min(self.length * REGROWTH, NATURAL_LENGTH) if fraction == 1 else self.length / 2
        self.value = reached
        copy(self.size, &self.trial[0, 0], &self.point[0, 0])
        copy(self.size, &self.gradient[0, 0], &self.last_gradient[0, 0])
        self.prices.update()
        self.prices.find_gradient(self.point, self.gradient)
        self.curvature.learn(fraction, direction, &self.last_gradient[0, 0], &self.gradient[0, 0])
        self.keep_if_best(reached if self.scorer.objective.is_smooth() else self.true_utility())
        return 1

    cdef double true_utility(self) noexcept nogil:
        cdef double utility, sharpness = self.scorer.objective.most_power.exponent
        self.scorer.objective.sharpen(INFINITY)
        utility = self.scorer.evaluate()
        self.scorer.objective.sharpen(sharpness)
        return utility

    cdef void keep_if_best(self, double utility) noexcept nogil:
        if utility > self.utility:
            self.utility = utility
            copy(self.size, &self.point[0, 0], &self.best[0, 0])
