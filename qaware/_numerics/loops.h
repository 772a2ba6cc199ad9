/* The vector loops under all the kernels, as a table of functions with one version for each kind of processor.
 *
 * The files named *_loops.h define them for any width of vector, and each loops_*.c compiles them for one width.
 * Lengths are rounded up to a multiple of 8, so no loop has a scalar tail: callers pad their rows with zeros.
 * A complex row is in split form: `half` real parts and then `half` imaginary ones, where `half` is a padded length.
 */
#ifndef QAWARE_LOOPS_H
#define QAWARE_LOOPS_H

#include <float.h>
#include <math.h>
#include <stddef.h>

#include "compiler.h"

/* Floats in the widest vector. Rows of floats are padded to a multiple of this. */
#define QA_LANES 16
#define qa_padded(n) (((n) + 7) & ~7)

/* The nearest integer, for |x| < 2^51. Adding 1.5 times the next power of two pushes the fraction out, with no call
 * into libm on CPUs that cannot round. That fails where sums are kept in wider registers, as on the x87. */
#if FLT_EVAL_METHOD == 0
static inline double qa_nearest(double x) { return (x + 6755399441055744.0) - 6755399441055744.0; }
#else
#define qa_nearest rint
#endif

/* Complex rows in split form. */
typedef struct {
    double *entries;
    int rows, columns, half;
} qa_matrix;

/* The left factor of a product, in any layout: entry (i, k) has its parts at i row + k step, and `imaginary` after. */
typedef struct {
    const double *entries;
    int rows, is_conjugated;
    ptrdiff_t row, step, imaginary;
} qa_factor;

/* With several power groups, rounding also pays penalty · excess² for each one's power above its share. */
typedef struct {
    int groups;
    float penalty;       /* 0 for one group */
    const float *excess; /* (groups): before the beam's own errors */
} qa_balance;

/* One unknown of a column search. Its target is shift + along · turn_real + across · turn_imaginary, and its centre is
 * that plus bias + offset, where offset is linear in the state. Choosing the code x from 0 … top adds to a path's
 * metric weight (x - centre)² + (curve · offset + slope) offset + constant. */
typedef struct {
    float top, weight, shift, along, across, bias, curve, slope, constant;
    int group;
} qa_level;

/* The levels of a column search, by depth. */
typedef struct {
    qa_level *levels;
    float *effects, *feedback; /* (depths + 1, stride): of a level on the state, and of the state on its centre */
    ptrdiff_t stride;
    int rank;                  /* of the state; it is even */
    int open_loop;             /* the first levels, a multiple of 4, which are rounded without feedback */
} qa_route;

/* The paths of that search, one to a column. */
typedef struct {
    float *state;   /* (rank, stride): B (z - t) */
    float *turns;   /* the state's next rows, which are named below */
    float *metric;  /* (width): QA_EMPTY in a lane that holds no path */
    float *choices; /* (depths, width) */
    ptrdiff_t stride, width;
} qa_paths;

/* The complex factor by which a path turns and scales the direction, and its target at the present level. */
enum { QA_TURN_REAL, QA_TURN_IMAGINARY, QA_AIM, QA_EXTRA_ROWS };
#define QA_EMPTY 1e30f

/* How realtime rounds for the cost |B e|² + |e|² of an error e. A place is an antenna's position in the order. */
typedef struct {
    int antennas, rank;
    int open_loop;   /* the first places, which are rounded without feedback */
    ptrdiff_t half;  /* of the rows of B and of the targets, which are in split form */
    float *rows;     /* (rank, 2 half): B */
    int *order;      /* (antennas): the antenna at each place */
    float *feedback; /* (antennas, rank, 2): by place; its inner product with B e so far shifts the centre */
    float *weights;  /* (antennas): by place; the cost of a squared step from the centre */
} qa_plan;

/* The alphabet, and the phases at which each beam is rounded to it. */
typedef struct {
    float zero, top;    /* the code of 0, and the highest code */
    int phases;         /* QA_LANES, or half as many */
    const float *turns; /* (2, QA_LANES): their cosines and sines */
} qa_grid;

typedef struct {
    const float *target; /* (2 half): in steps */
    int own, own_end;    /* rows of B that do not count in the cost of a phase */
    int *codes;          /* (antennas, 2): the answer */
} qa_beam;

/* The most parents in a round of the enumeration, and the most nodes in a queue. */
#define QA_BLOCK 64
#define QA_QUEUE (2 * QA_BLOCK)
/* What a round needs of each node: its cost, and the centres of its next two levels. */
enum { QA_COST, QA_CENTRE, QA_NEXT_CENTRE, QA_HEADS };

/* One level of the enumeration, with the queue of nodes that wait for it. The arrays hold floats or doubles.
 * A node's row has each unknown's middle, and from `centres` on the centre of each level that is still open. */
typedef struct {
    void *heads;           /* (QA_HEADS, QA_QUEUE), and a vector to spare */
    void *rows;            /* (QA_QUEUE, stride) */
    const void *direction; /* how a row moves with the gap between this level's centre and its choice */
    const void *reach;     /* (unknowns): how far the levels below can move a middle, for a squared radius of 1 */
    ptrdiff_t stride;
    int level, unknowns, centres, size;
    double weight, bound;  /* of a squared gap; and the most that a node may cost after this level */
} qa_tier;

/* Bundles for realtime's full mixing, in which each channel has its own D. Complex numbers have their parts interleaved.
 * There are users · size rows, and users · streams chains. */
typedef struct {
    int users, size, streams, antennas, bundle, groups, is_fair;
    double zero, top, label_size;      /* the code of 0, the highest code, and the size of an entry that rounds best */
    const void *channels;              /* (channels, rows, antennas): in the precision of the design */
    const double *factors;             /* (channels, rows): they bring it to unit power and unit noise */
    const double *weights;             /* (bundles, users) */
    const ptrdiff_t *firsts, *lengths; /* (bundles): of their channels */
    /* All the bundles have the same errors. These arrays have the precision of the design. */
    int rank;
    const void *errors;                /* (rows, rank, antennas): each row's factor */
    const void *whiteners;             /* (users, antennas, antennas): from a user's direction to its beam */
    const void *feedback;              /* (antennas, antennas): of the earlier antennas' rounding errors on each one */
    double fed_back_size, evening;     /* the factor on `label_size` with feedback; how far the groups are evened out */
    /* The answers. */
    int *codes;                        /* (bundles, antennas, chains, 2) */
    double *mixing;                    /* (channels, chains, chains): D, with which Q·D has the power of Q as its load */
    double *rates;                     /* (bundles, users) */
    double *signs;                     /* (bundles, 5): Q's power, the largest gain, `digits`, `weakest`, likeness */
} qa_carrier;

typedef struct {
    /* real_loops.h. A matrix A has `rows` rows of n numbers, which are `stride` apart. */
    double (*dot)(int n, const double *x, const double *y);
    /* y += a x */
    void (*axpy)(int n, double a, const double *x, double *y);
    /* out = A x */
    void (*matvec)(int rows, int n, const double *a, size_t stride, const double *x, double *out);
    /* out = transpose(A) x */
    void (*combine)(int rows, int n, const double *a, size_t stride, const double *x, double *out);
    /* A += factor u transpose(v) */
    void (*rank_one)(int rows, int n, double *a, size_t stride, double factor, const double *u, const double *v);
    /* out[0] is the least of 0, up[j] + row[j] and down[j] - row[j]; out[1] the same with -row. */
    void (*least_sums)(int n, const double *up, const double *down, const double *row, double *out);
    /* Whether any |x[j]| is above factor bound[j]. */
    int (*exceeds)(int n, const double *x, double factor, const double *bound);

    /* split_loops.h. A `sign` of -1 conjugates what is marked with ±. */
    /* From n complex numbers with their parts interleaved. The padding is left as it is. */
    void (*split)(int n, int half, const double *pairs, double *out);
    /* (re, im) = A ±x */
    void (*split_matvec)(int rows, int half, const double *a, const double *x, double sign, double *re, double *im);
    /* out += Σ_i (re[i] + j im[i]) ±A[i] */
    void (*split_accumulate)(int rows, int half, const double *a, const double *re, const double *im, double sign,
                             double *out);
    /* out = x + (re + j im) y */
    void (*split_add_multiple)(int half, const double *x, double re, double im, const double *y, double *out);
    /* A += factor x xᴴ */
    void (*split_rank_one)(int rows, int half, double *a, double factor, const double *x);
    /* out += factor Σ_i |A[i]|², entry by entry */
    void (*split_add_squares)(int rows, int half, const double *a, double factor, double *out);
    /* out = top / (bottom + offset + |x|²), entry by entry */
    void (*split_quotients)(int half, const double *top, const double *bottom, double offset, const double *x,
                            double *out);
    /* Invert in place, by Gauss-Jordan without pivoting. The pivots are known to be real and at least `least`. */
    void (*invert)(int n, double *a, int half, double least);

    /* path_loops.h */
    /* Take QA_LANES paths through the first `depths` levels, each by its cheapest choice alone. `excesses` is workspace
     * of (groups, QA_LANES). */
    void (*round_paths)(qa_route route, qa_paths paths, qa_balance balance, int depths, float *excesses);
    /* out = Σ_i factors[i] state[i] */
    void (*combine_paths)(int rows, int width, const float *state, size_t stride, const float *factors, float *out);
    /* Find each path's target and centre at a depth, and add to its metric what does not depend on the choice. */
    void (*aim_paths)(qa_route route, qa_paths paths, int depth, float *centres);
    /* Split each path's target at a level into the nearest code and what is left. */
    void (*locate_paths)(qa_level level, qa_paths paths, float *codes, float *offsets);
    /* state[i] += factors[i] (values - offsets) */
    void (*advance_paths)(int rows, int width, float *state, size_t stride, const float *factors, const float *values,
                          const float *offsets);
    /* Give each path its two best children, in (first, metric) and (second, second_metric). Returns a threshold that
     * about as many second children pass as first children fail. */
    float (*branch_paths)(int width, float low, float high, float weight, const float *centres, float *first,
                          float *second, float *metric, float *second_metric);

    /* queue_loops.h, for floats and for doubles */
    /* Give `count` parents from `first` the child that lies `shift` beyond their nearest one, on the centre's side. Add it
     * to the queue below if its own nearest child is within the bound too, and if every middle can still come within 1
     * of zero. Returns how many children were within the bound. */
    int (*make_children)(const qa_tier *tier, qa_tier *below, int first, int count, int shift, double radius);
    int (*make_children_doubles)(const qa_tier *tier, qa_tier *below, int first, int count, int shift, double radius);

    /* matrix_loops.h */
    /* Write a b to the rows at `out`; or, with a `sign` of 1 or -1, add it to them or subtract it. */
    void (*product)(const qa_factor *a, const qa_matrix *b, int sign, double *out);
    /* A `sign` of -1 conjugates too. The padding of `out` is left as it is. */
    void (*transpose)(const qa_matrix *a, double sign, const qa_matrix *out);

    /* rounding_loops.h */
    /* The floats of `work` that the next two need. */
    size_t (*rounding_work)(int rank, size_t half, int groups, int antennas);
    /* Reorder the places with feedback, and fill their feedback and weights. */
    void (*make_plan)(qa_plan plan, const float *penalties, float *work);
    /* Round one or two beams, each at its cheapest phase. */
    void (*round_beams)(qa_plan plan, qa_grid grid, qa_balance balance, const qa_beam *beams, int count, float *work);

    /* carrier_loops.h, for floats and for doubles */
    /* The bytes of `work` that the next needs. */
    size_t (*carrier_work)(const qa_carrier *carrier);
    size_t (*carrier_work_doubles)(const qa_carrier *carrier);
    /* Design the first of some bundles, as many as a vector has lanes. Returns how many. */
    int (*design_carrier)(const qa_carrier *carrier, const ptrdiff_t *bundles, ptrdiff_t count, void *work);
    int (*design_carrier_doubles)(const qa_carrier *carrier, const ptrdiff_t *bundles, ptrdiff_t count, void *work);
} qa_loops;

extern const qa_loops qa_loops_avx512, qa_loops_avx2, qa_loops_baseline;

/* The best version that this processor has, after skipping some; NULL if none is left. */
static inline const qa_loops *qa_supported_loops(int skipped)
{
#ifdef QA_DISPATCH
    if (__builtin_cpu_supports("avx512f") && skipped-- == 0) return &qa_loops_avx512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && skipped-- == 0) return &qa_loops_avx2;
#endif
    return skipped == 0 ? &qa_loops_baseline : NULL;
}

#endif
