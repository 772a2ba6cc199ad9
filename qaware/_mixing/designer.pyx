"""One round of the design of Q: set the prices, climb to a better span, and put a basis of it on the labels."""

cimport cython
from libc.math cimport pow, sqrt

from .._downlink.problem cimport Batch
from .._numerics.linalg cimport clip, scale, vector
from .._numerics.matrices cimport (
    Matrix,
    adjoint,
    allocate,
    duplicate,
    entry,
    find_whitener,
    multiply,
    plain,
    put,
    row,
    rows_of,
    scale_columns,
    set_zero,
    squared_norm,
    transpose,
)
from .._numerics.split cimport CONJUGATE, abs2
from .entries cimport EntrySearch
from .labels cimport Labels
from .metric cimport Basis, Metric
from .span cimport Climber, column_power, scatter
from .surrogate cimport Surrogate

# This much of a random vector is added to a start. It gives a direction of their own to spare chains, to users with
# the same channel, and to users with no channel.
cdef double SCATTER = 1e-5
# One round changes a group's price by at most this factor.
cdef double MOST_CHANGE = 2
# Leaks of this many times the noise halve what a start does for the power groups.
cdef double DEEP_LEAK = 10
# A basis that keeps the streams apart is taken if it loses less than this share. It has no chance on a coarse alphabet,
# whose entries have a smaller size than this, in steps.
cdef double MOST_LOSS_APART = 3e-3, LEAST_SIZE_APART = 2
# A turn keeps this share of the basis, so that it stays one if two columns round to the same vector.
cdef double INERTIA = 0.01


@cython.final
cdef class SpanDesigner:
    cdef int chains, groups
    cdef Surrogate surrogate
    cdef Metric metric
    cdef Climber climber
    cdef EntrySearch search
    cdef Basis span, turned, rounded    # the first two are orthonormal in V
    cdef Matrix best                    # (antennas, chains): the labels of the best try
    cdef Matrix mix, overlaps, gram, whitener   # (chains, chains)
    cdef double[::1] factors            # (chains,), or one for each group
    cdef list memory

    def __init__(self, model, int parts, int chains):
        """`model` is that of one part."""
        self.chains, self.groups, self.memory = chains, model.groups, []
        self.surrogate = Surrogate(model._replace(groups=1), parts, chains)
        self.metric, self.climber = self.surrogate.metric, Climber(self.surrogate, chains)
        self.search, self.factors = EntrySearch(self.surrogate, chains), vector(max(chains, model.groups))
        self.span, self.turned = self.metric.new_basis(chains), self.metric.new_basis(chains)
        self.rounded, self.best = self.metric.new_basis(chains), allocate(self.memory, model.antennas, chains)
        self.mix, self.overlaps = allocate(self.memory, chains, chains), allocate(self.memory, chains, chains)
        self.gram, self.whitener = allocate(self.memory, chains, chains), allocate(self.memory, chains + 1, chains)

    def solve(self, parts, double complex[:, :, ::1] spans, double[:, ::1] group_prices, beams, multipliers,
              Labels labels, effort):
        """Replace `spans` (B, antennas, chains), and move the groups' prices. With `labels`, the entries are labels.

        `parts` is the link of all the bundles' parts. `beams` and `multipliers` are each part's so far. Without them,
        the spans start afresh, and can be rounded but not climbed or searched.
        """
        cdef Batch batch = Batch(parts.channel, parts.weights, parts.errors)
        cdef Py_ssize_t b, first
        cdef int c, m, antennas = spans.shape[1], steps = effort.steps, turns = effort.turns
        cdef bint is_priced = beams is not None
        cdef int sweeps = effort.sweeps if is_priced else 0, tries = effort.tries if is_priced else 1
        cdef const double complex[:, :, ::1] part_beams = beams
        cdef const double[:, ::1] part_multipliers = multipliers
        with nogil:
            for b in range(spans.shape[0]):
                first = b * self.surrogate.parts
                if is_priced:
                    self.surrogate.price(self.surrogate.problem, batch, first, part_beams, part_multipliers)
                    if self.groups > 1:
                        self.add_up_beams(&part_beams[first, 0, 0])
                        self.move_prices(&group_prices[b, 0])
                    self.metric.set_groups(self.groups, &group_prices[b, 0])
                    for m in range(antennas):
                        for c in range(self.chains):
                            put(self.span.columns, m, c, spans[b, m, c])
                    self.complete()
                    self.climber.climb(self.surrogate, steps, &self.span)
                else:
                    self.surrogate.price_evenly(self.surrogate.problem, batch, first)
                    self.start(batch, first, &group_prices[b, 0])
                if labels is None:
                    duplicate(self.span.columns, &self.best)
                elif not (is_priced and self.quantize_apart(labels, sweeps)):
                    self.quantize(labels, turns, sweeps, tries)
                for m in range(antennas):
                    for c in range(self.chains):
                        spans[b, m, c] = entry(self.best, m, c)

    cdef int start(self, Batch batch, Py_ssize_t first, double *prices) except -1 nogil:
        cdef int g, size = self.best.rows // self.groups
        cdef double strength
        cdef Matrix group
        self.metric.set_groups(self.groups, prices)
        self.climber.aim(self.surrogate.problem, self.surrogate.leaks, batch, first, self.surrogate.parts, &self.span)
        self.complete()
        if self.groups == 1:
            return 0
        # D can do little about the groups, so the span evens them out. That spoils its nulls, so deep ones limit it.
        strength = 1 / (1 + squared_norm(self.metric.rows) / (DEEP_LEAK * self.best.rows))
        self.resize(self.span.columns, 1)
        for g in range(self.groups):
            self.factors[g] = squared_norm(rows_of(self.span.columns, g * size, (g + 1) * size))
        self.move_prices(prices)
        for g in range(self.groups):
            group = rows_of(self.span.columns, g * size, (g + 1) * size)
            scale(2 * group.half * size, pow(prices[g], -strength), group.entries)
        self.metric.set_groups(self.groups, prices)
        return self.complete()

    cdef void add_up_beams(self, const double complex *beams) noexcept nogil:
        """Write each group's power, over all the beams of a bundle, to `factors`."""
        cdef int g, m, antennas = self.best.rows, size = antennas // self.groups
        cdef Py_ssize_t beam
        for g in range(self.groups):
            self.factors[g] = 0
            for beam in range(self.surrogate.count):
                for m in range(g * size, (g + 1) * size):
                    self.factors[g] += abs2(beams[beam * antennas + m])

    cdef void move_prices(self, double *prices) noexcept nogil:
        """A group's power, which `factors` holds, falls with the square of its price. The mean price stays 1."""
        cdef int g
        cdef double mean = 1e-300, total = 0
        for g in range(self.groups):
            mean += self.factors[g] / self.groups
        for g in range(self.groups):
            prices[g] *= clip(sqrt(self.factors[g] / mean), 1 / MOST_CHANGE, MOST_CHANGE)
            total += prices[g]
        for g in range(self.groups):
            prices[g] *= self.groups / total

    cdef int complete(self) except -1 nogil:
        """Make `span` an orthonormal basis that has all its columns, or as many as there are antennas."""
        cdef int c
        self.resize(self.span.columns, 1)
        for c in range(self.chains):
            scatter(0, c, SCATTER, self.span.columns)
        # The second pass mends what rounding did to columns that were nearly dependent.
        self.metric.orthonormalise(&self.span)
        return self.metric.orthonormalise(&self.span)

    cdef void resize(self, Matrix columns, double size) noexcept nogil:
        """Give the entries of each column that is not zero this root mean square."""
        cdef int c
        cdef double power
        for c in range(self.chains):
            power = column_power(columns, c)
            self.factors[c] = size * sqrt(columns.rows / power) if power > 1e-280 else 0
        scale_columns(columns, &self.factors[0])

    cdef int quantize_apart(self, Labels labels, int sweeps) except -1 nogil:
        """Write `best` from the basis that gives each stream its own chain. Returns whether that is good enough.

        The mixed samples are rounded too. A user hears the least of that if D has few nulls left to make.
        """
        cdef int c, streams = self.surrogate.streams, middle = self.surrogate.parts // 2 * streams
        cdef double whole
        if self.chains > streams or labels.size < LEAST_SIZE_APART:
            return False
        whole = self.surrogate.evaluate(self.span.columns)
        multiply(plain(rows_of(self.surrogate.inverses, middle, middle + streams)),
                 rows_of(self.surrogate.gains, middle, middle + streams), &self.mix)
        transpose(self.mix, CONJUGATE, &self.overlaps)
        self.resize(self.overlaps, 1)
        for c in range(streams):  # a stream that is off has no beam
            row(self.overlaps, c)[c] += SCATTER
        multiply(plain(self.span.columns), self.overlaps, &self.turned.columns)
        self.round(labels, 0)
        self.search.improve(self.surrogate, labels, sweeps, &self.rounded)
        duplicate(self.rounded.columns, &self.best)
        return self.value_of(self.best) > (1 - MOST_LOSS_APART) * whole

    cdef double value_of(self, Matrix columns) except? -1 nogil:
        duplicate(columns, &self.turned.columns)
        self.metric.orthonormalise(&self.turned)
        return self.surrogate.evaluate(self.turned.columns)

    cdef int quantize(self, Labels labels, int turns, int sweeps, int tries) except -1 nogil:
        """Write `best`. Each try but the first starts from a random basis of the span."""
        cdef int c, done
        cdef double value = 0, highest = 0
        for done in range(tries):
            duplicate(self.span.columns, &self.turned.columns)
            duplicate(self.span.dual, &self.turned.dual)
            if done:
                set_zero(self.chains, self.chains, &self.overlaps)
                for c in range(self.chains):
                    scatter(done, c, 1, self.overlaps)
                self.turn_towards(self.overlaps)
            self.round(labels, turns)
            self.search.improve(self.surrogate, labels, sweeps, &self.rounded)
            if tries > 1:
                value = self.value_of(self.rounded.columns)
            if done == 0 or value > highest:
                highest = value
                duplicate(self.rounded.columns, &self.best)
        return 0

    cdef int round(self, Labels labels, int turns) except -1 nogil:
        """Any basis of the span will do. So round one, turn it towards the labels that it got, and round again."""
        cdef int c, done
        cdef Matrix rounded = self.rounded.columns
        for done in range(turns + 1):
            if done:
                multiply(plain(self.turned.dual), rounded, &self.overlaps)
                self.turn_towards(self.overlaps)
            duplicate(self.turned.columns, &rounded)
            self.resize(rounded, labels.size)
            round_entries(labels, rounded, 0, self.chains)
        # A column that depends on the others is wasted, and the search has no slope there.
        multiply(adjoint(rounded), rounded, &self.gram)
        find_whitener(self.gram, &self.whitener)
        for c in range(min(self.chains, rounded.rows)):
            if row(self.whitener, c)[c] == 0:
                scatter(1, c, 2 * labels.size, rounded)
                round_entries(labels, rounded, c, c + 1)
        return 0

    cdef int turn_towards(self, Matrix mix) except -1 nogil:
        """Multiply `turned` by the columns of `mix`, once those are orthonormal. They are overwritten."""
        cdef int c
        self.resize(mix, 1)
        for c in range(self.chains):
            row(mix, c)[c] += INERTIA * sqrt(<double>self.chains)
        transpose(mix, CONJUGATE, &self.mix)
        multiply(plain(self.mix), mix, &self.gram)
        find_whitener(self.gram, &self.whitener)
        multiply(plain(self.whitener), self.mix, &self.gram)
        return self.metric.turn(&self.turned, self.gram)


cdef void round_entries(Labels labels, Matrix columns, int first, int stop) noexcept nogil:
    cdef int c, m
    for m in range(columns.rows):
        for c in range(first, stop):
            put(columns, m, c, labels.nearest(entry(columns, m, c)))
