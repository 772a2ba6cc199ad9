cimport cython

from .._downlink.problem cimport Problem
from .._numerics.matrices cimport Matrix
from .beams cimport OwnForms
from .hearing cimport Hearing
from .polish cimport Polisher
from .powers cimport Couplings
from .solution cimport Solution


# Each has one entry for each stream.
cdef struct Allocation:
    double *powers      # in the dual uplink
    double *shares      # those of `Streams`, but zero for one that is dropped
    double *factors     # on each beam's power in the downlink
    double *filled      # workspace: the water-filling, and the powers before a step towards it
    double *kept


@cython.final
cdef class ClosedForms:
    cdef Hearing hearing
    cdef OwnForms forms
    cdef Couplings couplings
    cdef Polisher polisher
    cdef Allocation uplink
    cdef Matrix beams                   # (columns, antennas)
    cdef double[:, ::1] vectors         # the memory of `uplink`
    cdef list memory

    cdef int solve(self, Problem problem, Solution *solution) except -1 nogil


cdef double evaluate(Problem problem, Hearing hearing, OwnForms forms, Couplings couplings, Allocation uplink,
                     Matrix beams) except? -1 nogil
