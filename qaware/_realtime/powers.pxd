cimport cython

from .._downlink.problem cimport Problem
from .._numerics.matrices cimport Matrix
from .errors cimport PricedErrors
from .form cimport PricedRows
from .streams cimport Streams


@cython.final
cdef class Couplings:
    cdef int columns, streams
    cdef bint is_fair
    cdef double[::1] costs          # (columns,): of each beam as it was given
    cdef double[::1] gains          # (columns,): the mean gain at its own user, for a cost of 1
    cdef double[:, ::1] leaks       # (columns, columns): that at each stream of the other users, for each beam
    cdef double[:, ::1] freed       # (columns, columns): the same, with all the room that a stream's nulls take
    cdef double[::1] sinrs          # (columns,): in the uplink
    cdef double[::1] rates, slopes  # (users,): in nats, and the objective's slope in each, up to a factor
    cdef double value               # the objective
    cdef Matrix by_antenna          # the beams as columns
    cdef Matrix heard, system       # the rest is workspace
    cdef double[::1] weights, depths, floors, prices, growths
    cdef list memory

    cdef int measure(self, Streams streams, PricedErrors errors, const double *powers, Matrix inverse,
                     Matrix beams) except -1 nogil
    cdef double score(self, Problem problem, const double *shares, const double *powers) noexcept nogil
    cdef void reprice(self, const double *filled, double *powers) noexcept nogil
    cdef void divide(self, int beam, double cost) noexcept nogil
    cdef void ignore_leaks(self, Streams streams) noexcept nogil
    cdef double refill(self, const double *shares, const double *powers, double *filled) noexcept nogil
    cdef int find_drop(self, Problem problem, Streams streams, const double *powers, double least_gain) noexcept nogil
    cdef double gain_without(self, Problem problem, Streams streams, const double *powers, int dropped,
                             double least_gain) noexcept nogil
    cdef void find_downlink(self, const double *powers, double *out) noexcept nogil
    cdef bint has_twins(self, const double *powers) noexcept nogil
