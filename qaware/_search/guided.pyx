"""A plan for alphabets so coarse that the box pins many unknowns, which expectation propagation finds."""

cimport cython
from libc.math cimport INFINITY, fabs

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, clip, matrix, set_identity, vector
from .._numerics.loops cimport Level, loops, padded
from .ep cimport Propagation, Ridged
from .plan cimport ErrorCost, Plan

# With this much noise, expectation propagation sees the box but does not commit to labels, which is the beam's job.
cdef double LEAST_NOISE = 0.3
# Its three iterations give rough variances, so none is trusted below this.
cdef double LEAST_VARIANCE = 0.15
# A size in steps that lies outside any box, but does not overflow in single precision.
cdef double FAR = 1e6
# Only this many of the last unknowns, or four for each row of B, have weights worth sorting. That saves up to 40%.
cdef int LEAST_SORTED = 64
# An unknown needs about this many steps of room to cancel the errors of the others. Minding that gains up to 3%.
cdef double ROOM = 2
# Keeps rounding from choosing between a real part and its imaginary twin.
cdef double TIE_MARGIN = 1 - 1e-6


@cython.final
cdef class GuidedPlan(Plan):
    """Suits one target only. Unknown j's open value is z − t ~ N(mean[j], variance[j]); the plain norm's is N(0, 1)."""

    def __init__(self, int antennas, int most_rows, int groups, int levels, double zero, int guidance):
        """`guidance` is the number of iterations of expectation propagation."""
        super().__init__(antennas, most_rows, groups, levels, zero)
        self.guidance, self.inside = guidance, self.n
        self.guide = Propagation(2 * most_rows, self.n, levels)
        self.real_rows, self.target = matrix(2 * most_rows, self.n), vector(self.n)
        self.columns, self.inverse = matrix(self.n, 2 * most_rows), matrix(2 * most_rows, 2 * most_rows)
        self.mean, self.weight, self.overlap, self.penalty = matrix(4, self.n)
        self.image, self.solved = matrix(2, 2 * most_rows)

    cdef int arrange(self, ErrorCost form, const double *direction, double real, double imaginary,
                     int tail) except -1 nogil:
        """Place the unknowns from the last to the first."""
        cdef int depth, i, j, n = self.n, rank = 2 * form.count
        cdef int sorted_from = n - max(LEAST_SORTED, 4 * rank)
        cdef double share, crowding
        for j in range(self.antennas):
            self.target[2 * j] = self.zero + real * direction[j] - imaginary * direction[self.half + j]
            self.target[2 * j + 1] = self.zero + imaginary * direction[j] + real * direction[self.half + j]
        self.rows, self.rank = form.rows, rank
        self.load()
        if self.guidance:
            self.set_priors(form.noise)
        for j in range(n):
            self.order[j] = j
            self.weight[j] = 1 + loops.dot(rank, &self.columns[j, 0], &self.columns[j, 0])
            crowding = clip(fabs(self.target[j] + self.mean[j] - self.top / 2) - self.top / 2 + ROOM, 0, 100)
            self.penalty[j] = (1 + 2 * crowding * crowding) / self.variance[j]
        for depth in range(n - 1, -1, -1):
            if depth >= sorted_from:
                self.choose(depth)
            share = self.place(depth)
            if depth > sorted_from:
                loops.combine(rank, n, &self.real_rows[0, 0], self.real_rows.shape[1], &self.solved[0],
                              &self.overlap[0])
                for j in range(n):
                    self.weight[j] -= share * self.overlap[j] * self.overlap[j]
            if depth % 16 == 0:
                spend(16.0 * rank * (2 * rank + n))
        loops.matvec(rank, n, &self.real_rows[0, 0], self.real_rows.shape[1], &self.mean[0], &self.image[0])
        loops.combine(rank, rank, &self.inverse[0, 0], self.inverse.shape[1], &self.image[0], &self.solved[0])
        self.start_cost = 0
        for i in range(rank):
            self.start[i] = <float>self.image[i]
            self.start_cost += self.image[i] * self.solved[i]
        return 0

    cdef void load(self) noexcept nogil:
        """Write B in real form."""
        cdef int i, j
        set_identity(self.rank, self.inverse)
        for j in range(self.n):
            clear(padded(self.rank), &self.columns[j, 0])
            self.get_column(j, &self.columns[j, 0])
            for i in range(self.rank):
                self.real_rows[i, j] = self.columns[j, i]

    cdef int set_priors(self, double noise) except -1 nogil:
        cdef int j
        noise = max(noise, LEAST_NOISE)
        loops.matvec(self.rank, self.n, &self.real_rows[0, 0], self.real_rows.shape[1], &self.target[0], &self.image[0])
        self.guide.run(Ridged(&self.real_rows[0, 0], self.rank, &self.image[0], &self.target[0], 1, noise),
                       self.guidance)
        for j in range(self.n):
            self.mean[j] = clip(self.guide.mean[j], -FAR, FAR) - self.target[j]
            self.variance[j] = max(self.guide.variance[j] / noise, LEAST_VARIANCE)
        return 0

    cdef inline void choose(self, int depth) noexcept nogil:
        """Move to `depth` the unknown of least weight, unless it is too near the edge of the box to be of use."""
        cdef int i, j, pick = depth
        cdef double least = INFINITY
        for i in range(depth + 1):
            j = self.order[i]
            if self.weight[j] * self.penalty[j] < least:
                pick, least = i, self.weight[j] * self.penalty[j] * TIE_MARGIN
        self.order[depth], self.order[pick] = self.order[pick], self.order[depth]

    cdef inline double place(self, int depth) noexcept nogil:
        """Fill in the level at `depth`. `inverse` loses a multiple of solved solvedᵀ, which is returned."""
        cdef int i, j = self.order[depth], rank = self.rank
        cdef double weight, share, mean = self.mean[j]
        cdef Level *level = &self.levels[depth]
        loops.combine(rank, rank, &self.inverse[0, 0], self.inverse.shape[1], &self.columns[j, 0], &self.solved[0])
        weight = 1 + max(loops.dot(rank, &self.solved[0], &self.columns[j, 0]), 0)
        share = self.variance[j] / (1 + self.variance[j] * (weight - 1))
        loops.rank_one(rank, rank, &self.inverse[0, 0], self.inverse.shape[1], -share, &self.solved[0], &self.solved[0])
        for i in range(rank):
            self.effects[depth, i] = <float>self.columns[j, i]
            self.feedback[depth, i] = <float>(self.solved[i] * (-1 / weight))
        level.top, level.weight, level.group = <float>self.top, <float>weight, j // self.group_size
        level.shift, level.bias = <float>(self.zero + mean), <float>(-mean / weight)
        # Trading the unknown's Gaussian for its true cost adds a quadratic in the feedback.
        level.curve, level.slope = <float>(share * weight * weight - weight), <float>(2 * mean)
        level.constant = <float>(mean * mean * (1 - 1 / weight))
        return share
