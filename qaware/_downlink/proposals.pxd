cimport cython
from libc.math cimport fmod

from .._search.column cimport ColumnSearch, Target
from .._search.points cimport PointSearch
from .pool cimport Pool
from .problem cimport Problem
from .scale cimport Scale


@cython.final
cdef class Proposer:
    cdef int antennas, groups           # of the search, which may cover only some of the array
    cdef int parts, zero_code           # the codes of a weight, and those of the label 0
    cdef int count                      # of the targets for each column
    cdef int most                       # of the candidates that they give
    cdef double noticeable_nats
    cdef bint needs_noise               # whether the search asks for the level of the rounding errors
    cdef ColumnSearch search            # for an even grid
    cdef PointSearch point_search       # for a constellation
    cdef object target_memory
    cdef Target *targets                # (count,)
    cdef int[::1] exponents, found      # (count,)
    cdef int[::1] firsts                # (count,): the number in the pool of each target's best leaf
    cdef float[:, ::1] excesses         # (count, groups)
    cdef int[:, :, ::1] leaves          # (count, most leaves, the codes of a beam)
    cdef const int *support             # (antennas,): their places in the array; NULL if they are all of it
    cdef int[::1] whole                 # a leaf with zeros for the rest of the array

    cdef void aim(self, int turn, int number, Scale scale, double size, const double *loads,
                  const double *profile) noexcept nogil
    cdef int propose(self, Problem problem, Pool pool, int column, const double *rows, int rank, double log_det,
                     double nat, const double *direction, Scale scale, double size) except -1 nogil
    cdef const int *spread_out(self, const int *leaf) noexcept nogil


cdef inline double dither_of(int number) noexcept nogil:
    """Any run of these is evenly spread from 0 to 1. Varying the exponents so gains 0.4%."""
    return fmod(number * 0.7548776662466927, 1)
