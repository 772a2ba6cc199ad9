"""Code vectors z near a target t in the norm ‖B (z − t)‖² + ‖z − t‖², where B has few rows.

The unknowns are decided one at a time. Those still open are treated as Gaussian, so all that matters about a path is
the short vector B (z − t), and a search is linear in the number of unknowns. docs/pricing.md derives the steps.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, cholesky, clip, combine, dot, matrix, matvec, nearest, padded, rank_one
from .beam cimport Beam, Level, lanes_combine
from .ep cimport Propagation
from .lattice cimport Lattice

# With this much noise, expectation propagation sees the box but does not commit to labels, which is the beam's job.
cdef double LEAST_NOISE = 0.3


@cython.final
cdef class Column:
    """Fill `rows` (B) and call `load`; fill `target` and call `set_priors` and `plan`; then `search` and `next_leaf`.

    Unknown j's open value is z − t ~ N(mean[j], variance[j]), in units where the plain norm has variance 1. Depth d
    decides unknown order[d], as an offset from base[order[d]], which keeps single precision accurate at any width.
    """

    def __init__(self, int rank, int n, int levels, int width, int tail):
        self.rank, self.n, self.tail = rank, n, min(tail, n)
        self.top = levels - 1
        self.beam = Beam(n, width)
        self.guide = Propagation(rank, n, levels)
        self.rows, self.target = self.guide.rows, self.guide.anchor
        self.columns = matrix(n, rank)
        self.inverse = matrix(rank, rank)
        self.mean, self.variance, self.base, self.leverage, self.key = matrix(5, n)
        self.overlap, self.choices, self.shift = matrix(3, n)
        self.gain, self.start = matrix(2, rank)
        self.effects, self.feedback = np.zeros((2, n, rank), np.float32)
        self.state = aligned((rank, self.beam.stride), np.float32)
        self.order, self.members = np.zeros((2, n), np.intc)
        if tail:
            self.lattice = Lattice(self.tail)
            self.form = matrix(self.tail, self.tail)
            self.centres = aligned((self.tail, self.beam.stride), np.float32)
            self.mixing = np.zeros((self.tail, rank), np.float32)
            self.couplings = np.zeros((self.tail, self.tail), np.float32)
            self.tail_rows = matrix(rank, self.tail)

    cdef void load(self) noexcept nogil:
        cdef int i, j
        for j in range(self.n):
            for i in range(self.rank):
                self.columns[j, i] = self.rows[i, j]

    cdef int set_priors(self, double noise, int iterations) except -1 nogil:
        """Let expectation propagation say which unknowns the box pins down."""
        cdef int j
        if iterations:
            self.guide.ridge, self.guide.noise = 1, max(noise, LEAST_NOISE)
            matvec(self.rank, self.n, &self.rows[0, 0], self.rows.shape[1], &self.target[0], &self.start[0])
            self.guide.run(&self.start[0], iterations)
        for j in range(self.n):
            self.mean[j], self.variance[j] = 0, 1
            if iterations:
                self.mean[j] = clip(self.guide.mean[j], -1e6, 1e6) - self.target[j]
                self.variance[j] = clip(self.guide.variance[j] / self.guide.noise, 0.15, 4)
            self.base[j] = nearest(clip(self.target[j] + self.mean[j], 0, self.top))
        return 0

    cdef int plan(self) except -1 nogil:
        """Order the unknowns from the last to the first, and find how each one's centre follows the state.

        `inverse` is (I + Σ variance b bᵀ)⁻¹ over the unknowns placed so far. The smallest pivot goes last, unless its
        target is near the edge of the box, where it could not move to cancel the errors of the others.
        """
        cdef int depth, i, j, pick, n = self.n, rank = self.rank
        cdef int sorted_from = n - max(64, 4 * rank)
        cdef double least, pivot, share, edge
        for i in range(rank):
            for j in range(rank):
                self.inverse[i, j] = i == j
        for j in range(n):
            self.order[j] = j
            self.leverage[j] = 1 + dot(rank, &self.columns[j, 0], &self.columns[j, 0])
            # How far the target reaches into the two outermost steps of the box, or beyond.
            edge = clip(fabs(self.target[j] + self.mean[j] - self.top / 2) - self.top / 2 + 2, 0, 100)
            self.key[j] = (1 + 2 * edge * edge) / self.variance[j]
        for depth in range(n - 1, -1, -1):
            if depth >= sorted_from:
                pick, least = depth, INFINITY
                for i in range(depth + 1):
                    j = self.order[i]
                    # The margin keeps rounding from choosing between a real part and its imaginary twin.
                    if self.leverage[j] * self.key[j] < least:
                        pick, least = i, self.leverage[j] * self.key[j] * (1 - 1e-6)
                self.order[depth], self.order[pick] = self.order[pick], self.order[depth]
            j = self.order[depth]
            matvec(rank, rank, &self.inverse[0, 0], self.inverse.shape[1], &self.columns[j, 0], &self.gain[0])
            pivot = max(dot(rank, &self.gain[0], &self.columns[j, 0]), 0)
            share = self.variance[j] / (1 + self.variance[j] * pivot)
            rank_one(rank, rank, &self.inverse[0, 0], self.inverse.shape[1], -share, &self.gain[0], &self.gain[0])
            self.leverage[j] = 1 + pivot
            for i in range(rank):
                self.effects[depth, i] = <float>self.columns[j, i]
                self.feedback[depth, i] = <float>(self.gain[i] * (-1 / (1 + pivot)))
            if depth > sorted_from:
                combine(rank, n, &self.rows[0, 0], self.rows.shape[1], &self.gain[0], &self.overlap[0])
                for i in range(depth):
                    j = self.order[i]
                    self.leverage[j] -= share * self.overlap[j] * self.overlap[j]
            if depth & 15 == 0:
                spend(16.0 * rank * (2 * rank + (n if depth > sorted_from else 0)))
        matvec(rank, n, &self.rows[0, 0], self.rows.shape[1], &self.mean[0], &self.start[0])
        matvec(rank, rank, &self.inverse[0, 0], self.inverse.shape[1], &self.start[0], &self.gain[0])
        self.start_cost = dot(rank, &self.start[0], &self.gain[0])
        return 0

    cdef int search(self, int width, bint reduce) except -1 nogil:
        """Run the beam. With `reduce`, the last unknowns are searched in the basis from `reduce_tail`."""
        cdef int depth, i, j, lane, rank = self.rank
        cdef double weight, offset, idle, mean, share, curve
        cdef Level level
        self.reduced = self.tail if reduce else 0
        self.beam.start(width, <float>self.start_cost)
        for i in range(rank):
            for lane in range(width):
                self.state[i, lane] = <float>self.start[i]
        for depth in range(self.n - self.reduced):
            j = self.order[depth]
            weight, mean = self.leverage[j], self.mean[j]
            offset = self.target[j] + mean - self.base[j]
            # A path's centre is idle − p / weight, where p is linear in its state. Trading this unknown's Gaussian
            # for its true cost adds share p² − (p + mean)² / weight, here as a quadratic in the centre.
            idle = offset - mean / weight
            share = self.variance[j] / (1 + self.variance[j] * (weight - 1))
            curve = share * weight * weight - weight
            level.low, level.high = <float>-self.base[j], <float>(self.top - self.base[j])
            level.weight, level.curve, level.slope = <float>weight, <float>curve, <float>(2 * (mean - curve * idle))
            level.constant = <float>((curve * idle - 2 * mean) * idle + mean * mean * (1 - 1 / weight))
            lanes_combine(rank, width, &self.state[0, 0], self.beam.stride, &self.feedback[depth, 0], <float>idle,
                          &self.beam.centre[0])
            self.beam.extend(depth, level, self.state, rank, &self.effects[depth, 0], <float>offset)
        spend(width * (20.0 + rank) * self.n)
        if reduce:
            self.search_tail()
        return 0

    cdef int reduce_tail(self) except -1 nogil:
        """Reduce the form of the last `tail` unknowns. Returns 0 if it is too ill-conditioned."""
        cdef int a, b, i, j, tail = self.tail, head = self.n - tail
        # A tail that holds every unknown keeps them in their own order, so that its last basis is a good start.
        for a in range(tail):
            self.members[a] = self.order[head + a] if head else a
        if head:
            self.lattice.forget(tail)
        for a in range(tail):
            j = self.members[a]
            for i in range(self.rank):
                self.tail_rows[i, a] = self.columns[j, i]
        for a in range(tail):
            j = self.members[a]
            combine(self.rank, tail, &self.tail_rows[0, 0], self.tail_rows.shape[1], &self.columns[j, 0],
                    &self.form[a, 0])
            self.form[a, a] += 1 / self.variance[j]
        if cholesky(tail, self.form, 1e-6) or not (self.lattice.load(self.form)
                                                   and self.lattice.reduce(False, 20.0 * tail * tail)):
            return 0
        # Each level's centre is affine in the state that the head leaves.
        for i in range(self.rank if head else 0):
            self.lattice.aim(&self.tail_rows[i, 0])
            for a in range(tail):
                self.mixing[a, i] = <float>-self.lattice.centre[a]
        for a in range(tail):
            for b in range(a):
                self.couplings[a, b] = <float>-self.lattice.unit[b, a]
        return 1

    cdef void search_tail(self) noexcept nogil:
        cdef int a, i, j, lane, tail = self.tail, head = self.n - tail, rank = self.rank, width = self.beam.width
        cdef Level level = Level(-1e6, 1e6, 0, 0, 0, 0)
        for a in range(padded(tail)):
            j = self.members[min(a, tail - 1)]
            self.shift[a] = self.target[j] + self.mean[j] - self.base[j] if a < tail else 0
        matvec(rank, tail, &self.tail_rows[0, 0], self.tail_rows.shape[1], &self.shift[0], &self.gain[0])
        for i in range(0 if head else rank):
            self.gain[i] -= self.start[i]
        combine(rank, tail, &self.tail_rows[0, 0], self.tail_rows.shape[1], &self.gain[0], &self.overlap[0])
        for a in range(tail):
            self.overlap[a] += self.shift[a] / self.variance[self.members[a]]
        self.lattice.aim(&self.overlap[0])
        for a in range(tail):
            lanes_combine(rank if head else 0, width, &self.state[0, 0], self.beam.stride, &self.mixing[a, 0],
                          <float>self.lattice.centre[a], &self.centres[a, 0])
        for a in range(tail - 1, -1, -1):
            level.weight = <float>self.lattice.weight[a]
            for lane in range(width):
                self.beam.centre[lane] = self.centres[a, lane]
            self.beam.extend(self.n - 1 - a, level, self.centres, a, &self.couplings[a, 0], 0)

    cdef bint next_leaf(self, double *codes) noexcept nogil:
        """Write the cheapest path not yet taken that lies in the box; false if there is none."""
        cdef int a, j, depth, lane, tail = self.reduced, head = self.n - tail
        cdef bint inside = False
        while not inside:
            lane = self.beam.take_best()
            if lane < 0:
                return False
            inside = True
            if tail:
                lane = self.beam.trace(lane, head, self.n, &self.choices[0])
                for a in range(tail):
                    self.overlap[a] = self.choices[self.n - 1 - a]
                combine(tail, tail, &self.lattice.basis[0, 0], self.lattice.basis.shape[1], &self.overlap[0],
                        &self.shift[0])
                for a in range(tail):
                    j = self.members[a]
                    codes[j] = self.base[j] + self.shift[a]
                    inside &= 0 <= codes[j] <= self.top
        self.beam.trace(lane, 0, head, &self.choices[0])
        for depth in range(head):
            j = self.order[depth]
            codes[j] = self.base[j] + self.choices[depth]
        return True
