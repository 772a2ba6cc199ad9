"""Given beams rounded to their nearest labels, and beams that are on the alphabet already."""

import numpy as np

cimport cython
from libc.math cimport fabs, ldexp, sqrt

from .._downlink.scale cimport scale_to_steps
from .._numerics.linalg cimport clip
from .._numerics.loops cimport nearest
from .._numerics.matrices cimport entry, rows_of
from .._numerics.split cimport abs2, pair, scaled

# In steps: an entry this near a label is on it. That allows for single precision.
cdef double ON_LABEL = 1e-4
# As in `Alphabet.nearest`.
cdef double TIE = 1e-9
# The largest entry is tried as this many of the largest labels. With more labels, rounding again loses little.
cdef int MOST_SIZES = 16


@cython.final
cdef class PlainRounder:
    def __init__(self, alphabet):
        self.points, self.zero, self.top = alphabet.point_set, alphabet.zero, alphabet.levels - 1
        self.scale = Scale(1, alphabet.step, alphabet.max_exponent, alphabet.is_block_float)
        sizes = abs(np.arange(alphabet.levels) - self.zero if self.points is None else alphabet.points)
        self.sizes = np.unique(sizes[sizes > 0])[::-1][:MOST_SIZES].copy()

    cdef double round(self, Matrix beams, double factor, int *codes, int *exponents) noexcept nogil:
        """The labels that are nearest to this multiple of the beams. Returns the largest error, in steps."""
        cdef int c, length = beams.columns * (2 if self.points is None else 1)
        cdef double error = 0
        for c in range(beams.rows):
            error = max(error, self.round_beam(rows_of(beams, c, c + 1), factor, codes + c * length, exponents + c))
        return error

    cdef double round_beam(self, Matrix beam, double factor, int *codes, int *exponent) noexcept nogil:
        """At the least exponent that clips nothing."""
        cdef int m, part
        cdef double value, code, reach = 0, error = 0
        cdef double complex point
        exponent[0] = 0
        if self.points is not None:
            for m in range(beam.columns):
                point = scaled(entry(beam, 0, m), factor)
                codes[m] = self.points.nearest(point)
                error = max(error, abs2(point - pair(self.points.real[codes[m]], self.points.imaginary[codes[m]])))
            return sqrt(error)
        for m in range(2 * beam.half if self.scale.max_exponent else 0):
            reach = max(reach, beam.entries[m] * (self.zero + 0.5), -beam.entries[m] * (self.top - self.zero + 0.5))
        reach *= factor / ((self.zero + 0.5) * (self.top - self.zero + 0.5))
        while exponent[0] < self.scale.max_exponent and reach >= 1 << exponent[0]:
            exponent[0] += 1
        factor = ldexp(factor, -exponent[0])
        for part in range(2):
            for m in range(beam.columns):
                value = factor * beam.entries[part * beam.half + m] + self.zero
                code = nearest(clip(value + TIE, 0, self.top))
                codes[2 * m + part], error = <int>code, max(error, fabs(value - code))
        return error

    cdef double peak(self, Matrix beams) noexcept nogil:
        """The largest part; or for a constellation, the largest entry."""
        cdef int c, m
        cdef double largest = 0
        cdef double complex value
        for c in range(beams.rows):
            for m in range(beams.columns):
                value = entry(beams, c, m)
                largest = max(largest, max(value.real ** 2, value.imag ** 2) if self.points is None else abs2(value))
        return sqrt(largest)

    cdef double factor_for(self, double size, double peak) noexcept nogil:
        """The one that gives the peak this size, at some exponent."""
        return scale_to_steps(Scale(size, self.scale.step, self.scale.max_exponent, self.scale.absolute), peak)

    cdef double filling_factor(self, Matrix beams) noexcept nogil:
        """The largest one that clips nothing."""
        return self.factor_for(self.top - self.zero if self.points is None else self.sizes[0], self.peak(beams))

    cdef bint recognise(self, Matrix beams, int *codes, int *exponents) noexcept nogil:
        """Whether a multiple of the beams is on the alphabet. If so, write its codes."""
        cdef int i
        cdef double factor, peak = self.peak(beams)
        cdef Matrix first = rows_of(beams, 0, 1)
        for i in range(self.sizes.shape[0]):
            factor = self.factor_for(self.sizes[i], peak)
            if (self.round_beam(first, factor, codes, exponents) < ON_LABEL
                    and self.round(beams, factor, codes, exponents) < ON_LABEL):
                return True
        return False
