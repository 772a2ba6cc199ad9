"""A small ellipsoid around every code vector that could beat a given cost.

On the codes 0 … top, μ (z − low)(z − high) is never positive if μ > 0 and the roots are the ends of the box, or if
μ < 0 and they are neighbouring integers. Adding one such term per unknown gives a quadratic that is at most the cost
on every code vector, so enumerating its level set misses nothing, whatever the multipliers. They only decide speed.
"""

cimport cython
from libc.math cimport exp, fabs, floor, log, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport cholesky, clip, copy, matrix
from .._numerics.loops cimport loops
from .squares cimport LeastSquares

# A form with a weight below this share of its largest gets that ridge, so that its inverse keeps a few digits.
cdef double SINGULAR = 1e-12, RIDGE = 1e-9
# For each unknown, in units of det^(1/n): a ball this small almost never holds a lattice point, so fitting can stop.
cdef double EMPTY_RADIUS = 0.005
# Changes below these, in one multiplier and in a sweep over all, no longer pay for their updates.
cdef double SETTLED_STEP = 0.05, SETTLED_SWEEP = 0.3
# Until the tree is known to be large, those limits are this many times higher.
cdef double ROUGHNESS = 6
# One step scales an unknown's precision within this range, which keeps the running inverse accurate.
cdef double LEAST_GAIN = 0.5, MOST_GAIN = 1e4
# Bounds on the relative rounding error of the form, for each unknown, and of the constant terms.
cdef double FORM_ERROR = 1e-15, SUM_ERROR = 1e-12


@cython.final
cdef class Ellipsoid:
    """Works in the caller's order of unknowns, and relative to a code vector `origin` to keep the numbers small."""

    def __init__(self, LeastSquares problem):
        cdef int n = problem.n
        self.problem = problem
        self.n = n
        self.upper = matrix(n, n)
        self.gram = matrix(n, n)
        self.plain_inverse = matrix(n, n)
        self.inverse = matrix(n, n)
        self.factor = matrix(n, n)
        self.origin, self.plain_slope, self.slope, self.centre = matrix(4, n)
        self.multiplier, self.low, self.high, self.column, self.sorted_slope = matrix(5, n)

    cdef int load(self) except -1 nogil:
        """Invert the problem's Gram matrix, once for all targets. Returns 0 if rounding prevents it."""
        cdef int i, j, n = self.n
        cdef size_t stride = self.gram.shape[1]
        cdef double pivot, largest = 0
        for i in range(n):
            for j in range(n):
                self.upper[i, self.problem.order[j]] = self.problem.upper[i, j]
        for i in range(n):
            for j in range(n):
                self.column[j] = self.upper[j, i]
            loops.combine(n, n, &self.upper[0, 0], stride, &self.column[0], &self.gram[i, 0])
            largest = max(largest, self.gram[i, i])
        self.ridge = 0
        for i in range(n):
            if not self.problem.weight[i] > SINGULAR * largest:
                self.ridge = RIDGE * largest
        for i in range(n):
            copy(n, &self.gram[i, 0], &self.plain_inverse[i, 0])
            self.plain_inverse[i, i] += self.ridge
        # Gauss-Jordan in its symmetric form, which leaves minus the inverse. The shared `invert` is complex, so it
        # would do four times the work, and it neither gives the determinant nor reports a bad pivot.
        self.plain_log_det = 0
        for i in range(n):
            pivot = self.plain_inverse[i, i]
            if not pivot > 1e-200:
                return 0
            self.plain_log_det += log(pivot)
            copy(n, &self.plain_inverse[i, 0], &self.column[0])
            loops.rank_one(n, n, &self.plain_inverse[0, 0], stride, -1 / pivot, &self.column[0], &self.column[0])
            pivot = 1 / pivot
            for j in range(n):
                self.plain_inverse[i, j] = self.plain_inverse[j, i] = self.column[j] * pivot
            self.plain_inverse[i, i] = -pivot
        spend(2.0 * n * n * n)
        return 1

    cdef void aim(self) noexcept nogil:
        """Start from the cost itself, around the problem's best answer."""
        cdef int i, j, n = self.n
        cdef size_t stride = self.gram.shape[1]
        loops.combine(n, n, &self.problem.upper[0, 0], stride, &self.problem.residual[0], &self.sorted_slope[0])
        for i in range(n):
            j = self.problem.order[i]
            self.origin[j] = self.problem.best[i]
            self.plain_slope[j] = self.sorted_slope[i]
            self.multiplier[j] = self.ridge
            self.low[j] = -self.origin[j]
            self.high[j] = self.problem.top - self.origin[j]
            for j in range(n):
                self.inverse[i, j] = -self.plain_inverse[i, j]
        self.origin_cost = self.problem.cost
        self.log_det = self.plain_log_det
        self.minimum = self.linear_part()
        loops.matvec(n, n, &self.inverse[0, 0], stride, &self.slope[0], &self.centre[0])
        self.minimum -= loops.dot(n, &self.slope[0], &self.centre[0])

    cdef int fit(self, double size, int sweeps, bint gaps, bint rough) except -1 nogil:
        """Raise the cost covered by an ellipsoid of squared radius size · det^(1/n), up to the best answer's.

        That cost is concave in the multipliers, so they are improved one at a time. Returns whether any moved.
        """
        cdef int j
        cdef bint moved = False
        cdef double radius, change, mean = 1, roughness = ROUGHNESS if rough else 1
        for _ in range(sweeps):
            change = 0
            for j in range(self.n):
                if j & 3 == 0:
                    mean = exp(self.log_det / self.n)
                radius = min(size * mean, self.problem.cost - self.minimum)
                if not radius > EMPTY_RADIUS * self.n * mean:
                    return moved
                change += self.adjust(j, radius / self.n, gaps, roughness * SETTLED_STEP)
                moved = moved or change > 0
            spend(<double>self.n * self.n * self.n)
            if change < roughness * SETTLED_SWEEP:
                break
        return moved

    cdef double adjust(self, int j, double variance, bint gaps, double least) noexcept nogil:
        """Set multiplier j so that its term averages zero over the ellipsoid; returns the size of the change."""
        cdef double spread = self.inverse[j, j], now = self.multiplier[j], at = self.centre[j]
        cdef double half, offset, gain, step
        cdef bint box = now > 0
        if not spread > 0:
            return 0
        if now == 0:
            self.low[j] = -self.origin[j]
            self.high[j] = self.problem.top - self.origin[j]
            box = (at - self.low[j]) * (at - self.high[j]) + variance * spread > 0
            if not box:
                if not gaps:
                    return 0
                self.low[j] = floor(at)
                self.high[j] = self.low[j] + 1
        half = (self.high[j] - self.low[j]) / 2
        offset = at - self.low[j] - half
        # The precision of unknown j is multiplied by `gain`.
        gain = variance * spread / (2 * half)
        gain = clip((gain + sqrt(gain * gain + offset * offset)) / half, LEAST_GAIN, MOST_GAIN)
        step = (gain - 1) / spread
        if step < -now if box else step > -now:
            step = -now
            gain = 1 + step * spread
        if step == 0 or fabs(gain - 1) * (1 + half * half / (variance * spread)) < least:
            return 0
        self.multiplier[j] = now + step
        self.minimum += step * (offset * offset / gain - half * half)
        self.log_det += log(gain)
        copy(self.n, &self.inverse[j, 0], &self.column[0])
        loops.axpy(self.n, -step * offset / gain, &self.column[0], &self.centre[0])
        loops.rank_one(self.n, self.n, &self.inverse[0, 0], self.inverse.shape[1], -step / gain, &self.column[0],
                       &self.column[0])
        return fabs(gain - 1) * (1 + half * half / (variance * spread))

    cdef int factorise(self) except -1 nogil:
        """Compute `factor` afresh, so that no proof rests on the running updates. Returns 0 if it is singular."""
        cdef int i
        for i in range(self.n):
            copy(self.n, &self.gram[i, 0], &self.factor[i, 0])
            self.factor[i, i] += self.multiplier[i]
        if cholesky(self.n, self.factor, 1e-200) == 0:
            return 1
        # A failed factorisation may have overflowed into the padding.
        self.factor[:, :] = 0
        return 0

    cdef double linear_part(self) noexcept nogil:
        """Write the quadratic as xᵀ V x − 2 slopeᵀ x + constant, and return the constant."""
        cdef int j
        cdef double constant = self.origin_cost
        for j in range(self.n):
            self.slope[j] = self.plain_slope[j] + self.multiplier[j] * (self.low[j] + self.high[j]) / 2
            constant += self.multiplier[j] * self.low[j] * self.high[j]
        return constant

    cdef double rounding(self, double radius) noexcept nogil:
        """A generous estimate of the rounding error in the quadratic, at code vectors within a squared radius."""
        cdef int j
        cdef double reach, total = 0, terms = self.origin_cost + fabs(radius)
        for j in range(self.n):
            reach = min(self.problem.top, 1 + fabs(self.centre[j]) + sqrt(fabs(radius * self.inverse[j, j])))
            total += (self.gram[j, j] + fabs(self.multiplier[j])) * reach * reach
            terms += fabs(self.multiplier[j] * self.low[j] * self.high[j])
        return FORM_ERROR * self.n * total + SUM_ERROR * terms
