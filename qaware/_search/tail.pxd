cimport cython

from .beam cimport Beam
from .lattice cimport Lattice
from .plan cimport Plan


@cython.final
cdef class Tail:
    cdef Plan plan
    cdef Lattice lattice
    cdef int size, head
    cdef int[::1] members               # (size,): the unknowns
    cdef double[:, ::1] rows            # (rank, size): their columns of B
    cdef double[:, ::1] form            # (size, size): their part of V, then its factor
    cdef float[:, ::1] mixing           # (size, rank): the effect of the head's state on each level's centre
    cdef float[:, ::1] couplings        # (size, size): the effect of a level's choice on the centres below
    cdef float[:, ::1] centres          # (size, lanes)
    cdef double[::1] offsets            # (size,): the prior's mean, from the base code
    cdef double[::1] image              # (rank,): `rows` times `offsets`
    cdef double[::1] slope              # (size,): the linear part of the cost
    cdef double[::1] point, moves       # (size,): a leaf in the reduced basis, and from the base codes

    cdef void forget(self) noexcept nogil
    cdef int reduce(self) except -1 nogil
    cdef void aim(self) noexcept nogil
    cdef void search(self, Beam beam, const float[:, ::1] state) noexcept nogil
    cdef bint decode(self, const double *choices, double *codes) noexcept nogil
