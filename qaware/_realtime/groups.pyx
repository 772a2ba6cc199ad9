"""Evening out the power groups by ADMM, with the least change to what the users hear.

With P₀ the beams under a total power limit and T their shared form, each sweep is

    even = P + Z, with every group scaled to its share;   Z += P − even;
    P = P₀ + (T + (ρ − 1) I)⁻¹ (ρ (even − Z) − (ρ − 1) P₀).
"""

cimport cython
from libc.math cimport sqrt

from .._downlink.problem cimport Problem
from .._numerics.linalg cimport clear, scale, vector
from .._numerics.loops cimport loops
from .._numerics.matrices cimport allocate, duplicate, rows_of, scale_columns, set_zero, squared_norm

# The penalty ρ of ADMM. Half of it loses 0.5% of the rate.
cdef double PENALTY = 6
# One more sweep gains 0.5% at 9 bits. It gains nothing at 3 bits, where rounding evens out the rest.
cdef int SWEEPS = 4
# T leaves out a row along which leaking costs less than this many times the leak's own power. The second is for users
# with several streams and with errors, where it saves a tenth of the time and loses 0.2%.
cdef double LEAST_COST = 1, LEAST_COST_IF_DEAR = 15
# An error's row enters T if its mean squared entry is above this. Weaker rows double the time, and gain under 0.1%.
cdef double LEAST_ERROR_PRICE = 3


@cython.final
cdef class Leveller:
    def __init__(self, model, int most_rows):
        self.groups, self.is_wide, self.memory = model.groups, model.streams > 1, []
        self.no_errors = PricedErrors(Problem(model._replace(error_rank=0, bundle=1)))
        self.gram = Gram(model.antennas, most_rows, 0)
        self.form = SharedForm(model.antennas, model.columns, most_rows, 0)
        self.rows = allocate(self.memory, most_rows, model.antennas)
        self.start = allocate(self.memory, model.columns, model.antennas)
        self.dual = allocate(self.memory, model.columns, model.antennas)
        self.even = allocate(self.memory, model.columns, model.antennas)
        self.roots, self.factors = vector(most_rows), vector(model.antennas)

    cdef int level(self, const Solution *solution) except -1 nogil:
        """Change the solution's beams in place."""
        cdef Matrix beams = solution.beams
        cdef int size = 2 * beams.half * beams.rows
        cdef double least_cost = LEAST_COST_IF_DEAR if self.is_wide and solution.error_rows.rows else LEAST_COST
        self.rows.rows = 0
        self.add_rows(solution.priced.rows, solution.priced.roots, least_cost)
        self.add_rows(solution.error_rows, NULL, LEAST_ERROR_PRICE * beams.columns)
        self.gram.find(self.no_errors, self.rows)
        self.form.factor(self.gram, &self.roots[0])
        duplicate(beams, &self.start)
        set_zero(beams.rows, beams.columns, &self.dual)
        for _ in range(SWEEPS):
            loops.axpy(size, 1, beams.entries, self.dual.entries)
            duplicate(self.dual, &self.even)
            even_out(self.even, self.groups, &self.factors[0])
            loops.axpy(size, -1, self.even.entries, self.dual.entries)
            duplicate(self.even, &beams)
            loops.axpy(size, -1, self.dual.entries, beams.entries)
            loops.axpy(size, 1 / PENALTY - 1, self.start.entries, beams.entries)
            self.form.solve(self.no_errors, self.gram, beams)
            loops.axpy(size, 1, self.start.entries, beams.entries)
        scale(size, 1 / sqrt(squared_norm(beams)), beams.entries)
        return 0

    cdef void add_rows(self, Matrix rows, const double *roots, double least_cost) noexcept nogil:
        """Give T those of the rows that cost more than this. Without `roots`, they hold their prices already."""
        cdef int r
        cdef double root
        cdef Matrix kept
        for r in range(rows.rows):
            root = roots[r] if roots else 1
            if root * root * squared_norm(rows_of(rows, r, r + 1)) > least_cost:
                kept = rows_of(self.rows, self.rows.rows, self.rows.rows + 1)
                duplicate(rows_of(rows, r, r + 1), &kept)
                # T + (ρ − 1) I is ρ times the form whose prices are divided by ρ.
                self.roots[self.rows.rows] = root / sqrt(PENALTY)
                self.rows.rows += 1


cdef void even_out(Matrix beams, int groups, double *factors) noexcept nogil:
    """Scale each group of antennas to its share of a power of 1. `factors` is workspace."""
    cdef int g, m, size = beams.columns // groups
    cdef double power
    clear(beams.half, factors)
    loops.split_add_squares(beams.rows, beams.half, beams.entries, groups, factors)
    for g in range(groups):
        power = 1e-30
        for m in range(g * size, (g + 1) * size):
            power += factors[m]
        power = 1 / sqrt(power)
        for m in range(g * size, (g + 1) * size):
            factors[m] = power
    scale_columns(beams, factors)
