cimport cython

from .._downlink.prices cimport Prices
from .._downlink.problem cimport Problem
from .._downlink.scorer cimport Evaluation, Scorer
from .._numerics.matrices cimport Matrix
from .beams cimport OwnForms
from .errors cimport PricedErrors
from .form cimport PricedRows


@cython.final
cdef class Polisher:
    cdef Scorer scorer
    cdef Evaluation evaluation
    cdef Prices prices
    cdef double[:, ::1] trial, direction    # (columns, 2 half)
    cdef double[:, ::1] effects             # (columns, effect_size)
    cdef double[::1] even                   # (groups,): multipliers with which all of them count alike

    cdef double polish(self, Problem problem, OwnForms forms, PricedErrors errors, PricedRows priced,
                       Matrix beams) except? -1 nogil
    cdef double evaluate(self, Problem problem) except? -1 nogil
