"""Code vectors z near a multiple t of a complex direction, in the norm ‖B (z − t)‖² + ‖z − t‖².

The multiple's size is given and its phase is free. The time is linear in the number of unknowns.
"""

import numpy as np

cimport cython
from libc.math cimport cos, sin
from libc.string cimport memcmp

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, vector
from .beam cimport Beam
from .guided cimport GuidedPlan
from .lanes cimport (EXTRA_ROWS, LANES, TARGET, TURN_IMAGINARY, TURN_REAL, Level, lanes_advance, lanes_aim, lanes_round,
                     lanes_round_blindly)
from .plan cimport PairedPlan
from .tail cimport Tail

# Rounding in an LLL-reduced basis costs about this much more than in a perfect one.
cdef double REDUCED_EXCESS = 1.3


@cython.final
cdef class ColumnSearch:
    """Vector lanes start at different phases and round their way along the plan; the last levels are a beam search.

    Lanes beyond the phases start empty, and the beam fills them. A guided plan suits one phase only.
    """

    def __init__(self, int antennas, int most_rows, int groups, alphabet, effort):
        cdef int n = 2 * antennas, width = effort.width
        self.wanted, self.branching, self.longest_tail = effort.leaves, effort.branching, min(effort.tail, n)
        self.guided, self.groups, self.phases = effort.guided, groups, effort.phases
        if self.guided:
            self.plan = GuidedPlan(antennas, most_rows, alphabet.levels, alphabet.zero, effort.guidance)
        else:
            self.plan = PairedPlan(antennas, most_rows, alphabet.levels, alphabet.zero, effort.steered)
        self.beam = Beam(n, width)
        if self.longest_tail:
            self.tail = Tail(self.plan, self.longest_tail, self.beam.stride)
        self.state = aligned((2 * most_rows + EXTRA_ROWS, self.beam.stride), np.float32)
        self.centre = aligned((width,), np.float32)
        phases = np.pi / 2 * np.arange(width) / self.phases
        self.turns = np.array([np.cos(phases), np.sin(phases)], np.float32)
        self.excess, self.excesses = np.zeros(groups, np.float32), aligned((groups, LANES), np.float32)
        self.balance.excess = &self.excesses[0, 0]
        self.choices, self.leaves = vector(n), aligned((2 * self.wanted, n), np.intc)

    cdef int load(self, const double *rows, int count, const double *direction, double size, double noise,
                  double tolerance) except -1 nogil:
        """Take the complex rows of B, and a typical target. Both are in split form, and must stay in place.

        `noise` is the cost of rounding one unknown in a perfect basis, and costs within `tolerance` are as good.
        """
        self.plan.rows, self.plan.rank = rows, 2 * count
        self.direction, self.noise, self.tolerance = direction, noise, tolerance
        if not self.guided:
            self.arrange(size, 0)
        return 0

    cdef int arrange(self, double real, double imaginary) except -1 nogil:
        """Make the plan, and reduce its tail if plain rounding would cost noticeably more."""
        cdef int depth, per_group = self.plan.n // self.groups
        self.plan.tail = 0
        self.plan.arrange(self.direction, real, imaginary, self.noise)
        self.reduced = (self.longest_tail > 0 and self.plan.roomy > 0
                        and self.plan.rounding_cost() > REDUCED_EXCESS * self.noise * self.plan.n + self.tolerance)
        if self.reduced:
            self.plan.tail = min(self.longest_tail, self.plan.roomy)
            if not self.guided:
                self.plan.arrange(self.direction, real, imaginary, self.noise)
            self.reduced = self.tail.reduce(self.plan.tail)
        if self.groups > 1:
            for depth in range(self.plan.n):
                self.plan.levels[depth].group = self.plan.order[depth] // per_group
        return 0

    cdef int find(self, const double *direction, double size, double phase) except -1 nogil:
        """Put code vectors near size · direction in `leaves`, and return how many. The lanes start from `phase`."""
        cdef int found = 0
        cdef double real = size * cos(phase), imaginary = size * sin(phase)
        self.direction = direction
        if self.guided:
            self.arrange(real, imaginary)
        self.plan.aim(direction)
        if self.reduced:
            self.descend(real, imaginary, self.tail.head)
            self.tail.search(self.beam, self.state)
            found = self.collect(0, True)
            # A reduced basis knows no box, so too many of its leaves may lie outside.
            if 2 * found >= self.wanted:
                return found
        self.descend(real, imaginary, self.plan.n)
        return self.collect(found, False)

    cdef void start(self, double real, double imaginary) noexcept nogil:
        """Give each path its starting state, and its turn of the target (real + j imaginary) · direction."""
        cdef int i, lane, rank = self.plan.rank, width = self.beam.width
        cdef float x = <float>real, y = <float>imaginary, value
        cdef float *row
        self.beam.start(self.phases, <float>self.plan.start_cost)
        for i in range(rank):
            row, value = &self.state[i, 0], self.plan.start[i]
            for lane in range(width):
                row[lane] = value
        for lane in range(width):
            self.state[rank + TURN_REAL, lane] = x * self.turns[0, lane] - y * self.turns[1, lane]
            self.state[rank + TURN_IMAGINARY, lane] = y * self.turns[0, lane] + x * self.turns[1, lane]

    cdef void round_block(self, int first, int depths) noexcept nogil:
        """Round the block of paths from lane `first` through the plan's first `depths` unknowns."""
        cdef int g, lane, blind = self.plan.blind
        cdef size_t plan_stride = self.plan.effects.shape[1]
        for g in range(self.groups):
            for lane in range(LANES):
                self.excesses[g, lane] = self.excess[g]
        lanes_round_blindly(blind, self.plan.levels, self.plan.rank, &self.plan.effects[0, 0], plan_stride,
                            &self.state[0, first], self.beam.stride, &self.beam.metric[first],
                            &self.beam.choices[0, first], self.beam.width)
        if depths > blind:
            lanes_round(depths - blind, self.plan.levels + blind, self.plan.rank, &self.plan.feedback[blind, 0],
                        &self.plan.effects[blind, 0], plan_stride, self.balance, &self.state[0, first],
                        self.beam.stride, &self.beam.metric[first], &self.beam.choices[blind, first], self.beam.width)

    cdef int descend(self, double real, double imaginary, int depths) except -1 nogil:
        """Start the paths, and take them through the plan's first `depths` unknowns."""
        cdef int depth, block, rank = self.plan.rank, width = self.beam.width
        cdef int rounded = min(depths, max(0, self.plan.n - self.branching))
        cdef size_t stride = self.beam.stride
        cdef float *state = &self.state[0, 0]
        cdef float *target = &self.state[rank + TARGET, 0]
        cdef const Level *level
        self.start(real, imaginary)
        for block in range(self.phases // LANES):
            self.round_block(block * LANES, rounded)
        for depth in range(rounded, depths):
            level = &self.plan.levels[depth]
            lanes_aim(width, level, rank, &self.plan.feedback[depth, 0], state, stride, target, &self.centre[0],
                      &self.beam.metric[0])
            self.beam.branch(depth, level.low, level.high, level.weight, &self.centre[0], state, rank + EXTRA_ROWS)
            lanes_advance(rank, width, state, stride, &self.plan.effects[depth, 0], &self.beam.choices[depth, 0],
                          target)
        return spend(width * (20.0 + rank) * self.plan.n)

    cdef int collect(self, int first, bint reduced) noexcept nogil:
        """Write the cheapest paths inside the box to `leaves`, from row `first`. Returns the row after the last."""
        cdef int depth, lane, row = first, n = self.plan.n, head = self.tail.head if reduced else n
        cdef int rounded = min(head, max(0, n - self.branching))
        while row < first + self.wanted:
            lane = self.beam.take_best()
            if lane < 0 and row == 0 and not reduced:
                lane = 0  # every metric overflowed, but each lane still holds valid codes
            if lane < 0:
                break
            lane = self.beam.trace(lane, head, n, &self.choices[0])
            if reduced and not self.tail.decode(lane, &self.choices[0]):
                continue
            lane = self.beam.trace(lane, rounded, head, &self.choices[0])
            for depth in range(rounded):
                self.leaves[row, self.plan.order[depth]] = <int>self.beam.choices[depth, lane]
            for depth in range(rounded, n):
                self.leaves[row, self.plan.order[depth]] = <int>self.choices[depth]
            # Neighbouring phases often end at the same codes.
            if row == 0 or memcmp(&self.leaves[row, 0], &self.leaves[row - 1, 0], n * sizeof(int)) != 0:
                row += 1
        return row
