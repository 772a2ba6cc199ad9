/* Realtime's inner loops, which are the only code that uses fused multiply-adds.
 *
 * matrix_loops.h and rounding_loops.h define them for any width of vector. Each loops_*.c compiles them for one
 * kind of processor.
 * Complex rows are in split form, as in split.h. Every buffer starts on a cache line.
 */
#ifndef QAWARE_LOOPS_H
#define QAWARE_LOOPS_H

#include <stddef.h>

#include "compiler.h"

/* Floats in the widest vector. Rows of floats are padded to a multiple of this. */
#define QA_WIDEST 16

/* Each row is `half` real parts and then `half` imaginary ones. The padding after its columns is zero. */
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

/* How to round for the cost |B e|² + |e|² of an error e. A place is an antenna's position in the order. */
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
    int phases;         /* QA_WIDEST, or half as many */
    const float *turns; /* (2, QA_WIDEST): their cosines and sines */
} qa_grid;

/* With several power groups, rounding also pays for the square of each one's excess power. */
typedef struct {
    int groups;
    float penalty;
    const float *excess; /* (groups): before the beam's own errors */
} qa_groups;

typedef struct {
    const float *target; /* (2 half): in steps */
    int own, own_end;    /* rows of B that do not count in the cost of a phase */
    int *codes;          /* (antennas, 2): the answer */
} qa_beam;

typedef struct {
    /* Write a b to the rows at `out`; or, with a `sign` of 1 or -1, add it to them or subtract it. */
    void (*product)(const qa_factor *a, const qa_matrix *b, int sign, double *out);
    /* A `sign` of -1 conjugates too. The padding of `out` is left as it is. */
    void (*transpose)(const qa_matrix *a, double sign, const qa_matrix *out);
    /* Invert in place, by Gauss-Jordan without pivoting. The pivots are known to be real and at least `least`. */
    void (*invert)(int n, double *a, int half, double least);
    /* Reorder the places with feedback, and fill their feedback and weights. `work` has (2 rank + 5) half floats. */
    void (*make_plan)(qa_plan plan, const float *penalties, float *work);
    /* Round one or two beams, each at its cheapest phase.
     * `work` has 2 QA_WIDEST (2 rank + groups + 2 antennas + 1) floats. */
    void (*round_beams)(qa_plan plan, qa_grid grid, qa_groups balance, const qa_beam *beams, int count, float *work);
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
