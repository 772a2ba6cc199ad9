from .._numerics.nearby cimport PointSet


cdef class Labels:
    cdef double size    # the root mean square of the complex entries that round best

    cdef double complex nearest(self, double complex value) noexcept nogil


cdef class GridLabels(Labels):
    cdef double zero, top


cdef class PointLabels(Labels):
    cdef PointSet points
