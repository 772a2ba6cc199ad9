"""All that the design of a span asks of an alphabet."""

from libc.math cimport sqrt

from .._numerics.linalg cimport clip
from .._numerics.loops cimport nearest as nearest_whole
from .._numerics.split cimport pair


cdef class Labels:
    cdef double complex nearest(self, double complex value) noexcept nogil:
        """The nearest label, and some label for NaN."""


cdef class GridLabels(Labels):
    """An even grid, in steps."""

    def __init__(self, alphabet, double size):
        """`size` is that of a real part."""
        self.zero, self.top, self.size = alphabet.zero, alphabet.levels - 1, sqrt(2) * size

    cdef double complex nearest(self, double complex value) noexcept nogil:
        return pair(nearest_whole(clip(value.real + self.zero, 0, self.top)) - self.zero,
                    nearest_whole(clip(value.imag + self.zero, 0, self.top)) - self.zero)


cdef class PointLabels(Labels):
    """A constellation, in steps."""

    def __init__(self, alphabet, double size):
        self.points, self.size = alphabet.point_set, sqrt(2) * size

    cdef double complex nearest(self, double complex value) noexcept nogil:
        cdef int code = self.points.nearest(value)
        return pair(self.points.real[code], self.points.imaginary[code])
