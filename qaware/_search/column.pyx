"""Code vectors z near a multiple t of a complex direction, in the norm ‖B (z − t)‖² + ‖z − t‖².

The multiple's size is given and its phase is free. The time is linear in the number of unknowns.
"""

import numpy as np

cimport cython
from libc.math cimport cos, sin
from libc.string cimport memcmp

from .._numerics.linalg cimport aligned, vector
from .guided cimport GuidedPlan
from .plan cimport PairedPlan


@cython.final
cdef class ColumnSearch:
    """Vector lanes start at different phases and round their way along the plan; the last levels are a beam search.

    A guided plan suits one phase only.
    """

    def __init__(self, int antennas, int most_rows, int groups, alphabet, effort):
        self.n, self.wanted, self.guided = 2 * antennas, effort.leaves, effort.guided
        self.rounded, self.longest_tail = max(0, self.n - effort.branching), min(effort.tail, self.n)
        if self.guided:
            self.plan = GuidedPlan(antennas, most_rows, groups, alphabet.levels, alphabet.zero, effort.guidance)
        else:
            self.plan = PairedPlan(antennas, most_rows, groups, alphabet.levels, alphabet.zero, effort.fed_back)
        self.beam, self.choices = BeamSearch(self.n, 2 * most_rows, groups, effort.paths, effort.phases), vector(self.n)
        if self.longest_tail:
            self.tail = Tail(self.plan, self.longest_tail, self.beam.paths.stride)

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
                reduced = self.arrange(form, direction, target.size, target.phase)
            if reduced:
                self.descend(target, self.tail.head)
                self.tail.search(self.beam)
                found[t] = self.collect(True, 0, &leaves[t, 0, 0])
            # A reduced basis knows no box, so too many of its leaves may lie outside.
            if 2 * found[t] < self.wanted:
                self.descend(target, self.n)
                found[t] = self.collect(False, found[t], &leaves[t, 0, 0])
        return 0

    cdef int arrange(self, ErrorCost form, const double *direction, double size, double phase) except -1 nogil:
        """Make the plan, and reduce its tail if that is worth the time. Returns whether it did."""
        cdef int tail
        cdef double real = size * cos(phase), imaginary = size * sin(phase)
        self.plan.arrange(form, direction, real, imaginary, 0)
        tail = self.plan.tail_for(form, self.longest_tail)
        if tail and not self.guided:
            self.plan.arrange(form, direction, real, imaginary, tail)
        self.plan.aim(direction)
        return self.tail.reduce(tail) if tail else 0

    cdef int descend(self, Target target, int depths) except -1 nogil:
        """Start the paths, and take them through the plan's first `depths` unknowns."""
        self.plan.start_paths(self.beam, target.size, target.phase)
        return self.beam.follow(self.plan.route(), target.balance, min(depths, self.rounded), depths)

    cdef int collect(self, bint reduced, int first, int *leaves) noexcept nogil:
        """Write the cheapest paths inside the box to `leaves`, from row `first`. Returns the row after the last."""
        cdef int depth, lane, row = first, n = self.n, head = self.tail.head if reduced else n
        cdef int rounded = min(head, self.rounded)
        cdef const int *order = &self.plan.order[0]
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
                leaves[row * n + order[depth]] = <int>self.beam.choices[depth, lane]
            for depth in range(rounded, n):
                leaves[row * n + order[depth]] = <int>self.choices[depth]
            # Neighbouring phases often end at the same codes.
            if row == 0 or memcmp(leaves + row * n, leaves + (row - 1) * n, n * sizeof(int)) != 0:
                row += 1
        return row


def search_once(rows, target, alphabet, effort):
    """For tests: the antennas' order, their weights and the best codes, for a complex B and target."""
    cdef int depth, count = len(rows), antennas = len(target)
    cdef Target aim = Target(1, 0, Balance(1, 0, NULL))
    cdef ColumnSearch search = ColumnSearch(antennas, count, 1, alphabet, effort)
    vectors, parts = np.vstack([rows, target]), aligned((count + 1, 2, search.plan.half), np.float64)
    parts[:, 0, :antennas], parts[:, 1, :antennas] = vectors.real, vectors.imag
    cdef const double[:, :, ::1] split = parts
    leaves = np.zeros((1, 2 * effort.leaves, 2 * antennas), np.intc)
    search.find(ErrorCost(&split[0, 0, 0], count, 1, 0), &split[count, 0, 0], 1, &aim, leaves, np.zeros(1, np.intc))
    weights = [search.plan.levels[depth].weight for depth in range(0, 2 * antennas, 2)]
    return np.array(search.plan.order[::2]) // 2, weights, leaves[0, 0]
