"""The pivoted Cholesky factor of a semidefinite matrix, and a check of it.

With SciPy's `zpstrf` and a product in NumPy, this took a sixth of a realtime carrier, and no second thread could help.
"""

import numpy as np

from libc.math cimport fabs, sqrt

from .interrupt cimport spend
from .linalg cimport scale
from .loops cimport loops, padded
from .split cimport PLAIN, interleave


def cholesky_rows(const double complex[:, ::1] matrix, double least_pivot):
    """Rows F with Fᴴ F near the matrix, and the largest part of an entry that is left. The time grows with the rank."""
    cdef int i, j, pivot, rank = 0, n = matrix.shape[0], half = padded(n)
    cdef double largest = 0
    cdef double[:, ::1] rows = np.empty((n + 1, 2 * half)), work = np.zeros((3, half))
    cdef double *diagonal = &work[2, 0]
    with nogil:
        for j in range(n):
            diagonal[j] = matrix[j, j].real
        while rank < n:
            pivot = 0
            for j in range(n):
                pivot = j if diagonal[j] > diagonal[pivot] else pivot
            if not diagonal[pivot] > least_pivot:
                break
            find_rest(matrix, pivot, rows, rank, work)
            scale(2 * half, 1 / sqrt(diagonal[pivot]), &rows[rank, 0])
            loops.split_add_squares(1, half, &rows[rank, 0], -1, diagonal)
            diagonal[pivot], rank = 0, rank + 1
        for i in range(n):
            find_rest(matrix, i, rows, rank, work)
            for j in range(2 * half):
                largest = largest if fabs(rows[rank, j]) <= largest else fabs(rows[rank, j])
    found = np.empty((rank, n), complex)
    cdef double complex[:, ::1] out = found
    for i in range(rank):
        interleave(n, half, &rows[i, 0], <double *>&out[i, 0])
    return found, largest


cdef int find_rest(const double complex[:, ::1] matrix, int i, double[:, ::1] rows, int rank,
                   double[:, ::1] work) except -1 nogil:
    """Write row i of the matrix less Fᴴ F after the `rank` rows of F, in split form."""
    cdef int k, half = rows.shape[1] // 2
    rows[rank, :] = 0
    loops.split(matrix.shape[0], half, <const double *>&matrix[i, 0], &rows[rank, 0])
    for k in range(rank):
        work[0, k], work[1, k] = -rows[k, i], rows[k, half + i]
    loops.split_accumulate(rank, half, &rows[0, 0], &work[0, 0], &work[1, 0], PLAIN, &rows[rank, 0])
    return spend(4.0 * (rank + 1) * half)
