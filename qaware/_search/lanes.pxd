cdef extern from "lanes.h" nogil:
    float EMPTY "QA_EMPTY"

    enum:
        LANES "QA_LANES"
        TURN_REAL "QA_TURN_REAL"
        TURN_IMAGINARY "QA_TURN_IMAGINARY"
        TARGET "QA_TARGET"
        EXTRA_ROWS "QA_EXTRA_ROWS"

    ctypedef struct Level "qa_level":
        float low, high, weight, shift, along, across, bias, curve, slope, constant
        int group

    ctypedef struct Balance "qa_balance":
        float penalty
        float *excess

    void lanes_round_open_loop "qa_lanes_round_open_loop"(
        int depths, const Level *levels, int rank, const float *effects, size_t plan_stride, float *state,
        size_t stride, float *metric, float *choices, size_t width)
    void lanes_round "qa_lanes_round"(int depths, const Level *levels, int rank, const float *feedback,
                                      const float *effects, size_t plan_stride, Balance balance, float *state,
                                      size_t stride, float *metric, float *choices, size_t width)
    void lanes_combine "qa_lanes_combine"(int rows, int width, const float *state, size_t stride, const float *factors,
                                          float *out)
    void lanes_aim "qa_lanes_aim"(int width, const Level *level, int rank, const float *feedback, const float *state,
                                  size_t stride, float *target, float *centre, float *metric)
    void lanes_locate "qa_lanes_locate"(int width, const Level *level, const float *turn_real,
                                        const float *turn_imaginary, float *code, float *offset)
    void lanes_advance "qa_lanes_advance"(int rows, int width, float *state, size_t stride, const float *factors,
                                          const float *values, const float *offsets)
    float lanes_branch "qa_lanes_branch"(int width, float low, float high, float weight, const float *centre,
                                         float *first, float *second, float *metric, float *second_metric)
