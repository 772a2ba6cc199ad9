"""Each user's own form V, and the beams that bring it the most signal for their cost pᴴ V p.

V is the shared form T without the user's own priced rows W. By Woodbury's identity, W V⁻¹ = (I − W T⁻¹ Wᴴ)⁻¹ W T⁻¹, so
a user needs only one small inverse, its block. A beam p is kept as the row pᴴ.
"""

cimport cython

from .._numerics.linalg cimport matrix
from .._numerics.loops cimport loops
from .._numerics.matrices cimport (add_product, allocate, duplicate, entry, from_column, invert, multiply,
                                   orthonormalise, plain, put, row, rows_of, scale_columns, set_zero, shaped,
                                   subtract_product)
from .._numerics.split cimport CONJUGATE, pair, scaled

# Steps of the power method that finds a user's eigenvectors. One step fewer costs 0.1% of the rate.
cdef int POWER_STEPS = 3


@cython.final
cdef class OwnForms:
    def __init__(self, model, int most_rank, int most_error_rank):
        """The ranks are those of one stream's rows, and of one user's errors."""
        cdef int rows = model.columns * most_rank, error_rows = model.users * most_error_rank
        cdef int size = model.streams * most_rank + most_error_rank
        self.users, self.streams, self.memory = model.users, model.streams, []
        self.gram = Gram(model.antennas, rows, error_rows)
        self.shared = SharedForm(model.antennas, model.columns, rows, error_rows)
        self.crossed, self.responses = allocate(self.memory, error_rows, rows), allocate(self.memory, error_rows, rows)
        self.blocks, self.gains = allocate(self.memory, self.users * size, size), allocate(self.memory, size, size)
        self.mixes, self.grown = allocate(self.memory, self.streams, size), allocate(self.memory, self.streams, size)
        self.weights = allocate(self.memory, self.streams, size)
        self.coefficients = allocate(self.memory, model.columns, rows)
        self.real, self.imaginary = matrix(2, size)

    cdef Matrix block(self, PricedErrors errors, PricedRows priced, int user) noexcept nogil:
        cdef int size = count_rows(priced, user, self.streams) + errors.firsts[user + 1] - errors.firsts[user]
        return shaped(row(self.blocks, user * self.blocks.columns), size, size)

    cdef int factor(self, PricedErrors errors, PricedRows priced) except -1 nogil:
        """`gram` must be that of these errors and rows."""
        cdef int i, j, k, first, rank, first_error
        cdef Matrix block
        self.shared.factor(self.gram, priced.roots)
        duplicate(self.gram.crossed, &self.crossed)
        scale_columns(self.crossed, priced.roots)
        set_zero(self.crossed.rows, self.crossed.columns, &self.responses)
        subtract_product(plain(self.crossed), self.shared.inverse, self.responses)
        for k in range(self.users):
            first, rank = priced.firsts[k * self.streams], count_rows(priced, k, self.streams)
            block, first_error = self.block(errors, priced, k), errors.firsts[k] - rank
            set_zero(block.rows, block.rows, &block)
            for i in range(rank):
                for j in range(rank):
                    put(block, i, j, entry(self.shared.inverse, first + i, first + j))
            for i in range(rank, block.rows):
                for j in range(rank):
                    put_both(block, i, j, entry(self.responses, first_error + i, first + j))
                loops.split_matvec(i + 1 - rank, self.crossed.half, row(self.crossed, first_error + rank),
                                   row(self.responses, first_error + i), CONJUGATE, &self.real[0], &self.imaginary[0])
                for j in range(rank, i + 1):
                    put_both(block, i, j, entry(errors.inverse, first_error + i, first_error + j)
                             - pair(self.real[j - rank], -self.imaginary[j - rank]))
            invert(block, 1e-30)
        return 0

    cdef void find_beams(self, PricedErrors errors, PricedRows priced, Matrix beams) noexcept nogil:
        """Write each user's top generalised eigenvectors of Xᴴ X against V, at any scale."""
        cdef int k
        set_zero(beams.rows, beams.columns, &beams)
        set_zero(beams.rows, priced.rows.rows, &self.coefficients)
        for k in range(self.users):
            self.find_mixes(priced, self.block(errors, priced, k), k)
            self.add_own(errors, priced, k, beams)
        scale_columns(self.coefficients, priced.roots)
        add_product(plain(self.coefficients), self.gram.solved, beams)

    cdef void find_mixes(self, PricedRows priced, Matrix block, int user) noexcept nogil:
        """Fill `mixes` with the combinations of a user's W that are its top eigenvectors of X V⁻¹ Xᴴ, times X."""
        cdef int i, j, first = priced.firsts[user * self.streams], rank = count_rows(priced, user, self.streams)
        cdef const int *firsts = priced.firsts + user * self.streams
        cdef const double *roots = priced.roots + first
        set_zero(self.streams, rank, &self.grown)
        for j in range(self.streams):
            if firsts[j] < firsts[j + 1]:
                row(self.grown, j)[firsts[j] - first] = 1
        if rank > 1:
            # The block is I + W V⁻¹ Wᴴ.
            set_zero(rank, rank, &self.gains)
            for i in range(rank):
                for j in range(rank):
                    put(self.gains, i, j, scaled(entry(block, i, j) - pair(i == j, 0), 1 / (roots[i] * roots[j])))
            for _ in range(POWER_STEPS):
                multiply(plain(self.grown), self.gains, &self.mixes)
                duplicate(self.mixes, &self.grown)
                orthonormalise(self.grown, 0)
        set_zero(self.streams, block.rows, &self.mixes)
        for j in range(self.streams):
            for i in range(rank):
                put(self.mixes, j, i, scaled(entry(self.grown, j, i), 1 / roots[i]))

    cdef int solve(self, PricedErrors errors, PricedRows priced, Matrix vectors) except -1 nogil:
        """Multiply each stream's row by its user's V⁻¹, which is T⁻¹ + T⁻¹ Wᴴ W V⁻¹."""
        cdef int i, j, k, first, rank, size
        cdef double *mix
        cdef const double *vector
        self.shared.solve(errors, self.gram, vectors)
        set_zero(vectors.rows, priced.rows.rows, &self.coefficients)
        for k in range(self.users):
            first, rank = priced.firsts[k * self.streams], count_rows(priced, k, self.streams)
            size = self.block(errors, priced, k).rows
            set_zero(self.streams, size, &self.mixes)
            for j in range(self.streams):
                mix, vector = row(self.mixes, j), row(vectors, k * self.streams + j)
                loops.split_matvec(rank, vectors.half, row(priced.rows, first), vector, CONJUGATE, mix,
                                   mix + self.mixes.half)
                loops.split_matvec(size - rank, vectors.half, row(errors.rows, errors.firsts[k]), vector, CONJUGATE,
                                   mix + rank, mix + self.mixes.half + rank)
                for i in range(size):
                    put(self.mixes, j, i, scaled(entry(self.mixes, j, i).conjugate(),
                                                 priced.roots[first + i] if i < rank else 1))
            self.add_own(errors, priced, k, vectors)
        scale_columns(self.coefficients, priced.roots)
        add_product(plain(self.coefficients), self.gram.solved, vectors)
        return 0

    cdef void add_own(self, PricedErrors errors, PricedRows priced, int user, Matrix out) noexcept nogil:
        """Add `mixes` times W V⁻¹ to a user's rows of `out`. Its multiples of √q X B⁻¹ go to `coefficients` instead."""
        cdef int column = user * self.streams
        cdef int first = priced.firsts[column], stop = priced.firsts[column + self.streams]
        cdef int first_error = errors.firsts[user], error_stop = errors.firsts[user + 1]
        cdef Matrix coefficients = rows_of(self.coefficients, column, column + self.streams)
        multiply(plain(self.mixes), self.block(errors, priced, user), &self.weights)
        add_product(plain(self.weights), rows_of(self.shared.inverse, first, stop), coefficients)
        if first_error < error_stop:
            add_product(from_column(plain(self.weights), stop - first),
                        rows_of(self.responses, first_error, error_stop), coefficients)
            add_product(from_column(plain(self.weights), stop - first), rows_of(errors.solved, first_error, error_stop),
                        rows_of(out, column, column + self.streams))


cdef inline int count_rows(PricedRows priced, int user, int streams) noexcept nogil:
    return priced.firsts[(user + 1) * streams] - priced.firsts[user * streams]


cdef inline void put_both(Matrix a, int i, int j, double complex value) noexcept nogil:
    """Into a Hermitian matrix."""
    put(a, j, i, value.conjugate())
    put(a, i, j, value)
