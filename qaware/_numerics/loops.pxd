cdef extern from "loops.h" nogil:
    float EMPTY "QA_EMPTY"
    bint HAS_VECTORS "QA_HAS_VECTORS"
    int padded "qa_padded"(int n)
    double nearest "qa_nearest"(double x)

    enum:
        LANES "QA_LANES"
        TURN_REAL "QA_TURN_REAL"
        TURN_IMAGINARY "QA_TURN_IMAGINARY"
        AIM "QA_AIM"
        EXTRA_ROWS "QA_EXTRA_ROWS"
        BLOCK "QA_BLOCK"
        QUEUE "QA_QUEUE"
        COST "QA_COST"
        CENTRE "QA_CENTRE"
        NEXT_CENTRE "QA_NEXT_CENTRE"
        HEADS "QA_HEADS"

    ctypedef struct Matrix "qa_matrix":
        double *entries
        int rows, columns, half

    ctypedef struct Factor "qa_factor":
        const double *entries
        int rows
        bint is_conjugated
        Py_ssize_t row, step, imaginary

    ctypedef struct Level "qa_level":
        float top, weight, shift, along, across, bias, curve, slope, constant
        int group

    ctypedef struct Route "qa_route":
        Level *levels
        float *effects
        float *feedback
        Py_ssize_t stride
        int rank, open_loop

    ctypedef struct Paths "qa_paths":
        float *state
        float *turns
        float *metric
        float *choices
        Py_ssize_t stride, width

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

    ctypedef struct Balance "qa_balance":
        int groups
        float penalty
        const float *excess

    ctypedef struct BeamToRound "qa_beam":
        const float *target
        int own, own_end
        int *codes

    ctypedef struct Tier "qa_tier":
        void *heads
        void *rows
        const void *direction
        const void *reach
        Py_ssize_t stride
        int level, unknowns, centres, size
        double weight, bound

    ctypedef struct LaneCarrier "qa_carrier":
        int users, size, streams, antennas, bundle, groups, is_fair, rank
        double zero, top, label_size, fed_back_size, evening
        const void *channels
        const double *factors
        const double *weights
        const ptrdiff_t *firsts
        const ptrdiff_t *lengths
        const void *errors
        const void *whiteners
        const void *feedback
        int *codes
        double *mixing
        double *rates
        double *signs

    ctypedef struct Loops "qa_loops":
        double dot(int n, const double *x, const double *y) nogil
        void axpy(int n, double a, const double *x, double *y) nogil
        void matvec(int rows, int n, const double *a, size_t stride, const double *x, double *out) nogil
        void combine(int rows, int n, const double *a, size_t stride, const double *x, double *out) nogil
        void rank_one(int rows, int n, double *a, size_t stride, double factor, const double *u, const double *v) nogil
        void least_sums(int n, const double *up, const double *down, const double *row, double *out) nogil
        bint exceeds(int n, const double *x, double factor, const double *bound) nogil

        void split(int n, int half, const double *pairs, double *out) nogil
        void split_matvec(int rows, int half, const double *a, const double *x, double sign, double *re,
                          double *im) nogil
        void split_accumulate(int rows, int half, const double *a, const double *re, const double *im, double sign,
                              double *out) nogil
        void split_add_multiple(int half, const double *x, double re, double im, const double *y, double *out) nogil
        void split_rank_one(int rows, int half, double *a, double factor, const double *x) nogil
        void split_add_squares(int rows, int half, const double *a, double factor, double *out) nogil
        void split_quotients(int half, const double *top, const double *bottom, double offset, const double *x,
                             double *out) nogil
        void invert(int n, double *a, int half, double least) nogil

        void round_paths(Route route, Paths paths, Balance balance, int depths, float *excesses) nogil
        void combine_paths(int rows, int width, const float *state, size_t stride, const float *factors,
                           float *out) nogil
        void aim_paths(Route route, Paths paths, int depth, float *centres) nogil
        void locate_paths(Level level, Paths paths, float *codes, float *offsets) nogil
        void advance_paths(int rows, int width, float *state, size_t stride, const float *factors, const float *values,
                           const float *offsets) nogil
        float branch_paths(int width, float low, float high, float weight, const float *centres, float *first,
                           float *second, float *metric, float *second_metric) nogil

        int make_children(const Tier *tier, Tier *below, int first, int count, int shift, double radius) nogil
        int make_children_doubles(const Tier *tier, Tier *below, int first, int count, int shift, double radius) nogil

        void product(const Factor *a, const Matrix *b, int sign, double *out) nogil
        void transpose(const Matrix *a, double sign, const Matrix *out) nogil
        size_t rounding_work(int rank, size_t half, int groups, int antennas) nogil
        void make_plan(RoundingPlan plan, const float *penalties, float *work) nogil
        void round_beams(RoundingPlan plan, Grid grid, Balance balance, const BeamToRound *beams, int count,
                         float *work) nogil

        size_t carrier_work(const LaneCarrier *carrier) nogil
        size_t carrier_work_doubles(const LaneCarrier *carrier) nogil
        int design_carrier(const LaneCarrier *carrier, const ptrdiff_t *bundles, ptrdiff_t count, void *work) nogil
        int design_carrier_doubles(const LaneCarrier *carrier, const ptrdiff_t *bundles, ptrdiff_t count,
                                   void *work) nogil


cdef const Loops *loops
