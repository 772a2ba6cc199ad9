cimport cython

from .._numerics.matrices cimport Matrix
from .labels cimport Labels
from .metric cimport Basis
from .surrogate cimport Surrogate


# One column x, beside the others.
cdef struct Standing:
    double value                        # of the surrogate
    double cost                         # minus its slope in the squared length of what x adds to the span


@cython.final
cdef class EntrySearch:
    cdef Matrix gains, gram             # rows · Q, and Qᴴ V Q
    cdef Matrix others                  # (chains, antennas): P, the dual of the other columns once they are orthonormal
    cdef double[::1] lengths            # (half,): the diagonal of V − Pᴴ P
    cdef Matrix column, slope           # (1, antennas): x, and the value's slope in its conjugate
    # These hold x times the rows, F and P; and the factors of those in the slope.
    cdef Matrix heard, leaked, covered, pulls, uncovered
    cdef Matrix vectors                 # (3, streams): z, E z and y of one part
    cdef Matrix left_out, whitener, mix  # (chains, chains)
    cdef unsigned char[::1] is_refused  # (antennas,)
    cdef list memory

    cdef int improve(self, Surrogate surrogate, Labels labels, int sweeps, Basis *basis) except -1 nogil
    cdef int leave_out(self, Surrogate surrogate, Basis *basis, int column) except -1 nogil
    cdef int move_entries(self, Surrogate surrogate, Labels labels) except -1 nogil
    cdef Standing evaluate(self, Surrogate surrogate) noexcept nogil
    cdef void find_slope(self, Surrogate surrogate, double cost) noexcept nogil
