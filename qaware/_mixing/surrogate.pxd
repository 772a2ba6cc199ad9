cimport cython

from .._downlink.objective cimport Multipliers
from .._downlink.prices cimport Prices
from .._downlink.problem cimport Batch, Problem
from .._downlink.scorer cimport Evaluation, Scorer
from .._numerics.matrices cimport Matrix
from .metric cimport Metric


@cython.final
cdef class Surrogate:
    cdef int parts, streams             # `streams` counts those of all the users
    cdef Problem problem                # one part
    cdef Metric metric
    cdef Matrix rows                    # (parts · streams, antennas)
    cdef double[::1] weights            # (parts · streams,)
    cdef double[::1] error_prices       # (errors,): summed over the parts since the errors were last added
    # `find_errors` sets these.
    cdef Matrix gains                   # (parts · streams, chains): G
    cdef Matrix errors                  # (parts · streams, streams): E, for one part after another
    # The rest is workspace.
    cdef Scorer scorer
    cdef Evaluation evaluation
    cdef Prices prices
    cdef Multipliers multipliers
    cdef double[:, ::1] beams, effects  # (streams, 2 half), and (streams, effect_size)
    cdef double[::1] real, imaginary    # (user_rows,)
    cdef Matrix filtered                # (part, antennas): one stream's rows on each channel
    cdef Matrix transposed              # (chains, streams)
    cdef list memory

    cdef int price_evenly(self, Problem problem, Batch batch, Py_ssize_t first) except -1 nogil
    cdef int price(self, Problem problem, Batch batch, Py_ssize_t first, const double complex[:, :, ::1] beams,
                   const double[:, ::1] multipliers) except -1 nogil
    cdef int combine(self, Problem problem, int part, int stream) except -1 nogil
    cdef int add_errors(self, Problem problem, int part) except -1 nogil
    cdef double evaluate(self, Matrix orthonormal) except? -1 nogil
    cdef double find_errors(self) except? -1 nogil


cdef inline double mean_squared_error(double computed) noexcept nogil:
    """Rounding error must not make it vanish."""
    return computed if computed > 1e-12 else 1e-12
