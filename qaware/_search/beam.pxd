cimport cython


cdef extern from "lanes.h" nogil:
    float EMPTY "QA_EMPTY"

    ctypedef struct Level "qa_level":
        float low, high, weight, curve, slope, constant

    void lanes_combine "qa_lanes_combine"(int rows, int width, const float *state, size_t stride, const float *factors,
                                          float offset, float *out)
    void lanes_advance "qa_lanes_advance"(int rows, int width, float *state, size_t stride, const float *factors,
                                          const float *values, float offset)
    float lanes_branch "qa_lanes_branch"(int width, Level level, const float *centre, float *first, float *second,
                                         float *metric, float *second_metric)


@cython.final
cdef class Beam:
    cdef int width
    cdef size_t stride
    cdef float[:, ::1] choices
    cdef short[:, ::1] parents
    cdef float[::1] centre, second, metric, second_metric
    cdef short[::1] failed, passed

    cdef void start(self, float metric) noexcept nogil
    cdef void extend(self, int depth, Level level, float[:, ::1] state, int rows, const float *effect,
                     float offset) noexcept nogil
    cdef int take_best(self) noexcept nogil
    cdef int trace(self, int lane, int start, int stop, double *out) noexcept nogil
