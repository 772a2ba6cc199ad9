cimport cython

from .linalg cimport clip


cdef enum:
    # The table has this many cells on a side, and lists this many points for each.
    SIDE = 64
    LISTED = 4


@cython.final
cdef class PointSet:
    cdef int count
    cdef double[::1] real, imaginary, squares   # (count,)
    cdef double complex middle                  # of the table
    cdef double cells_per_unit
    cdef unsigned char[:, ::1] table            # (SIDE², LISTED)

    cdef int nearest(self, double complex value) noexcept nogil
    cdef int rank(self, double complex value, unsigned char *codes) noexcept nogil


cdef inline const unsigned char *near(PointSet points, double real, double imaginary) noexcept nogil:
    """The points that are nearest to the middle of a value's cell. A value outside the table keeps its direction."""
    cdef double x = (real - points.middle.real) * points.cells_per_unit
    cdef double y = (imaginary - points.middle.imag) * points.cells_per_unit
    cdef double reach = max(max(x, -x), max(y, -y))
    if reach > SIDE / 2:
        x, y = x * (SIDE / 2) / reach, y * (SIDE / 2) / reach
    return &points.table[<int>clip(x + SIDE / 2, 0, SIDE - 1) * SIDE + <int>clip(y + SIDE / 2, 0, SIDE - 1), 0]
