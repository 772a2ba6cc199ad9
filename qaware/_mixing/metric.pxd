cimport cython

from .._numerics.lowrank cimport Forms
from .._numerics.matrices cimport Matrix


# A basis of a span. The second matrix gives the inner products with it.
cdef struct Basis:
    Matrix columns                      # (antennas, chains): Q
    Matrix dual                         # (chains, antennas): Qᴴ V


@cython.final
cdef class Metric:
    cdef int antennas, most_rows
    cdef Matrix rows                    # F
    cdef double[::1] diagonal, inverse  # (2 half,): Λ and its inverse, for both parts
    cdef Forms forms
    cdef Matrix heard, gram, whitener, mix, spare   # workspace
    cdef list memory

    cdef Basis new_basis(self, int chains) except *
    cdef void set_groups(self, int groups, const double *prices) noexcept nogil
    cdef int factor(self) except -1 nogil
    cdef int find_dual(self, Basis *basis) except -1 nogil
    cdef int orthonormalise(self, Basis *basis) except -1 nogil
    cdef int turn(self, Basis *basis, Matrix adjoint_mix) except -1 nogil
