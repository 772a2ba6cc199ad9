cimport cython

from .._numerics.matrices cimport Matrix
from .errors cimport PricedErrors
from .form cimport Gram, PricedRows, SharedForm


@cython.final
cdef class OwnForms:
    cdef Gram gram
    cdef SharedForm shared
    cdef int users, streams
    cdef Matrix crossed, responses  # F B⁻¹ Xᴴ √q, and minus that times E
    cdef Matrix blocks              # each user's (I − W T⁻¹ Wᴴ)⁻¹ in turn, where W is its own rows of √q X and of F
    cdef Matrix gains, mixes, grown, weights, coefficients   # workspace
    cdef double[::1] real, imaginary
    cdef list memory

    cdef int factor(self, PricedErrors errors, PricedRows priced) except -1 nogil
    cdef Matrix block(self, PricedErrors errors, PricedRows priced, int user) noexcept nogil
    cdef void find_beams(self, PricedErrors errors, PricedRows priced, Matrix beams) noexcept nogil
    cdef void find_mixes(self, PricedRows priced, Matrix block, int user) noexcept nogil
    cdef int solve(self, PricedErrors errors, PricedRows priced, Matrix vectors) except -1 nogil
    cdef void add_own(self, PricedErrors errors, PricedRows priced, int user, Matrix out) noexcept nogil
