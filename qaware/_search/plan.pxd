cimport cython

from .ep cimport Propagation


@cython.final
cdef class Plan:
    cdef int rank, n, guidance
    cdef double top, start_cost
    cdef Propagation guide
    cdef double[:, ::1] rows                # (rank, n): B
    cdef double[:, ::1] columns             # (n, rank): its transpose
    cdef double[::1] target                 # (n,): t
    cdef double[::1] mean, variance         # (n,): the prior of z − t
    cdef double[::1] base                   # (n,): the code nearest to the prior's mean
    cdef double[::1] image                  # (rank,): B t
    cdef double[::1] start                  # (rank,): the state before any decision, B mean
    cdef int[::1] order                     # (n,): the unknown decided at each depth
    cdef double[::1] weight                 # (n,): the cost of an unknown's squared distance from its centre
    cdef float[:, ::1] effects, feedback    # (n, rank), by depth: on the state, and of the state on the centre
    cdef double[:, ::1] inverse             # (rank, rank): (I + Σ variance b bᵀ)⁻¹ over the unknowns placed so far
    cdef double[::1] solved                 # (rank,): `inverse` times a vector
    cdef double[::1] overlap                # (n,): Bᵀ solved
    cdef double[::1] handicap               # (n,): how badly an unknown suits a late place

    cdef void load(self, const double[:, ::1] rows) noexcept nogil
    cdef int aim(self, const double *target, double noise) except -1 nogil
    cdef int arrange(self) except -1 nogil
    cdef void choose(self, int depth) noexcept nogil
    cdef double place(self, int depth) noexcept nogil
    cdef double rounding_cost(self) noexcept nogil
