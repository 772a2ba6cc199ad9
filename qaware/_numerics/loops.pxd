cdef extern from "loops.h" nogil:
    enum:
        WIDEST "QA_WIDEST"

    ctypedef struct Matrix "qa_matrix":
        double *entries
        int rows, columns, half

    ctypedef struct Factor "qa_factor":
        const double *entries
        int rows
        bint is_conjugated
        Py_ssize_t row, step, imaginary

    ctypedef struct RoundingPlan "qa_plan":
        int antennas, rank, open_loop
        Py_ssize_t half
        float *rows
        int *order
        float *feedback
        float *weights

    ctypedef struct Grid "qa_grid":
        float zero, top
        int phases
        const float *turns

    ctypedef struct Balance "qa_groups":
        int groups
        float penalty
        const float *excess

    ctypedef struct BeamToRound "qa_beam":
        const float *target
        int own, own_end
        int *codes

    ctypedef struct Loops "qa_loops":
        void (*product)(const Factor *a, const Matrix *b, int sign, double *out) noexcept nogil
        void (*transpose)(const Matrix *a, double sign, const Matrix *out) noexcept nogil
        void (*invert)(int n, double *a, int half, double least) noexcept nogil
        void (*make_plan)(RoundingPlan plan, const float *penalties, float *work) noexcept nogil
        void (*round_beams)(RoundingPlan plan, Grid grid, Balance balance, const BeamToRound *beams, int count,
                            float *work) noexcept nogil


cdef const Loops *loops
