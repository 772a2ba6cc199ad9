"""How a continuous precoder is laid on the alphabet: its scale, each beam's exponent, and each group's power.

The scale of the whole matrix does not matter, so beams are in steps. A size is the root mean square of their parts.
"""

cimport cython
from libc.math cimport ldexp, sqrt

from .._numerics.linalg cimport dot, matrix, scale
from .._numerics.split cimport split
from .._search.column cimport ColumnSearch
from .scale cimport scale_to_steps
from .scorer cimport Scorer


@cython.final
cdef class Loading:
    def __init__(self, Scorer scorer, alphabet, double nominal):
        self.scorer, self.zero = scorer, alphabet.zero
        self.scale = Scale(nominal, alphabet.step, alphabet.max_exponent, alphabet.is_block_float)
        self.beams = matrix(scorer.columns, 2 * scorer.half)
        self.profile, self.powers = matrix(2, scorer.groups)

    cdef int load(self, const double complex *ideal) except -1 nogil:
        """Give the scorer a continuous solution of unit power, scaled to the nominal size."""
        cdef int c, g, antennas = self.scorer.antennas, half = self.scorer.half
        cdef double factor, typical = 0
        for c in range(self.scorer.columns):
            split(antennas, half, <const double *>(ideal + c * antennas), &self.beams[c, 0])
            typical += dot(2 * half, &self.beams[c, 0], &self.beams[c, 0]) ** 2
        # Weighting the beams by their power keeps switched-off users out of the average.
        factor = scale_to_steps(self.scale, sqrt(typical / (2 * antennas)))
        scale(self.scorer.columns * 2 * half, factor, &self.beams[0, 0])
        self.scorer.set_beams(self.beams)
        for g in range(self.scorer.groups):
            self.profile[g] = 0
            for c in range(self.scorer.columns):
                self.profile[g] += self.scorer.powers[c, g] / (factor * factor)
        return 0

    cdef void balance(self, ColumnSearch search, const double *direction, double size, int exponent,
                      double stiffness) noexcept nogil:
        """Have the search for the scorer's isolated beam make up for the others' excess power in each group.

        An excess of the mean group's power costs `stiffness` times that power.
        """
        cdef int g, groups = self.scorer.groups
        cdef double total = 0, unit = ldexp(1, 2 * exponent)
        search.balance.stiffness = 0
        if groups == 1:
            return
        self.scorer.measure_powers(direction, &self.powers[0])
        for g in range(groups):
            self.powers[g] = self.scorer.rest_powers[g] + size * size * self.powers[g]
            total += self.powers[g]
        for g in range(groups):
            search.excess[g] = <float>((self.powers[g] - self.profile[g] * total) / unit)
        search.balance.stiffness = <float>(stiffness * unit / max(total / groups, unit))

    cdef void to_beam(self, const int *codes, int exponent, double *beam) noexcept nogil:
        cdef int m, half = self.scorer.half
        cdef double unit = ldexp(1, exponent)
        for m in range(self.scorer.antennas):
            beam[m], beam[half + m] = unit * (codes[2 * m] - self.zero), unit * (codes[2 * m + 1] - self.zero)
