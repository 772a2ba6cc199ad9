"""Realtime's stages in turn, on one matrix at a time while it is in the cache: beams, groups, rounding and score."""

import numpy as np

cimport cython
from libc.math cimport expm1, log, pow, sqrt

from .._downlink.objective cimport unsoftened
from .._downlink.pool cimport TrueObjective
from .._downlink.problem cimport MAX_MIN, Batch, Problem
from .._downlink.scale cimport codes_to_beam
from .._downlink.scorer cimport Evaluation, Scorer
from .._numerics.linalg cimport clear, clip, matrix, scale
from .._numerics.matrices cimport Matrix, conjugate, entry, row, rows_of, squared_norm
from .._numerics.split cimport interleave
from .closed cimport Allocation, ClosedForms, evaluate
from .general cimport GeneralBeams, Ideals
from .groups cimport Leveller
from .hearing cimport Hearing
from .powers cimport Couplings
from .rounding cimport Rounder, Variant
from .solution cimport Solution, is_off
from .tries cimport Tries

# The least rate is often that of a strong user, whose small beam drowns in the others' rounding errors. So the beams
# are rounded this many times, and in between their powers make up for this power of each user's shortfall in SINR.
cdef int BALANCING_PASSES = 3
cdef double DAMPING = 0.7, LEAST_GROWTH = 1e-2, MOST_GROWTH = 1e4

cdef enum:
    RETRIES = 3

# For beams that lost much to their first rounding. A fourth would gain 0.1%.
cdef Variant[RETRIES] VARIANTS = [
    Variant(loading=1, is_careful=True, grows_weak=True),
    Variant(loading=0.75, is_careful=True, grows_weak=False),
    Variant(loading=1.25, is_careful=True, grows_weak=False),
]


@cython.final
cdef class ContinuousStage:
    """The beams and the groups. They come from the general solver if it has an `ideal_model`."""

    cdef Problem problem
    cdef ClosedForms closed
    cdef GeneralBeams general
    cdef Leveller leveller
    cdef int most_rows

    def __init__(self, model, double distortion, ideal_model):
        self.problem = Problem(model)
        if ideal_model is None:
            self.closed = ClosedForms(model, self.problem, distortion)
            rows, error_rows = self.closed.hearing.streams.most_rows, self.closed.hearing.errors.most_rows
        else:
            self.general = GeneralBeams(ideal_model)
            rows, error_rows = self.general.most_rows, 0
        self.most_rows = rows + error_rows
        if model.groups > (ideal_model.groups if ideal_model else 1):
            self.leveller = Leveller(model, self.most_rows)

    def find(self, link):
        """The closed forms' beams (B, columns, antennas), the dual uplink's powers, and each `is_doubtful`."""
        cdef Batch batch = Batch(link.channel, link.weights, link.errors)
        cdef Py_ssize_t b
        cdef int c, columns = self.problem.columns, antennas = self.problem.antennas
        cdef Solution solution
        found = (np.empty((batch.count, columns, antennas), complex), np.empty((batch.count, columns)),
                 np.empty(batch.count, bool))
        cdef double complex[:, :, ::1] beams = found[0]
        cdef double[:, ::1] powers = found[1]
        cdef unsigned char[::1] doubtful = found[2].view(np.uint8)
        with nogil:
            for b in range(batch.count):
                self.solve(batch, None, b, &solution)
                conjugate(solution.beams)
                write_beams(solution.beams, &beams[b, 0, 0])
                doubtful[b] = solution.is_doubtful
                for c in range(columns):
                    powers[b, c] = self.closed.uplink.powers[c]
        return found

    def model_of(self, link, const double[::1] powers):
        """For tests: the beams at these uplink powers, with their costs, gains, leaks and downlink factors; the
        water-filling; and the covariance that each stream's rows stand for once the receivers have followed."""
        cdef int c, columns = self.problem.columns
        cdef Couplings couplings = self.closed.couplings
        cdef Hearing hearing = self.closed.hearing
        cdef Allocation uplink = self.closed.uplink
        self.problem.load(Batch(link.channel, link.weights, link.errors), 0)
        hearing.errors.forget()
        hearing.start(self.problem, self.closed.forms.gram)
        for c in range(columns):
            uplink.powers[c], uplink.shares[c] = powers[c], hearing.streams.shares[c]
        evaluate(self.problem, hearing, self.closed.forms, couplings, uplink, self.closed.beams)
        couplings.find_downlink(uplink.powers, uplink.factors)
        couplings.refill(uplink.shares, uplink.powers, uplink.filled)
        found = [as_array(self.closed.beams).conj().T, np.array(couplings.leaks[:, :columns])]
        vectors = np.array([(couplings.costs[c], couplings.gains[c], uplink.factors[c], uplink.filled[c])
                            for c in range(columns)]).T
        hearing.renew(self.problem, uplink.shares, couplings.by_antenna, uplink.factors, self.closed.forms.gram)
        rows = np.split(as_array(hearing.streams.rows), hearing.streams.firsts[1:columns])
        return *found, *vectors, np.array([part.conj().T @ part for part in rows])

    cdef int solve(self, Batch batch, Ideals ideals, Py_ssize_t b, Solution *solution) except -1 nogil:
        """A batch's problems must come in order, from the first."""
        self.problem.load(batch, b)
        if self.general is not None:
            self.general.load(ideals, b, solution)
        else:
            if b == 0:
                self.closed.hearing.errors.forget()
            self.closed.solve(self.problem, solution)
        return 0 if self.leveller is None else self.leveller.level(solution)


@cython.final
cdef class Realtime:
    cdef ContinuousStage continuous
    cdef Rounder rounder
    cdef Tries tries                    # None if there is only one rounding
    cdef int balancings, retries        # the further roundings of each kind
    cdef Scorer scorer
    cdef Evaluation evaluation
    cdef double zero
    cdef double[:, ::1] rounded         # (columns, 2 half)
    cdef double[:, ::1] effects         # (columns, effect_size)

    def __init__(self, model, alphabet, effort, double distortion, ideal_model, bint retries):
        self.continuous = ContinuousStage(model, distortion, ideal_model)
        cdef Problem problem = self.continuous.problem
        self.rounder = Rounder(model, alphabet, effort, self.continuous.most_rows,
                               self.continuous.leveller is not None)
        self.balancings = BALANCING_PASSES - 1 if problem.objective == MAX_MIN else 0
        self.retries = RETRIES if retries else 0
        if self.balancings or self.retries:
            self.tries = Tries(problem, TrueObjective(problem), alphabet.zero, 1 + self.balancings + self.retries)
        self.scorer, self.evaluation, self.zero = Scorer(problem), Evaluation(problem), alphabet.zero
        self.rounded, self.effects = matrix(model.columns, 2 * problem.half), matrix(model.columns, problem.effect_size)

    def solve(self, link, ideal_link, ideal, double complex[:, :, ::1] beams, int stages=3):
        """Codes, exponents, rates and loads; and each `Solution`'s `utility`, `served_weight` and `is_doubtful`.

        `ideal` holds the general solver's solutions for `ideal_link`, or both are None. `beams` gets the continuous
        solutions, unless it is None. The benchmarks time a stage by stopping before it.
        """
        cdef Batch batch = Batch(link.channel, link.weights, link.errors)
        cdef Ideals ideals = None if ideal is None else Ideals(ideal_link, ideal)
        cdef Problem problem = self.continuous.problem
        cdef Py_ssize_t b, count = batch.count
        cdef int k, columns = problem.columns, n = 2 * problem.antennas
        cdef Solution solution
        found = (np.empty((count, columns, n), np.intc), np.empty((count, columns), np.intc),
                 np.empty((count, problem.users)), *np.empty((3, count)), np.empty(count, bool))
        cdef int[:, :, ::1] codes = found[0]
        cdef int[:, ::1] exponents = found[1]
        cdef double[:, ::1] rates = found[2]
        cdef double[::1] loads = found[3], ceilings = found[4], served = found[5]
        cdef unsigned char[::1] doubtful = found[6].view(np.uint8)
        with nogil:
            for b in range(count):
                self.continuous.solve(batch, ideals, b, &solution)
                conjugate(solution.beams)
                ceilings[b], served[b], doubtful[b] = solution.utility, solution.served_weight, solution.is_doubtful
                if beams is not None:
                    write_beams(solution.beams, &beams[b, 0, 0])
                if stages > 1:
                    self.rounder.round(&solution, Variant(1, False, False), &codes[b, 0, 0], &exponents[b, 0])
                if stages > 2:
                    if self.tries is not None:
                        self.round_again(problem, &solution, &codes[b, 0, 0], &exponents[b, 0])
                    self.score(problem, &codes[b, 0, 0], &exponents[b, 0])
                    loads[b] = self.evaluation.noise
                    for k in range(problem.users):
                        rates[b, k] = self.evaluation.rates[k] / log(2)
        return found

    cdef int round_again(self, Problem problem, Solution *solution, int *codes, int *exponents) except -1 nogil:
        """Replace a rounding of the solution by one that is at least as good."""
        cdef int done
        self.tries.start(problem, codes, exponents)
        for _ in range(self.balancings):
            self.tries.pool.lay_out(problem, &self.tries.choice[0], self.effects)
            self.scorer.evaluate(problem, unsoftened(), self.effects, self.evaluation)
            balance(problem, self.evaluation, solution.utility * log(2), solution.beams)
            self.tries.round(problem, self.rounder, solution, Variant(1, False, False))
        for done in range(self.retries):
            self.tries.round(problem, self.rounder, solution, VARIANTS[done])
        return self.tries.answer(problem, codes, exponents)

    cdef double score(self, Problem problem, const int *codes, const int *exponents) except? -1 nogil:
        cdef int c
        for c in range(problem.columns):
            codes_to_beam(problem.antennas, problem.half, codes + 2 * problem.antennas * c, self.zero,
                          1 << exponents[c], &self.rounded[c, 0])
        problem.measure_all(self.rounded, self.effects)
        return self.scorer.evaluate(problem, unsoftened(), self.effects, self.evaluation)


cdef void balance(Problem problem, Evaluation evaluation, double level, Matrix beams) noexcept nogil:
    """Move the beams' powers towards those at which the evaluated rates would all be `level` times the weight."""
    cdef int k, streams = problem.streams, length = streams * 2 * problem.half
    cdef double shortfall
    for k in range(problem.users):
        shortfall = expm1(level * problem.weights[k] / streams) / expm1(evaluation.rates[k] / streams)
        scale(length, pow(clip(shortfall, LEAST_GROWTH, MOST_GROWTH), DAMPING / 2), row(beams, k * streams))
    scale(problem.users * length, 1 / sqrt(squared_norm(beams)), beams.entries)


cdef void write_beams(Matrix beams, double complex *out) noexcept nogil:
    cdef int c
    for c in range(beams.rows):
        interleave(beams.columns, beams.half, row(beams, c), <double *>(out + c * beams.columns))
        if is_off(squared_norm(rows_of(beams, c, c + 1))):
            clear(2 * beams.columns, <double *>(out + c * beams.columns))


cdef object as_array(Matrix a):
    return np.array([[entry(a, i, j) for j in range(a.columns)] for i in range(a.rows)])
