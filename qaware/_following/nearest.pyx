"""The column search, aimed at given beams of one common scale. If the alphabet has a zero, a beam keeps its zeros."""

import numpy as np

cimport cython
from libc.math cimport sqrt

from .._numerics.linalg cimport clear, copy, matrix, scale as scale_by, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport allocate, entry, put, row, rows_of, set_zero, shaped
from .._numerics.split cimport pair

# Searches are kept for this many different numbers of antennas.
cdef int MOST_NARROWS = 16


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
        self.has_zero, self.narrows, self.settings = alphabet.has_zero, {}, (kept, alphabet, effort)
        self.support, self.squeezed = np.zeros(problem.antennas, np.intc), allocate(self.memory, kept + 1,
                                                                                    problem.antennas)
        self.zeros = np.full(alphabet.parts * problem.antennas, alphabet.zero_code, np.intc)

    cdef int find(self, Problem problem, Distance distance, Pool pool, Scale scale, double factor,
                  int *choice) except -1 nogil:
        """Add candidates near `factor` times the beams to the pool, and choose one of them for each column."""
        cdef int c, g, used
        cdef Matrix rows
        clear(problem.groups, &self.powers[0])
        for c in range(problem.columns):
            self.count_power(problem, row(distance.beams, c), factor * factor)
        for g in range(problem.groups):
            self.profile[g] = self.powers[g] / (factor * factor)
        for c in range(problem.columns):
            used = self.find_support(row(distance.beams, c)) if self.has_zero else problem.antennas
            if used:
                self.gather(problem, distance, c, used, &rows)
                choice[c] = self.propose(problem, pool, rows, row(distance.beams, c), used, scale, factor, c)
            else:
                choice[c] = pool.add(problem, c, &self.zeros[0], 0)
            # The next columns make up for what this one does to the groups.
            self.count_power(problem, row(distance.beams, c), -factor * factor)
            for g in range(problem.groups):
                self.powers[g] += pool.effects[c, choice[c], distance.powers_at + g]
        return 0

    cdef int find_support(self, const double *beam) noexcept nogil:
        """Returns how many antennas the beam uses."""
        cdef int m, used = 0
        for m in range(self.support.shape[0]):
            if beam[m] != 0 or beam[self.stack.half + m] != 0:
                self.support[used], used = m, used + 1
        return used

    cdef int gather(self, Problem problem, Distance distance, int column, int used, Matrix *rows) except -1 nogil:
        """One column's B, with at least one row, and at most as many as there are antennas."""
        cdef int i, m, own = column - column % problem.streams, count = distance.rows.rows
        cdef int first = distance.firsts[own], stop = distance.firsts[own + problem.streams]
        copy(count * 2 * problem.half, distance.rows.entries, self.stack.entries)
        scale_by((stop - first) * 2 * problem.half, sqrt(distance.own_shares[column]), row(self.stack, first))
        rows[0] = rows_of(self.stack, 0, count)
        for m in range(problem.antennas if used < problem.antennas else 0):
            for i in range(count if entry(distance.beams, column, m) == 0 else 0):
                put(self.stack, i, m, pair(0, 0))
        if count > problem.antennas:
            rows[0] = self.compressed
            rows.rows = self.compressor.compress(self.stack.entries, count, rows.entries,
                                                 self.residue * problem.antennas)
        if rows.rows == 0:
            rows.rows = 1
            clear(2 * problem.half, rows.entries)
        return 0

    cdef int propose(self, Problem problem, Pool pool, Matrix rows, const double *beam, int used, Scale scale,
                     double factor, int column) except -1 nogil:
        """Returns the number of a good candidate."""
        cdef double length = sqrt(loops.dot(2 * problem.half, beam, beam) / (2 * used))
        copy(2 * problem.half, beam, &self.direction[0])
        scale_by(2 * problem.half, 1 / length if length > 1e-140 else 0, &self.direction[0])
        self.forms.factor(0, &self.ones[0], rows.entries, rows.rows if self.proposer.needs_noise else 0)
        if used == problem.antennas:
            return search(self, self.proposer, problem, pool, column, rows, &self.direction[0], scale, factor, length)
        self.squeeze(problem, rows, used)
        return search(self, self.narrow, problem, pool, column, rows_of(self.squeezed, 0, rows.rows),
                      row(self.squeezed, rows.rows), scale, factor, length)

    cdef int squeeze(self, Problem problem, Matrix rows, int used) except -1 nogil:
        """Prepare a search on the support alone. A search of the whole array would rely on the unused antennas most."""
        cdef int i, j
        cdef Matrix direction = shaped(&self.direction[0], 1, problem.antennas)
        set_zero(rows.rows + 1, used, &self.squeezed)
        for j in range(used):
            for i in range(rows.rows):
                put(self.squeezed, i, j, entry(rows, i, self.support[j]))
            put(self.squeezed, rows.rows, j, entry(direction, 0, self.support[j]))
        with gil:
            if used not in self.narrows:
                if len(self.narrows) == MOST_NARROWS:
                    self.narrows.clear()
                self.narrows[used] = Proposer(problem, *self.settings, used)
            self.narrow = self.narrows[used]
        self.narrow.support = &self.support[0]
        return 0

    cdef void count_power(self, Problem problem, const double *beam, double factor) noexcept nogil:
        """Add this multiple of a beam's power to each group."""
        cdef int g
        problem.measure_powers(beam, &self.column_powers[0])
        for g in range(problem.groups):
            self.powers[g] += factor * self.column_powers[g]


cdef int search(NearestCodes nearest, Proposer proposer, Problem problem, Pool pool, int column, Matrix rows,
                const double *direction, Scale scale, double factor, double length) except -1 nogil:
    """The targets differ in their phases, and perhaps in their exponents."""
    cdef int turn
    for turn in range(proposer.count):
        proposer.aim(turn, column * proposer.count + turn + 1, scale, factor * length, &nearest.powers[0],
                     &nearest.profile[0])
    proposer.propose(problem, pool, column, rows.entries, rows.rows, nearest.forms.log_det(0),
                     factor * factor / problem.columns, direction, scale, factor * length)
    return proposer.firsts[0]
