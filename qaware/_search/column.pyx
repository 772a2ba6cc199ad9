"""Code vectors z near a target t in the norm ‖B (z − t)‖² + ‖z − t‖², in time linear in the number of unknowns."""

import numpy as np

cimport cython

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, matrix, vector
from .beam cimport Beam, Level, lanes_combine
from .plan cimport Plan
from .tail cimport Tail

# Rounding in an LLL-reduced basis costs about this much more than in a perfect one.
cdef double REDUCED_EXCESS = 1.3


@cython.final
cdef class ColumnSearch:
    """A beam search along a `Plan`. Choices are offsets from the plan's base codes, for single precision's sake."""

    def __init__(self, int rank, int n, int levels, *, int width, int leaves, int guidance, int tail):
        self.wanted, self.has_tail = leaves, tail > 0
        self.plan = Plan(rank, n, levels, guidance)
        self.beam = Beam(n, width)
        if self.has_tail:
            self.tail = Tail(self.plan, min(tail, n), self.beam.stride)
        self.state = aligned((rank, self.beam.stride), np.float32)
        self.choices = vector(n)
        self.leaves = matrix(2 * leaves, n)

    cdef void forget(self) noexcept nogil:
        """Make the next answers independent of the earlier problems."""
        if self.has_tail:
            self.tail.forget()

    cdef void load(self, const double[:, ::1] rows, double noise) noexcept nogil:
        """Take B. `noise` is the cost of rounding one unknown in a perfect basis."""
        self.plan.load(rows)
        self.noise, self.reduced = noise, False

    cdef int find(self, const double *target, double tolerance) except -1 nogil:
        """Put code vectors near `target` in `leaves`, and return how many. Costs within `tolerance` are as good."""
        cdef int found = 0
        cdef double excess
        # Without a head or priors the form is the same for every target, and one reduction serves them all.
        cdef bint reuse = self.reduced and not self.tail.head and not self.plan.guidance
        self.plan.aim(target, self.noise)
        if not reuse:
            self.plan.arrange()
            excess = self.plan.rounding_cost() - REDUCED_EXCESS * self.noise * self.plan.n
            self.reduced = self.has_tail and excess > tolerance and self.tail.reduce()
        if self.reduced:
            self.descend(self.tail.head)
            self.tail.search(self.beam, self.state)
            found = self.collect(0, True)
            # A reduced basis knows no box, so too many of its leaves may lie outside.
            if 2 * found >= self.wanted:
                return found
        if reuse:
            self.plan.arrange()
        self.descend(self.plan.n)
        return self.collect(found, False)

    cdef int descend(self, int depths) except -1 nogil:
        """Start a beam, and take it through the plan's first `depths` unknowns."""
        cdef int depth, i, j, lane, rank = self.plan.rank, width = self.beam.width
        cdef double offset, idle
        self.beam.start(<float>self.plan.start_cost)
        for i in range(rank):
            for lane in range(width):
                self.state[i, lane] = <float>self.plan.start[i]
        for depth in range(depths):
            j = self.plan.order[depth]
            offset = self.plan.target[j] + self.plan.mean[j] - self.plan.base[j]
            idle = offset - self.plan.mean[j] / self.plan.weight[j]
            lanes_combine(rank, width, &self.state[0, 0], self.beam.stride, &self.plan.feedback[depth, 0], <float>idle,
                          &self.beam.centre[0])
            self.beam.extend(depth, level_of(self.plan, j, idle), self.state, rank, &self.plan.effects[depth, 0],
                             <float>offset)
        return spend(width * (20.0 + rank) * self.plan.n)

    cdef int collect(self, int first, bint reduced) noexcept nogil:
        """Write the cheapest paths inside the box to `leaves`, from row `first`. Returns the row after the last."""
        cdef int depth, j, lane, row = first, n = self.plan.n, head = self.tail.head if reduced else n
        while row < first + self.wanted:
            lane = self.beam.take_best()
            if lane < 0:
                break
            lane = self.beam.trace(lane, head, n, &self.choices[0])
            if reduced and not self.tail.decode(&self.choices[0], &self.leaves[row, 0]):
                continue
            self.beam.trace(lane, 0, head, &self.choices[0])
            for depth in range(head):
                j = self.plan.order[depth]
                self.leaves[row, j] = self.plan.base[j] + self.choices[depth]
            row += 1
        return row


cdef inline Level level_of(Plan plan, int j, double idle) noexcept nogil:
    """What deciding unknown j adds to a path's metric.

    The path's centre is idle − p / weight, where p is linear in its state. Trading the unknown's Gaussian for its true
    cost adds share p² − (p + mean)² / weight, which is written here as a quadratic in the centre.
    """
    cdef double weight = plan.weight[j], mean = plan.mean[j]
    cdef double share = plan.variance[j] / (1 + plan.variance[j] * (weight - 1))
    cdef double curve = share * weight * weight - weight
    return Level(low=<float>-plan.base[j], high=<float>(plan.top - plan.base[j]), weight=<float>weight,
                 curve=<float>curve, slope=<float>(2 * (mean - curve * idle)),
                 constant=<float>((curve * idle - 2 * mean) * idle + mean * mean * (1 - 1 / weight)))
