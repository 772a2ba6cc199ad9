cimport cython

from .objective cimport Objective


@cython.final
cdef class Covariance:
    cdef int n
    cdef double complex[:, ::1] lower   # (n, n): L, with a unit diagonal
    cdef double[::1] pivots             # (n,): D
    cdef double complex[::1] rest       # (n,): what is left of the vector being added

    cdef void reset(self, double noise) noexcept nogil
    cdef double add(self, const double *real, const double *imaginary) noexcept nogil
    cdef void solve(self, const double *real, const double *imaginary, double complex *out) noexcept nogil


@cython.final
cdef class Scorer:
    cdef Objective objective
    cdef Covariance covariance
    cdef int users, user_antennas, streams, bundle, antennas, groups
    cdef int columns, rows, user_rows   # users · streams; users · user_rows; bundle · user_antennas
    cdef int half, rows_half            # `antennas` and `rows`, padded
    cdef bint plain                     # whether `plain_product` applies
    cdef int column                     # the isolated one
    cdef double[:, ::1] channel         # (rows, 2 half): by user, then by channel of the bundle, then by antenna
    cdef double[:, ::1] gains           # (columns, 2 rows_half): the channel times each beam
    cdef double[:, ::1] powers          # (columns, groups)
    cdef double[::1] signal, rest       # (rows,): the power of own streams and of the others, without `column`
    cdef double[::1] rest_powers        # (groups,): without `column`
    cdef double[::1] totals             # (groups,): the powers at the last evaluation
    cdef double[::1] rates              # (users,): in nats, at the last evaluation
    cdef double[::1] sinrs              # (rows,): at the last evaluation, for users with one antenna
    cdef double[:, ::1] beams           # (columns, 2 half): those that were given interleaved
    cdef double noise                   # at the last evaluation

    cdef int load(self, const double complex *channel, const double *weights) except -1 nogil
    cdef void measure(self, const double *beam, double *gains, double *powers) noexcept nogil
    cdef void measure_powers(self, const double *beam, double *powers) noexcept nogil
    cdef int set_beams(self, const double[:, ::1] beams) except -1 nogil
    cdef void set_interleaved(self, int column, const double *pairs) noexcept nogil
    cdef void isolate(self, int column) noexcept nogil
    cdef double score(self, const double *gains, const double *powers) noexcept nogil
    cdef double evaluate(self) noexcept nogil
    cdef bint find_noise(self, const double *powers) noexcept nogil
    cdef double plain_product(self, const double *gains) noexcept nogil
    cdef double score_rates(self, const double *gains) noexcept nogil
    cdef double joint_rate(self, int user, const double *gains) noexcept nogil
    cdef void hear_others(self, int user, int row, const double *gains) noexcept nogil
    cdef double work(self) noexcept nogil
