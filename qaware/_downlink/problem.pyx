"""One channel with its sizes, weights and objective, and what a beam does on it. Only `load` changes it."""

import numpy as np

cimport cython

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, matrix, vector
from .._numerics.loops cimport loops, padded
from .._numerics.matrices cimport allocate, multiply, plain, shaped, transpose
from .._numerics.split cimport PLAIN

OBJECTIVES = {"sum-rate": SUM_RATE, "proportional-fair": PROPORTIONAL_FAIR, "max-min": MAX_MIN}

# Rows that go through all the beams together: with the beams, they fit the first-level cache at usual sizes.
cdef int BLOCK = 16


@cython.final
cdef class Batch:
    """Whitened channels (B, bundle, rows, antennas), their users' weights, and their rows' errors or None."""

    def __init__(self, channels, weights, errors, spreads=None):
        self.channels, self.weights, self.count, self.spreads = channels, weights, len(channels), spreads
        if errors is not None:
            self.factors, _, self.ranks, self.index, self.error_gains = errors


@cython.final
cdef class Problem:
    """Beams, gains and the channel's rows are complex vectors in split form."""

    def __init__(self, model):
        if model.columns > MOST_COLUMNS:
            raise ValueError(f"the kernels take at most {MOST_COLUMNS} columns, not {model.columns}")
        self.objective = OBJECTIVES[model.objective]
        self.users, self.user_antennas, self.streams = model.users, model.user_antennas, model.streams
        self.bundle, self.antennas, self.groups = model.bundle, model.antennas, model.groups
        self.columns, self.user_rows = model.columns, self.bundle * self.user_antennas
        self.rows = self.users * self.user_rows
        self.half, self.rows_half = padded(self.antennas), padded(self.rows)
        self.channel, self.weights = matrix(self.rows, 2 * self.half), vector(self.users)
        self.errors = 0 if not model.error_rank else self.rows if model.errors_differ else self.rows // self.bundle
        self.errors_half, self.errors_differ = padded(model.error_rank), model.errors_differ
        self.spread = shaped(NULL, model.antennas if model.array else 0, model.array)
        self.sent = vector(2 * self.spread.half)
        self.powers_at = 2 * self.rows_half + 2 * self.errors * self.errors_half
        self.effect_size = self.powers_at + padded(self.groups)
        cdef unsigned char[::1] memory = np.zeros((self.errors + 1) * sizeof(ErrorFactor), np.uint8)
        self.memory, self.factors = [memory], <ErrorFactor *>&memory[0]
        self.by_antenna = allocate(self.memory, self.antennas, self.columns)
        self.gains = allocate(self.memory, BLOCK, self.columns)
        self.row_errors, self.error_gains = np.zeros(self.rows, np.intc), vector(self.rows)

    cdef int load(self, Batch batch, Py_ssize_t b) except -1 nogil:
        """The errors' factors are not copied, so the batch must outlive their use."""
        cdef int s, i, n, row, given, e, table
        if self.spread.rows:
            self.spread.entries = <double *>&batch.spreads[b, 0, 0]
        self.has_equal_weights = True
        for i in range(self.users):
            self.weights[i] = batch.weights[b, i]
            self.has_equal_weights &= self.weights[i] == 1
            for s in range(self.bundle):
                for n in range(self.user_antennas):
                    row, given = i * self.user_rows + s * self.user_antennas + n, i * self.user_antennas + n
                    loops.split(self.antennas, self.half, <const double *>&batch.channels[b, s, given, 0],
                                &self.channel[row, 0])
                    if self.errors:
                        e, table = row if self.errors == self.rows else given, batch.index[b, s, given]
                        self.row_errors[row], self.error_gains[row] = e, batch.error_gains[b, s, given]
                        self.factors[e] = ErrorFactor(&batch.factors[table, 0, 0], batch.ranks[b, s, given],
                                                      2 * self.rows_half + 2 * e * self.errors_half)
        return spend(4.0 * self.rows * self.half)

    cdef void split_beams(self, const double complex *beams, double[:, ::1] out) noexcept nogil:
        cdef int c
        for c in range(self.columns):
            loops.split(self.antennas, self.half, <const double *>(beams + c * self.antennas), &out[c, 0])

    cdef void measure(self, const double *beam, double *effect) noexcept nogil:
        loops.split_matvec(self.rows, self.half, &self.channel[0, 0], beam, PLAIN, effect, effect + self.rows_half)
        self.measure_errors(beam, effect)
        self.measure_powers(beam, effect + self.powers_at)

    cdef void measure_errors(self, const double *beam, double *effect) noexcept nogil:
        cdef int e
        cdef double *out
        for e in range(self.errors):
            out = effect + self.factors[e].at
            clear(2 * self.errors_half, out)
            loops.split_matvec(self.factors[e].rank, self.half, self.factors[e].rows, beam, PLAIN, out,
                               out + self.errors_half)

    cdef void add_error_noise(self, int column, const double *effect, double *noises) noexcept nogil:
        """Add to each row what this column leaks through that row's error. Its own user measures its own gain."""
        cdef int e, user, row, each = self.errors // self.users
        cdef double leaked
        for e in range(self.errors):
            user = e // each
            if user != column // self.streams:
                leaked = loops.dot(2 * self.errors_half, effect + self.factors[e].at, effect + self.factors[e].at)
                row = user * self.user_rows + e % each
                while row < (user + 1) * self.user_rows:
                    noises[row] += self.error_gains[row] * leaked
                    row += each

    cdef double *send(self, const double *beam) noexcept nogil:
        """What the array sends for a beam on the chains."""
        clear(2 * self.spread.half, &self.sent[0])
        loops.split_accumulate(self.antennas, self.spread.half, self.spread.entries, beam, beam + self.half, PLAIN,
                               &self.sent[0])
        return &self.sent[0]

    cdef void measure_powers(self, const double *beam, double *powers) noexcept nogil:
        cdef int g, m, size = self.antennas // self.groups, half = self.half
        if self.groups == 1:
            powers[0] = loops.dot(2 * self.half, beam, beam)
            return
        if self.spread.rows:
            beam, size, half = self.send(beam), self.spread.columns // self.groups, self.spread.half
        for g in range(self.groups):
            powers[g] = 0
            for m in range(g * size, (g + 1) * size):
                powers[g] += beam[m] * beam[m] + beam[half + m] * beam[half + m]

    cdef int measure_all(self, const double[:, ::1] beams, double[:, ::1] effects) except -1 nogil:
        cdef int c, e
        transpose(shaped(<double *>&beams[0, 0], self.columns, self.antennas), PLAIN, &self.by_antenna)
        for c in range(self.columns):
            clear(self.powers_at - 2 * self.rows_half, &effects[c, 2 * self.rows_half])
            self.measure_powers(&beams[c, 0], &effects[c, self.powers_at])
        for e in range(self.errors):
            self.measure_rows(self.factors[e].rows, self.factors[e].rank, self.errors_half,
                              &effects[0, self.factors[e].at])
        return self.measure_rows(&self.channel[0, 0], self.rows, self.rows_half, &effects[0, 0])

    cdef int measure_rows(self, const double *rows, int count, int half, double *effects) except -1 nogil:
        """Write these rows times each beam of `by_antenna` into that beam's effect, in split form with this half."""
        cdef int c, i, first = 0
        cdef const double *gains
        cdef double *out
        while first < count:
            multiply(plain(shaped(<double *>rows + 2 * self.half * first, min(BLOCK, count - first), self.antennas)),
                     self.by_antenna, &self.gains)
            for i in range(self.gains.rows):
                gains, out = self.gains.entries + 2 * self.gains.half * i, effects + first + i
                for c in range(self.columns):
                    out[c * self.effect_size], out[c * self.effect_size + half] = gains[c], gains[self.gains.half + c]
            spend(4.0 * BLOCK * self.half * self.columns)
            first += BLOCK
        return 0
