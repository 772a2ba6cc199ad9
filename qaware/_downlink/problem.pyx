"""One channel with its sizes, weights and objective, and what a beam does on it. Only `load` changes it."""

cimport cython

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport dot, matrix, padded, vector
from .._numerics.split cimport PLAIN, split, split_matvec

OBJECTIVES = {"sum-rate": SUM_RATE, "proportional-fair": PROPORTIONAL_FAIR, "max-min": MAX_MIN}

# Rows that go through all the beams together: with the beams, they fit the first-level cache at usual sizes.
cdef int BLOCK = 16


@cython.final
cdef class Problem:
    """Beams, gains and the channel's rows are complex vectors in split form."""

    def __init__(self, model):
        self.objective = OBJECTIVES[model.objective]
        self.users, self.user_antennas, self.streams = model.users, model.user_antennas, model.streams
        self.bundle, self.antennas, self.groups = model.bundle, model.antennas, model.groups
        self.columns, self.user_rows = model.columns, self.bundle * self.user_antennas
        self.rows = self.users * self.user_rows
        self.half, self.rows_half = padded(self.antennas), padded(self.rows)
        self.powers_at = 2 * self.rows_half
        self.effect_size = self.powers_at + padded(self.groups)
        self.channel, self.weights = matrix(self.rows, 2 * self.half), vector(self.users)

    cdef int load(self, const double complex *channel, const double *weights) except -1 nogil:
        """`channel` is (bundle, users, user_antennas, antennas)."""
        cdef int s, i, n
        self.has_equal_weights = True
        for i in range(self.users):
            self.weights[i] = weights[i]
            self.has_equal_weights &= weights[i] == 1
        for s in range(self.bundle):
            for i in range(self.users):
                for n in range(self.user_antennas):
                    split(self.antennas, self.half, <const double *>channel,
                          &self.channel[i * self.user_rows + s * self.user_antennas + n, 0])
                    channel += self.antennas
        return spend(4.0 * self.rows * self.half)

    cdef void measure(self, const double *beam, double *effect) noexcept nogil:
        split_matvec(self.rows, self.half, &self.channel[0, 0], beam, PLAIN, effect, effect + self.rows_half)
        self.measure_powers(beam, effect + self.powers_at)

    cdef void measure_powers(self, const double *beam, double *powers) noexcept nogil:
        cdef int g, m, size = self.antennas // self.groups
        if self.groups == 1:
            powers[0] = dot(2 * self.half, beam, beam)
            return
        for g in range(self.groups):
            powers[g] = 0
            for m in range(g * size, (g + 1) * size):
                powers[g] += beam[m] * beam[m] + beam[self.half + m] * beam[self.half + m]

    cdef int measure_all(self, const double[:, ::1] beams, double[:, ::1] effects) except -1 nogil:
        cdef int c, first = 0
        while first < self.rows:
            for c in range(self.columns):
                split_matvec(min(BLOCK, self.rows - first), self.half, &self.channel[first, 0], &beams[c, 0], PLAIN,
                             &effects[c, first], &effects[c, self.rows_half + first])
            spend(4.0 * BLOCK * self.half * self.columns)
            first += BLOCK
        for c in range(self.columns):
            self.measure_powers(&beams[c, 0], &effects[c, self.powers_at])
        return 0
