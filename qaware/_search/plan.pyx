"""The order in which a column's unknowns are decided, and how each one's centre follows the decisions before it.

The cost is ‖B (z − t)‖² + ‖z − t‖². Unknowns that are still open are treated as Gaussian, so all that matters about a
path is its state, the short vector B (z − t). docs/pricing.md derives the steps.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clip, combine, copy, dot, matrix, matvec, nearest, rank_one, set_identity
from .ep cimport Propagation

# With this much noise, expectation propagation sees the box but does not commit to labels, which is the beam's job.
cdef double LEAST_NOISE = 0.3
# Three iterations leave its variances too rough to trust beyond this range.
cdef double LEAST_VARIANCE = 0.15, MOST_VARIANCE = 4
# In steps: outside any box, and still harmless in single precision.
cdef double FAR = 1e6
# Only the last unknowns have large weights, so only this many, or four for each row of B, are chosen with care.
cdef int LEAST_SORTED = 64
# An unknown needs about this many steps of room to cancel the errors of the others.
cdef double ROOM = 2
# Keeps rounding from choosing between a real part and its imaginary twin.
cdef double TIE_MARGIN = 1 - 1e-6


@cython.final
cdef class Plan:
    """Unknown j's open value is z − t ~ N(mean[j], variance[j]), in units where the plain norm has variance 1."""

    def __init__(self, int rank, int n, int levels, int guidance):
        """`guidance` is the number of iterations of expectation propagation that set the priors."""
        self.rank, self.n, self.top, self.guidance = rank, n, levels - 1, guidance
        self.guide = Propagation(rank, n, levels)
        self.rows, self.target = self.guide.rows, self.guide.anchor
        self.columns = matrix(n, rank)
        self.inverse = matrix(rank, rank)
        self.mean, self.variance, self.base, self.weight, self.overlap, self.handicap = matrix(6, n)
        self.image, self.start, self.solved = matrix(3, rank)
        self.effects, self.feedback = np.zeros((2, n, rank), np.float32)
        self.order = np.zeros(n, np.intc)

    cdef void load(self, const double[:, ::1] rows) noexcept nogil:
        cdef int i, j
        for i in range(self.rank):
            for j in range(self.n):
                self.rows[i, j] = self.columns[j, i] = rows[i, j]

    cdef int aim(self, const double *target, double noise) except -1 nogil:
        """Take a target, and let expectation propagation say which unknowns the box pins down."""
        cdef int j
        copy(self.n, target, &self.target[0])
        if self.guidance:
            self.guide.ridge, self.guide.noise = 1, max(noise, LEAST_NOISE)
            matvec(self.rank, self.n, &self.rows[0, 0], self.rows.shape[1], &self.target[0], &self.image[0])
            self.guide.run(&self.image[0], self.guidance)
        for j in range(self.n):
            self.mean[j], self.variance[j] = 0, 1
            if self.guidance:
                self.mean[j] = clip(self.guide.mean[j], -FAR, FAR) - self.target[j]
                self.variance[j] = clip(self.guide.variance[j] / self.guide.noise, LEAST_VARIANCE, MOST_VARIANCE)
            self.base[j] = nearest(clip(self.target[j] + self.mean[j], 0, self.top))
        return 0

    cdef int arrange(self) except -1 nogil:
        """Place the unknowns from the last to the first."""
        cdef int depth, i, j, n = self.n, rank = self.rank
        cdef int sorted_from = n - max(LEAST_SORTED, 4 * rank)
        cdef double share, crowding
        set_identity(rank, self.inverse)
        for j in range(n):
            self.order[j] = j
            self.weight[j] = 1 + dot(rank, &self.columns[j, 0], &self.columns[j, 0])
            crowding = clip(fabs(self.target[j] + self.mean[j] - self.top / 2) - self.top / 2 + ROOM, 0, 100)
            self.handicap[j] = (1 + 2 * crowding * crowding) / self.variance[j]
        for depth in range(n - 1, -1, -1):
            if depth >= sorted_from:
                self.choose(depth)
            share = self.place(depth)
            if depth > sorted_from:
                combine(rank, n, &self.rows[0, 0], self.rows.shape[1], &self.solved[0], &self.overlap[0])
                for i in range(depth):
                    j = self.order[i]
                    self.weight[j] -= share * self.overlap[j] * self.overlap[j]
            if depth % 16 == 0:
                spend(16.0 * rank * (2 * rank + n))
        matvec(rank, n, &self.rows[0, 0], self.rows.shape[1], &self.mean[0], &self.start[0])
        matvec(rank, rank, &self.inverse[0, 0], self.inverse.shape[1], &self.start[0], &self.solved[0])
        self.start_cost = dot(rank, &self.start[0], &self.solved[0])
        return 0

    cdef inline void choose(self, int depth) noexcept nogil:
        """Move to `depth` the unknown of least weight, unless it is too near the edge of the box to be of use."""
        cdef int i, j, pick = depth
        cdef double least = INFINITY
        for i in range(depth + 1):
            j = self.order[i]
            if self.weight[j] * self.handicap[j] < least:
                pick, least = i, self.weight[j] * self.handicap[j] * TIE_MARGIN
        self.order[depth], self.order[pick] = self.order[pick], self.order[depth]

    cdef inline double place(self, int depth) noexcept nogil:
        """Fill in the step at `depth`. `inverse` loses a multiple of solved solvedᵀ, which is returned."""
        cdef int i, j = self.order[depth], rank = self.rank
        cdef double leverage, share
        matvec(rank, rank, &self.inverse[0, 0], self.inverse.shape[1], &self.columns[j, 0], &self.solved[0])
        leverage = max(dot(rank, &self.solved[0], &self.columns[j, 0]), 0)
        share = self.variance[j] / (1 + self.variance[j] * leverage)
        rank_one(rank, rank, &self.inverse[0, 0], self.inverse.shape[1], -share, &self.solved[0], &self.solved[0])
        self.weight[j] = 1 + leverage
        for i in range(rank):
            self.effects[depth, i] = <float>self.columns[j, i]
            self.feedback[depth, i] = <float>(self.solved[i] * (-1 / (1 + leverage)))
        return share

    cdef double rounding_cost(self) noexcept nogil:
        """The mean cost of rounding in this order: a uniform error has variance 1/12."""
        cdef int j
        cdef double cost = 0
        for j in range(self.n):
            cost += self.weight[j] / 12
        return cost
