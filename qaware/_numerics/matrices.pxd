# Small complex matrices in split form. A function that writes to `Matrix *out` also sets its shape.

from libc.string cimport memcpy

from .linalg cimport aligned, clear, scale
from .loops cimport Factor, Matrix, loops, padded
from .split cimport pair


cdef inline Matrix shaped(double *entries, int rows, int columns) noexcept nogil:
    return Matrix(entries, rows, columns, padded(columns))


cdef inline Matrix allocate(list memory, Py_ssize_t rows, int columns) except *:
    """Zeros, with room for any shape up to this one. They live as long as `memory`."""
    cdef double[::1] entries = aligned((2 * rows * padded(columns) + 1,), float)
    memory.append(entries)
    return shaped(&entries[0], rows, columns)


cdef inline double *row(Matrix a, Py_ssize_t i) noexcept nogil:
    return a.entries + 2 * a.half * i


cdef inline Matrix rows_of(Matrix a, int first, int stop) noexcept nogil:
    return Matrix(row(a, first), stop - first, a.columns, a.half)


cdef inline double complex entry(Matrix a, int i, int j) noexcept nogil:
    return pair(row(a, i)[j], row(a, i)[a.half + j])


cdef inline void put(Matrix a, int i, int j, double complex value) noexcept nogil:
    row(a, i)[j], row(a, i)[a.half + j] = value.real, value.imag


cdef inline double squared_norm(Matrix a) noexcept nogil:
    return loops.dot(2 * a.half * a.rows, a.entries, a.entries)


cdef inline void set_zero(int rows, int columns, Matrix *out) noexcept nogil:
    out[0] = shaped(out.entries, rows, columns)
    clear(2 * out.half * <Py_ssize_t>rows, out.entries)


cdef inline void duplicate(Matrix a, Matrix *out) noexcept nogil:
    out[0] = shaped(out.entries, a.rows, a.columns)
    memcpy(out.entries, a.entries, 2 * a.half * sizeof(double) * a.rows)


cdef inline void transpose(Matrix a, double sign, Matrix *out) noexcept nogil:
    """`sign` is PLAIN or CONJUGATE."""
    out[0] = shaped(out.entries, a.columns, a.rows)
    if a.rows < out.half:
        set_zero(a.columns, a.rows, out)
    loops.transpose(&a, sign, out)


cdef inline Factor plain(Matrix a) noexcept nogil:
    return Factor(a.entries, a.rows, False, 2 * a.half, 1, a.half)


cdef inline Factor adjoint(Matrix a) noexcept nogil:
    return Factor(a.entries, a.columns, True, 1, 2 * a.half, a.half)


cdef inline Factor from_column(Factor a, int first) noexcept nogil:
    """A product reads as many columns as its right factor has rows."""
    a.entries += first * a.step
    return a


cdef inline void multiply(Factor a, Matrix b, Matrix *out) noexcept nogil:
    out[0] = Matrix(out.entries, a.rows, b.columns, b.half)
    loops.product(&a, &b, 0, out.entries)


cdef inline void add_product(Factor a, Matrix b, Matrix out) noexcept nogil:
    loops.product(&a, &b, 1, out.entries)


cdef inline void subtract_product(Factor a, Matrix b, Matrix out) noexcept nogil:
    loops.product(&a, &b, -1, out.entries)


cdef inline void scale_columns(Matrix a, const double *factors) noexcept nogil:
    cdef int i, j
    cdef double *parts
    for i in range(2 * a.rows):
        parts = a.entries + a.half * <Py_ssize_t>i
        for j in range(a.columns):
            parts[j] *= factors[j]


cdef inline void conjugate(Matrix a) noexcept nogil:
    cdef int i
    for i in range(a.rows):
        scale(a.half, -1, row(a, i) + a.half)


cdef inline void add_identity(Matrix a) noexcept nogil:
    cdef int i
    for i in range(a.rows):
        row(a, i)[i] += 1


cdef inline void invert(Matrix a, double least) noexcept nogil:
    """In place. The pivots are known to be real and at least `least`."""
    loops.invert(a.rows, a.entries, a.half, least)


cdef void orthonormalise(Matrix a, int done) noexcept nogil
cdef void find_whitener(Matrix gram, Matrix *out) noexcept nogil
