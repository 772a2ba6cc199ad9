"""Expectation propagation for integer least squares, after Céspedes et al. (2014), in time linear in the unknowns."""

cimport cython
from libc.math cimport INFINITY, exp, log, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport cholesky, clip, copy, matrix, solve_lower, vector
from .._numerics.loops cimport loops, nearest
from .descent cimport Descent
from .squares cimport LeastSquares

cdef enum:
    ITERATIONS = 30
    MOST_LABELS = 16

# The share of each old value that an update keeps; without damping the iteration oscillates.
cdef double KEPT = 0.7
# A wide Gaussian is summed over labels this many deviations apart, which still gives its moments to several digits.
cdef double SAMPLE_SPACING = 0.8
cdef double NEGLIGIBLE_MASS = 1e-5
# In steps squared. An unknown that is quite sure of its label could never change its mind.
cdef double LEAST_VARIANCE = 1e-4


@cython.final
cdef class Propagation:
    """Approximately minimises a `Ridged` cost over codes 0 ≤ z < levels.

    Each unknown's ridge term and alphabet is stood in for by a Gaussian (`mean`, `variance`), so an iteration solves
    one system with as many unknowns as B has rows.
    """

    def __init__(self, int rank, int n, int levels):
        self.n, self.top = n, levels - 1
        self.whitened, self.system = matrix(rank, n), matrix(rank, rank)
        self.mean, self.variance, self.codes = matrix(3, n)
        self.best, self.scaled, self.leverage, self.matched, self.projection = matrix(5, n)
        self.residual, self.overlaps, self.image = matrix(3, rank)

    def solve(self, const double[:, ::1] rows, double ridge, double anchor, double noise,
              const double[:, ::1] targets, int[:, ::1] codes):
        """For each row of `targets`, write the best rounding seen, improved by local search."""
        cdef Py_ssize_t t
        cdef int j, rank = rows.shape[0]
        cdef double[:, ::1] padded_rows = matrix(rank, self.n)
        cdef double[::1] anchors = vector(self.n)
        padded_rows[:, :self.n] = rows
        anchors[:self.n] = anchor
        cdef Descent descent = Descent(padded_rows, self.n, <int>self.top + 1)
        with nogil:
            descent.load(ridge)
            for t in range(targets.shape[0]):
                self.run(Ridged(&padded_rows[0, 0], rank, &targets[t, 0], &anchors[0], ridge, noise), ITERATIONS)
                descent.run(&targets[t, 0], &anchors[0], &self.best[0])
                for j in range(self.n):
                    codes[t, j] = <int>self.best[j]

    def solve_triangular(self, LeastSquares problem, const double[:, ::1] targets, int[:, ::1] codes):
        """The same for a factored problem with no ridge, at the noise det(V)^(1/n) / 12."""
        cdef Py_ssize_t t
        cdef int j
        cdef double noise, log_det = 0, largest = 0
        cdef double[::1] anchors = vector(self.n)
        for j in range(problem.rank):
            log_det += log(problem.weight[j])
        for j in range(self.n):
            largest = max(largest, loops.dot(self.n, &problem.upper[j, 0], &problem.upper[j, 0]))
        noise = max(exp(log_det / max(problem.rank, 1)) / 12, 1e-12 * largest, 1e-200)
        cdef Descent descent = Descent(problem.upper, self.n, <int>self.top + 1)
        with nogil:
            descent.load(0)
            for t in range(targets.shape[0]):
                problem.aim(&targets[t, 0])
                self.run(Ridged(&problem.upper[0, 0], self.n, &problem.target[0], &anchors[0], 0, noise), ITERATIONS)
                descent.run(&problem.target[0], &anchors[0], &self.best[0])
                problem.offer(&self.best[0])
                problem.answer(&codes[t, 0])

    cdef int run(self, Ridged cost, int iterations) except -1 nogil:
        """Fill `mean`, `variance` and `best`."""
        cdef int j
        cdef double flat = 12 / (self.top * (self.top + 2)), precision = flat + cost.ridge / cost.noise
        for j in range(self.n):
            self.variance[j] = 1 / precision
            self.mean[j] = cost.anchor[j] + (self.top / 2 - cost.anchor[j]) * flat / precision
            self.best[j] = 0
        self.least = INFINITY
        for _ in range(iterations):
            self.project(cost)
            for j in range(self.n):
                self.update(cost, j)
            self.offer(cost)
        return 0

    cdef int project(self, Ridged cost) except -1 nogil:
        """With S = noise I + B diag(variance) Bᵀ, find each b_jᵀ S⁻¹ b_j and b_jᵀ S⁻¹ (y − B mean)."""
        cdef int i, j, n = self.n, rank = cost.rank
        cdef size_t stride = self.whitened.shape[1]
        cdef double inverse
        for i in range(rank):
            for j in range(n):
                self.scaled[j] = cost.rows[i * stride + j] * self.variance[j]
            loops.matvec(rank - i, n, cost.rows + i * stride, stride, &self.scaled[0], &self.system[i, i])
            self.system[i, i] += cost.noise
            spend(<double>n * (rank - i))
        cholesky(rank, self.system, cost.noise)
        self.leverage[:] = 0
        for i in range(rank):
            for j in range(i):
                self.overlaps[j] = self.system[j, i]
            loops.combine(i, n, &self.whitened[0, 0], stride, &self.overlaps[0], &self.projection[0])
            inverse = 1 / self.system[i, i]
            for j in range(n):
                self.whitened[i, j] = (cost.rows[i * stride + j] - self.projection[j]) * inverse
                self.leverage[j] += self.whitened[i, j] * self.whitened[i, j]
            spend(n * (i + 100.0))
        loops.matvec(rank, n, cost.rows, stride, &self.mean[0], &self.residual[0])
        for i in range(rank):
            self.residual[i] = cost.y[i] - self.residual[i]
        solve_lower(rank, self.system, self.residual)
        loops.combine(rank, n, &self.whitened[0, 0], stride, &self.residual[0], &self.matched[0])
        return 0

    cdef void update(self, Ridged cost, int j) noexcept nogil:
        """Refit unknown j's Gaussian so that its marginal has the mean and variance it would have on the alphabet."""
        cdef double share = 1 / max(1 - self.variance[j] * self.leverage[j], 1e-12)
        # What the other unknowns say of this one, then with its own ridge term, as precision and precision · mean.
        cdef double others = self.leverage[j] * share, others_shift = others * self.mean[j] + self.matched[j] * share
        cdef double precision = others + cost.ridge / cost.noise + 1e-30
        cdef double centre = (others_shift + cost.anchor[j] * cost.ridge / cost.noise) / precision
        cdef double mode = nearest(clip(centre, 0, self.top))
        cdef double stride = nearest(clip(SAMPLE_SPACING / sqrt(precision), 1, 1 + self.top / MOST_LABELS))
        cdef double decay = exp(-precision * stride * stride)
        cdef double total = 1, first = 0, second = 0, mass, ratio, offset, mean, variance, own
        cdef int side
        self.codes[j] = mode
        for side in range(-1, 2, 2):
            mass, offset = 1, side * stride
            if 0 <= mode + offset <= self.top:
                ratio = exp(-precision * offset * (offset / 2 + mode - centre))
                while 0 <= mode + offset <= self.top and mass > NEGLIGIBLE_MASS:
                    mass *= ratio
                    ratio *= decay
                    total += mass
                    first += mass * offset
                    second += mass * offset * offset
                    offset += side * stride
        mean = first / total
        variance = max(second / total - mean * mean, LEAST_VARIANCE)
        own = 1 / variance - others
        # A Gaussian cannot have a negative precision, so such an update is skipped.
        if own > 0 and -1e30 < others_shift < 1e30:
            precision = KEPT / self.variance[j] + (1 - KEPT) * own
            self.mean[j] = (KEPT * self.mean[j] / self.variance[j]
                            + (1 - KEPT) * ((mode + mean) / variance - others_shift)) / precision
            self.variance[j] = 1 / precision

    cdef void offer(self, Ridged cost) noexcept nogil:
        cdef int i
        cdef double total = 0
        loops.matvec(cost.rank, self.n, cost.rows, self.whitened.shape[1], &self.codes[0], &self.image[0])
        for i in range(cost.rank):
            total += (cost.y[i] - self.image[i]) ** 2
        for i in range(self.n):
            total += cost.ridge * (self.codes[i] - cost.anchor[i]) ** 2
        if total < self.least:
            self.least = total
            copy(self.n, &self.codes[0], &self.best[0])
