"""The span with no quantizer: a start from each user's strongest directions, and a climb on the surrogate."""

cimport cython
from libc.math cimport sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport matrix, scale
from .._numerics.loops cimport loops
from .._numerics.matrices cimport (
    adjoint,
    allocate,
    conjugate,
    duplicate,
    entry,
    invert,
    multiply,
    orthonormalise,
    plain,
    row,
    rows_of,
    set_zero,
    subtract_product,
    transpose,
)
from .._numerics.split cimport CONJUGATE, PLAIN, abs2

# Steps of the power method. They only make a start, which the climb or D improves.
cdef int POWER_STEPS = 3
# A climb ends when a step gains less than this share. A step that loses is cut by this factor.
cdef double CONVERGED = 1e-4, CUT = 3
# A step may be this much longer than the last one that gained.
cdef double GROWTH = 1.3, LONGEST = 2
# A direction that D hardly uses would get an endless step, so it counts as having this share of the mean use.
cdef double LEAST_USE = 1e-3


@cython.final
cdef class Climber:
    def __init__(self, Surrogate surrogate, int chains):
        cdef int antennas = surrogate.problem.antennas
        self.memory, self.trial = [], surrogate.metric.new_basis(chains)
        self.beams, self.heard = allocate(self.memory, chains, antennas), allocate(self.memory, chains, antennas)
        self.step, self.target = allocate(self.memory, antennas, chains), allocate(self.memory, antennas, chains)
        self.mixing = allocate(self.memory, surrogate.count, chains)
        self.pulls = allocate(self.memory, 2 * surrogate.count, chains)
        self.curvature = allocate(self.memory, chains, chains)
        self.real, self.imaginary = matrix(2, surrogate.problem.user_rows)

    cdef int aim(self, Problem problem, Leaks leaks, Batch batch, Py_ssize_t first, int parts,
                 Basis *basis) except -1 nogil:
        """Each user's strongest directions in the bundle, against its leaks to the others. D will make the nulls."""
        cdef int c, j, k, done, r, half = problem.half, streams = problem.streams, count = problem.user_rows
        cdef bint is_exact = parts * count == streams
        cdef const double *own
        for done in range(1 if is_exact else 1 + POWER_STEPS):
            set_zero(self.beams.rows, problem.antennas, &self.heard)
            for j in range(parts):
                problem.load(batch, first + j)
                for c in range(problem.columns):
                    own = &problem.channel[c // streams * count, 0]
                    loops.split_matvec(count, half, own, row(self.beams if done else self.heard, c), PLAIN,
                                       &self.real[0], &self.imaginary[0])
                    # The first guess adds up some antennas' rows, each with the phase that suits the sum so far.
                    for r in range(0 if done else count):
                        to_unit(r % problem.user_antennas % streams == c % streams, &self.real[r], &self.imaginary[r])
                    loops.split_accumulate(count, half, own, &self.real[0], &self.imaginary[0], CONJUGATE,
                                           row(self.heard, c))
                spend(8.0 * problem.columns * count * half)
            duplicate(self.heard, &self.beams)
            for c in range(problem.columns if problem.errors else 0):
                leaks.forms.solve(c // streams, row(self.beams, c))
            for k in range(problem.users):
                orthonormalise(rows_of(self.beams, k * streams, (k + 1) * streams), 0)
        transpose(self.beams, PLAIN, &basis.columns)
        return 0

    cdef int climb(self, Surrogate surrogate, int steps, Basis *basis) except -1 nogil:
        """The basis is orthonormal in V, before and after."""
        cdef double tried, length = 1, value = surrogate.evaluate(basis.columns)
        cdef bint has_moved = True
        surrogate.metric.factor()
        for _ in range(steps):
            if has_moved:
                self.find_step(surrogate, basis[0])
            duplicate(basis.columns, &self.trial.columns)
            loops.axpy(2 * self.step.half * self.step.rows, length, self.step.entries, self.trial.columns.entries)
            surrogate.metric.orthonormalise(&self.trial)
            tried = surrogate.evaluate(self.trial.columns)
            has_moved = tried > value
            if has_moved:
                basis[0], self.trial = self.trial, basis[0]
            if value * (1 - CONVERGED) <= tried <= value * (1 + CONVERGED):
                break
            value, length = (tried, min(GROWTH * length, LONGEST)) if has_moved else (value, length / CUT)
        return 0

    cdef int find_step(self, Surrogate surrogate, Basis basis) except -1 nogil:
        """V⁻¹ times the slope, over the power that each direction carries. The basis must be the last one evaluated."""
        cdef int c, i, j, first, stop, streams = surrogate.streams, count = surrogate.count
        cdef int chains = self.curvature.rows
        cdef double trace = 0
        cdef Matrix filters, mixing, weighted, pulls
        for j in range(surrogate.parts):
            first, stop = j * streams, (j + 1) * streams
            filters, mixing = rows_of(surrogate.filters, first, stop), rows_of(self.mixing, first, stop)
            pulls, weighted = rows_of(self.pulls, first, stop), rows_of(self.pulls, count + first, count + stop)
            multiply(plain(filters), rows_of(surrogate.gains, first, stop), &mixing)
            if surrogate.leaks.capacity:
                loops.axpy(2 * mixing.half * streams, 1, row(surrogate.gains, count + first), mixing.entries)
            duplicate(mixing, &weighted)
            for i in range(streams):
                scale(2 * mixing.half, surrogate.weights[first + i] / surrogate.errors[first + i], row(weighted, i))
            multiply(adjoint(filters), weighted, &pulls)
        multiply(adjoint(self.pulls), surrogate.rows, &self.beams)
        conjugate(self.beams)
        for c in range(chains):
            surrogate.metric.forms.solve(0, row(self.beams, c))
        transpose(self.beams, PLAIN, &self.target)
        multiply(adjoint(self.mixing), rows_of(self.pulls, count, 2 * count), &self.curvature)
        subtract_product(plain(basis.columns), self.curvature, self.target)
        for c in range(chains):
            trace += row(self.curvature, c)[c]
        trace = max(LEAST_USE * trace / chains, 1e-100)
        for c in range(chains):
            row(self.curvature, c)[c] += trace
        invert(self.curvature, trace)
        multiply(plain(self.target), self.curvature, &self.step)
        return spend(4.0 * chains * self.step.rows * (surrogate.rows.rows + 2 * chains))


cdef inline void to_unit(bint counts, double *real, double *imaginary) noexcept nogil:
    """Keep only a number's phase, which is 0 for zero; or make it zero if it does not count."""
    cdef double size = sqrt(real[0] * real[0] + imaginary[0] * imaginary[0])
    if counts and size > 0:
        real[0], imaginary[0] = real[0] / size, imaginary[0] / size
    else:
        real[0], imaginary[0] = counts, 0


cdef void scatter(unsigned int seed, int column, double size, Matrix columns) noexcept nogil:
    """Add to a column parts that look random, from −size to size. They are the same on every call."""
    cdef int i
    cdef unsigned long long state = (seed * 65537ULL + column + 1) * 0x9E3779B97F4A7C15ULL
    for i in range(2 * columns.rows):
        state = (state ^ state >> 29) * 6364136223846793005ULL + 1442695040888963407ULL
        columns.entries[<Py_ssize_t>i * columns.half + column] += size * ((state >> 40) / 8388608.0 - 1)


cdef double column_power(Matrix columns, int column) noexcept nogil:
    cdef int m
    cdef double power = 0
    for m in range(columns.rows):
        power += abs2(entry(columns, m, column))
    return power
