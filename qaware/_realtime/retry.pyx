"""More roundings of beams that lost much to the first. Each column then takes its best one by the true objective."""

import numpy as np

cimport cython

from .._downlink.objective cimport unsoftened
from .rounding cimport Variant

cdef enum:
    TRIES = 3

# A fourth would gain 0.1%.
cdef Variant[TRIES] VARIANTS = [
    Variant(loading=1, is_careful=True, grows_weak=True),
    Variant(loading=0.75, is_careful=True, grows_weak=False),
    Variant(loading=1.25, is_careful=True, grows_weak=False),
]


@cython.final
cdef class Retrier:
    def __init__(self, Problem problem, double zero):
        self.pool, self.choice = Pool(problem, zero, TRIES + 1), np.zeros(problem.columns, np.intc)
        self.starts = np.arange(TRIES + 1, dtype=np.intc).repeat(problem.columns).reshape(TRIES + 1, -1)

    cdef int improve(self, Problem problem, Rounder rounder, const Solution *solution, int[:, ::1] codes,
                     int[::1] exponents) except -1 nogil:
        """Replace a rounding of the solution by one that is at least as good."""
        cdef int c, done
        self.pool.clear()
        for done in range(TRIES + 1):
            if done:
                rounder.round(solution, VARIANTS[done - 1], &codes[0, 0], &exponents[0])
            for c in range(problem.columns):
                self.pool.add(problem, c, &codes[c, 0], exponents[c])
        self.pool.select(problem, unsoftened(), self.starts, &self.choice[0])
        self.pool.answer(problem, &self.choice[0], &codes[0, 0], &exponents[0])
        return 0
