cimport cython

from .._numerics.lowrank cimport Compressor
from .rounding cimport Solution


@cython.final
cdef class Duality:
    cdef int users, antennas, half, bundle, most_rank, block_half
    cdef int count, rows_half           # of all the users' rows together, and that padded
    cdef Compressor compressor
    cdef int[::1] firsts, ranks         # (users,): each one's rows
    cdef double[:, ::1] stack           # (bundle, 2 half): one user's channels
    cdef double[:, ::1] rows            # (count, 2 half): X
    cdef double[::1] adjoint            # (antennas, 2 rows_half): Xᴴ
    cdef double[::1] gram, errors       # (count, 2 rows_half): X Xᴴ, and E
    cdef double[::1] roots              # (rows_half,): of each row's uplink power
    cdef double[:, ::1] block           # (rank, 2 block_half): the inverse of one user's own block of E
    cdef double[::1] mix, grown         # (2 block_half,): vᴴ, before and after a power step
    cdef double[::1] responses          # (users, 2 rows_half): vᴴ times each user's rows of E
    cdef double[:, ::1] leaks           # (users, users): the squared length of a response at each user's rows
    cdef double[:, ::1] system          # (users, 2 padded(users)): for the downlink's powers
    cdef double[:, ::1] beams           # (users, 2 half)
    # (users,) each. One who is dropped has a weight of zero. `probes` are the powers, raised for those who are off.
    cdef double[::1] weights, gains, powers, probes, sinrs, rates
    cdef double[::1] floors, prices, filled, kept     # of a step
    cdef double[::1] growths, least, mses             # of a drop

    cdef int solve(self, const double complex *channel, const double *weights, Solution *solution) except -1 nogil
    cdef int compress(self, const double complex *channel, const double *weights) except -1 nogil
    cdef int find_gram(self) except -1 nogil
    cdef double climb(self) except? -1 nogil
    cdef double evaluate(self) except? -1 nogil
    cdef double respond(self, int user) noexcept nogil
    cdef double refill(self) noexcept nogil
    cdef int find_drop(self, double least_gain) noexcept nogil
    cdef void find_freed(self, int dropped, double *out) noexcept nogil
    cdef void find_beams(self) noexcept nogil
