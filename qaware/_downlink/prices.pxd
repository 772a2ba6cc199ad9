cimport cython

from .._numerics.lowrank cimport Compressor
from .problem cimport Problem
from .scorer cimport Covariance, Evaluation


@cython.final
cdef class Prices:
    cdef double noise_price                         # λ
    cdef double[::1] slopes                         # (users,): c, the objective's slope in each rate
    cdef double[::1] group_prices                   # (groups,): of each one's power, over λ
    cdef double[::1] error_prices                   # (errors,): of the squared length of each factor times a beam
    cdef double complex[:, ::1] leakage_filters     # (columns, user_rows): u, with Π = Σ u uᴴ over a user's streams
    cdef double complex[:, ::1] receive_filters     # (columns, user_rows): c T⁻¹ times the column's own gains
    cdef Covariance covariance                      # the rest is workspace
    cdef double[:, ::1] factors                     # (columns, effect_size): of each row, in the gradient
    cdef double[::1] real, imaginary                # (user_rows,): the factors of one combination

    cdef int update(self, Problem problem, const double[:, ::1] effects, Evaluation evaluation) except -1 nogil
    cdef void filter_alone(self, Problem problem, const double *gains, Evaluation evaluation, int user) noexcept nogil
    cdef void filter_jointly(self, Problem problem, const double **effects, Evaluation evaluation,
                             int user) noexcept nogil
    cdef int find_gradient(self, Problem problem, const double[:, ::1] beams, const double[:, ::1] effects,
                           double[:, ::1] gradient) except -1 nogil
    cdef void price_power(self, Problem problem, const double *beam, double *out) noexcept nogil
    cdef void find_factors(self, Problem problem, int column, const double *gains, double *factors) noexcept nogil
    cdef double find_own_gradient(self, Problem problem, int column, const double *gains, double *out) noexcept nogil


@cython.final
cdef class Leakage:
    cdef double[:, :, ::1] blocks       # (users, most rows, 2 half): the rows of B that each user contributes
    cdef int[::1] ranks                 # (users,)
    cdef double[::1] inverse            # (2 half,): of the form's diagonal, for both parts
    cdef int most_rows                  # that `gather` writes
    cdef Compressor compressor          # the rest is workspace
    cdef double[:, ::1] stack           # (rows, 2 half): waiting to be compressed
    cdef double[::1] real, imaginary    # (user_antennas,): the factors of one combination

    cdef int price(self, Problem problem, Prices prices, double tolerance) except -1 nogil
    cdef int price_evenly(self, Problem problem, const unsigned char *kept, double tolerance) except -1 nogil
    cdef int set_block(self, Problem problem, int user, int count, double tolerance) except -1 nogil
    cdef int gather(self, Problem problem, int user, double tolerance, double *out) except -1 nogil
