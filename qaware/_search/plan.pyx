"""The order in which a column's unknowns are decided, and how each one's centre follows the decisions before it.

The cost is ‖B (z − t)‖² + ‖z − t‖². Unknowns that are still open are treated as Gaussian, so all that matters about a
path is its state, the short vector B (z − t). docs/pricing.md derives the steps.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, hypot, sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, clear, matrix
from .._numerics.loops cimport loops, padded
from .._numerics.split cimport CONJUGATE, PLAIN
from .antennas cimport sort_antennas

# Only the last antennas are sorted by weight: this many for each row of B. That saves up to a quarter of the time.
cdef int SORTED = 3
# Rounding in an LLL-reduced basis costs about this much more than in a perfect one. Allowing for it saves 19%.
cdef double REDUCED_EXCESS = 1.3
# Keeps rounding from choosing among antennas that are equally good.
cdef double TIE_MARGIN = 1 - 1e-6


cdef class Plan:
    """What a search needs to know."""

    def __init__(self, int antennas, int most_rows, int groups, int levels, double zero):
        self.antennas, self.n, self.half = antennas, 2 * antennas, padded(antennas)
        self.top, self.zero, self.group_size = levels - 1, zero, self.n // groups
        self.order = np.zeros(self.n, np.intc)
        cdef unsigned char[::1] memory = np.zeros(self.n * sizeof(Level), np.uint8)
        self.level_memory, self.levels = memory, <Level *>&memory[0]
        self.effects, self.feedback = aligned((2, self.n + 1, 2 * most_rows), np.float32)
        self.start, self.variance = np.zeros(2 * most_rows, np.float32), np.ones(self.n)

    cdef int arrange(self, ErrorCost form, const double *direction, double real, double imaginary,
                     int tail) except -1 nogil:
        """Plan for the target (real + j imaginary) · direction. The last `tail` unknowns will be reduced."""
        with gil:
            raise NotImplementedError

    cdef void aim(self, const double *direction) noexcept nogil:
        """Make each path's target its own multiple of this complex vector."""
        cdef int depth, unknown
        cdef float real, imaginary
        for depth in range(self.n):
            unknown = self.order[depth]
            real, imaginary = <float>direction[unknown >> 1], <float>direction[self.half + (unknown >> 1)]
            self.levels[depth].along = imaginary if unknown & 1 else real
            self.levels[depth].across = real if unknown & 1 else -imaginary

    cdef void get_column(self, int unknown, double *out) noexcept nogil:
        """A column of B in real form."""
        cdef int i, rows = self.rank // 2
        cdef const double *entry = self.rows + unknown // 2
        for i in range(rows):
            if unknown % 2 == 0:
                out[i], out[rows + i] = entry[0], entry[self.half]
            else:
                out[i], out[rows + i] = -entry[self.half], entry[0]
            entry += 2 * self.half

    cdef void start_paths(self, BeamSearch beam, double size, double phase) noexcept nogil:
        beam.start(self.rank, &self.start[0], <float>self.start_cost, size, phase)

    cdef Route route(self) noexcept nogil:
        """All that the loops need to follow the plan."""
        return Route(self.levels, &self.effects[0, 0], &self.feedback[0, 0], self.effects.shape[1], self.rank,
                     self.open_loop)

    cdef int tail_for(self, ErrorCost form, int longest) noexcept nogil:
        """How many of the last unknowns to reduce: none, unless rounding in this order would cost noticeably more."""
        cdef int depth
        cdef double cost = 0
        for depth in range(self.n):
            cost += self.levels[depth].weight / 12  # the variance of a uniform error
        return min(longest, self.inside) if cost > REDUCED_EXCESS * form.noise * self.n + form.tolerance else 0


@cython.final
cdef class PairedPlan(Plan):
    """Decides an antenna's two parts one after the other, so that the plan is complex, and suits every phase.

    Realtime's `make_plan` does the same in single precision, which cannot hold the deep nulls that this one follows.
    """

    def __init__(self, int antennas, int most_rows, int groups, int levels, double zero, int fed_back):
        """Early feedback gains little, so only `fed_back` antennas for each row of B get it; 0 means all."""
        super().__init__(antennas, most_rows, groups, levels, zero)
        self.fed_back = fed_back
        self.antenna_order, self.slots = np.zeros((2, antennas), np.intc)
        self.reaches, self.penalty = np.zeros((2, antennas), np.float32)
        self.listed = matrix(1, most_rows * 2 * self.half)[0]
        self.inverse = matrix(1, most_rows * 2 * padded(most_rows))[0]
        self.column, self.solved = matrix(2, 2 * padded(most_rows))
        self.overlap, self.weight = matrix(2, 2 * self.half)

    cdef int arrange(self, ErrorCost form, const double *direction, double real, double imaginary,
                     int tail) except -1 nogil:
        """Place the antennas from the last to the first."""
        cdef int i, place, first, rows = form.count, sorted_from
        cdef double share
        self.rows, self.rank, self.rank_half = form.rows, 2 * rows, padded(rows)
        clear(rows * 2 * self.rank_half, &self.inverse[0])
        clear(2 * self.rank_half, &self.column[0])
        for i in range(rows):
            self.inverse[i * 2 * self.rank_half + i] = 1
        self.sort_by_size(direction, hypot(real, imaginary))
        self.open_loop = 4 * (max(0, self.antennas - self.fed_back * rows) // 2) if self.fed_back else 0
        # A reduced basis ignores the box, so the tail keeps the antennas with the most room.
        first = self.antennas - tail // 2 if tail else self.open_loop // 2
        sorted_from = max(self.antennas - SORTED * rows, first)
        self.shortlist(first)
        for place in range(self.antennas - 1, self.open_loop // 2 - 1, -1):
            if place >= sorted_from:
                self.choose(first, place)
            self.list_antenna(place)
            share = self.place(place)
            if place > sorted_from:
                self.lighten(share)
            if place % 16 == 0:
                spend(64.0 * rows * (2 * rows + self.half))
        for place in range(self.open_loop // 2):
            self.list_antenna(place)
        return 0

    cdef void shortlist(self, int first) noexcept nogil:
        """Put the antennas from place `first` on, among which the last ones are chosen, side by side."""
        cdef int i, j, m, rows = self.rank // 2, count = self.antennas - first, half = padded(count)
        cdef double *listed = &self.listed[0]
        self.listed_half = half
        clear(rows * 2 * half, listed)
        for j in range(count):
            m = self.antenna_order[first + j]
            self.slots[m] = j
            for i in range(2 * rows):
                listed[i * half + j] = self.rows[i * self.half + m]
        for j in range(half):
            self.weight[j] = 1
        loops.split_add_squares(rows, half, listed, 1, &self.weight[0])

    cdef inline void lighten(self, double share) noexcept nogil:
        """Lower the shortlist's weights by what the antenna just placed can cancel."""
        cdef int i, rows = self.rank // 2
        for i in range(rows):
            self.solved[self.rank_half + i] = -self.solved[self.rank_half + i]
        clear(2 * self.listed_half, &self.overlap[0])
        loops.split_accumulate(rows, self.listed_half, &self.listed[0], &self.solved[0], &self.solved[self.rank_half],
                               PLAIN, &self.overlap[0])
        loops.split_add_squares(1, self.listed_half, &self.overlap[0], -share, &self.weight[0])

    cdef void sort_by_size(self, const double *direction, double size) noexcept nogil:
        cdef int m
        self.inside = 0
        for m in range(self.antennas):
            self.reaches[m] = <float>(size * sqrt(direction[m] ** 2 + direction[self.half + m] ** 2))
            self.inside += 2 if self.reaches[m] < self.top / 2 else 0
        sort_antennas(self.antennas, &self.reaches[0], <float>self.top / 2, &self.antenna_order[0], &self.penalty[0])

    cdef inline void choose(self, int first, int place) noexcept nogil:
        """Move to `place` the antenna of least weight, unless it is too near the edge of the box to be of use."""
        cdef int i, m, pick = place
        cdef double cost, least = INFINITY
        cdef int *order = &self.antenna_order[0]
        for i in range(place, first - 1, -1):
            cost = self.weight[self.slots[order[i]]] * self.penalty[order[i]]
            if cost < least:
                pick, least = i, cost * TIE_MARGIN
        m = order[pick]
        for i in range(pick, place):
            order[i] = order[i + 1]
        order[place] = m

    cdef inline void list_antenna(self, int place) noexcept nogil:
        """Fill in an antenna's two levels, as far as they do not depend on the others. Leaves its b in `column`."""
        cdef int i, part, antenna = self.antenna_order[place], rows = self.rank // 2
        cdef const double *entry = self.rows + antenna
        cdef double *column = &self.column[0]
        for i in range(rows):
            column[i], column[self.rank_half + i] = entry[2 * self.half * i], entry[2 * self.half * i + self.half]
        write_pair(rows, 1, column, column + self.rank_half, &self.effects[2 * place, 0],
                   &self.effects[2 * place + 1, 0])
        for part in range(2):
            self.order[2 * place + part] = 2 * antenna + part
            self.levels[2 * place + part].top = <float>self.top
            self.levels[2 * place + part].shift = <float>self.zero
            self.levels[2 * place + part].weight = 1
            self.levels[2 * place + part].group = 2 * antenna // self.group_size

    cdef inline double place(self, int place) noexcept nogil:
        """Give an antenna its weight and feedback. The inverse loses the returned multiple of solved solvedᴴ."""
        cdef int rows = self.rank // 2, half = self.rank_half
        cdef double weight
        cdef double *column = &self.column[0]
        cdef double *solved = &self.solved[0]
        clear(2 * half, solved)
        loops.split_accumulate(rows, half, &self.inverse[0], column, column + half, CONJUGATE, solved)
        weight = 1 + max(loops.dot(2 * half, solved, column), 0)
        loops.split_rank_one(rows, half, &self.inverse[0], -1 / weight, solved)
        write_pair(rows, -1 / weight, solved, solved + half, &self.feedback[2 * place, 0],
                   &self.feedback[2 * place + 1, 0])
        self.levels[2 * place].weight = self.levels[2 * place + 1].weight = <float>weight
        return 1 / weight


cdef inline void write_pair(int rows, double factor, const double *real, const double *imaginary, float *first,
                            float *second) noexcept nogil:
    """The real forms of a complex vector times `factor`, and times j `factor`."""
    cdef int i
    cdef float x, y
    for i in range(rows):
        x, y = <float>(factor * real[i]), <float>(factor * imaginary[i])
        first[i], first[rows + i], second[i], second[rows + i] = x, y, -y, x
