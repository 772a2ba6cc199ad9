/* Vector loops on complex numbers in split form.
 *
 * A vector is `half` real parts, then `half` imaginary ones, where `half` is a multiple of 8 and the padding is zero.
 * A matrix is such rows, one after another. A `sign` of -1 conjugates what the comment marks with ±.
 */
#ifndef QAWARE_SPLIT_H
#define QAWARE_SPLIT_H

#include "simd.h"

/* (re, im) = A ±x */
QA_VECTOR void qa_split_matvec(int rows, int half, const double *a, const double *x, double sign,
                               double *__restrict re, double *__restrict im)
{
    for (int i = 0; i < rows; i++, a += 2 * half) {
        double rr[8] = {0}, ii[8] = {0}, ri[8] = {0}, ir[8] = {0};
        for (ptrdiff_t j = 0; j < half; j += 8) {
            QA_LOOP for (int l = 0; l < 8; l++) {
                rr[l] += a[j + l] * x[j + l];
                ii[l] += a[half + j + l] * x[half + j + l];
                ri[l] += a[j + l] * x[half + j + l];
                ir[l] += a[half + j + l] * x[j + l];
            }
        }
        QA_LOOP for (int l = 0; l < 8; l++) {
            rr[l] -= sign * ii[l];
            ir[l] += sign * ri[l];
        }
        re[i] = qa_sum8(rr);
        im[i] = qa_sum8(ir);
    }
}

/* out += Σ_i (re[i] + j im[i]) ±A[i] */
QA_VECTOR void qa_split_accumulate(int rows, int half, const double *a, const double *re, const double *im,
                                   double sign, double *__restrict out)
{
    for (int i = 0; i < rows; i += 2, a += 4 * half) {
        /* Rows go in pairs. An odd one out is paired with itself, at a factor of zero. */
        const int paired = i + 1 < rows;
        const double *b = paired ? a + 2 * half : a;
        const double ar = re[i], ai = im[i], br = paired ? re[i + 1] : 0, bi = paired ? im[i + 1] : 0;
        const double sar = sign * ar, sai = sign * ai, sbr = sign * br, sbi = sign * bi;
        for (ptrdiff_t j = 0, k = half; j < half; j += 8, k += 8) {
            QA_LOOP for (int l = 0; l < 8; l++)
                out[j + l] += (ar * a[j + l] - sai * a[k + l]) + (br * b[j + l] - sbi * b[k + l]);
            QA_LOOP for (int l = 0; l < 8; l++)
                out[k + l] += (ai * a[j + l] + sar * a[k + l]) + (bi * b[j + l] + sbr * b[k + l]);
        }
    }
}

/* out = x + (re + j im) y */
QA_VECTOR void qa_split_add_multiple(int half, const double *x, double re, double im, const double *y,
                                     double *__restrict out)
{
    for (ptrdiff_t j = 0, k = half; j < half; j += 8, k += 8) {
        QA_LOOP for (int l = 0; l < 8; l++) out[j + l] = x[j + l] + (re * y[j + l] - im * y[k + l]);
        QA_LOOP for (int l = 0; l < 8; l++) out[k + l] = x[k + l] + (re * y[k + l] + im * y[j + l]);
    }
}

/* A += factor x xᴴ */
QA_VECTOR void qa_split_rank_one(int rows, int half, double *__restrict a, double factor, const double *__restrict x)
{
    for (int i = 0; i < rows; i++, a += 2 * half) {
        double re = factor * x[i], im = factor * x[half + i];
        for (ptrdiff_t j = 0; j < half; j += 8) {
            QA_LOOP for (int l = 0; l < 8; l++) a[j + l] += re * x[j + l] + im * x[half + j + l];
            QA_LOOP for (int l = 0; l < 8; l++) a[half + j + l] += im * x[j + l] - re * x[half + j + l];
        }
    }
}

/* out += factor Σ_i |A[i]|², entry by entry */
QA_VECTOR void qa_split_add_squares(int rows, int half, const double *a, double factor, double *__restrict out)
{
    for (int i = 0; i < rows; i++, a += 2 * half)
        for (ptrdiff_t j = 0; j < half; j += 8) {
            QA_LOOP for (int l = 0; l < 8; l++)
                out[j + l] += factor * (a[j + l] * a[j + l] + a[half + j + l] * a[half + j + l]);
        }
}

/* out = top / (bottom + offset + |x|²), entry by entry */
QA_VECTOR void qa_split_quotients(int half, const double *top, const double *bottom, double offset, const double *x,
                                  double *__restrict out)
{
    for (ptrdiff_t j = 0; j < qa_padded(half); j++)
        out[j] = top[j] / (bottom[j] + offset + (x[j] * x[j] + x[half + j] * x[half + j]));
}

/* From n complex numbers with their parts interleaved. The padding is left as it is. */
QA_VECTOR void qa_split(int n, int half, const double *__restrict pairs, double *__restrict out)
{
    double *__restrict im = out + half;
    for (ptrdiff_t j = 0; j < n; j++) {
        out[j] = pairs[2 * j];
        im[j] = pairs[2 * j + 1];
    }
}

#endif
