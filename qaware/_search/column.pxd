cimport cython

from .beam cimport Beam
from .ep cimport Propagation
from .lattice cimport Lattice


@cython.final
cdef class Column:
    cdef int rank, n, tail, reduced
    cdef double top, start_cost
    cdef Beam beam
    cdef Lattice lattice
    cdef Propagation guide
    cdef double[:, ::1] rows, columns, inverse, form, tail_rows
    cdef double[::1] target, mean, variance, base, leverage, key, overlap, gain, start, choices, shift
    cdef float[:, ::1] effects, feedback, state, centres, mixing, couplings
    cdef int[::1] order, members

    cdef void load(self) noexcept nogil
    cdef int set_priors(self, double noise, int iterations) except -1 nogil
    cdef int plan(self) except -1 nogil
    cdef int search(self, int width, bint reduce) except -1 nogil
    cdef int reduce_tail(self) except -1 nogil
    cdef void search_tail(self) noexcept nogil
    cdef bint next_leaf(self, double *codes) noexcept nogil
