"""The form that all the users share, T = B + Xᴴ q X, inverted through the small Gram matrix of the rows X.

B is the errors' part, and q holds each row's price. A vector v is kept as the row vᴴ, like the channel's rows.
"""

cimport cython

from .._downlink.dual cimport find_mse_matrix
from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport scale
from .._numerics.matrices cimport adjoint, allocate, duplicate, multiply, plain, row, subtract_product, transpose
from .._numerics.split cimport CONJUGATE


@cython.final
cdef class Gram:
    """All that does not depend on the prices q."""

    def __init__(self, int antennas, int most_rows, int most_error_rows):
        self.memory = []
        self.solved = allocate(self.memory, most_rows, antennas)
        self.matrix = allocate(self.memory, most_rows, most_rows)
        self.crossed = allocate(self.memory, most_error_rows, most_rows)
        self.by_antenna = allocate(self.memory, antennas, most_rows)

    cdef int find(self, PricedErrors errors, Matrix rows) except -1 nogil:
        transpose(rows, CONJUGATE, &self.by_antenna)
        multiply(plain(errors.solved), self.by_antenna, &self.crossed)
        duplicate(rows, &self.solved)
        if self.crossed.rows:
            subtract_product(adjoint(self.crossed), errors.rows, self.solved)
        multiply(plain(self.solved), self.by_antenna, &self.matrix)
        return spend(4.0 * rows.rows * rows.columns * (rows.rows + 2 * self.crossed.rows))


@cython.final
cdef class SharedForm:
    def __init__(self, int antennas, int columns, int most_rows, int most_error_rows):
        self.memory = []
        self.inverse = allocate(self.memory, most_rows, most_rows)
        self.by_antenna = allocate(self.memory, antennas, columns)
        self.heard, self.mixed = allocate(self.memory, most_rows, columns), allocate(self.memory, most_rows, columns)
        self.leaked = allocate(self.memory, most_error_rows, columns)

    cdef int factor(self, Gram gram, const double *roots) except -1 nogil:
        """The roots of the prices are not copied."""
        self.roots = roots
        find_mse_matrix(gram.matrix, roots, &self.inverse)
        return spend(4.0 * self.inverse.rows * self.inverse.rows * self.inverse.rows)

    cdef int solve(self, PricedErrors errors, Gram gram, Matrix vectors) except -1 nogil:
        """Multiply each row by T⁻¹, which is I − Fᴴ F B⁻¹ − B⁻¹ Xᴴ √q E √q X B⁻¹."""
        transpose(vectors, CONJUGATE, &self.by_antenna)
        multiply(plain(gram.solved), self.by_antenna, &self.heard)
        scale_rows(self.heard, self.roots)
        multiply(plain(self.inverse), self.heard, &self.mixed)
        scale_rows(self.mixed, self.roots)
        subtract_product(adjoint(self.mixed), gram.solved, vectors)
        if errors.rows.rows:
            multiply(plain(errors.rows), self.by_antenna, &self.leaked)
            subtract_product(adjoint(self.leaked), errors.solved, vectors)
        return spend(8.0 * vectors.rows * vectors.columns * (gram.solved.rows + errors.rows.rows))


cdef inline void scale_rows(Matrix a, const double *factors) noexcept nogil:
    cdef int i
    for i in range(a.rows):
        scale(2 * a.half, factors[i], row(a, i))
