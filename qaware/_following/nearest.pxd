cimport cython

from .._downlink.problem cimport Problem
from .._downlink.scale cimport Scale
from .._numerics.lowrank cimport Compressor, Forms
from .._numerics.matrices cimport Matrix
from .._search.column cimport ColumnSearch, Target
from .distance cimport Distance


@cython.final
cdef class NearestCodes:
    cdef int count                      # of the targets for each column
    cdef double noticeable_nats, residue
    cdef bint needs_noise
    cdef ColumnSearch search
    cdef Forms forms
    cdef Compressor compressor
    cdef Matrix stack, compressed       # one column's B
    cdef double[::1] ones, direction    # (2 half,)
    cdef double[::1] profile, powers    # (groups,): the given beams' shares, and the squared steps so far
    cdef double[::1] column_powers      # (groups,)
    cdef Target *targets                # (count,)
    cdef int[::1] exponents, found      # (count,)
    cdef float[:, ::1] excesses         # (count, groups)
    cdef int[:, :, ::1] leaves          # (count, most leaves, 2 antennas)
    cdef list memory

    cdef int find(self, Problem problem, Distance distance, Scale scale, double factor, int *codes,
                  int *exponents) except -1 nogil
    cdef int gather(self, Problem problem, Distance distance, int column, Matrix *rows) except -1 nogil
    cdef int propose(self, Problem problem, Matrix rows, const double *beam, Scale scale, double factor,
                     int column) except -1 nogil
    cdef int choose(self, Problem problem, Distance distance, int column, double factor, int *codes) except -1 nogil
    cdef double imbalance(self, Problem problem, const double *beam) noexcept nogil
    cdef void count_power(self, Problem problem, const double *beam, double factor) noexcept nogil
