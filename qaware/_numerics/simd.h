/* The vector loops under the kernels.
 *
 * Lengths are rounded up to a multiple of 8, so no loop has a scalar tail: callers pad their rows with zeros.
 * On x86-64 with glibc each function is compiled for AVX-512, AVX2 and the baseline, and the loader picks one.
 * Sums run in a fixed order, so every version gives the same bits.
 */
#ifndef QAWARE_SIMD_H
#define QAWARE_SIMD_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <string.h>

#include "compiler.h"

#ifdef QA_CLONES
#pragma GCC diagnostic ignored "-Wunused-function"
#define QA_VECTOR __attribute__((target_clones("avx512f", "avx2", "default"))) static
/* For a short loop amid scalar work, where AVX-512 would lower the clock by more than it gains. */
#define QA_BRIEF_VECTOR __attribute__((target_clones("avx2", "default"))) static
#else
#define QA_VECTOR static inline
#define QA_BRIEF_VECTOR static inline
#endif

/* Left as a loop, a short fixed one becomes vector operations; unrolled first, GCC often keeps it scalar. */
#ifdef QA_GNU_C
#define QA_LOOP _Pragma("GCC unroll 1")
#else
#define QA_LOOP
#endif

#define QA_MIN(a, b) ((a) < (b) ? (a) : (b))
#define qa_padded(n) (((n) + 7) & ~7)

/* The nearest integer, for |x| < 2^51 or 2^22. Adding 1.5 times the next power of two pushes the fraction out, with
 * no call into libm on CPUs that cannot round. That fails where sums are kept in wider registers, as on the x87. */
#if FLT_EVAL_METHOD == 0
static inline double qa_nearest(double x) { return (x + 6755399441055744.0) - 6755399441055744.0; }
static inline float qa_nearest_float(float x) { return (x + 12582912.0f) - 12582912.0f; }
#else
#define qa_nearest rint
#define qa_nearest_float rintf
#endif

static inline double qa_sum8(const double *s)
{
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

static inline double qa_dot_inline(int n, const double *x, const double *y)
{
    double s[8] = {0};
    for (const double *end = x + n; x < end; x += 8, y += 8)
        for (int l = 0; l < 8; l++) s[l] += x[l] * y[l];
    return qa_sum8(s);
}

QA_VECTOR double qa_dot(int n, const double *x, const double *y) { return qa_dot_inline(n, x, y); }

/* y += a x */
QA_VECTOR void qa_axpy(int n, double a, const double *__restrict x, double *__restrict y)
{
    for (ptrdiff_t j = 0; j < n; j += 8) QA_LOOP for (int l = 0; l < 8; l++) y[j + l] += a * x[j + l];
}

/* Whether any |x[j]| is above factor bound[j]. */
QA_VECTOR int qa_exceeds(int n, const double *x, double factor, const double *bound)
{
    long long found = 0;
    for (int j = 0; j < qa_padded(n); j++) found |= fabs(x[j]) > factor * bound[j] ? -1 : 0;
    return found != 0;
}

/* out = A x */
QA_VECTOR void qa_matvec(int rows, int n, const double *a, size_t stride, const double *x, double *__restrict out)
{
    for (int i = 0; i < rows; i++, a += stride) {
        double s[8] = {0};
        for (ptrdiff_t j = 0; j < n; j += 8) QA_LOOP for (int l = 0; l < 8; l++) s[l] += a[j + l] * x[j + l];
        out[i] = qa_sum8(s);
    }
}

/* out = transpose(A) x */
QA_VECTOR void qa_combine(int rows, int n, const double *a, size_t stride, const double *x, double *__restrict out)
{
    int i = 0;
    for (int j = 0; j < qa_padded(n); j++) out[j] = 0;
    for (; i + 4 <= rows; i += 4, a += 4 * stride)
        for (int j = 0; j < qa_padded(n); j++)
            out[j] += (x[i] * a[j] + x[i + 1] * a[stride + j])
                    + (x[i + 2] * a[2 * stride + j] + x[i + 3] * a[3 * stride + j]);
    for (; i < rows; i++, a += stride)
        for (int j = 0; j < qa_padded(n); j++) out[j] += x[i] * a[j];
}

/* out = x + a direction. Returns whether every |out[j]| is at most half + scale reach[j], or is NaN. */
QA_BRIEF_VECTOR int qa_step_within(int n, const float *x, float a, const float *direction, float half, float scale,
                             const float *reach, float *__restrict out)
{
    int outside = 0;
    for (int j = 0; j < qa_padded(n); j++) {
        out[j] = x[j] + a * direction[j];
        outside |= fabsf(out[j]) > half + scale * reach[j] ? -1 : 0;
    }
    return !outside;
}

/* out[0] is the least of 0, up[j] + row[j] and down[j] - row[j]; out[1] the same with -row. */
QA_VECTOR void qa_least_sums(int n, const double *up, const double *down, const double *row, double *out)
{
    double plus[8] = {0}, minus[8] = {0};
    for (int j = 0; j < n; j += 8) {
        QA_LOOP for (int l = 0; l < 8; l++) {
            plus[l] = QA_MIN(QA_MIN(up[j + l] + row[j + l], down[j + l] - row[j + l]), plus[l]);
            minus[l] = QA_MIN(QA_MIN(up[j + l] - row[j + l], down[j + l] + row[j + l]), minus[l]);
        }
    }
    out[0] = out[1] = 0;
    for (int l = 0; l < 8; l++) {
        out[0] = QA_MIN(plus[l], out[0]);
        out[1] = QA_MIN(minus[l], out[1]);
    }
}

/* A += factor u transpose(v) */
QA_VECTOR void qa_rank_one(int rows, int n, double *__restrict a, size_t stride, double factor,
                           const double *__restrict u, const double *__restrict v)
{
    for (int i = 0; i < rows; i++, a += stride) {
        double scaled = factor * u[i];
        for (ptrdiff_t j = 0; j < n; j += 8) QA_LOOP for (int l = 0; l < 8; l++) a[j + l] += scaled * v[j + l];
    }
}

#endif
