"""Code vectors z near a multiple t of a complex direction, in the norm ‖B (z − t)‖² + ‖z − t‖².

The multiple's size is given and its phase is free. The time is linear in the number of unknowns.
"""

import numpy as np

cimport cython
from libc.math cimport cos, sin
from libc.string cimport memcmp

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, vector
from .beam cimport BeamSearch
from .guided cimport GuidedPlan
from .lanes cimport (EXTRA_ROWS, LANES, TARGET, TURN_IMAGINARY, TURN_REAL, Balance, Level, lanes_advance, lanes_aim,
                     lanes_round, lanes_round_open_loop)
from .plan cimport PairedPlan
from .tail cimport Tail

# Rounding in an LLL-reduced basis costs about this much more than in a perfect one. Allowing for it saves 19%.
cdef double REDUCED_EXCESS = 1.3


@cython.final
cdef class ColumnSearch:
    """Vector lanes start at different phases and round their way along the plan; the last levels are a beam search.

    Lanes beyond the phases start empty, and the beam fills them. A guided plan suits one phase only.
    """

    def __init__(self, int antennas, int most_rows, int groups, alphabet, effort):
        cdef int n = 2 * antennas, width = effort.paths
        self.wanted, self.branching, self.longest_tail = effort.leaves, effort.branching, min(effort.tail, n)
        self.guided, self.groups, self.phases = effort.guided, groups, effort.phases
        if self.guided:
            self.plan = GuidedPlan(antennas, most_rows, groups, alphabet.levels, alphabet.zero, effort.guidance)
        else:
            self.plan = PairedPlan(antennas, most_rows, groups, alphabet.levels, alphabet.zero, effort.fed_back)
        self.beam = BeamSearch(n, width)
        if self.longest_tail:
            self.tail = Tail(self.plan, self.longest_tail, self.beam.stride)
        self.state = aligned((2 * most_rows + EXTRA_ROWS, self.beam.stride), np.float32)
        self.centre = aligned((width,), np.float32)
        phases = np.pi / 2 * np.arange(width) / self.phases
        self.turns = np.array([np.cos(phases), np.sin(phases)], np.float32)
        self.excesses, self.choices = aligned((groups, LANES), np.float32), vector(n)

    cdef int find(self, ErrorCost form, const double *direction, double usual_size, const Target *targets,
                  int[:, :, ::1] leaves, int[::1] found) except -1 nogil:
        """For each target, write code vectors to `leaves` (targets, 2 · effort.leaves, n), and how many to `found`.

        The direction is in split form. Unless the plan is guided, one plan for the usual size serves all the targets.
        """
        cdef int t
        cdef Target target
        cdef bint reduced = False if self.guided else self.arrange(form, direction, usual_size, 0)
        for t in range(leaves.shape[0]):
            target, found[t] = targets[t], 0
            if self.guided:
                reduced = self.arrange(form, direction, target.size * cos(target.phase),
                                       target.size * sin(target.phase))
            if reduced:
                self.descend(target, self.tail.head)
                self.tail.search(self.beam, self.state)
                found[t] = self.collect(True, 0, &leaves[t, 0, 0])
            # A reduced basis knows no box, so too many of its leaves may lie outside.
            if 2 * found[t] < self.wanted:
                self.descend(target, self.plan.n)
                found[t] = self.collect(False, found[t], &leaves[t, 0, 0])
        return 0

    cdef int arrange(self, ErrorCost form, const double *direction, double real, double imaginary) except -1 nogil:
        """Make the plan, and reduce its tail if plain rounding would cost noticeably more. Returns whether it did."""
        cdef int tail
        self.plan.arrange(form, direction, real, imaginary, 0)
        tail = min(self.longest_tail, self.plan.inside)
        if not self.plan.rounding_cost() > REDUCED_EXCESS * form.noise * self.plan.n + form.tolerance:
            tail = 0
        if tail and not self.guided:
            self.plan.arrange(form, direction, real, imaginary, tail)
        self.plan.aim(direction)
        return self.tail.reduce(tail) if tail else 0

    cdef void start(self, Target target) noexcept nogil:
        """Give each path its starting state, and its turn of the target."""
        cdef int i, lane, rank = self.plan.rank, width = self.beam.width
        cdef float x = <float>(target.size * cos(target.phase)), y = <float>(target.size * sin(target.phase)), value
        cdef float *row
        self.beam.start(self.phases, <float>self.plan.start_cost)
        for i in range(rank):
            row, value = &self.state[i, 0], self.plan.start[i]
            for lane in range(width):
                row[lane] = value
        for lane in range(width):
            self.state[rank + TURN_REAL, lane] = x * self.turns[0, lane] - y * self.turns[1, lane]
            self.state[rank + TURN_IMAGINARY, lane] = y * self.turns[0, lane] + x * self.turns[1, lane]

    cdef void round_block(self, Target target, int first, int depths) noexcept nogil:
        """Round the block of paths from lane `first` through the plan's first `depths` unknowns."""
        cdef int g, lane, plain = self.plan.open_loop
        cdef size_t plan_stride = self.plan.effects.shape[1]
        for g in range(self.groups):
            for lane in range(LANES):
                self.excesses[g, lane] = target.excess[g]
        lanes_round_open_loop(plain, self.plan.levels, self.plan.rank, &self.plan.effects[0, 0], plan_stride,
                              &self.state[0, first], self.beam.stride, &self.beam.metric[first],
                              &self.beam.choices[0, first], self.beam.width)
        if depths > plain:
            lanes_round(depths - plain, self.plan.levels + plain, self.plan.rank, &self.plan.feedback[plain, 0],
                        &self.plan.effects[plain, 0], plan_stride, Balance(target.penalty, &self.excesses[0, 0]),
                        &self.state[0, first], self.beam.stride, &self.beam.metric[first],
                        &self.beam.choices[plain, first], self.beam.width)

    cdef int descend(self, Target target, int depths) except -1 nogil:
        """Start the paths, and take them through the plan's first `depths` unknowns."""
        cdef int depth, block, rank = self.plan.rank, width = self.beam.width
        cdef int rounded = min(depths, max(0, self.plan.n - self.branching))
        cdef size_t stride = self.beam.stride
        cdef float *state = &self.state[0, 0]
        cdef float *aims = &self.state[rank + TARGET, 0]
        cdef const Level *level
        self.start(target)
        for block in range(self.phases // LANES):
            self.round_block(target, block * LANES, rounded)
        for depth in range(rounded, depths):
            level = &self.plan.levels[depth]
            lanes_aim(width, level, rank, &self.plan.feedback[depth, 0], state, stride, aims, &self.centre[0],
                      &self.beam.metric[0])
            self.beam.branch(depth, level.low, level.high, level.weight, &self.centre[0], state, rank + EXTRA_ROWS)
            lanes_advance(rank, width, state, stride, &self.plan.effects[depth, 0], &self.beam.choices[depth, 0],
                          aims)
        return spend(width * (20.0 + rank) * self.plan.n)

    cdef int collect(self, bint reduced, int first, int *leaves) noexcept nogil:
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
                leaves[row * n + self.plan.order[depth]] = <int>self.beam.choices[depth, lane]
            for depth in range(rounded, n):
                leaves[row * n + self.plan.order[depth]] = <int>self.choices[depth]
            # Neighbouring phases often end at the same codes.
            if row == 0 or memcmp(leaves + row * n, leaves + (row - 1) * n, n * sizeof(int)) != 0:
                row += 1
        return row


def search_once(rows, target, alphabet, effort):
    """For tests: the antennas' order, their weights and the best codes, for a complex B and target."""
    cdef int depth, count = len(rows), antennas = len(target)
    cdef float excess = 0
    cdef Target aim = Target(1, 0, 0, &excess)
    cdef ColumnSearch search = ColumnSearch(antennas, count, 1, alphabet, effort)
    vectors, parts = np.vstack([rows, target]), aligned((count + 1, 2, search.plan.half), np.float64)
    parts[:, 0, :antennas], parts[:, 1, :antennas] = vectors.real, vectors.imag
    cdef const double[:, :, ::1] split = parts
    leaves = np.zeros((1, 2 * effort.leaves, 2 * antennas), np.intc)
    search.find(ErrorCost(&split[0, 0, 0], count, 1, 0), &split[count, 0, 0], 1, &aim, leaves, np.zeros(1, np.intc))
    weights = [search.plan.levels[depth].weight for depth in range(0, 2 * antennas, 2)]
    return np.array(search.plan.order[::2]) // 2, weights, leaves[0, 0]
