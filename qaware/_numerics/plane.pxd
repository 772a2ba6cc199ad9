# Real 2×2 matrices, which act on the two parts of a complex number.

from libc.math cimport sqrt

from .linalg cimport clip
from .split cimport pair


cdef struct Square:
    double xx, xy, yx, yy


cdef inline Square diagonal(double value) noexcept nogil:
    return Square(value, 0, 0, value)


cdef inline Square blend(double first, Square a, double second, Square b) noexcept nogil:
    return Square(first * a.xx + second * b.xx, first * a.xy + second * b.xy, first * a.yx + second * b.yx,
                  first * a.yy + second * b.yy)


cdef inline Square times(Square a, Square b) noexcept nogil:
    return Square(a.xx * b.xx + a.xy * b.yx, a.xx * b.xy + a.xy * b.yy, a.yx * b.xx + a.yy * b.yx,
                  a.yx * b.xy + a.yy * b.yy)


cdef inline Square inverse_of(Square a, double least) noexcept nogil:
    """The determinant is known to be at least `least`."""
    cdef double factor = 1 / clip(a.xx * a.yy - a.xy * a.yx, least, 1e300)
    return Square(factor * a.yy, -factor * a.xy, -factor * a.yx, factor * a.xx)


cdef inline double complex apply(Square a, double complex z) noexcept nogil:
    return pair(a.xx * z.real + a.xy * z.imag, a.yx * z.real + a.yy * z.imag)


cdef inline double inner(double complex z, double complex w) noexcept nogil:
    return z.real * w.real + z.imag * w.imag


cdef inline Square clipped(Square a, double low, double high) noexcept nogil:
    """A symmetric matrix with its eigenvalues in this range."""
    cdef double middle = (a.xx + a.yy) / 2, lean = (a.xx - a.yy) / 2, radius = sqrt(lean * lean + a.xy * a.xy)
    cdef double larger = clip(middle + radius, low, high), smaller = clip(middle - radius, low, high)
    if not larger > smaller:
        return diagonal(larger)
    a.xx, a.yy = lean, -lean
    return blend(1, diagonal((larger + smaller) / 2), (larger - smaller) / (2 * radius), a)
