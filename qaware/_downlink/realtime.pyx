"""Pricing at little more than the cost of rounding: one form and one plan serve all the beams of a precoder."""

cimport cython
from libc.math cimport ldexp, sqrt
from libc.string cimport memcpy

from .._numerics.linalg cimport clear, dot, matrix
from .._search.column cimport ColumnSearch
from .loading cimport Loading
from .objective cimport SUM_RATE
from .prices cimport Prices
from .scorer cimport Scorer

# For each antenna: the trace that the form may lose to compression. Plain rounding leaks far more.
cdef double ROUGH = 2
# See `Loading.balance`.
cdef double STIFFNESS = 2
# The lanes find phases at which a beam's largest entries are not along an axis, so only this share of them counts.
cdef double PEAK_SHARE = 0.8
# Below this many bits for each stream, the beams are made this much larger.
cdef double SHALLOW_BITS = 6, SHALLOW_LOADING = 1.15
# In steps: a beam that is smaller would round to nothing of use.
cdef double LEAST_FAIR_SIZE = 0.5


@cython.final
cdef class Realtime:
    """A beam's error is priced at its own user as if it were leakage, which is what makes the form the same for all."""

    cdef Scorer scorer
    cdef Prices prices
    cdef Loading loading
    cdef ColumnSearch search
    cdef double size, shallow_bits
    cdef double[::1] beam   # (2 half,): one that has been rounded
    cdef double[::1] peaks  # (2 half,): each antenna's largest magnitude, in steps, as a real vector

    def __init__(self, model, alphabet, effort):
        self.scorer, self.size = Scorer(model), effort.size
        self.shallow_bits = SHALLOW_BITS * (model.columns if model.objective == "sum-rate" else model.streams)
        self.prices, self.loading = Prices(self.scorer, 1), Loading(self.scorer, alphabet, effort.size)
        self.search = ColumnSearch(model.antennas, self.prices.forms.rows.shape[1], model.groups, alphabet, effort)
        self.beam, self.peaks = matrix(2, 2 * self.scorer.half)

    def solve(self, const double complex[:, :, :, ::1] channels, const double[:, ::1] weights, ideal,
              int[:, :, ::1] codes, int[:, ::1] exponents):
        cdef Py_ssize_t b
        cdef int c
        cdef double bits
        cdef const int[::1] steps = ideal.steps
        cdef const double[:, ::1] history = ideal.history
        cdef const double complex[:, :, ::1] beams = ideal.beams
        cdef const double[:, ::1] user_priors = ideal.user_priors, group_priors = ideal.group_priors
        with nogil:
            for b in range(channels.shape[0]):
                self.scorer.load(&channels[b, 0, 0, 0], &weights[b, 0])
                # Where the nulls are shallow the feedback is small, and clipping does little harm.
                bits = history[b, steps[b] - 1]
                self.loading.nominal = self.size * (SHALLOW_LOADING if bits < self.shallow_bits else 1)
                self.loading.load(&beams[b, 0, 0])
                self.plan(&user_priors[b, 0], &group_priors[b, 0])
                for c in range(self.scorer.columns):
                    exponents[b, c] = self.round(c, &codes[b, c, 0])

    cdef int plan(self, const double *user_priors, const double *group_priors) except -1 nogil:
        cdef const double *beam
        cdef int c, m, rank, length = 2 * self.scorer.half
        cdef double unit
        cdef double *rows = &self.prices.forms.rows[0, 0, 0]
        self.scorer.objective.least_rate.load(user_priors, 0)
        self.scorer.objective.most_power.load(group_priors, 0)
        self.scorer.objective.sharpen(1)
        self.scorer.evaluate()
        self.prices.update()
        self.prices.price_leakage(ROUGH * self.scorer.antennas)
        rank = self.prices.gather(0, -1, ROUGH * self.scorer.antennas)
        # The plan avoids ending on antennas on which any of the beams is near the edge of the box.
        clear(length, &self.peaks[0])
        for c in range(self.scorer.columns):
            beam = &self.loading.beams[c, 0]
            unit = ldexp(1, -2 * self.loading.choose_exponent(self.size_of(c), 0.5))
            for m in range(self.scorer.antennas):
                self.peaks[m] = max(self.peaks[m], unit * (beam[m] ** 2 + beam[self.scorer.half + m] ** 2))
        for m in range(self.scorer.antennas):
            self.peaks[m] = sqrt(self.peaks[m])
        return self.search.load(rows, rank, &self.peaks[0], PEAK_SHARE, 0, 0)

    cdef inline double size_of(self, int column) noexcept nogil:
        cdef const double *beam = &self.loading.beams[column, 0]
        return sqrt(dot(2 * self.scorer.half, beam, beam) / (2 * self.scorer.antennas))

    cdef int round(self, int column, int *codes) except -1 nogil:
        """Write a beam's codes, and return its exponent."""
        cdef int exponent, n = 2 * self.scorer.antennas
        cdef const double *ideal = &self.loading.beams[column, 0]
        cdef double factor = 1, size = self.size_of(column)
        if self.scorer.objective.kind != SUM_RATE and 1e-30 < size < LEAST_FAIR_SIZE:
            factor = LEAST_FAIR_SIZE / size
        exponent = self.loading.choose_exponent(factor * size, 0.5)
        if self.scorer.groups > 1:
            self.scorer.isolate(column)
            self.loading.balance(self.search, ideal, factor, exponent, STIFFNESS)
        self.search.find(ideal, ldexp(factor, -exponent), 0)
        memcpy(codes, &self.search.leaves[0, 0], n * sizeof(int))
        if self.scorer.groups > 1:
            self.loading.to_beam(codes, exponent, &self.beam[0])
            self.scorer.measure_powers(&self.beam[0], &self.scorer.powers[column, 0])
        return exponent
