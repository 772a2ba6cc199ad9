"""A few steps up the true objective, for bundles whose channels differ much.

The closed forms maximise mean gains, but a rate is a mean logarithm. Each step is V⁻¹ times the true slope, with the
forms V that are at hand.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt

from .._downlink.objective cimport Softening
from .._numerics.linalg cimport aligned, matrix, scale
from .._numerics.loops cimport loops
from .._numerics.matrices cimport conjugate, duplicate, shaped, squared_norm

# The steps end when one gains less than this share of the objective, or after this many.
cdef double POLISHED = 7e-4
cdef int MOST_STEPS = 12
# The form is half of the curvature, and the own rate's logarithm is the other half. A little more than half
# a step gains 0.4% on independent channels.
cdef double NATURAL_LENGTH = 0.7
# A step that loses is cut by this factor.
cdef double CUT = 3


@cython.final
cdef class Polisher:
    def __init__(self, Problem problem):
        self.scorer, self.evaluation, self.prices = Scorer(problem), Evaluation(problem), Prices(problem)
        self.trial, self.direction = aligned((2, problem.columns, 2 * problem.half), float)
        self.effects = matrix(problem.columns, problem.effect_size)
        self.even = np.full(problem.groups, 1.0 / problem.groups)

    cdef double polish(self, Problem problem, OwnForms forms, PricedErrors errors, PricedRows priced,
                       Matrix beams) except? -1 nogil:
        """Improve beams of unit power in place, and return their objective under a total power limit."""
        cdef Matrix trial = shaped(&self.trial[0, 0], beams.rows, beams.columns)
        cdef Matrix direction = shaped(&self.direction[0, 0], beams.rows, beams.columns)
        cdef int size = 2 * beams.half * beams.rows
        cdef double before, tried, value, length = NATURAL_LENGTH
        cdef bint has_moved = True
        conjugate(beams)
        duplicate(beams, &trial)
        value = self.evaluate(problem)
        for _ in range(MOST_STEPS):
            if has_moved:
                self.prices.update(problem, self.effects, self.evaluation)
                self.prices.find_gradient(problem, self.trial, self.effects, self.direction)
                conjugate(direction)
                forms.solve(errors, priced, direction)
                conjugate(direction)
            duplicate(beams, &trial)
            loops.axpy(size, length / self.prices.noise_price, direction.entries, trial.entries)
            scale(size, 1 / sqrt(squared_norm(trial)), trial.entries)
            tried = self.evaluate(problem)
            has_moved = tried > value
            if not has_moved:
                length /= CUT
                continue
            duplicate(trial, &beams)
            before, value = value, tried
            if value < (1 + POLISHED) * before:
                break
        conjugate(beams)
        return value

    cdef double evaluate(self, Problem problem) except? -1 nogil:
        problem.measure_all(self.trial, self.effects)
        return self.scorer.evaluate(problem, Softening(1, NULL, &self.even[0]), self.effects, self.evaluation)
