cimport cython

from .._downlink.problem cimport Problem
from .._numerics.lowrank cimport Compressor
from .._numerics.matrices cimport Matrix


@cython.final
cdef class PricedErrors:
    cdef Matrix rows            # F: each user's rows, one user after another
    cdef Matrix inverse         # (I + F Fᴴ)⁻¹
    cdef Matrix solved          # F B⁻¹, which is that times F
    cdef int[::1] firsts        # (users + 1,): where each one's rows begin
    cdef double[::1] prices     # (users,)
    cdef double[::1] white      # (users,): the noise that stands in for what the rows leave out
    cdef int most_rank, most_rows
    cdef size_t[::1] addresses  # (errors,): of the factors that these rows were made from
    cdef double[::1] gains      # (rows,): and their multiples
    cdef Compressor compressor  # the rest is workspace
    cdef Matrix stack, by_antenna
    cdef list memory

    cdef void forget(self) noexcept nogil
    cdef int price(self, Problem problem, const double *prices) except -1 nogil
    cdef bint holds(self, Problem problem, const double *prices) noexcept nogil
    cdef int list_rows(self, Problem problem, int user, double *out) except -1 nogil
