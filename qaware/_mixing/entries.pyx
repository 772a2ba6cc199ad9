"""The search on the labels: change one entry of Q at a time, for as long as the surrogate rises.

With the other columns fixed, a column x adds one direction to the span. Its squared length in V is n, and the streams
of a part hear it as z. Stream k's error then falls by |y[k]|² / (n + zᴴ E z), where y is Γ z plus what the rows δ
hear. The slope in x says which move to try, and the exact value decides.
"""

import numpy as np

cimport cython
from libc.math cimport log

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, copy, scale, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport (
    allocate,
    duplicate,
    entry,
    find_whitener,
    multiply,
    plain,
    put,
    row,
    squared_norm,
    transpose,
)
from .._numerics.split cimport CONJUGATE, PLAIN, abs2, pair, scaled
from .surrogate cimport mean_squared_error

# The slope's forecast takes the curvature for this share of that of n. So it also tries some moves that may just gain.
cdef double HOPE = 0.85
# A column is left after this many moves have failed.
cdef int MOST_FAILURES = 2
# A move must gain this share of the value. On a fine alphabet none does, which saves the time of many tiny ones.
cdef double LEAST_GAIN = 2e-6


@cython.final
cdef class EntrySearch:
    def __init__(self, Surrogate surrogate, int chains):
        cdef int antennas = surrogate.problem.antennas, rows = surrogate.rows.rows
        cdef list memory = []
        self.gains, self.gram = allocate(memory, rows, chains), allocate(memory, chains, chains)
        self.others, self.lengths = allocate(memory, chains, antennas), vector(antennas)
        self.column, self.slope = allocate(memory, 1, antennas), allocate(memory, 1, antennas)
        self.heard, self.pulls = allocate(memory, 1, rows), allocate(memory, 1, rows)
        self.leaked = allocate(memory, 1, surrogate.metric.most_rows + 1)
        self.covered, self.uncovered = allocate(memory, 1, chains), allocate(memory, 1, chains)
        self.vectors, self.whitener = allocate(memory, 3, surrogate.streams), allocate(memory, chains + 1, chains)
        self.left_out, self.mix = allocate(memory, chains, chains), allocate(memory, chains, chains)
        self.is_refused, self.memory = np.zeros(antennas, np.uint8), memory

    cdef int improve(self, Surrogate surrogate, Labels labels, int sweeps, Basis *basis) except -1 nogil:
        """Go round the columns, which hold labels, until none changes."""
        cdef int c, m, turn, unchanged = 0, chains = self.gram.rows
        for turn in range(sweeps * chains):
            c = turn % chains
            if unchanged <= 1:
                surrogate.metric.find_dual(basis)
                multiply(plain(basis.dual), basis.columns, &self.gram)
                multiply(plain(surrogate.rows), basis.columns, &self.gains)
            self.leave_out(surrogate, basis, c)
            for m in range(self.column.columns):
                put(self.column, 0, m, entry(basis.columns, m, c))
            unchanged = 1 if self.move_entries(surrogate, labels) else unchanged + 1
            for m in range(self.column.columns):
                put(basis.columns, m, c, entry(self.column, 0, m))
            if unchanged >= chains:
                break
        return 0

    cdef int leave_out(self, Surrogate surrogate, Basis *basis, int column) except -1 nogil:
        """Find P, `lengths`, and the surrogate's G and E, for all columns but this one."""
        cdef Matrix leaks = surrogate.metric.rows
        duplicate(self.gram, &self.left_out)
        row(self.left_out, column)[column] = 0
        find_whitener(self.left_out, &self.whitener)
        multiply(plain(self.whitener), basis.dual, &self.others)
        transpose(self.whitener, CONJUGATE, &self.mix)
        multiply(plain(self.gains), self.mix, &surrogate.gains)
        surrogate.find_errors()
        copy(leaks.half, &surrogate.metric.diagonal[0], &self.lengths[0])
        loops.split_add_squares(leaks.rows, leaks.half, leaks.entries, 1, &self.lengths[0])
        loops.split_add_squares(self.others.rows, leaks.half, self.others.entries, -1, &self.lengths[0])
        return spend(8.0 * self.mix.rows * leaks.half * (self.mix.rows + self.gains.rows))

    cdef int move_entries(self, Surrogate surrogate, Labels labels) except -1 nogil:
        """Make the most promising move again and again. Returns whether any gained."""
        cdef int m, chosen, failures = 0, moves = 0, antennas = self.column.columns
        cdef double curvature, promise, most
        cdef double complex old, label, slope, best = pair(0, 0)
        cdef Standing tried, now = self.evaluate(surrogate)
        self.find_slope(surrogate, now.cost)
        self.is_refused[:] = False
        while failures < MOST_FAILURES and moves < 2 * antennas:
            chosen, most = -1, LEAST_GAIN * now.value
            for m in range(antennas):
                curvature, old, slope = HOPE * now.cost * self.lengths[m], entry(self.column, 0, m), entry(
                    self.slope, 0, m)
                if curvature > 0 and abs2(slope) > most * curvature and not self.is_refused[m]:
                    label = labels.nearest(old + scaled(slope, 1 / curvature))
                    promise = 2 * ((label - old).conjugate() * slope).real - curvature * abs2(label - old)
                    if promise > most:
                        chosen, most, best = m, promise, label
            if chosen < 0:
                break
            old = entry(self.column, 0, chosen)
            put(self.column, 0, chosen, best)
            tried = self.evaluate(surrogate)
            if tried.value > now.value * (1 + LEAST_GAIN):
                now, moves = tried, moves + 1
                self.find_slope(surrogate, now.cost)
            else:
                put(self.column, 0, chosen, old)
                self.is_refused[chosen], failures = True, failures + 1
            spend(8.0 * self.column.half * (self.heard.columns + self.others.rows + surrogate.metric.rows.rows))
        return moves > 0

    cdef Standing evaluate(self, Surrogate surrogate) noexcept nogil:
        """Of `column`. Also leaves what `find_slope` needs."""
        cdef int j, k, m, first, streams = surrogate.streams, half = self.vectors.half
        cdef int gap = self.pulls.half, tangents = surrogate.rows.rows - surrogate.count  # where those of δ begin
        cdef double length = 0, whole, total, gained, error, price, cost
        cdef double *z = row(self.vectors, 0)
        cdef double *e = row(self.vectors, 1)
        cdef double *y = row(self.vectors, 2) if tangents else e
        cdef double *heard
        cdef double *pulls
        cdef Standing found = Standing(0, 0)
        hear(surrogate.rows, self.column, self.heard)
        hear(self.others, self.column, self.covered)
        clear(2 * self.leaked.half, self.leaked.entries)
        hear(surrogate.metric.rows, self.column, self.leaked)
        hear(surrogate.gains, self.covered, self.pulls)
        for m in range(self.column.columns):
            length += surrogate.metric.diagonal[m] * abs2(entry(self.column, 0, m))
        whole = length + squared_norm(self.leaked)
        # A column that lies in the span of the others adds only rounding error.
        length = max(whole - squared_norm(self.covered), 1e-9 * whole + 1e-100)
        for k in range(2 * self.pulls.half):
            self.heard.entries[k] -= self.pulls.entries[k]
        for j in range(surrogate.parts):
            first = j * streams
            heard, pulls = self.heard.entries + first, self.pulls.entries + first
            copy(streams, heard, z)
            copy(streams, heard + gap, z + half)
            loops.split_matvec(streams, half, row(surrogate.inverses, first), z, PLAIN, e, e + half)
            if tangents:
                loops.split_matvec(streams, half, row(surrogate.filters, first), z, PLAIN, y, y + half)
                for k in range(streams):
                    y[k], y[half + k] = y[k] + heard[tangents + k], y[half + k] + heard[gap + tangents + k]
            total, cost = length + max(loops.dot(2 * half, z, e), 0), 0
            for k in range(streams):
                gained = (y[k] ** 2 + y[half + k] ** 2) / total
                error = mean_squared_error(surrogate.errors[first + k] - gained)
                price = surrogate.weights[first + k] / (error * total)
                pulls[tangents + k], pulls[gap + tangents + k] = price * y[k], price * y[half + k]
                cost += price * gained
                found.value -= surrogate.weights[first + k] * log(error)
            scale(2 * half, -cost, e)
            loops.split_accumulate(streams, half, row(surrogate.filters, first), pulls + tangents,
                                   pulls + gap + tangents, CONJUGATE, e)
            copy(streams, e, pulls)
            copy(streams, e + half, pulls + gap)
            found.cost += cost
        return found

    cdef void find_slope(self, Surrogate surrogate, double cost) noexcept nogil:
        """At the column that was last evaluated: (rows − G P)ᴴ pulls − cost · (V − Pᴴ P) x."""
        cdef int j
        for j in range(2 * self.slope.half):
            self.slope.entries[j] = -cost * surrogate.metric.diagonal[j] * self.column.entries[j]
        for j in range(2 * self.leaked.half):
            self.leaked.entries[j] *= -cost
        for j in range(2 * self.covered.half):
            self.uncovered.entries[j] = -cost * self.covered.entries[j]
        add_adjoint(surrogate.gains, self.pulls, self.uncovered)
        for j in range(2 * self.covered.half):
            self.uncovered.entries[j] = -self.uncovered.entries[j]
        add_adjoint(surrogate.rows, self.pulls, self.slope)
        add_adjoint(surrogate.metric.rows, self.leaked, self.slope)
        add_adjoint(self.others, self.uncovered, self.slope)


cdef inline void hear(Matrix rows, Matrix x, Matrix out) noexcept nogil:
    """out = rows · x, where both vectors are matrices of one row."""
    loops.split_matvec(rows.rows, rows.half, rows.entries, x.entries, PLAIN, out.entries, out.entries + out.half)


cdef inline void add_adjoint(Matrix rows, Matrix x, Matrix out) noexcept nogil:
    """out += rowsᴴ · x."""
    loops.split_accumulate(rows.rows, rows.half, rows.entries, x.entries, x.entries + x.half, CONJUGATE, out.entries)
