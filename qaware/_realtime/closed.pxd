cimport cython

from .._downlink.problem cimport Problem
from .._numerics.matrices cimport Matrix
from .beams cimport OwnForms
from .errors cimport PricedErrors
from .form cimport PricedRows
from .polish cimport Polisher
from .powers cimport Couplings
from .solution cimport Solution
from .streams cimport Receivers, Streams


@cython.final
cdef class ClosedForms:
    cdef PricedErrors errors
    cdef Receivers receivers
    cdef Streams streams
    cdef OwnForms forms
    cdef Couplings couplings
    cdef Polisher polisher
    cdef Matrix beams                   # (columns, antennas)
    cdef double[::1] powers             # (columns,): in the dual uplink
    cdef double[::1] shares             # (columns,): those of `streams`, but zero for one that is dropped
    cdef double[::1] error_prices       # (users,)
    cdef double[::1] roots              # of the price of each row of `streams`
    cdef double[::1] filled, kept, factors  # (columns,): workspace
    cdef list memory

    cdef int solve(self, Problem problem, Solution *solution) except -1 nogil
    cdef bint is_doubtful(self, Problem problem) noexcept nogil
    cdef bint needs_polish(self, Problem problem) noexcept nogil
    cdef int start(self, Problem problem) except -1 nogil
    cdef int climb(self, Problem problem) except -1 nogil
    cdef double evaluate(self, Problem problem, bint has_beams) except? -1 nogil
    cdef int renew_rows(self, Problem problem, bint has_beams) except -1 nogil
    cdef PricedRows price_rows(self, double least_snr) noexcept nogil
