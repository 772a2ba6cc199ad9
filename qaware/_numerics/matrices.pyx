"""Small complex matrices in split form. Most of their functions are inline, in matrices.pxd."""

from libc.math cimport sqrt

# A row that keeps less than this share of its squared length lies in the span of those before it.
cdef double DEPENDENT = 1e-20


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
