cimport cython

from .lattice cimport Lattice


@cython.final
cdef class Frame:
    cdef Lattice lattice
    cdef int n, centres                     # where a row's centres begin, after its middles
    cdef long long version                  # of the lattice that `directions` and `spreads` were made for
    cdef double[:, ::1] directions          # (n, centres + n): how a row moves with each level's gap
    cdef double[:, ::1] spreads             # (n + 1, centres + n): how far the levels below each can move a row
    cdef double[::1] root                   # (centres + n,): the row before any choice
    cdef double[::1] anchors, scales        # (centres + n,): a middle m is the code anchor + m / scale
    cdef double[::1] errors, overlaps       # (n,): workspace
    cdef double radius

    cdef void follow_lattice(self) noexcept nogil
    cdef void aim(self, const double[::1] origin, double radius, double top, bint guarded) noexcept nogil
    cdef double find_slack(self, double precision) noexcept nogil
