"""Local search that moves one or two unknowns by one label at a time.

At high SNR one move alone disturbs B z far too much, but among the many pairs some nearly cancel.
"""

cimport cython
from libc.math cimport INFINITY

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport matrix
from .._numerics.loops cimport loops, padded

cdef enum:
    # Pairs are formed within windows of this many unknowns, which keeps the time linear in their number.
    WINDOW = 256
    MOST_PASSES = 3

# A relative saving below this is rounding error, and taking it could go round in circles.
cdef double NOTICEABLE = 1e-9


@cython.final
cdef class Descent:
    """Lowers ‖y − B z‖² + ridge ‖z − anchor‖². Row j of `gram` is twice row j of BᵀB + ridge I, within j's window."""

    def __init__(self, const double[:, ::1] rows, int n, int levels):
        self.rows, self.rank, self.n, self.top = rows, rows.shape[0], n, levels - 1
        self.window = min(n, WINDOW)
        self.gram = matrix(n, self.window)
        self.column, self.residual = matrix(2, self.rank)
        self.slope, self.up, self.down = matrix(3, self.window)

    cdef int load(self, double ridge) except -1 nogil:
        """Call this whenever the rows have changed."""
        cdef int i, j, first
        self.ridge = ridge
        for j in range(self.n):
            first = j - j % self.window
            for i in range(self.rank):
                self.column[i] = 2 * self.rows[i, j]
            loops.combine(self.rank, min(self.window, self.n - first), &self.rows[0, first], self.rows.shape[1],
                          &self.column[0], &self.gram[j, 0])
            self.gram[j, j - first] += 2 * ridge
            spend(self.rank * self.window)
        return 0

    cdef int run(self, const double *y, const double *anchor, double *codes) except -1 nogil:
        cdef int i, turn, first, size, idle = 0, windows = (self.n - 1) // self.window + 1
        cdef double least
        for turn in range(MOST_PASSES * windows):
            first = turn % windows * self.window
            size = min(self.window, self.n - first)
            loops.matvec(self.rank, self.n, &self.rows[0, 0], self.rows.shape[1], codes, &self.residual[0])
            for i in range(self.rank):
                self.residual[i] = 2 * (self.residual[i] - y[i])
            loops.combine(self.rank, size, &self.rows[0, first], self.rows.shape[1], &self.residual[0], &self.slope[0])
            for i in range(size):
                self.slope[i] += 2 * self.ridge * (codes[first + i] - anchor[first + i])
            least = NOTICEABLE * (self.ridge + loops.dot(self.rank, &self.residual[0], &self.residual[0]))
            idle += 1
            for _ in range(4 * size):
                if not self.move(first, size, codes + first, least):
                    break
                idle = 1
                spend(2.0 * size * size)
            if idle == windows:
                break
        return 0

    cdef bint move(self, int first, int size, double *codes, double least) noexcept nogil:
        """Make the window's best move, if it saves more than `least`."""
        cdef int i, j, start, sign, best_sign = 0, other_sign = 0, one = -1, other = -1
        cdef double change, best = -least
        cdef double[2] own, partner
        for j in range(padded(size)):
            self.up[j] = self.down[j] = INFINITY
        # Going down, each unknown meets only the partners above it.
        for i in range(size - 1, -1, -1):
            start = i & ~7
            own[0] = self.gram[first + i, i] / 2 + self.slope[i] if codes[i] < self.top else INFINITY
            own[1] = self.gram[first + i, i] / 2 - self.slope[i] if codes[i] > 0 else INFINITY
            loops.least_sums(size - start, &self.up[start], &self.down[start], &self.gram[first + i, start], partner)
            for sign in range(2):
                if own[sign] + partner[sign] < best:
                    best, one, best_sign = own[sign] + partner[sign] - least, i, 1 - 2 * sign
            self.up[i], self.down[i] = own[0], own[1]
        if one < 0:
            return False
        best = 0
        for j in range(one + 1, size):
            for sign in range(-1, 2, 2):
                change = (self.up[j] if sign > 0 else self.down[j]) + sign * best_sign * self.gram[first + one, j]
                if change < best:
                    best, other, other_sign = change - least, j, sign
        codes[one] += best_sign
        loops.axpy(size, best_sign, &self.gram[first + one, 0], &self.slope[0])
        if other >= 0:
            codes[other] += other_sign
            loops.axpy(size, other_sign, &self.gram[first + other, 0], &self.slope[0])
        return True
