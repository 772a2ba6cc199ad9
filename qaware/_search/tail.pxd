cimport cython

from .beam cimport BeamSearch
from .lattice cimport Lattice
from .plan cimport Plan


@cython.final
cdef class Tail:
    cdef Plan plan
    cdef Lattice lattice
    cdef int size, head                 # unknowns in the tail, and before it
    cdef double[:, ::1] columns         # (size, rank): the tail's columns of B
    cdef double[:, ::1] rows            # (rank, size): their transpose
    cdef double[:, ::1] form            # (size, size): the tail's part of V, then its factor
    cdef double[:, ::1] slopes          # (size, size + rank): the cost's linear part for each of a path's `inputs`
    cdef double[:, ::1] aimed           # (size, size + rank): each level's centre for each input
    cdef double[::1] overlaps           # (size,): of one level with those before it
    cdef double[::1] projection         # (size + rank,): what they take off its centre
    cdef float[:, ::1] mixing           # (size, size + rank): `aimed` in single precision
    cdef float[:, ::1] couplings        # (size, size): the effect of a level's choice on the centres below
    cdef float[:, ::1] bases            # (size, lanes): the codes nearest to each path's target
    cdef float[:, ::1] inputs           # (size + rank, lanes): its target's offsets from those, and its state
    cdef float[:, ::1] centres          # (size, lanes)
    cdef float[::1] zeros               # (lanes,)
    cdef double[::1] point, moves       # (size,): a leaf in the reduced basis, and from the base codes

    cdef int reduce(self, int size) except -1 nogil
    cdef void set_form(self) noexcept nogil
    cdef void set_mixing(self) noexcept nogil
    cdef void search(self, BeamSearch beam) noexcept nogil
    cdef bint decode(self, int lane, double *choices) noexcept nogil
