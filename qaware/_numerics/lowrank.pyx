"""Hermitian forms that are a diagonal plus Bᴴ B, where B has few rows. Vectors are complex, in split form."""

import numpy as np

cimport cython
from libc.math cimport log, sqrt

from .interrupt cimport spend
from .linalg cimport aligned, clear, matrix, scale
from .loops cimport loops, padded
from .split cimport CONJUGATE, PLAIN, abs2, pair, scaled

# What is left of a form below this share of its trace is rounding error.
cdef double RESOLUTION = 1e-14
# However weak a form is, this share of its trace is the most that compression may drop.
cdef double MOST_DROPPED = 0.02


@cython.final
cdef class Compressor:
    """Finds few rows with nearly the same Bᴴ B as many, by a pivoted Cholesky factorisation that never forms it."""

    def __init__(self, int n, int most_rows):
        self.n, self.half = n, padded(n)
        self.left, self.real, self.imaginary = matrix(3, max(n, most_rows))

    cdef int compress(self, const double *rows, int count, double *out, double tolerance) except -1 nogil:
        """Write at most min(count, n) rows, the strongest first, that leave a trace within `tolerance`."""
        cdef int i, j, pivot, rank, half = self.half
        cdef double trace
        cdef double *row
        clear(half, &self.left[0])
        loops.split_add_squares(count, half, rows, 1, &self.left[0])
        for rank in range(min(count, self.n)):
            pivot, trace = 0, 0
            for j in range(self.n):
                trace += self.left[j]
                # The margin keeps rounding from choosing among antennas that are equally strong.
                if self.left[j] > self.left[pivot] * (1 + 1e-9):
                    pivot = j
            if rank == 0:
                tolerance = max(min(tolerance, MOST_DROPPED * trace), RESOLUTION * trace, 1e-200)
            if not trace > tolerance:
                return rank
            row = out + 2 * half * rank
            clear(2 * half, row)
            for i in range(count):
                self.real[i], self.imaginary[i] = rows[2 * half * i + pivot], -rows[2 * half * i + half + pivot]
            loops.split_accumulate(count, half, rows, &self.real[0], &self.imaginary[0], PLAIN, row)
            for i in range(rank):
                self.real[i], self.imaginary[i] = -out[2 * half * i + pivot], out[2 * half * i + half + pivot]
            loops.split_accumulate(rank, half, out, &self.real[0], &self.imaginary[0], PLAIN, row)
            scale(2 * half, 1 / sqrt(self.left[pivot]), row)
            loops.split_add_squares(1, half, row, -1, &self.left[0])
            spend(4.0 * (count + rank) * half)
        return min(count, self.n)


@cython.final
cdef class Forms:
    """The factors of several forms D + Bᴴ B with one D."""

    def __init__(self, int slots, int most_rows, int n):
        self.n, self.half = n, padded(n)
        self.ranks, self.rows = np.zeros(slots, np.intc), np.zeros(slots, np.uintp)
        self.lower, self.solved = aligned((slots, most_rows, most_rows), complex), np.zeros(most_rows, complex)
        self.weighted, self.correction = matrix(2, 2 * self.half)
        self.real, self.imaginary = matrix(2, most_rows)

    cdef inline void weigh(self, const double *x) noexcept nogil:
        cdef int j
        for j in range(2 * self.half):
            self.weighted[j] = x[j] * self.inverse[j]

    cdef int factor(self, int slot, const double *inverse, const double *rows, int rank) except -1 nogil:
        """`inverse` is the diagonal of D⁻¹. It and the rows of B are not copied, so they must stay in place."""
        cdef int i, j, k
        cdef double pivot
        cdef double complex entry
        cdef double complex *row
        cdef const double complex *above
        self.inverse, self.rows[slot], self.ranks[slot] = inverse, <size_t>rows, rank
        for i in range(rank):
            self.weigh(rows + 2 * self.half * i)
            loops.split_matvec(i + 1, self.half, rows, &self.weighted[0], CONJUGATE, &self.real[0], &self.imaginary[0])
            row, pivot = &self.lower[slot, i, 0], 1 + self.real[i]
            for j in range(i):
                entry, above = pair(self.real[j], -self.imaginary[j]), &self.lower[slot, j, 0]
                for k in range(j):
                    entry = entry - row[k] * above[k].conjugate()
                row[j] = scaled(entry, above[j].real)
                pivot -= abs2(row[j])
            # The diagonal holds reciprocals. A pivot is at least 1, whatever rounding says.
            row[i] = pair(1 / sqrt(max(pivot, 1)), 0)
            spend(4.0 * i * (self.half + i))
        return 0

    cdef void solve(self, int slot, double *x) noexcept nogil:
        """Overwrite x with (D + Bᴴ B)⁻¹ x, by the Woodbury identity."""
        cdef int i, j, rank = self.ranks[slot]
        cdef double complex entry
        cdef const double *rows = <const double *>self.rows[slot]
        self.weigh(x)
        loops.split_matvec(rank, self.half, rows, &self.weighted[0], PLAIN, &self.real[0], &self.imaginary[0])
        for i in range(rank):
            entry = pair(self.real[i], self.imaginary[i])
            for j in range(i):
                entry = entry - self.lower[slot, i, j] * self.solved[j]
            self.solved[i] = scaled(entry, self.lower[slot, i, i].real)
        for i in range(rank - 1, -1, -1):
            entry = scaled(self.solved[i], self.lower[slot, i, i].real)
            self.real[i], self.imaginary[i] = entry.real, entry.imag
            for j in range(i):
                self.solved[j] = self.solved[j] - self.lower[slot, i, j].conjugate() * entry
        clear(2 * self.half, &self.correction[0])
        loops.split_accumulate(rank, self.half, rows, &self.real[0], &self.imaginary[0], CONJUGATE, &self.correction[0])
        for j in range(2 * self.half):
            x[j] = (x[j] - self.correction[j]) * self.inverse[j]

    cdef double log_det(self, int slot) noexcept nogil:
        """Of the form over D."""
        cdef int i
        cdef double total = 0
        for i in range(self.ranks[slot]):
            total -= 2 * log(self.lower[slot, i, i].real)
        return total
