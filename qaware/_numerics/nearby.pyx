"""Up to 256 points in the complex plane, and which of them are near a value: exactly, or quickly from a table."""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from .interrupt cimport spend
from .split cimport pair

# The table is this much wider than the points. Further out, mainly the direction decides which is nearest.
cdef double MARGIN = 1.5


@cython.final
cdef class PointSet:
    """It never changes, so threads may share it."""

    def __init__(self, points):
        cdef int i, j
        self.count, self.real, self.imaginary = len(points), points.real.copy(), points.imag.copy()
        self.squares = points.real ** 2 + points.imag ** 2
        self.middle = complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max()) / 2
        self.cells_per_unit = SIDE / (MARGIN * max(np.ptp(points.real), np.ptp(points.imag)))
        self.table = np.zeros((SIDE * SIDE, LISTED), np.uint8)
        for i in range(SIDE):
            for j in range(SIDE):
                self.rank(self.middle + pair((i + 0.5 - SIDE / 2) / self.cells_per_unit,
                                             (j + 0.5 - SIDE / 2) / self.cells_per_unit), &self.table[i * SIDE + j, 0])

    def round(self, const double complex[::1] values):
        """The number of each value's nearest point."""
        cdef Py_ssize_t i
        found = np.empty(values.shape[0], np.intc)
        cdef int[::1] codes = found
        with nogil:
            for i in range(values.shape[0]):
                codes[i] = self.nearest(values[i])
                spend(self.count)
        return found

    cdef int nearest(self, double complex value) noexcept nogil:
        """Some point for NaN."""
        cdef int code, best = 0
        cdef double distance, least = INFINITY
        for code in range(self.count):
            distance = relative_distance(self, code, value)
            if distance < least:
                best, least = code, distance
        return best

    cdef int rank(self, double complex value, unsigned char *codes) noexcept nogil:
        """Write the `LISTED` nearest points in order, or all if they are fewer. Returns how many."""
        cdef int code, place, found = 0
        cdef double distance
        cdef double[LISTED] distances
        for code in range(self.count):
            distance = relative_distance(self, code, value)
            if found == LISTED and not distance < distances[LISTED - 1]:
                continue
            found = min(found + 1, <int>LISTED)
            place = found - 1
            while place > 0 and distance < distances[place - 1]:
                distances[place], codes[place] = distances[place - 1], codes[place - 1]
                place -= 1
            distances[place], codes[place] = distance, <unsigned char>code
        return found


cdef inline double relative_distance(PointSet points, int code, double complex value) noexcept nogil:
    """The squared distance less the value's own square, which would hide the differences if the value is far away."""
    return points.squares[code] - 2 * (value.real * points.real[code] + value.imag * points.imaginary[code])
