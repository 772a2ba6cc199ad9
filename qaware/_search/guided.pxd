cimport cython

from .ep cimport Propagation
from .plan cimport Plan


@cython.final
cdef class GuidedPlan(Plan):
    cdef int guidance
    cdef Propagation guide
    cdef double[:, ::1] real_rows           # (rank, n): B
    cdef double[:, ::1] columns             # (n, rank): its transpose
    cdef double[::1] target                 # (n,): t
    cdef double[::1] mean                   # (n,): of the prior of z − t
    cdef double[::1] image                  # (rank,): B times a vector
    cdef double[:, ::1] inverse             # (rank, rank): (I + Σ variance b bᵀ)⁻¹ over the unknowns placed so far
    cdef double[::1] solved                 # (rank,): `inverse` times a vector
    cdef double[::1] overlap                # (n,): Bᵀ solved
    cdef double[::1] weight, penalty        # (n,): each unknown's weight if it were placed next, and its crowding

    cdef void load(self) noexcept nogil
    cdef int set_priors(self, double noise) except -1 nogil
    cdef void choose(self, int depth) noexcept nogil
    cdef double place(self, int depth) noexcept nogil
