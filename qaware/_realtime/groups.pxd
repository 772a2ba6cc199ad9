cimport cython

from .._numerics.matrices cimport Matrix
from .errors cimport PricedErrors
from .form cimport Gram, SharedForm
from .solution cimport Solution


@cython.final
cdef class Leveller:
    cdef int groups
    cdef bint is_wide
    cdef PricedErrors no_errors
    cdef Gram gram
    cdef SharedForm form
    cdef Matrix rows                    # those that matter
    cdef Matrix start, dual, even       # (columns, antennas): the beams as they came; Z; and P + Z at even powers
    cdef double[::1] roots              # of each row's price, over ρ
    cdef double[::1] factors            # (antennas,)
    cdef list memory

    cdef int level(self, const Solution *solution) except -1 nogil
    cdef void add_rows(self, Matrix rows, const double *roots, double least_cost) noexcept nogil
