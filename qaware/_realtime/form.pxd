cimport cython

from .._numerics.matrices cimport Matrix
from .errors cimport PricedErrors


# Rows X that stand for the users' channels. Leaking x along row r costs |roots[r] x|².
cdef struct PricedRows:
    Matrix rows
    const int *firsts           # (columns + 1,): where each stream's rows begin
    const double *roots


@cython.final
cdef class Gram:
    cdef Matrix solved          # X B⁻¹
    cdef Matrix matrix          # X B⁻¹ Xᴴ
    cdef Matrix crossed         # F B⁻¹ Xᴴ
    cdef Matrix by_antenna      # workspace: Xᴴ
    cdef list memory

    cdef int find(self, PricedErrors errors, Matrix rows) except -1 nogil


@cython.final
cdef class SharedForm:
    cdef Matrix inverse         # E = (I + √q X B⁻¹ Xᴴ √q)⁻¹
    cdef const double *roots    # √q, of each row
    cdef Matrix by_antenna, heard, mixed, leaked    # workspace
    cdef list memory

    cdef int factor(self, Gram gram, const double *roots) except -1 nogil
    cdef int solve(self, PricedErrors errors, Gram gram, Matrix vectors) except -1 nogil
