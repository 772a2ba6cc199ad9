cimport cython

from .._numerics.loops cimport Balance, Paths, Route


@cython.final
cdef class BeamSearch:
    cdef int width, phases
    cdef Paths paths                        # it points into the next three
    cdef float[:, ::1] state                # (rank + EXTRA_ROWS, paths.stride)
    cdef float[:, ::1] choices              # (depths, width)
    cdef float[::1] metric                  # (width,)
    cdef short[:, ::1] parents              # (depths, width): the lane that each path had before
    cdef float[:, ::1] turns                # (2, width): phases over a quarter turn, the symmetry of the alphabet
    cdef float[:, ::1] excesses             # (groups, LANES): along the paths
    cdef float[::1] centres                 # (width,)
    cdef float[::1] second, second_metric   # (width,): each path's second best child
    cdef short[::1] failed, passed          # (width,): lanes to give up, and lanes whose second child takes one

    cdef void start(self, int rank, const float *state, float metric, double size, double phase) noexcept nogil
    cdef int follow(self, Route route, Balance balance, int rounded, int depths) except -1 nogil
    cdef void branch(self, int depth, float low, float high, float weight, const float *centres, float *state,
                     int rows) noexcept nogil
    cdef int take_best(self) noexcept nogil
    cdef int trace(self, int lane, int start, int stop, double *out) noexcept nogil
