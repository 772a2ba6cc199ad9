cimport cython


@cython.final
cdef class BeamSearch:
    cdef int width
    cdef size_t stride                      # of a state matrix
    cdef float[:, ::1] choices              # (depths, width)
    cdef short[:, ::1] parents              # (depths, width): the lane that each path had before
    cdef float[::1] metric                  # (width,)
    cdef float[::1] second, second_metric   # (width,): each path's second best child
    cdef short[::1] failed, passed          # (width,): lanes to give up, and lanes whose second child takes one

    cdef void start(self, int paths, float metric) noexcept nogil
    cdef void branch(self, int depth, float low, float high, float weight, const float *centre, float *state,
                     int rows) noexcept nogil
    cdef int take_best(self) noexcept nogil
    cdef int trace(self, int lane, int start, int stop, double *out) noexcept nogil
