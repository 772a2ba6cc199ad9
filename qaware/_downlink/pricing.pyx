"""Interference pricing: set the prices for one user's beam, search around some targets, and choose by the true rate."""

import numpy as np

cimport cython
from libc.math cimport M_PI, cos, exp, floor, fmod, hypot, ldexp, log, log2, sin, sqrt

from .._numerics.linalg cimport clip, matrix
from .._search.column cimport ColumnSearch
from .pool cimport Pool
from .prices cimport Prices
from .scorer cimport Scorer

# Multiples of these, modulo 1, are evenly spread however many are taken.
cdef double PHASE_STRIDE = 0.6180339887498949, DITHER_STRIDE = 0.7548776662466927
# The first round tries gains within exp(±this) of the continuous one; the rate is flat to about there.
cdef double FIRST_SPREAD = 0.22
# A reduced basis is not worth its time if it would gain a column less than this.
cdef double NOTICEABLE_NATS = 0.003
# In steps. An alphabet with no zero spends power on a user whose beam is smaller, who may as well be served with it.
cdef double SWITCHED_OFF_SIZE = 0.3, REVIVED_SIZE = 0.6
# A beam takes the next exponent once it is this many octaves above the loading; the dither lets the pool try both.
cdef double LEAST_OVERLOAD = 0.3, OVERLOAD_DITHER = 0.4
# In steps: outside any box, and still harmless in single precision.
cdef double LARGEST_SIZE = 1e6


@cython.final
cdef class Pricing:
    """The scale of the whole matrix does not matter, so beams are in steps of the alphabet."""

    cdef Scorer scorer
    cdef Prices prices
    cdef ColumnSearch search
    cdef Pool pool
    cdef int users, n, levels, max_exponent, rounds, tries, trials
    cdef double zero, loading
    cdef double[::1] beam, target       # (n,)
    cdef int[:, ::1] starts             # (tries, users): the first candidate of each try

    def __init__(self, int users, int antennas, alphabet, double loading, effort):
        """`loading` is the root mean square entry, in steps, around which scales are tried."""
        self.users, self.n, self.levels = users, 2 * antennas, alphabet.levels
        self.zero, self.max_exponent, self.loading = alphabet.zero, alphabet.max_exponent, loading
        self.rounds, self.tries = effort.rounds, effort.tries
        self.scorer = Scorer(users, antennas)
        self.prices = Prices(self.scorer)
        self.search = ColumnSearch(2 * users, self.n, alphabet.levels, width=effort.width, leaves=effort.leaves,
                                   guidance=effort.guidance, tail=effort.tail)
        self.pool = Pool(self.scorer, self.rounds * self.tries * self.search.leaves.shape[0], self.zero)
        self.beam, self.target = matrix(2, self.n)
        self.starts = np.zeros((self.tries, users), np.intc)

    def solve(self, const double complex[:, :, ::1] channels, const double[:, ::1] weights,
              const double[:, :, ::1] ideal, double step, int[:, :, ::1] codes, int[:, ::1] exponents,
              double[:, ::1] history):
        """Quantize each continuous solution in `ideal`, which has unit power. `history` gets each round's rate."""
        cdef Py_ssize_t b
        with nogil:
            for b in range(channels.shape[0]):
                self.scorer.load(&channels[b, 0, 0], &weights[b, 0])
                self.prices.load()
                self.start(&ideal[b, 0, 0], step)
                self.run(&history[b, 0])
                self.pool.answer(&codes[b, 0, 0], &exponents[b, 0])

    cdef void start(self, const double *ideal, double step) noexcept nogil:
        """Forget the last channel, and give the scorer the continuous solution at the nominal loading."""
        cdef int j, k, n = self.n
        cdef double power, scale, typical = 0
        for k in range(self.users):
            power = 0
            for j in range(n):
                power += ideal[k * n + j] ** 2
            typical += power * power
        # Weighting the beams by their power keeps switched-off users out of the average.
        scale = self.loading / sqrt(typical / n)
        if self.zero == self.levels // 2:
            # Block floating point has an absolute scale, so stay within half an octave of the nominal power.
            scale = ldexp(scale, <int>min(floor(0.5 - log2(scale * step)), self.max_exponent))
        for k in range(self.users):
            for j in range(n):
                self.beam[j] = scale * ideal[k * n + j]
            self.scorer.set_beam(k, &self.beam[0])
        self.pool.clear()
        self.search.forget()
        self.trials = 0

    cdef int run(self, double *history) except -1 nogil:
        cdef int k, done
        cdef double spread = FIRST_SPREAD
        for done in range(self.rounds):
            for k in range(self.users):
                self.propose(k, spread)
                if done > 0:
                    self.pool.choose_best(k)
            history[done] = self.pool.combine(self.starts, done > 0) / log(2)
            spread = spread / 2
        return 0

    cdef int propose(self, int k, double spread) except -1 nogil:
        """Add candidates for user k to the pool, at several phases and at gains within exp(±spread) of its own."""
        cdef int turn, leaf, found, exponent
        cdef double size, dither, gain = hypot(self.scorer.gains[k, 2 * k], self.scorer.gains[k, 2 * k + 1])
        cdef bint may_revive = self.zero != floor(self.zero) and self.scorer.weights[k] > 0
        self.prices.update(k)
        self.search.load(self.prices.rows, self.prices.noise)
        for turn in range(self.tries):
            self.trials += 1
            dither = fmod(self.trials * DITHER_STRIDE, 1)
            size = gain * self.prices.size_per_gain * exp(spread * ((2.0 * turn + 1) / self.tries - 1))
            if size < SWITCHED_OFF_SIZE and may_revive and turn > 0:
                size = REVIVED_SIZE * dither
            exponent = <int>clip(log2(size / self.loading) + LEAST_OVERLOAD + OVERLOAD_DITHER * dither,
                                 0, self.max_exponent)
            self.aim(min(ldexp(size, -exponent), LARGEST_SIZE), M_PI / 2 * fmod(self.trials * PHASE_STRIDE, 1))
            found = self.search.find(&self.target[0], NOTICEABLE_NATS / ldexp(self.prices.multiplier, 2 * exponent))
            self.starts[turn, k] = self.pool.count[k]
            for leaf in range(found):
                self.pool.add(k, &self.search.leaves[leaf, 0], exponent)
        return 0

    cdef void aim(self, double size, double phase) noexcept nogil:
        """Make `target` the cheapest beam at this root mean square and phase, in code units."""
        cdef int j
        cdef double real = size * cos(phase), imaginary = size * sin(phase)
        cdef const double *direction = &self.prices.direction[0]
        for j in range(0, self.n, 2):
            self.target[j] = self.zero + real * direction[j] - imaginary * direction[j + 1]
            self.target[j + 1] = self.zero + imaginary * direction[j] + real * direction[j + 1]
