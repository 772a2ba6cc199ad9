cimport cython

from .._downlink.problem cimport Problem
from .._numerics.matrices cimport Matrix
from .errors cimport PricedErrors
from .form cimport Gram, PricedRows
from .streams cimport Receivers, Streams


@cython.final
cdef class Hearing:
    cdef PricedErrors errors
    cdef Receivers receivers
    cdef Streams streams
    cdef double[::1] error_prices       # (users,)
    cdef double[::1] roots              # of the price of each row of `streams`

    cdef int start(self, Problem problem, Gram gram) except -1 nogil
    cdef int renew(self, Problem problem, const double *shares, Matrix beams, const double *factors,
                   Gram gram) except -1 nogil
    cdef PricedRows priced(self, int columns, const double *powers, double least_snr) noexcept nogil


cdef double total_weight(Problem problem) noexcept nogil
