cimport cython


cdef enum Objective:
    SUM_RATE
    PROPORTIONAL_FAIR
    MAX_MIN


@cython.final
cdef class Problem:
    cdef Objective objective
    cdef int users, user_antennas, streams, bundle, antennas, groups
    cdef int columns, rows, user_rows   # users · streams; users · user_rows; bundle · user_antennas
    cdef int half, rows_half            # `antennas` and `rows`, padded
    # A beam's effect is all that the rates need to know of it: its gains (2 rows_half), which are the channel times
    # it, and from `powers_at` its power in each group.
    cdef int powers_at, effect_size
    cdef bint has_equal_weights
    cdef double[:, ::1] channel         # (rows, 2 half): by user, then by channel of the bundle, then by antenna
    cdef double[::1] weights            # (users,): one of weight zero is left out

    cdef int load(self, const double complex *channel, const double *weights) except -1 nogil
    cdef void measure(self, const double *beam, double *effect) noexcept nogil
    cdef void measure_powers(self, const double *beam, double *powers) noexcept nogil
    cdef int measure_all(self, const double[:, ::1] beams, double[:, ::1] effects) except -1 nogil
