"""A guided plan for a constellation: the order of the antennas, and what each decision leaves to the open ones.

The cost is ‖B e‖² + ‖e‖², for the error e = x − t. An open antenna's error counts as a Gaussian in the plane, with the
mean and the variance of the labels near its target. Those tell what it can still cancel: a phase shifter, for example,
moves only along its circle. Refining them by expectation propagation would gain under 0.2%.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, copy, matrix, set_identity, vector
from .._numerics.loops cimport loops, padded
from .._numerics.plane cimport blend, clipped, diagonal, inverse_of, times
from .._numerics.split cimport pair

# The temperature is the cost of rounding in a perfect basis, but at least this. Half or twice of it loses up to 1%.
cdef double LEAST_TEMPERATURE = 0.4
# The labels only suggest a variance, so it is kept in this range. The plain norm's is 1.
cdef double LEAST_VARIANCE = 0.07, MOST_VARIANCE = 1
# A label whose cost exceeds the least by this many temperatures has no weight to speak of.
cdef double NEGLIGIBLE = 7
# Only this many of the last antennas, or four for each row of B, have weights worth sorting.
cdef int LEAST_SORTED = 32
# Keeps rounding from choosing among antennas that are equally good.
cdef double TIE_MARGIN = 1 - 1e-6


@cython.final
cdef class Outlook:
    def __init__(self, int antennas, int most_rows, PointSet points):
        cdef double xx, xy, yx, yy
        cdef unsigned char[::1] decisions = np.zeros(antennas * sizeof(Decision), np.uint8)
        cdef unsigned char[::1] variances = np.zeros(antennas * sizeof(Square), np.uint8)
        self.antennas, self.points, self.memory = antennas, points, [decisions, variances]
        self.decisions, self.variances = <Decision *>&decisions[0], <Square *>&variances[0]
        self.target, self.mean = np.zeros((2, antennas), complex)
        self.columns, self.feedback = matrix(2 * antennas, 2 * most_rows), matrix(2 * antennas, 2 * most_rows)
        self.start, self.inverse = vector(2 * most_rows), matrix(2 * most_rows, 2 * most_rows)
        self.rows, self.overlaps = matrix(2 * most_rows, 2 * antennas), matrix(2, 2 * antennas)
        self.solved, self.mixed = matrix(2, 2 * most_rows), matrix(2, 2 * most_rows)
        self.weights, self.costs = vector(antennas), vector(points.count)
        values, axes = np.linalg.eigh(np.cov(points.real, points.imaginary))
        xx, xy, yx, yy = (axes * np.sqrt(values.clip(0) / values.max()) @ axes.T).flat
        self.spread = Square(xx, xy, yx, yy)

    cdef int arrange(self, ErrorCost form) except -1 nogil:
        """For `target`. The antennas are placed from the last to the first."""
        cdef int depth, m, part, sorted_from = self.antennas - max(LEAST_SORTED, 4 * form.count)
        cdef Decision *decision
        self.load(form)
        for m in range(self.antennas):
            self.decisions[m].antenna = m
            self.weigh_labels(m, max(form.noise, LEAST_TEMPERATURE))
        loops.combine(2 * self.antennas, self.rank, &self.columns[0, 0], self.columns.shape[1], <double *>&self.mean[0],
                      &self.start[0])
        set_identity(self.rank, self.inverse)
        for depth in range(self.antennas - 1, -1, -1):
            m = self.choose(depth) if depth >= sorted_from else self.decisions[depth].antenna
            decision = self.decisions + depth
            decision.antenna, decision.gain = m, self.solve(m)
            decision.share = self.open(m, decision.gain)
            for part in range(2):
                copy(padded(self.rank), &self.solved[part, 0], &self.feedback[2 * depth + part, 0])
            if depth > sorted_from:
                self.lighten()
            spend(4.0 * self.rank * (self.rank + 2 * self.antennas))
        return 0

    cdef void load(self, ErrorCost form) noexcept nogil:
        """Write B in real form."""
        cdef int i, j, m, count = form.count, half = padded(self.antennas)
        cdef double real, imaginary
        self.rank = 2 * count
        for m in range(self.antennas):
            for j in range(2 * m, 2 * m + 2):
                clear(padded(self.rank), &self.columns[j, 0])
            for i in range(count):
                real, imaginary = form.rows[2 * i * half + m], form.rows[(2 * i + 1) * half + m]
                self.columns[2 * m, i], self.columns[2 * m, count + i] = real, imaginary
                self.columns[2 * m + 1, i], self.columns[2 * m + 1, count + i] = -imaginary, real
            self.weights[m] = 2 + 2 * loops.dot(self.rank, &self.columns[2 * m, 0], &self.columns[2 * m, 0])
        for i in range(self.rank):
            for j in range(2 * self.antennas):
                self.rows[i, j] = self.columns[j, i]

    cdef inline Square solve(self, int antenna) noexcept nogil:
        """Write A b, and return the gain bᵀ A b."""
        cdef int part, rank = self.rank
        cdef const double *first = &self.columns[2 * antenna, 0]
        cdef const double *second = &self.columns[2 * antenna + 1, 0]
        for part in range(2):
            loops.combine(rank, rank, &self.inverse[0, 0], self.inverse.shape[1], second if part else first,
                          &self.solved[part, 0])
        cdef double across = loops.dot(rank, &self.solved[0, 0], second)
        return Square(max(loops.dot(rank, &self.solved[0, 0], first), 0), across, across,
                      max(loops.dot(rank, &self.solved[1, 0], second), 0))

    cdef inline Square open(self, int antenna, Square gain) noexcept nogil:
        """After `solve`: count the antenna as open. A loses solved · share · solvedᵀ, and the share is returned."""
        cdef int i, part
        cdef Square variance = self.variances[antenna]
        cdef Square share = times(variance, inverse_of(blend(1, diagonal(1), 1, times(gain, variance)), 1))
        cdef const double *first = &self.solved[0, 0]
        cdef const double *second = &self.solved[1, 0]
        for i in range(padded(self.rank)):
            self.mixed[0, i] = share.xx * first[i] + share.xy * second[i]
            self.mixed[1, i] = share.xy * first[i] + share.yy * second[i]
        for part in range(2):
            loops.rank_one(self.rank, self.rank, &self.inverse[0, 0], self.inverse.shape[1], -1, &self.solved[part, 0],
                           &self.mixed[part, 0])
        return share

    cdef inline void lighten(self) noexcept nogil:
        """After `open`: lower the weights by what that antenna can cancel."""
        cdef int m, part, n = 2 * self.antennas
        cdef double *plain = &self.overlaps[0, 0]
        cdef double *mixed = &self.overlaps[1, 0]
        for part in range(2):
            loops.combine(self.rank, n, &self.rows[0, 0], self.rows.shape[1], &self.solved[part, 0], plain)
            loops.combine(self.rank, n, &self.rows[0, 0], self.rows.shape[1], &self.mixed[part, 0], mixed)
            for m in range(self.antennas):
                self.weights[m] -= plain[2 * m] * mixed[2 * m] + plain[2 * m + 1] * mixed[2 * m + 1]

    cdef inline int choose(self, int depth) noexcept nogil:
        """Move to `depth` the antenna of least weight, unless its labels leave it too little freedom to be of use."""
        cdef int i, m, pick = depth
        cdef double freedom, least = INFINITY
        for i in range(depth + 1):
            m = self.decisions[i].antenna
            freedom = self.variances[m].xx + self.variances[m].yy
            if self.weights[m] < least * freedom:
                pick, least = i, TIE_MARGIN * self.weights[m] / freedom
        m = self.decisions[pick].antenna
        self.decisions[pick].antenna = self.decisions[depth].antenna
        return m

    cdef void weigh_labels(self, int antenna, double temperature) noexcept nogil:
        """Find the mean and the variance of an antenna's error, if a label's chance falls with its cost."""
        cdef int code
        cdef double x, y, chance, total = 0, least = INFINITY
        cdef double complex mean = pair(0, 0), target = self.target[antenna]
        cdef Square variance = diagonal(0)
        cdef double *costs = &self.costs[0]
        cdef const double *real = &self.points.real[0]
        cdef const double *imaginary = &self.points.imaginary[0]
        for code in range(self.points.count):
            costs[code] = (real[code] - target.real) ** 2 + (imaginary[code] - target.imag) ** 2
        for code in range(self.points.count):
            least = min(least, costs[code])
        for code in range(self.points.count):
            if costs[code] - least <= NEGLIGIBLE * temperature:
                x, y, chance = real[code], imaginary[code], exp((least - costs[code]) / temperature)
                total, mean = total + chance, mean + pair(chance * x, chance * y)
                variance = blend(1, variance, chance, Square(x * x, x * y, x * y, y * y))
        x, y = mean.real / total, mean.imag / total
        variance = blend(2 / (total * temperature), variance, -2 / temperature, Square(x * x, x * y, x * y, y * y))
        self.mean[antenna] = pair(x, y) - target
        variance = clipped(variance, LEAST_VARIANCE, MOST_VARIANCE)
        self.variances[antenna] = times(self.spread, times(variance, self.spread))
