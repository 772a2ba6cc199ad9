from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from .loops cimport loops, padded


cdef inline double clip(double x, double low, double high) noexcept nogil:
    # In this order a NaN becomes `low`.
    x = x if x > low else low
    return x if x < high else high


cdef inline double squared_length(int n, const double *values) noexcept nogil:
    """For values that have no padding."""
    cdef int j, whole = n - n % 8
    cdef double total = loops.dot(whole, values, values)
    for j in range(whole, n):
        total += values[j] * values[j]
    return total


cdef inline void clear(Py_ssize_t n, double *out) noexcept nogil:
    memset(out, 0, n * sizeof(double))


cdef inline void scale(int n, double factor, double *values) noexcept nogil:
    cdef int j
    for j in range(n):
        values[j] *= factor


cdef inline void copy(int n, const double *source, double *out) noexcept nogil:
    cdef int j
    for j in range(n):
        out[j] = source[j]


cdef inline int take_largest(int n, double *values) noexcept nogil:
    """The index of the largest value, which becomes −∞; or −1 if all are. Rounding error does not break ties."""
    cdef int j, largest = 0
    for j in range(1, n):
        if values[j] - 1e-9 * fabs(values[j]) > values[largest]:
            largest = j
    if values[largest] == -INFINITY:
        return -1
    values[largest] = -INFINITY
    return largest


cdef inline void set_identity(int n, double[:, ::1] a) noexcept nogil:
    """Also clears the padding."""
    cdef int i, j
    for i in range(n):
        for j in range(padded(n)):
            a[i, j] = 0
        a[i, i] = 1


cdef object aligned(tuple shape, dtype)
cdef object vector(int n)
cdef object matrix(int rows, int n)
cdef int cholesky(int n, double[:, ::1] a, double least) except -1 nogil
cdef void solve_lower(int n, const double[:, ::1] upper, double[::1] x) noexcept nogil
cdef int orthogonalise(int n, int length, double[:, ::1] vectors, double[:, ::1] upper, int[::1] order,
                       double[:, ::1] work, bint sort) except -1 nogil
cdef void unit_power(int n, double complex *values) noexcept nogil
