"""The column search, aimed at given beams of one common scale."""

import numpy as np

cimport cython
from libc.math cimport sqrt

from .._numerics.linalg cimport clear, copy, matrix, scale as scale_by, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport allocate, row, rows_of


@cython.final
cdef class NearestCodes:
    def __init__(self, Problem problem, int most_rows, alphabet, effort):
        cdef int kept = min(most_rows, problem.antennas)
        self.residue, self.memory, self.proposer = effort.residue, [], Proposer(problem, kept, alphabet, effort)
        self.forms, self.compressor = Forms(1, kept, problem.antennas), Compressor(problem.antennas, most_rows)
        self.stack = allocate(self.memory, most_rows, problem.antennas)
        self.compressed = allocate(self.memory, kept, problem.antennas)
        self.ones, self.direction = np.ones(2 * problem.half), vector(2 * problem.half)
        self.profile, self.powers, self.column_powers = matrix(3, problem.groups)

    cdef int find(self, Problem problem, Distance distance, Pool pool, Scale scale, double factor,
                  int *choice) except -1 nogil:
        """Add candidates near `factor` times the beams to the pool, and choose one of them for each column."""
        cdef int c, g
        cdef Matrix rows
        clear(problem.groups, &self.powers[0])
        for c in range(problem.columns):
            self.count_power(problem, row(distance.beams, c), factor * factor)
        for g in range(problem.groups):
            self.profile[g] = self.powers[g] / (factor * factor)
        for c in range(problem.columns):
            self.gather(problem, distance, c, &rows)
            self.propose(problem, pool, rows, row(distance.beams, c), scale, factor, c)
            choice[c] = self.proposer.firsts[0]
            # The next columns make up for what this one does to the groups.
            self.count_power(problem, row(distance.beams, c), -factor * factor)
            for g in range(problem.groups):
                self.powers[g] += pool.effects[c, choice[c], distance.powers_at + g]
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

    cdef int propose(self, Problem problem, Pool pool, Matrix rows, const double *beam, Scale scale, double factor,
                     int column) except -1 nogil:
        """The targets differ in their phases, and perhaps in their exponents."""
        cdef int turn
        cdef double length = sqrt(loops.dot(2 * problem.half, beam, beam) / (2 * problem.antennas))
        copy(2 * problem.half, beam, &self.direction[0])
        scale_by(2 * problem.half, 1 / length if length > 1e-140 else 0, &self.direction[0])
        for turn in range(self.proposer.count):
            self.proposer.aim(problem, turn, column * self.proposer.count + turn + 1, scale, factor * length,
                              &self.powers[0], &self.profile[0])
        self.forms.factor(0, &self.ones[0], rows.entries, rows.rows if self.proposer.needs_noise else 0)
        return self.proposer.propose(problem, pool, column, rows.entries, rows.rows, self.forms.log_det(0),
                                     factor * factor / problem.columns, &self.direction[0], scale, factor * length)

    cdef void count_power(self, Problem problem, const double *beam, double factor) noexcept nogil:
        """Add this multiple of a beam's power to each group."""
        cdef int g
        problem.measure_powers(beam, &self.column_powers[0])
        for g in range(problem.groups):
            self.powers[g] += factor * self.column_powers[g]
