"""Rounding with feedback: each antenna makes up for the leakage of those before it, at several phases at once."""

import numpy as np

cimport cython
from libc.math cimport ldexp, sqrt, sqrtf

from .._downlink.scale cimport choose_exponent, find_balance, scale_to_steps
from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport aligned, clear, matrix, take_largest
from .._numerics.loops cimport LANES, Balance, BeamToRound, loops, padded
from .._numerics.matrices cimport row, rows_of, squared_norm
from .._search.antennas cimport sort_antennas
from .form cimport PricedRows
from .solution cimport is_off

# A price is a row's mean |b|². A row below this one leaks too little to be worth the time.
cdef double LEAST_PRICE = 0.03
# The errors have many weak rows. Those below this price, for each of a user's streams, gain 0.1% together.
cdef double LEAST_ERROR_PRICE = 0.33
# A user's price levels off at this times the squared size. Feedback for a deeper null would only be clipped, and
# without this limit 1 and 2 bits lose up to 10%. A small array and a careful rounding gain 1% from the second value.
cdef double PRICE_PER_SQUARED_SIZE = 40, DEEP_PRICE_PER_SQUARED_SIZE = 120
# With many bits, a price levels off here, so that single precision keeps enough digits.
cdef double HIGHEST_PRICE = 3e3
# In a plan for one user, that user's own price levels off here. This keeps its gain steady, which max-min needs.
# A coarse alphabet often cannot reach that gain, and must not give up its nulls for it. It has the second value.
cdef double OWN_PRICE = 1, CAREFUL_OWN_PRICE = 0.05
# Some phase turns an antenna's largest target away from the axes, so only this share of it counts against the box.
cdef float PEAK_SHARE = 0.8
# Below this many bits for each stream the feedback is small, so the beams can be this much larger: up to 1% of rate.
cdef double SHALLOW_BITS = 6, SHALLOW_LOADING = 1.15
# One plan for many streams, or with power groups, needs more room in the box: 0.5% of rate.
cdef double SHARED_LOADING = 0.92
# In steps: a smaller beam could round to nothing, which a fair objective cannot afford.
cdef double LEAST_FAIR_SIZE = 0.5
# In steps: with no zero among the labels, a smaller beam takes about as much power as one of this size.
cdef double GROWN_SIZE = 0.35
# Such a beam repeats its user's strongest, if it has under this share of that one's power. That gains 3% at 1 bit.
cdef double REPEATING_SHARE = 0.2
# How much a group's excess power costs; see `find_balance`. It falls as the prices level off, but only so far.
cdef double STRICTNESS = 5, LEAST_STRICTNESS = 1.5
# With this many antennas for each stream, shallow nulls lose under 0.1% to half of the phases.
cdef int ROOMY = 6


@cython.final
cdef class Rounder:
    def __init__(self, model, alphabet, effort, int most_rows, bint is_level):
        """With `is_level`, all the power groups should get the same power."""
        cdef int antennas = model.antennas
        self.is_level, self.is_small, self.is_coarse = is_level, effort.is_small, effort.is_coarse
        # The extra vector keeps a column of B from falling into one set of the cache.
        cdef int stride = (antennas + LANES - 1) // LANES * LANES + LANES
        self.antennas, self.half = antennas, padded(antennas)
        self.groups = model.groups if alphabet.levels > 2 else 1  # with one bit, all antennas have the same power
        self.users, self.streams, self.columns = model.users, model.streams, model.columns
        self.group, self.size, self.fed_back = antennas // self.groups, effort.size, effort.fed_back
        self.is_max_min, self.is_wide = model.objective == "max-min", model.user_antennas > 1
        self.has_closed_forms = model.has_closed_forms
        self.has_zero, self.fair = alphabet.has_zero, model.objective != "sum-rate"
        self.shallow_bits = SHALLOW_BITS * (model.streams if self.fair else model.columns)
        self.scale = Scale(self.size, alphabet.step, alphabet.max_exponent, alphabet.is_block_float)
        self.order, self.plan_firsts = np.zeros(antennas, np.intc), np.zeros(self.users + 1, np.intc)
        self.targets = aligned((self.columns, 2 * stride), np.float32)
        self.rows = aligned((most_rows, 2 * stride), np.float32)
        self.feedback = aligned((antennas, 2 * most_rows), np.float32)
        self.weights, self.peaks, self.penalties, self.excess = aligned((4, antennas), np.float32)
        self.work = aligned((loops.rounding_work(most_rows, stride, self.groups, antennas),), np.float32)
        self.lengths, self.powers, self.profile = matrix(3, max(self.columns, self.groups))
        # A quarter turn maps the alphabet onto itself. The first half of the phases is evenly spread too.
        angles = np.pi / 2 * np.arange(LANES).reshape(-1, 2).T.ravel() / LANES
        turns = aligned((2, LANES), np.float32)
        turns[:] = np.cos(angles), np.sin(angles)
        self.turns = turns
        self.plan = RoundingPlan(antennas, 0, 0, stride, &self.rows[0, 0], &self.order[0], &self.feedback[0, 0],
                                 &self.weights[0])
        self.grid = Grid(alphabet.zero, alphabet.levels - 1, LANES, &self.turns[0, 0])

    cdef int round(self, const Solution *solution, Variant variant, int *codes, int *exponents) except -1 nogil:
        """Write the codes (columns, antennas, 2) and the exponents (columns,)."""
        cdef int c, first = 0, stop
        self.choose_care(solution, variant)
        self.lay_targets(solution.beams.entries, variant.grows_weak, exponents)
        while first < self.columns:
            stop = first + self.streams if self.plan_per_user else self.columns
            self.list_rows(solution, first // self.streams if self.plan_per_user and self.is_on(first, stop) else -1)
            self.list_antennas(first, stop)
            loops.make_plan(self.plan, &self.penalties[0], &self.work[0])
            if self.groups > 1:
                # Each column makes up for those before it, so the smallest and finest go last.
                for _ in range(first, stop):
                    self.round_columns(first + take_largest(stop - first, &self.lengths[first]), 1, exponents, codes)
            else:
                for c in range(first, stop, 2):
                    self.round_columns(c, min(2, stop - c), exponents, codes)
            first = stop
        return 0

    cdef bint is_on(self, int first, int stop) noexcept nogil:
        """Whether any of these columns has a beam. If none has, their user is a null to them too."""
        cdef int c
        for c in range(first, stop):
            if self.lengths[c] > 0:
                return True
        return False

    cdef void choose_care(self, const Solution *solution, Variant variant) noexcept nogil:
        """Choose the plans, the beams' size, the limits of the prices and the number of phases."""
        cdef bint is_shallow = solution.utility < self.shallow_bits
        cdef bint has_errors = solution.error_rows.rows > 0
        cdef bint is_demanding = self.is_wide or self.groups > 1
        # Without a zero, larger beams also take power back from the columns that are switched off.
        cdef bint has_idle_columns = not solution.serves_all and not self.has_zero
        cdef bint is_deep = variant.is_careful or self.is_small
        cdef double price = DEEP_PRICE_PER_SQUARED_SIZE if is_deep else PRICE_PER_SQUARED_SIZE
        # A plan for each user gains about 1% there. On a large array it would nearly double the time of some cases.
        self.plan_per_user = variant.is_careful or is_demanding and (
            self.is_small or not self.has_closed_forms or (self.is_wide and not has_errors))
        self.scale.nominal = self.size * (SHARED_LOADING if is_demanding and not self.plan_per_user else 1)
        if is_shallow and (not self.is_coarse or has_idle_columns):
            self.scale.nominal *= SHALLOW_LOADING
        self.scale.nominal *= variant.loading
        self.slack = 1 / HIGHEST_PRICE + 1 / (price * self.scale.nominal ** 2)
        self.own_slack = self.slack + 1 / (CAREFUL_OWN_PRICE if variant.is_careful else OWN_PRICE)
        self.grid.phases = LANES
        if is_shallow and not is_demanding and not variant.is_careful and self.antennas >= ROOMY * self.columns:
            self.grid.phases = LANES // 2

    cdef void lay_targets(self, const double *beams, bint grows_weak, int *exponents) noexcept nogil:
        """Choose the scale and the exponents, and fill `targets`, `powers` and `profile`."""
        cdef int c, g, m, source, half = self.half, n = 2 * self.antennas
        cdef double factor, size, growth, typical = 0
        cdef const double *beam
        for c in range(self.columns):
            self.lengths[c] = loops.dot(2 * half, beams + 2 * half * c, beams + 2 * half * c)
            typical += self.lengths[c] * self.lengths[c]
        factor = scale_to_steps(self.scale, sqrt(typical / n))
        clear(self.groups, &self.profile[0])
        for c in range(self.columns):
            source = self.find_source(c, factor) if grows_weak else c
            beam, size = beams + 2 * half * source, factor * sqrt(self.lengths[source] / n)
            growth = 0 if is_off(self.lengths[source]) else max(LEAST_FAIR_SIZE / size, 1) if self.fair else 1
            if grows_weak and 1e-30 < size and (size < GROWN_SIZE or self.grid.top == 1):
                growth = GROWN_SIZE / size
            exponents[c] = choose_exponent(self.scale, growth * size, 0.5)
            narrow(half, growth * factor / (1 << exponents[c]), beam, self.plan.half, &self.targets[c, 0])
            for m in range(self.antennas if self.groups > 1 else 0):
                self.profile[m // self.group] += beam[m] * beam[m] + beam[half + m] * beam[half + m]
        for g in range(self.groups):
            self.powers[g] = factor * factor * self.profile[g]
            if self.is_level:
                self.profile[g] = 1.0 / self.groups

    cdef int find_source(self, int column, double factor) noexcept nogil:
        """The column itself, or its user's strongest if it is so weak that it should repeat that one."""
        cdef int c, first = column - column % self.streams, source = column
        if factor * factor * self.lengths[column] < 2 * self.antennas * GROWN_SIZE ** 2:
            for c in range(first, first + self.streams):
                if REPEATING_SHARE * self.lengths[c] > self.lengths[source]:
                    source = c
        return source

    cdef void list_rows(self, const Solution *solution, int own_user) noexcept nogil:
        """Give the plan its rows, at prices that the alphabet can follow. `own_user` is −1 if it serves all."""
        cdef int k, first, stop, rank = 0
        self.strictness = STRICTNESS
        cdef PricedRows priced = solution.priced
        for k in range(self.users):
            self.plan_firsts[k] = rank
            first, stop = priced.firsts[k * self.streams], priced.firsts[(k + 1) * self.streams]
            rank = self.add_rows(rows_of(priced.rows, first, stop), priced.roots + first,
                                 self.own_slack if k == own_user else self.slack, LEAST_PRICE, rank)
            if solution.error_rows.rows and k != own_user:
                first, stop = solution.error_firsts[k], solution.error_firsts[k + 1]
                rank = self.add_rows(rows_of(solution.error_rows, first, stop), NULL, self.slack,
                                     LEAST_ERROR_PRICE * self.streams, rank)
        self.plan_firsts[self.users] = self.plan.rank = rank
        # Only antennas with feedback balance the groups. With few rows, a vector of them is cheap.
        self.plan.open_loop = 0 if self.groups > 1 else max(0, self.antennas - max(self.fed_back * rank, LANES))

    cdef int add_rows(self, Matrix rows, const double *roots, double slack, double least, int rank) noexcept nogil:
        """Add one user's rows to the plan's `rank`, and return its new rank. Their price levels off at 1 / `slack`."""
        cdef int r
        cdef double root, share, price = 0
        for r in range(rows.rows):
            price += (roots[r] * roots[r] if roots else 1) * squared_norm(rows_of(rows, r, r + 1)) / self.antennas
        share = 1 / sqrt(1 + price * slack)
        self.strictness = max(min(self.strictness, STRICTNESS / (1 + price * self.slack)), LEAST_STRICTNESS)
        for r in range(rows.rows):
            root = share * roots[r] if roots else share
            if root * root * squared_norm(rows_of(rows, r, r + 1)) > least * self.antennas:
                narrow(self.half, root, row(rows, r), self.plan.half, &self.rows[rank, 0])
                rank += 1
        return rank

    cdef void list_antennas(self, int first_column, int stop) noexcept nogil:
        """Order the antennas by their largest targets in these columns."""
        cdef int c, m, antennas = self.antennas
        cdef float share = PEAK_SHARE
        cdef float *peaks = &self.peaks[0]
        cdef const float *real
        cdef const float *imaginary
        for m in range(antennas):
            peaks[m] = 0
        for c in range(first_column, stop):
            real, imaginary = &self.targets[c, 0], &self.targets[c, self.plan.half]
            for m in range(antennas):
                peaks[m] = max(peaks[m], real[m] * real[m] + imaginary[m] * imaginary[m])
        for m in range(antennas):
            peaks[m] = share * sqrtf(peaks[m])
        sort_antennas(antennas, peaks, self.grid.top / 2, &self.order[0], &self.penalties[0])

    cdef int round_columns(self, int first, int count, const int *exponents, int *codes) except -1 nogil:
        cdef int c, user
        # A shared plan cancels a beam's error at its own user too. Only the least rate minds an error there.
        cdef bint counts_own_error = self.plan_per_user or self.is_max_min
        cdef BeamToRound[2] beams
        cdef Balance balance = find_balance(self.groups, &self.powers[0], &self.profile[0], exponents[first],
                                            self.strictness, &self.excess[0])
        for c in range(first, first + count):
            user = c // self.streams
            beams[c - first] = BeamToRound(&self.targets[c, 0], self.plan_firsts[user],
                                           self.plan_firsts[user if counts_own_error else user + 1],
                                           codes + 2 * self.antennas * c)
        loops.round_beams(self.plan, self.grid, balance, beams, count, &self.work[0])
        if self.groups > 1:
            self.count_powers(first, exponents[first], beams[0].codes)
        return spend(self.antennas * (self.plan.rank + 2.0) * self.grid.phases)

    cdef void count_powers(self, int column, int exponent, const int *codes) noexcept nogil:
        """Replace a column's target by its codes in `powers`."""
        cdef int m
        cdef double unit = ldexp(1, 2 * exponent), zero = self.grid.zero
        for m in range(self.antennas):
            self.powers[m // self.group] += unit * (
                (codes[2 * m] - zero) ** 2 + (codes[2 * m + 1] - zero) ** 2
                - self.targets[column, m] ** 2 - self.targets[column, self.plan.half + m] ** 2)


cdef inline void narrow(int half, double factor, const double *vector, Py_ssize_t out_half, float *out) noexcept nogil:
    cdef int m
    for m in range(half):
        out[m], out[out_half + m] = <float>(factor * vector[m]), <float>(factor * vector[half + m])
