"""The column search for a constellation: labels x near a multiple t of a direction, in ‖B (x − t)‖² + ‖x − t‖².

It is a beam search that decides one antenna at a time, along a plan for each target.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_PI, cos, sin

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, copy, matrix
from .._numerics.loops cimport loops, padded
from .._numerics.nearby cimport LISTED, near
from .._numerics.plane cimport Square, apply, blend, diagonal, inner, inverse_of
from .._numerics.split cimport abs2, pair
from .outlook cimport Decision
from .shortlist cimport Shortlist, admit, cheapest, empty_shortlist

# A target is tried at this many phases, of which the one that rounds best is searched. Labels with no symmetry gain 5%.
cdef int PHASES = 8


@cython.final
cdef class PointSearch:
    def __init__(self, int antennas, int most_rows, PointSet points, effort):
        cdef unsigned char[::1] memory = aligned(((antennas + 1 + LISTED) * effort.paths * sizeof(Child),), np.uint8)
        self.antennas, self.width, self.wanted, self.points = antennas, effort.paths, effort.leaves, points
        self.rounded, self.memory = antennas - effort.branching, [memory]
        self.outlook, self.children = Outlook(antennas, most_rows, points), <Child *>&memory[0]
        self.states, self.heard = matrix(2 * self.width, 2 * most_rows), matrix(2, self.width)
        self.options = self.children + (antennas + 1) * self.width

    cdef int find(self, ErrorCost form, const double *direction, const Target *targets, int[:, :, ::1] leaves,
                  int[::1] found) except -1 nogil:
        """As `ColumnSearch.find`, but a leaf has one code for each antenna."""
        cdef int t, depth, count
        for t in range(leaves.shape[0]):
            self.aim(direction, targets[t])
            self.outlook.arrange(form)
            copy(padded(self.outlook.rank), &self.outlook.start[0], &self.states[0, 0])
            self.children[0].cost, count = 0, 1
            for depth in range(self.antennas):
                count = self.branch(depth, count, targets[t].balance)
                self.advance(depth, count)
            found[t] = self.collect(count, &leaves[t, 0, 0])
        return 0

    cdef void aim(self, const double *direction, Target target) noexcept nogil:
        """The target's phase covers a quarter turn, as an even grid needs. Here it must cover a whole one."""
        cdef int m, turn, code, half = padded(self.antennas)
        cdef double angle, error, least = INFINITY
        cdef double complex factor, value, best = pair(0, 0)
        for turn in range(PHASES):
            angle, error = 4 * target.phase + 2 * M_PI * turn / PHASES, 0
            factor = pair(target.size * cos(angle), target.size * sin(angle))
            for m in range(self.antennas):
                value = factor * pair(direction[m], direction[half + m])
                code = near(self.points, value.real, value.imag)[0]
                error += abs2(value - pair(self.points.real[code], self.points.imaginary[code]))
            if error < least:
                best, least = factor, error
        for m in range(self.antennas):
            self.outlook.target[m] = best * pair(direction[m], direction[half + m])

    cdef int branch(self, int depth, int count, Balance balance) except -1 nogil:
        """Decide one antenna on so many paths. Returns how many paths there are then."""
        cdef Decision decision = self.outlook.decisions[depth]
        cdef int i, p, m = decision.antenna, listed = min(<int>LISTED, self.points.count)
        cdef double above, cost, added, excess = 0
        cdef double complex heard, centre, error, mean = self.outlook.mean[m], target = self.outlook.target[m]
        cdef Square weight = blend(1, diagonal(1), 1, decision.gain), inverse = inverse_of(weight, 1)
        cdef const unsigned char *codes
        cdef const Child *parents = self.children + depth * self.width
        cdef Shortlist kept = empty_shortlist(self.children + (depth + 1) * self.width,
                                              1 if depth < self.rounded else self.width)
        if balance.penalty > 0:
            excess = balance.excess[m * balance.groups // self.antennas]
        for i in range(2):
            loops.matvec(count, self.outlook.rank, &self.states[depth % 2 * self.width, 0], self.states.shape[1],
                         &self.outlook.feedback[2 * depth + i, 0], &self.heard[i, 0])
        for p in range(count):
            heard = pair(self.heard[0, p], self.heard[1, p])
            error = apply(inverse, mean + heard)
            centre = target + mean - error
            above = parents[p].cost + inner(heard, apply(decision.share, heard)) - inner(error, mean + heard)
            codes = near(self.points, centre.real, centre.imag)
            for i in range(listed):
                error = pair(self.points.real[codes[i]], self.points.imaginary[codes[i]]) - centre
                cost = above + inner(error, apply(weight, error))
                if balance.penalty > 0:
                    added = self.points.squares[codes[i]] - abs2(target)
                    cost += balance.penalty * added * (added + 2 * excess)
                self.options[i * count + p] = Child(cost, p, codes[i])
        # The nearest children go first, so that most of the others fail at once.
        for i in range(listed * count):
            admit(&kept, self.options[i])
        spend(count * (4.0 * self.outlook.rank + 100))
        return kept.count

    cdef void advance(self, int depth, int count) noexcept nogil:
        """Give the paths that `branch` has kept their states."""
        cdef int i, p, m = self.outlook.decisions[depth].antenna
        cdef double real, imaginary
        cdef double complex expected = self.outlook.target[m] + self.outlook.mean[m]
        cdef const double *first = &self.outlook.columns[2 * m, 0]
        cdef const double *second = &self.outlook.columns[2 * m + 1, 0]
        cdef const double *before
        cdef double *after
        cdef const Child *children = self.children + (depth + 1) * self.width
        for p in range(count):
            real = self.points.real[children[p].code] - expected.real
            imaginary = self.points.imaginary[children[p].code] - expected.imag
            before = &self.states[depth % 2 * self.width + children[p].parent, 0]
            after = &self.states[(depth + 1) % 2 * self.width + p, 0]
            for i in range(padded(self.outlook.rank)):
                after[i] = before[i] + real * first[i] + imaginary * second[i]

    cdef int collect(self, int count, int *leaves) noexcept nogil:
        """Write the codes of the cheapest paths, and return how many."""
        cdef int leaf, depth, p
        cdef Child child
        cdef Child *last = self.children + self.antennas * self.width
        for leaf in range(min(count, self.wanted)):
            p = cheapest(count, last)
            last[p].cost = INFINITY
            for depth in range(self.antennas - 1, -1, -1):
                child = self.children[(depth + 1) * self.width + p]
                leaves[leaf * self.antennas + self.outlook.decisions[depth].antenna], p = child.code, child.parent
        return min(count, self.wanted)
