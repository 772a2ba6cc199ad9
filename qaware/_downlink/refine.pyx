"""The paper's heuristic: try each entry's four nearest labels, one entry at a time."""

cimport cython

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport clear, copy, matrix, take_largest, vector
from .._numerics.loops cimport loops
from .._numerics.nearby cimport LISTED, PointSet
from .._numerics.split cimport pair
from .objective cimport unsoftened
from .problem cimport Batch, Problem
from .scale cimport labels_to_beam
from .scorer cimport Others, Scorer, score_work

# Keeps rounding error from passing for a gain.
cdef double GAIN_MARGIN = 1 + 1e-13


@cython.final
cdef class Refinement:
    cdef Problem problem
    cdef Scorer scorer
    cdef Others others
    cdef int levels
    cdef double zero
    cdef PointSet points                # None for an even grid
    cdef double[:, ::1] by_antenna      # (antennas, effect_size): the gains of a beam of 1 at that antenna alone
    cdef double[:, ::1] effects         # (columns, effect_size): of the present codes
    cdef double[:, ::1] options         # (4, effect_size): of a beam with each option
    cdef double[::1] beam               # (2 half,)
    cdef double[::1] generated          # (columns,): the interference that each causes

    def __init__(self, model, alphabet):
        cdef Problem problem = Problem(model)
        self.problem, self.scorer, self.others = problem, Scorer(problem), Others(problem)
        self.levels, self.zero, self.points = alphabet.levels, alphabet.zero, alphabet.point_set
        self.by_antenna = matrix(problem.antennas, problem.effect_size)
        self.effects, self.options = matrix(problem.columns, problem.effect_size), matrix(4, problem.effect_size)
        self.beam, self.generated = vector(2 * problem.half), vector(problem.columns)

    def solve(self, link, const double[:, :, ::1] ideal, const double[:, ::1] steps, int[:, :, ::1] codes,
              bint keeps_zeros):
        """Improve `codes`, the rounding of `ideal` (in code units). Beam c has the step steps[c]."""
        cdef Batch batch = Batch(link.channel, link.weights, link.errors)
        cdef Py_ssize_t b
        cdef int c, e, m
        cdef double value
        cdef Problem problem = self.problem
        with nogil:
            for b in range(batch.count):
                problem.load(batch, b)
                transpose(problem, &problem.channel[0, 0], problem.rows, 0, problem.rows_half, self.by_antenna)
                for e in range(problem.errors):
                    transpose(problem, problem.factors[e].rows, problem.factors[e].rank, problem.factors[e].at,
                              problem.errors_half, self.by_antenna)
                for c in range(problem.columns):
                    labels_to_beam(self.points, problem.antennas, problem.half, &codes[b, c, 0], self.zero, steps[b, c],
                                   &self.beam[0])
                    problem.measure(&self.beam[0], &self.effects[c, 0])
                    self.generated[c] = generated_interference(problem, c, &self.effects[c, 0])
                    spend(4.0 * problem.rows * problem.half)
                for _ in range(problem.columns):
                    c = take_largest(problem.columns, &self.generated[0])
                    self.others.sum_up(problem, self.effects, c)
                    value = self.scorer.score(problem, unsoftened(), self.others, &self.effects[c, 0])
                    for m in range(problem.antennas):
                        if keeps_zeros and ideal[b, c, 2 * m] == ideal[b, c, 2 * m + 1] == self.zero:
                            continue
                        if self.points is None:
                            value = self.refine_entry(problem, m, &ideal[b, c, 2 * m], steps[b, c], value,
                                                      &codes[b, c, 2 * m], &self.effects[c, 0])
                        else:
                            value = self.refine_point(problem, m, &ideal[b, c, 2 * m], steps[b, c], value,
                                                      &codes[b, c, m], &self.effects[c, 0])
                        spend(3 * score_work(problem))

    cdef double refine_entry(self, Problem problem, int m, const double *ideal, double step, double value, int *codes,
                             double *effect) noexcept nogil:
        """Update antenna m's codes and the beam's effect, and return the score, which was `value`.

        Options 1, 2 and 3 take the second nearest label in the real part, the imaginary part and both.
        """
        cdef int part, option, chosen = 0
        cdef int[2] second
        cdef int[4][2] moves
        cdef double tried, extra
        for part in range(2):
            second[part] = -1
            if codes[part] == 0 or (ideal[part] >= codes[part] and codes[part] < self.levels - 1):
                second[part] = 1
        moves[1], moves[2], moves[3] = [second[0], 0], [0, second[1]], second
        for option in range(1, 4):
            extra = 0
            for part in range(2):
                extra += moves[option][part] * (2 * (codes[part] - self.zero) + moves[option][part])
            tried = self.vary(problem, m, step * moves[option][0], step * moves[option][1], step * step * extra, effect,
                              &self.options[option, 0])
            if tried > value * GAIN_MARGIN:
                chosen, value = option, tried
        if chosen:
            copy(problem.effect_size, &self.options[chosen, 0], effect)
            codes[0] += moves[chosen][0]
            codes[1] += moves[chosen][1]
        return value

    cdef double refine_point(self, Problem problem, int m, const double *ideal, double step, double value, int *code,
                             double *effect) noexcept nogil:
        """The same for a constellation, whose options are the four nearest points."""
        cdef int option, new, old = code[0], chosen = -1
        cdef unsigned char[LISTED] nearest
        cdef double tried
        for option in range(self.points.rank(pair(ideal[0], ideal[1]), nearest)):
            new = nearest[option]
            if new != old:
                tried = self.vary(problem, m, step * (self.points.real[new] - self.points.real[old]),
                                  step * (self.points.imaginary[new] - self.points.imaginary[old]),
                                  step * step * (self.points.squares[new] - self.points.squares[old]), effect,
                                  &self.options[option, 0])
                if tried > value * GAIN_MARGIN:
                    chosen, value, code[0] = option, tried, new
        if chosen >= 0:
            copy(problem.effect_size, &self.options[chosen, 0], effect)
        return value

    cdef inline double vary(self, Problem problem, int m, double real, double imaginary, double extra,
                            const double *effect, double *out) noexcept nogil:
        """Write a beam's effect once antenna m's weight has moved so far, and gained `extra` power. Score that."""
        cdef int e, at, first = problem.powers_at
        loops.split_add_multiple(problem.rows_half, effect, real, imaginary, &self.by_antenna[m, 0], out)
        for e in range(problem.errors):
            at = problem.factors[e].at
            loops.split_add_multiple(problem.errors_half, effect + at, real, imaginary, &self.by_antenna[m, at],
                                     out + at)
        copy(problem.groups, effect + first, out + first)
        out[first + m * problem.groups // problem.antennas] += extra
        return self.scorer.score(problem, unsoftened(), self.others, out)


cdef void transpose(Problem problem, const double *rows, int count, int at, int half,
                    double[:, ::1] out) noexcept nogil:
    """Write each antenna's column of `rows` into its row of `out`, from `at`, in split form with this half."""
    cdef int i, m
    for m in range(problem.antennas):
        clear(2 * half, &out[m, at])
        for i in range(count):
            out[m, at + i] = rows[2 * i * problem.half + m]
            out[m, at + half + i] = rows[(2 * i + 1) * problem.half + m]


cdef double generated_interference(Problem problem, int column, const double *gains) noexcept nogil:
    cdef int row
    cdef double total = 0
    for row in range(problem.rows):
        if row // problem.user_rows != column // problem.streams:
            total += gains[row] ** 2 + gains[problem.rows_half + row] ** 2
    return total
