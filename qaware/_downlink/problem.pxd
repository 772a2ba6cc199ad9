cimport cython

from .._numerics.matrices cimport Matrix


cdef enum:
    # Some arrays with an entry for each user or column are on the stack. `Problem` refuses more.
    MOST_COLUMNS = 256


cdef enum Objective:
    SUM_RATE
    PROPORTIONAL_FAIR
    MAX_MIN


@cython.final
cdef class Batch:
    cdef Py_ssize_t count
    cdef const double complex[:, :, :, ::1] channels
    cdef const double[:, ::1] weights
    cdef const double[:, :, ::1] factors, error_gains   # these four are the fields of `Errors`
    cdef const int[:, :, ::1] ranks, index
    cdef const double[:, :, ::1] spreads


# The covariance of some rows' errors is a multiple of Fᴴ F.
cdef struct ErrorFactor:
    const double *rows                  # (rank, 2 half): F
    int rank
    int at                              # where F times a beam is in its effect


@cython.final
cdef class Problem:
    cdef Objective objective
    cdef int users, user_antennas, streams, bundle, antennas, groups
    cdef int columns, rows, user_rows   # users · streams; users · user_rows; bundle · user_antennas
    cdef int half, rows_half            # `antennas` and `rows`, padded
    cdef int errors, errors_half        # how many factors there are, by user; and their largest rank, padded
    # A beam's effect is all that the rates need to know of it: its gains (2 rows_half), which are the channel times it;
    # each factor times it (2 errors_half); and from `powers_at` its power in each group.
    cdef int powers_at, effect_size
    cdef bint has_equal_weights, errors_differ
    # With mixing, the `antennas` are chains, and the power groups are those of the array that they feed.
    cdef Matrix spread                  # (antennas, the array's): what each chain sends; it has no rows without mixing
    cdef double[::1] sent               # workspace: a beam times that
    cdef double[:, ::1] channel         # (rows, 2 half): by user, then by channel of the bundle, then by antenna
    cdef double[::1] weights            # (users,): one of weight zero is left out
    cdef ErrorFactor *factors           # (errors,)
    cdef int[::1] row_errors            # (rows,): each one's factor
    cdef double[::1] error_gains        # (rows,): and its multiple
    cdef Matrix by_antenna, gains       # workspace: (antennas, columns), and (BLOCK, columns)
    cdef list memory

    cdef int load(self, Batch batch, Py_ssize_t b) except -1 nogil
    cdef void split_beams(self, const double complex *beams, double[:, ::1] out) noexcept nogil
    cdef void measure_errors(self, const double *beam, double *effect) noexcept nogil
    cdef void add_error_noise(self, int column, const double *effect, double *noises) noexcept nogil
    cdef void measure(self, const double *beam, double *effect) noexcept nogil
    cdef double *send(self, const double *beam) noexcept nogil
    cdef void measure_powers(self, const double *beam, double *powers) noexcept nogil
    cdef int measure_all(self, const double[:, ::1] beams, double[:, ::1] effects) except -1 nogil
    cdef int measure_rows(self, const double *rows, int count, int half, double *effects) except -1 nogil
