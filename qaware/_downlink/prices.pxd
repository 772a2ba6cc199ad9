cimport cython

from .._numerics.lowrank cimport Compressor, Forms
from .scorer cimport Scorer


@cython.final
cdef class Prices:
    cdef Scorer scorer
    cdef Compressor compressor
    cdef Forms forms
    cdef double multiplier                  # λ, the price of noise
    cdef double[::1] slopes                 # (users,): c, the objective's slope in each rate
    cdef double[::1] shares                 # (groups,): the noise's slope in each group's power
    cdef double complex[:, ::1] ears        # (columns, user_rows): u, with Π = Σ u uᴴ over a user's streams
    cdef double complex[:, ::1] tuned       # (columns, user_rows): c T⁻¹ times the column's own gains
    cdef double[:, :, ::1] blocks           # (users, most rows, 2 half): the rows of B that each user contributes
    cdef int[::1] block_ranks               # (users,)
    cdef double[:, ::1] stack               # (rows, 2 half): rows waiting to be compressed
    cdef double[:, ::1] factors             # (columns, 2 rows_half): of the channel's rows, in the gradient
    cdef double[::1] real, imaginary        # (user_rows,): the factors of one combination

    cdef int update(self) except -1 nogil
    cdef void listen_alone(self, int user) noexcept nogil
    cdef void listen_jointly(self, int user) noexcept nogil
    cdef int find_gradient(self, const double[:, ::1] beams, double[:, ::1] gradient) except -1 nogil
    cdef double find_pull(self, int column, double *out) noexcept nogil
    cdef int price_leakage(self, double tolerance) except -1 nogil
    cdef int price_evenly(self, double multiplier, double tolerance) except -1 nogil
    cdef int set_block(self, int user, int count, double tolerance) except -1 nogil
    cdef int gather(self, int slot, int user, double tolerance) except -1 nogil
