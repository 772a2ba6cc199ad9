cimport cython

from .._numerics.loops cimport Level, Route
from .beam cimport BeamSearch


# The cost ‖B e‖² + ‖e‖² of an error e.
cdef struct ErrorCost:
    const double *rows      # (count, 2 half): B, complex in split form
    int count
    double noise            # the cost of rounding one unknown in a perfect basis
    double tolerance        # costs within this are as good


cdef class Plan:
    cdef int antennas, n, half              # n = 2 antennas unknowns, with real and imaginary parts interleaved
    cdef int rank                           # of B in real form: its real parts, then its imaginary ones
    cdef int open_loop                      # how many of the first unknowns are rounded with no feedback
    cdef int inside                         # how many of the last unknowns have targets inside the box
    cdef int group_size                     # unknowns that share a power limit
    cdef double top, zero                   # the highest code, and where among the codes the origin is
    cdef double start_cost
    cdef const double *rows                 # (rank / 2, 2 half): B, complex in split form
    cdef int[::1] order                     # (n,): the unknown decided at each depth
    cdef Level *levels                      # (n,), by depth
    cdef object level_memory
    cdef float[:, ::1] effects, feedback    # (n + 1, rank), by depth: on the state, and of the state on the centre
    cdef float[::1] start                   # (rank,): the state before any decision
    cdef double[::1] variance               # (n,): of each unknown's prior

    cdef int arrange(self, ErrorCost form, const double *direction, double real, double imaginary,
                     int tail) except -1 nogil
    cdef void aim(self, const double *direction) noexcept nogil
    cdef void get_column(self, int unknown, double *out) noexcept nogil
    cdef void start_paths(self, BeamSearch beam, double size, double phase) noexcept nogil
    cdef Route route(self) noexcept nogil
    cdef int tail_for(self, ErrorCost form, int longest) noexcept nogil


@cython.final
cdef class PairedPlan(Plan):
    cdef int rank_half, fed_back
    cdef int[::1] antenna_order             # (antennas,)
    cdef double[::1] inverse                # (rank / 2, 2 rank_half): (I + Σ b bᴴ)⁻¹ over those placed so far
    cdef double[::1] column, solved         # (2 rank_half,): an antenna's b, and the inverse times it
    cdef float[::1] reaches, penalty        # (antennas,): each target's size, and the cost of being near the box's edge
    cdef int listed_half
    cdef int[::1] slots                     # (antennas,): where each is in the shortlist
    cdef double[::1] listed                 # (rank / 2, 2 listed_half): the shortlist's columns of B
    cdef double[::1] overlap                # (2 listed_half,): solvedᴴ times them
    cdef double[::1] weight                 # (listed_half,): the weight each would have if it were placed next

    cdef void shortlist(self, int first) noexcept nogil
    cdef void lighten(self, double share) noexcept nogil
    cdef void sort_by_size(self, const double *direction, double size) noexcept nogil
    cdef void choose(self, int first, int place) noexcept nogil
    cdef void list_antenna(self, int place) noexcept nogil
    cdef double place(self, int place) noexcept nogil
