# The scale of a precoder on the alphabet, and each beam's exponent. A size is the root mean square of a beam's parts.

from libc.math cimport floor, ldexp, log2

from .._numerics.linalg cimport clip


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


cdef inline void codes_to_beam(int antennas, int half, const int *codes, double zero, double unit,
                               double *beam) noexcept nogil:
    """From interleaved codes to split form."""
    cdef int m
    for m in range(antennas):
        beam[m], beam[half + m] = unit * (codes[2 * m] - zero), unit * (codes[2 * m + 1] - zero)
