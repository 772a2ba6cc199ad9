"""The paper's heuristic: try each entry's four nearest labels, one entry at a time."""

cimport cython

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport copy, matrix, take_largest, vector
from .._numerics.split cimport split_add_multiple
from .scorer cimport Scorer

# Keeps rounding error from passing for a gain.
cdef double GAIN_MARGIN = 1 + 1e-13


@cython.final
cdef class Refinement:
    cdef Scorer scorer
    cdef int levels
    cdef double zero
    cdef double value                   # the objective of the present codes
    cdef double[:, ::1] by_antenna      # (antennas, 2 rows_half): the channel, transposed
    cdef double[:, ::1] gains, powers   # (4, 2 rows_half), (4, groups): of a beam with each option
    cdef double[::1] beam               # (2 antennas,)
    cdef double[::1] generated          # (columns,): the interference that each causes

    def __init__(self, model, int levels, double zero):
        self.scorer, self.levels, self.zero = Scorer(model), levels, zero
        self.by_antenna = matrix(model.antennas, 2 * self.scorer.rows_half)
        self.gains, self.powers = matrix(4, 2 * self.scorer.rows_half), matrix(4, model.groups)
        self.beam, self.generated = vector(2 * model.antennas), vector(model.columns)

    def solve(self, const double complex[:, :, :, ::1] channels, const double[:, ::1] weights,
              const double[:, :, ::1] ideal, const double[:, ::1] steps, int[:, :, ::1] codes):
        """Improve `codes`, the rounding of `ideal` (in code units). Code z of beam c is worth steps[c] · (z − zero)."""
        cdef Py_ssize_t b
        cdef int c, m
        with nogil:
            for b in range(channels.shape[0]):
                self.load(&channels[b, 0, 0, 0], &weights[b, 0])
                for c in range(self.scorer.columns):
                    self.set_beam(c, &codes[b, c, 0], steps[b, c])
                for _ in range(self.scorer.columns):
                    c = take_largest(self.scorer.columns, &self.generated[0])
                    self.scorer.isolate(c)
                    self.value = self.scorer.score(&self.scorer.gains[c, 0], &self.scorer.powers[c, 0])
                    for m in range(self.scorer.antennas):
                        self.refine_entry(m, &ideal[b, c, 2 * m], steps[b, c], &codes[b, c, 2 * m])
                        spend(3 * self.scorer.work())

    cdef int load(self, const double complex *channel, const double *weights) except -1 nogil:
        cdef int row, m
        self.scorer.load(channel, weights)
        for row in range(self.scorer.rows):
            for m in range(self.scorer.antennas):
                self.by_antenna[m, row] = self.scorer.channel[row, m]
                self.by_antenna[m, self.scorer.rows_half + row] = self.scorer.channel[row, self.scorer.half + m]
        return 0

    cdef int set_beam(self, int column, const int *codes, double step) except -1 nogil:
        cdef int j, row, user = column // self.scorer.streams
        for j in range(2 * self.scorer.antennas):
            self.beam[j] = step * (codes[j] - self.zero)
        self.scorer.set_interleaved(column, &self.beam[0])
        self.generated[column] = 0
        for row in range(self.scorer.rows):
            if row // self.scorer.user_rows != user:
                self.generated[column] += (self.scorer.gains[column, row] ** 2
                                           + self.scorer.gains[column, self.scorer.rows_half + row] ** 2)
        return spend(4.0 * self.scorer.rows * self.scorer.half)

    cdef void refine_entry(self, int m, const double *ideal, double step, int *codes) noexcept nogil:
        """Options 1, 2 and 3 take the second nearest label in the real part, the imaginary part and both."""
        cdef int part, option, chosen = 0, column = self.scorer.column
        cdef int group = m * self.scorer.groups // self.scorer.antennas
        cdef int[2] second
        cdef int[4][2] moves
        cdef double value
        for part in range(2):
            second[part] = -1
            if codes[part] == 0 or (ideal[part] >= codes[part] and codes[part] < self.levels - 1):
                second[part] = 1
        moves[1], moves[2], moves[3] = [second[0], 0], [0, second[1]], second
        for option in range(1, 4):
            self.vary(option, m, group, step, codes, moves[option])
            value = self.scorer.score(&self.gains[option, 0], &self.powers[option, 0])
            if value > self.value * GAIN_MARGIN:
                chosen, self.value = option, value
        if chosen:
            copy(2 * self.scorer.rows_half, &self.gains[chosen, 0], &self.scorer.gains[column, 0])
            copy(self.scorer.groups, &self.powers[chosen, 0], &self.scorer.powers[column, 0])
            codes[0] += moves[chosen][0]
            codes[1] += moves[chosen][1]

    cdef inline void vary(self, int option, int m, int group, double step, const int *codes,
                          const int *moves) noexcept nogil:
        """Work out the isolated beam's gains and powers with antenna m's codes moved."""
        cdef int g, part, rows_half = self.scorer.rows_half, groups = self.scorer.groups
        cdef double extra = 0
        cdef const double *before = &self.scorer.powers[self.scorer.column, 0]
        split_add_multiple(rows_half, &self.scorer.gains[self.scorer.column, 0], step * moves[0], step * moves[1],
                           &self.by_antenna[m, 0], &self.gains[option, 0])
        for part in range(2):
            extra += moves[part] * (2 * (codes[part] - self.zero) + moves[part])
        for g in range(groups):
            self.powers[option, g] = before[g] + (step * step * extra if g == group else 0)
