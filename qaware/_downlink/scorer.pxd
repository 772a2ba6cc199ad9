cimport cython

from .objective cimport Softening
from .problem cimport Problem


@cython.final
cdef class Evaluation:
    cdef double value, noise
    cdef double[::1] rates, user_shares     # (users,): in nats; and of the soft least rate
    cdef double[::1] powers, group_shares   # (groups,): and of the soft hottest group
    cdef double[::1] error_noise            # (rows,): what leaks through their errors
    cdef double[::1] disturbance            # (rows,): noise and interference, for users with one antenna


@cython.final
cdef class Covariance:
    cdef int n
    cdef double complex[:, ::1] lower   # (n, n): L, with a unit diagonal
    cdef double[::1] pivots             # (n,): D
    cdef double complex[::1] rest       # (n,): what is left of the vector being added

    cdef void hear_noise(self, double noise) noexcept nogil
    cdef void hear_others(self, Problem problem, const double **effects, int row, Evaluation evaluation) noexcept nogil
    cdef double add(self, const double *real, const double *imaginary) noexcept nogil
    cdef void solve(self, const double *real, const double *imaginary, double complex *out) noexcept nogil


@cython.final
cdef class Others:
    cdef int column                         # the one that is left out
    cdef const double **effects             # (columns,): where each one's is
    cdef object effects_memory
    cdef double[::1] signal, interference   # (rows,): for users with one antenna
    cdef double[::1] error_noise            # (rows,): through their errors
    cdef double[::1] powers                 # (groups,)

    cdef void sum_up(self, Problem problem, const double[:, ::1] effects, int column) noexcept nogil


@cython.final
cdef class Scorer:
    cdef Evaluation trial
    cdef Others others
    cdef Covariance covariance
    cdef double[::1] sinrs, interference    # (rows,)

    cdef double evaluate(self, Problem problem, Softening soft, const double[:, ::1] effects,
                         Evaluation out) noexcept nogil
    cdef double score(self, Problem problem, Softening soft, Others others, const double *effect) noexcept nogil
    cdef double find_rates(self, Problem problem, Softening soft, Others others, const double *effect,
                           Evaluation out) noexcept nogil
    cdef double joint_rate(self, Problem problem, const double **effects, int user,
                           Evaluation evaluation) noexcept nogil


cdef inline double score_work(Problem problem) noexcept nogil:
    """Of one `score`, for `spend`."""
    cdef double each = 20.0 if problem.user_antennas == 1 else 8.0 * problem.columns * problem.user_antennas
    return problem.rows * each + problem.effect_size
