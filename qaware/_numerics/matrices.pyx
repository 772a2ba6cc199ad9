"""Small complex matrices in split form. Most of their functions are inline, in matrices.pxd."""

from libc.math cimport sqrt

from .split cimport CONJUGATE, PLAIN

# A row that keeps less than this share of its squared length lies in the span of those before it.
cdef double DEPENDENT = 1e-20
# The same, if only the inner products are known, which have half of the digits.
cdef double DEPENDENT_IN_GRAM = 1e-12


cdef void orthonormalise(Matrix a, int done) noexcept nogil:
    """Gram-Schmidt on a few rows, of which the first `done` are orthonormal. A dependent row becomes zero."""
    cdef int i, j, n
    cdef double before, after
    cdef double complex overlap
    for i in range(done, a.rows):
        before = after = squared_norm(rows_of(a, i, i + 1))
        for j in range(i):
            overlap = pair(0, 0)
            for n in range(a.columns):
                overlap = overlap + entry(a, i, n) * entry(a, j, n).conjugate()
            for n in range(a.columns):
                put(a, i, n, entry(a, i, n) - overlap * entry(a, j, n))
            after = squared_norm(rows_of(a, i, i + 1))
        scale(2 * a.half, 1 / sqrt(after) if after > DEPENDENT * before + 1e-300 else 0, row(a, i))


cdef void find_whitener(Matrix gram, Matrix *out) noexcept nogil:
    """The lower triangular T with T · gram · Tᴴ = I, but with a row of zeros for each dependent vector.

    `out` needs room for one more row.
    """
    cdef int i, j, half = gram.half
    cdef double left
    cdef double *overlaps
    set_zero(gram.rows, gram.rows, out)
    overlaps = row(out[0], gram.rows)
    for i in range(gram.rows):
        loops.split_matvec(i, half, out.entries, row(gram, i), CONJUGATE, overlaps, overlaps + half)
        left = row(gram, i)[i]
        for j in range(i):
            left -= overlaps[j] * overlaps[j] + overlaps[half + j] * overlaps[half + j]
            overlaps[j] = -overlaps[j]
        if left > DEPENDENT_IN_GRAM * row(gram, i)[i] + 1e-280:
            row(out[0], i)[i] = 1
            loops.split_accumulate(i, half, out.entries, overlaps, overlaps + half, PLAIN, row(out[0], i))
            scale(2 * half, 1 / sqrt(left), row(out[0], i))
