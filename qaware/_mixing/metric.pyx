"""What a beam costs that D cannot cancel: the form V = Λ + Fᴴ F.

Λ prices each antenna's power. F holds the channel's errors, and how the channels of a part differ from their mean.
"""

cimport cython
from libc.math cimport sqrt

from .._numerics.interrupt cimport spend
from .._numerics.linalg cimport copy, matrix, scale
from .._numerics.matrices cimport (
    add_product,
    adjoint,
    allocate,
    duplicate,
    find_whitener,
    multiply,
    plain,
    row,
    scale_columns,
    squared_norm,
    transpose,
)
from .._numerics.split cimport CONJUGATE

# For each antenna: the trace that compression may take from Fᴴ F. That loses under 0.01%.
cdef double RESIDUE = 0.02
# With a larger trace, inner products in V would lose the digits that tell dependent columns from the others.
cdef double LARGEST_TRACE = 1e8


@cython.final
cdef class Metric:
    def __init__(self, int antennas, int chains, Py_ssize_t total_rows, int largest_block):
        """At most `total_rows` are added, `largest_block` at a time."""
        self.antennas, self.most_rows, self.memory = antennas, min(total_rows, antennas), []
        self.capacity = min(total_rows, 4 * antennas + largest_block)
        self.rows = allocate(self.memory, self.most_rows, antennas)
        self.stack = allocate(self.memory, self.capacity, antennas)
        self.diagonal, self.inverse = matrix(2, 2 * self.rows.half)
        self.forms, self.compressor = Forms(1, self.most_rows + 1, antennas), Compressor(antennas, self.capacity)
        self.heard = allocate(self.memory, self.most_rows, chains)
        self.gram, self.mix = allocate(self.memory, chains, chains), allocate(self.memory, chains, chains)
        self.whitener = allocate(self.memory, chains + 1, chains)
        self.spare = allocate(self.memory, antennas + 8, chains + 8)
        self.stack.rows = 0

    cdef Basis new_basis(self, int chains) except *:
        return Basis(allocate(self.memory, self.antennas, chains), allocate(self.memory, chains, self.antennas))

    cdef int add(self, const double *rows, int count, double factor) except -1 nogil:
        """Put a multiple of some rows on the stack."""
        cdef int length = 2 * self.stack.half * count
        if self.stack.rows + count > self.capacity:
            self.compress()
            duplicate(self.rows, &self.stack)
        copy(length, rows, row(self.stack, self.stack.rows))
        scale(length, factor, row(self.stack, self.stack.rows))
        self.stack.rows += count
        return 0

    cdef int compress(self) except -1 nogil:
        """Make F from the stack, and empty that."""
        cdef double trace = squared_norm(self.stack)
        if trace > LARGEST_TRACE:
            scale(2 * self.stack.half * self.stack.rows, sqrt(LARGEST_TRACE / trace), self.stack.entries)
        self.rows.rows = self.compressor.compress(self.stack.entries, self.stack.rows, self.rows.entries,
                                                  RESIDUE * self.antennas)
        self.stack.rows = 0
        return 0

    cdef int set_groups(self, int groups, const double *prices) except -1 nogil:
        """Make Λ, and factor V."""
        cdef int m, half = self.rows.half, group = self.antennas // groups
        for m in range(self.antennas):
            self.diagonal[m] = self.diagonal[half + m] = prices[m // group]
            self.inverse[m] = self.inverse[half + m] = 1 / prices[m // group]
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
