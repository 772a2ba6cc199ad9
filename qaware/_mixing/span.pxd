cimport cython

from .._downlink.problem cimport Batch, Problem
from .._numerics.matrices cimport Matrix
from .leaks cimport Leaks
from .metric cimport Basis
from .surrogate cimport Surrogate


@cython.final
cdef class Climber:
    cdef Basis trial
    cdef Matrix beams, heard            # (chains, antennas), and the same for one step of the power method
    cdef Matrix step, target            # (antennas, chains)
    cdef Matrix mixing                  # (parts · streams, chains): each part's Dᴴ
    cdef Matrix pulls                   # twice as long: the factors of the rows r and δ in the slope
    cdef Matrix curvature               # (chains, chains)
    cdef double[::1] real, imaginary    # (user_rows,)
    cdef list memory

    cdef int aim(self, Problem problem, Leaks leaks, Batch batch, Py_ssize_t first, int parts,
                 Basis *basis) except -1 nogil
    cdef int climb(self, Surrogate surrogate, int steps, Basis *basis) except -1 nogil
    cdef int find_step(self, Surrogate surrogate, Basis basis) except -1 nogil


cdef void scatter(unsigned int seed, int column, double size, Matrix columns) noexcept nogil
cdef double column_power(Matrix columns, int column) noexcept nogil
