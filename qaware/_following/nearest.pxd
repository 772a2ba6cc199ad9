cimport cython

from .._downlink.pool cimport Pool
from .._downlink.problem cimport Problem
from .._downlink.proposals cimport Proposer
from .._downlink.scale cimport Scale
from .._numerics.lowrank cimport Compressor, Forms
from .._numerics.matrices cimport Matrix
from .distance cimport Distance


@cython.final
cdef class NearestCodes:
    cdef double residue
    cdef bint has_zero
    cdef Proposer proposer              # for the whole array
    cdef Proposer narrow                # for the antennas that the last beam with zeros uses
    cdef dict narrows                   # by their number of antennas
    cdef tuple settings                 # from which those are made
    cdef int[::1] support               # (antennas,): the ones that a beam uses
    cdef int[::1] zeros                 # the codes of a beam that uses none
    cdef Forms forms
    cdef Compressor compressor
    cdef Matrix stack, compressed       # one column's B
    cdef Matrix squeezed                # that and the direction, on the beam's own antennas
    cdef double[::1] ones, direction    # (2 half,)
    cdef double[::1] profile, powers    # (groups,): the given beams' shares, and the squared steps so far
    cdef double[::1] column_powers      # (groups,)
    cdef list memory

    cdef int find(self, Problem problem, Distance distance, Pool pool, Scale scale, double factor,
                  int *choice) except -1 nogil
    cdef int find_support(self, const double *beam) noexcept nogil
    cdef int gather(self, Problem problem, Distance distance, int column, int used, Matrix *rows) except -1 nogil
    cdef int propose(self, Problem problem, Pool pool, Matrix rows, const double *beam, int used, Scale scale,
                     double factor, int column) except -1 nogil
    cdef int squeeze(self, Problem problem, Matrix rows, int used) except -1 nogil
    cdef void count_power(self, Problem problem, const double *beam, double factor) noexcept nogil
