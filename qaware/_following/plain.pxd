cimport cython

from .._downlink.scale cimport Scale
from .._numerics.matrices cimport Matrix
from .._numerics.nearby cimport PointSet


@cython.final
cdef class PlainRounder:
    cdef PointSet points        # None for an even grid
    cdef double zero, top       # of an even grid: where among the codes the origin is, and the highest code
    cdef Scale scale
    cdef double[::1] sizes      # those that the labels have, from the largest down

    cdef double round(self, Matrix beams, double factor, int *codes, int *exponents) noexcept nogil
    cdef double round_beam(self, Matrix beam, double factor, int *codes, int *exponent) noexcept nogil
    cdef double peak(self, Matrix beams) noexcept nogil
    cdef double factor_for(self, double size, double peak) noexcept nogil
    cdef double filling_factor(self, Matrix beams) noexcept nogil
    cdef bint recognise(self, Matrix beams, int *codes, int *exponents) noexcept nogil
