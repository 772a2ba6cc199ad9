"""The form V = Λ + Fᴴ F, in which spans are measured. Λ prices each antenna's power, and F holds all users' leaks."""

cimport cython

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport matrix
from .._numerics.matrices cimport (
    add_product,
    adjoint,
    allocate,
    duplicate,
    find_whitener,
    multiply,
    plain,
    scale_columns,
    transpose,
)
from .._numerics.split cimport CONJUGATE


@cython.final
cdef class Metric:
    def __init__(self, int antennas, int chains, int most_rows):
        self.antennas, self.most_rows, self.memory = antennas, most_rows, []
        self.rows, self.forms = allocate(self.memory, most_rows, antennas), Forms(1, most_rows + 1, antennas)
        self.diagonal, self.inverse = matrix(2, 2 * self.rows.half)
        self.heard = allocate(self.memory, self.most_rows, chains)
        self.gram, self.mix = allocate(self.memory, chains, chains), allocate(self.memory, chains, chains)
        self.whitener = allocate(self.memory, chains + 1, chains)
        self.spare = allocate(self.memory, antennas + 8, chains + 8)

    cdef Basis new_basis(self, int chains) except *:
        return Basis(allocate(self.memory, self.antennas, chains), allocate(self.memory, chains, self.antennas))

    cdef void set_groups(self, int groups, const double *prices) noexcept nogil:
        cdef int m, half = self.rows.half, group = self.antennas // groups
        for m in range(self.antennas):
            self.diagonal[m] = self.diagonal[half + m] = prices[m // group]
            self.inverse[m] = self.inverse[half + m] = 1 / prices[m // group]

    cdef int factor(self) except -1 nogil:
        """For `forms`."""
        return self.forms.factor(0, &self.inverse[0], self.rows.entries, self.rows.rows)

    cdef int find_dual(self, Basis *basis) except -1 nogil:
        transpose(basis.columns, CONJUGATE, &basis.dual)
        scale_columns(basis.dual, &self.diagonal[0])
        if self.rows.rows:
            multiply(plain(self.rows), basis.columns, &self.heard)
            add_product(adjoint(self.heard), self.rows, basis.dual)
        return spend(8.0 * (self.rows.rows + 1) * self.antennas * basis.dual.rows)

    cdef int orthonormalise(self, Basis *basis) except -1 nogil:
        """In V, from the first column on. One that depends on those before it becomes zero."""
        self.find_dual(basis)
        multiply(plain(basis.dual), basis.columns, &self.gram)
        find_whitener(self.gram, &self.whitener)
        return self.turn(basis, self.whitener)

    cdef int turn(self, Basis *basis, Matrix adjoint_mix) except -1 nogil:
        """Multiply the columns by a square matrix, of which the adjoint is given."""
        transpose(adjoint_mix, CONJUGATE, &self.mix)
        duplicate(basis.columns, &self.spare)
        multiply(plain(self.spare), self.mix, &basis.columns)
        duplicate(basis.dual, &self.spare)
        multiply(plain(adjoint_mix), self.spare, &basis.dual)
        return spend(12.0 * self.antennas * self.mix.rows * self.mix.rows)
