cimport cython

from .._downlink.problem cimport Problem
from .._downlink.scorer cimport Covariance
from .._numerics.lowrank cimport Compressor
from .._numerics.matrices cimport Matrix


@cython.final
cdef class Streams:
    cdef Matrix rows            # X: each stream's rows, one stream after another
    cdef int[::1] firsts        # (columns + 1,): where each one's rows begin
    cdef double[::1] gains      # (columns,): the squared length of its rows together
    cdef double[::1] shares     # (columns,): of the bundle's channels, those on which it is measured
    cdef double[::1] noises     # (columns,): its rows are divided by the root of this
    cdef double unevenness      # the mean share of a stream's gain that its strongest row leaves to the others
    cdef int most_rank, most_rows
    cdef double distortion
    cdef Compressor compressor  # the rest is workspace
    cdef Matrix stack           # (bundle, antennas): one stream's channels
    cdef list memory

    cdef int list_rows(self, Problem problem, Receivers receivers, const double *white) except -1 nogil


@cython.final
cdef class Receivers:
    cdef Matrix combiners       # (rows, user_antennas): row j of a user's channel becomes combiner j times that channel
    cdef Covariance covariance  # the rest is workspace
    cdef Matrix gains, heard    # (user_antennas, columns) and its transpose, at one user and channel
    cdef double complex[::1] solved
    cdef list memory

    cdef void reset(self, Problem problem) noexcept nogil
    cdef int listen(self, Problem problem, Matrix beams, const double *powers) except -1 nogil
