cimport cython

from .._numerics.nearby cimport PointSet
from .._numerics.plane cimport Square
from .plan cimport ErrorCost


# An antenna's error e is its mean plus u. Deciding it adds |e|² + uᵀ gain u + 2 uᵀ z + zᵀ share z to a path's cost,
# where z is the antenna's feedback times the path's state.
cdef struct Decision:
    int antenna
    Square gain, share


@cython.final
cdef class Outlook:
    cdef int antennas
    cdef int rank                           # of B in real form
    cdef PointSet points
    cdef Square spread                      # the directions in which the labels differ, with a largest gain of 1
    cdef double complex[::1] target, mean   # (antennas,): t, and the mean of an open antenna's error
    cdef Square *variances                  # (antennas,): of that error, where the plain norm's is the identity
    cdef double[:, ::1] columns             # (2 antennas, rank): those of B, for each antenna's two parts
    cdef double[::1] start                  # (rank,): the state before any decision, which is B times the means
    cdef double[:, ::1] feedback            # (2 antennas, rank), by depth
    cdef Decision *decisions                # (antennas,), by depth
    # The rest is workspace.
    cdef double[:, ::1] inverse             # (rank, rank): A = (I + Σ b V bᵀ)⁻¹ over the antennas that are open so far
    cdef double[:, ::1] rows                # (rank, 2 antennas): B
    cdef double[:, ::1] solved, mixed       # (2, rank): A b, and that times a share
    cdef double[:, ::1] overlaps            # (2, 2 antennas): both of those times B
    cdef double[::1] weights, costs         # (antennas,): the trace of I + bᵀ A b; and (labels,)
    cdef list memory

    cdef int arrange(self, ErrorCost form) except -1 nogil
    cdef void load(self, ErrorCost form) noexcept nogil
    cdef Square solve(self, int antenna) noexcept nogil
    cdef Square open(self, int antenna, Square gain) noexcept nogil
    cdef void lighten(self) noexcept nogil
    cdef int choose(self, int depth) noexcept nogil
    cdef void weigh_labels(self, int antenna, double temperature) noexcept nogil
