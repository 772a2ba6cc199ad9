"""The column search, aimed at given beams of one common scale."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, M_PI, exp, fmod, ldexp, sqrt
from libc.string cimport memcpy

from .._downlink.scale cimport choose_exponent, find_balance
from .._numerics.linalg cimport aligned, clear, copy, matrix, scale as scale_by, vector
from .._numerics.loops cimport Balance, loops
from .._numerics.matrices cimport allocate, row, rows_of
from .._numerics.split cimport abs2
from .._search.plan cimport ErrorCost

# Any number of multiples of these strides, modulo 1, are evenly spread.
cdef double PHASE_STRIDE = 0.6180339887498949, DITHER_STRIDE = 0.7548776662466927
# How much a group's excess power costs; see `find_balance`.
cdef double STRICTNESS = 2
# A saving smaller than this share is rounding error, and taking it would make the result depend on the units.
cdef double MARGIN = 1e-12


@cython.final
cdef class NearestCodes:
    def __init__(self, Problem problem, int most_rows, alphabet, effort):
        cdef int kept = min(most_rows, problem.antennas)
        cdef unsigned char[::1] targets = np.zeros(effort.sizes * sizeof(Target), np.uint8)
        self.count, self.noticeable_nats, self.residue = effort.sizes, effort.noticeable_nats, effort.residue
        self.needs_noise, self.memory = effort.guided or effort.tail > 0, [targets]
        self.search = ColumnSearch(problem.antennas, kept, problem.groups, alphabet, effort)
        self.forms, self.compressor = Forms(1, kept, problem.antennas), Compressor(problem.antennas, most_rows)
        self.stack = allocate(self.memory, most_rows, problem.antennas)
        self.compressed = allocate(self.memory, kept, problem.antennas)
        self.ones, self.direction = np.ones(2 * problem.half), vector(2 * problem.half)
        self.profile, self.powers, self.column_powers = matrix(3, problem.groups)
        self.targets = <Target *>&targets[0]
        self.exponents, self.found = np.zeros((2, self.count), np.intc)
        self.excesses = aligned((self.count, problem.groups), np.float32)
        self.leaves = aligned((self.count, 2 * effort.leaves, 2 * problem.antennas), np.intc)

    cdef int find(self, Problem problem, Distance distance, Scale scale, double factor, int *codes,
                  int *exponents) except -1 nogil:
        """Write codes near `factor` times the beams."""
        cdef int c, g
        cdef Matrix rows
        clear(problem.groups, &self.powers[0])
        for c in range(problem.columns):
            self.count_power(problem, row(distance.beams, c), factor * factor)
        for g in range(problem.groups):
            self.profile[g] = self.powers[g] / (factor * factor)
        for c in range(problem.columns):
            self.gather(problem, distance, c, &rows)
            self.propose(problem, rows, row(distance.beams, c), scale, factor, c)
            self.count_power(problem, row(distance.beams, c), -factor * factor)
            exponents[c] = self.choose(problem, distance, c, factor, codes + 2 * problem.antennas * c)
            if problem.groups > 1:
                distance.place(problem, c, codes + 2 * problem.antennas * c, exponents[c])
                self.count_power(problem, row(distance.rounded, c), 1)
        return 0

    cdef int gather(self, Problem problem, Distance distance, int column, Matrix *rows) except -1 nogil:
        """One column's B, with at least one row, and at most as many as there are antennas."""
        cdef int own = column - column % problem.streams, count = distance.rows.rows
        cdef int first = distance.firsts[own], stop = distance.firsts[own + problem.streams]
        copy(count * 2 * problem.half, distance.rows.entries, self.stack.entries)
        scale_by((stop - first) * 2 * problem.half, sqrt(distance.own_shares[column]), row(self.stack, first))
        rows[0] = rows_of(self.stack, 0, count)
        if count > problem.antennas:
            rows[0] = self.compressed
            rows.rows = self.compressor.compress(self.stack.entries, count, rows.entries,
                                                 self.residue * problem.antennas)
        if rows.rows == 0:
            rows.rows = 1
            clear(2 * problem.half, rows.entries)
        return 0

    cdef int propose(self, Problem problem, Matrix rows, const double *beam, Scale scale, double factor,
                     int column) except -1 nogil:
        """Fill `leaves`. The targets differ in their phases, and perhaps in their exponents."""
        cdef int turn, exponent, number
        cdef Balance balance
        cdef double length = sqrt(loops.dot(2 * problem.half, beam, beam) / (2 * problem.antennas))
        cdef double size = factor * length
        copy(2 * problem.half, beam, &self.direction[0])
        scale_by(2 * problem.half, 1 / length if length > 1e-140 else 0, &self.direction[0])
        for turn in range(self.count):
            number = column * self.count + turn + 1
            exponent = self.exponents[turn] = choose_exponent(scale, size, fmod(number * DITHER_STRIDE, 1))
            balance = find_balance(problem.groups, &self.powers[0], &self.profile[0], exponent, STRICTNESS,
                                   &self.excesses[turn, 0])
            self.targets[turn] = Target(ldexp(size, -exponent), M_PI / 2 * fmod(number * PHASE_STRIDE, 1), balance)
        exponent = choose_exponent(scale, size, 0.5)
        self.forms.factor(0, &self.ones[0], rows.entries, rows.rows if self.needs_noise else 0)
        return self.search.find(ErrorCost(rows.entries, rows.rows, exp(self.forms.log_det(0) / problem.antennas) / 12,
                                          self.noticeable_nats * ldexp(factor, -exponent) ** 2 / problem.columns),
                                &self.direction[0], ldexp(size, -exponent), self.targets, self.leaves, self.found)

    cdef int choose(self, Problem problem, Distance distance, int column, double factor, int *codes) except -1 nogil:
        """Write the leaf that costs least at its best phase, and return its exponent."""
        cdef int turn, leaf, exponent = 0
        cdef double length, cost, least = INFINITY
        for turn in range(self.count):
            for leaf in range(self.found[turn]):
                length = distance.place(problem, column, &self.leaves[turn, leaf, 0], self.exponents[turn])
                cost = length - 2 * factor * sqrt(abs2(distance.overlaps[column]))
                if problem.groups > 1:
                    cost += self.imbalance(problem, row(distance.rounded, column))
                if cost + MARGIN * length < least:
                    least, exponent = cost, self.exponents[turn]
                    memcpy(codes, &self.leaves[turn, leaf, 0], 2 * problem.antennas * sizeof(int))
        return exponent

    cdef double imbalance(self, Problem problem, const double *beam) noexcept nogil:
        """What the groups' excess power costs with this beam. `powers` must hold the power of the other columns."""
        cdef int g
        cdef double total = 0, cost = 0
        problem.measure_powers(beam, &self.column_powers[0])
        for g in range(problem.groups):
            total += self.powers[g] + self.column_powers[g]
        for g in range(problem.groups):
            cost += (self.powers[g] + self.column_powers[g] - self.profile[g] * total) ** 2
        return STRICTNESS * problem.groups * cost / max(total, 1)

    cdef void count_power(self, Problem problem, const double *beam, double factor) noexcept nogil:
        """Add this multiple of a beam's power to each group."""
        cdef int g
        problem.measure_powers(beam, &self.column_powers[0])
        for g in range(problem.groups):
            self.powers[g] += factor * self.column_powers[g]
