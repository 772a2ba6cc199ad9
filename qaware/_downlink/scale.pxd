# The scale of a precoder on the alphabet, and each beam's exponent. A size is the root mean square of a beam's parts.

from libc.math cimport floor, ldexp, log2

from .._numerics.linalg cimport clip
from .._numerics.loops cimport Balance
from .._numerics.nearby cimport PointSet


cdef struct Scale:
    double nominal      # the size, in steps, around which scales are tried
    double step         # at unit power
    int max_exponent
    bint absolute       # whether a radio reads the weights at their face value


cdef inline double scale_to_steps(Scale scale, double typical) noexcept nogil:
    """The factor that takes a precoder of unit power to steps, given the size of its typical beam."""
    cdef double factor = scale.nominal / typical
    if scale.absolute:
        # Stay within half an octave of unit power.
        return ldexp(factor, <int>min(floor(0.5 - log2(factor * scale.step)), scale.max_exponent))
    return factor


cdef inline int choose_exponent(Scale scale, double size, double dither) noexcept nogil:
    """A beam takes the next exponent from 0.3 to 0.7 octaves above the nominal size, as `dither` goes from 1 to 0."""
    if scale.max_exponent == 0:
        return 0
    return <int>clip(log2(size / scale.nominal) + 0.3 + 0.4 * dither, 0, scale.max_exponent)


cdef inline Balance find_balance(int groups, const double *powers, const double *shares, int exponent,
                                 double strictness, float *excess) noexcept nogil:
    """Each group's power above its share, in the squared steps of a beam with this exponent.

    An excess of the mean group's power costs `strictness` times that power.
    """
    cdef int g
    cdef double total = 0, unit = ldexp(1, 2 * exponent)
    if groups == 1:
        return Balance(1, 0, NULL)
    for g in range(groups):
        total += powers[g]
    for g in range(groups):
        excess[g] = <float>((powers[g] - shares[g] * total) / unit)
    return Balance(groups, <float>(strictness * unit / max(total / groups, unit)), excess)


cdef inline void codes_to_beam(int antennas, int half, const int *codes, double zero, double unit,
                               double *beam) noexcept nogil:
    """From interleaved codes to split form."""
    cdef int m
    for m in range(antennas):
        beam[m], beam[half + m] = unit * (codes[2 * m] - zero), unit * (codes[2 * m + 1] - zero)


cdef inline void labels_to_beam(PointSet points, int antennas, int half, const int *codes, double zero, double unit,
                                double *beam) noexcept nogil:
    """The same for any alphabet. An even grid has no `points`."""
    cdef int m
    if points is None:
        codes_to_beam(antennas, half, codes, zero, unit, beam)
    else:
        for m in range(antennas):
            beam[m], beam[half + m] = unit * points.real[codes[m]], unit * points.imaginary[codes[m]]
