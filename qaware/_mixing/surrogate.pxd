cimport cython

from .._downlink.objective cimport Multipliers
from .._downlink.prices cimport Prices
from .._downlink.problem cimport Batch, Problem
from .._downlink.scorer cimport Evaluation, Scorer
from .._numerics.matrices cimport Matrix
from .leaks cimport Leaks
from .metric cimport Metric


@cython.final
cdef class Surrogate:
    cdef int parts, streams             # `streams` counts those of all the users
    cdef Problem problem                # one part
    cdef Leaks leaks
    cdef Metric metric
    cdef int count                      # parts · streams
    cdef Matrix rows                    # (count, antennas): r; and as many rows δ after them, if there are leaks
    cdef double[::1] weights, own       # (count,): of each stream's rate; and what its beam leaks to its own user
    # `find_errors` sets these. Each has one part after another.
    cdef Matrix gains                   # (rows, chains): G, and Δ
    cdef Matrix inverses, filters       # (count, streams): E and Γ
    cdef double[::1] errors             # (count,): the mean squared errors
    # What the leaks were last priced evenly from. The first address is 0 if they hold something else.
    cdef size_t[::1] addresses          # (errors,)
    cdef double[::1] even_prices        # (errors,)
    # The rest is workspace.
    cdef double[::1] error_prices       # (errors,): summed over the parts since the errors were last added
    cdef double[::1] targets            # (count,): what each stream's row should hear of its beam
    cdef Scorer scorer
    cdef Evaluation evaluation
    cdef Prices prices
    cdef Multipliers multipliers
    cdef double[:, ::1] beams, effects  # (streams, 2 half), and (streams, effect_size)
    cdef double[::1] real, imaginary    # (user_rows, or a user's leaks)
    cdef Matrix filtered                # (part, antennas): one stream's rows on each channel
    cdef Matrix transposed, crossed     # (chains, streams); and (streams, streams): Δ Gᴴ
    cdef list memory

    cdef int price_evenly(self, Problem problem, Batch batch, Py_ssize_t first) except -1 nogil
    cdef int price(self, Problem problem, Batch batch, Py_ssize_t first, const double complex[:, :, ::1] beams,
                   const double[:, ::1] multipliers) except -1 nogil
    cdef int combine(self, Problem problem, int part, int stream) except -1 nogil
    cdef bint repeats_errors(self, Problem problem) noexcept nogil
    cdef int add_errors(self, Problem problem) except -1 nogil
    cdef int forgive(self, Problem problem, int part) except -1 nogil
    cdef double evaluate(self, Matrix orthonormal) except? -1 nogil
    cdef double find_errors(self) except? -1 nogil


cdef inline double mean_squared_error(double computed) noexcept nogil:
    """Rounding error must not make it vanish."""
    return computed if computed > 1e-12 else 1e-12
