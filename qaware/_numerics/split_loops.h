/* Loops on complex rows in split form. loops.h says what each function does. */

QA_TARGET static void split(int n, int half, const double *__restrict pairs, double *__restrict out)
{
    double *__restrict im = out + half;
    for (ptrdiff_t j = 0; j < n; j++) out[j] = pairs[2 * j], im[j] = pairs[2 * j + 1];
}

QA_TARGET static void split_matvec(int rows, int half, const double *a, const double *x, double sign,
                                   double *__restrict re, double *__restrict im)
{
    for (int i = 0; i < rows; i++, a += 2 * half) {
        doubles rr[EIGHT] = {0}, ii[EIGHT] = {0}, ri[EIGHT] = {0}, ir[EIGHT] = {0};
        EACH(j, half) {
            rr[part] += RE(a) * RE(x), ii[part] += IM(a) * IM(x);
            ri[part] += RE(a) * IM(x), ir[part] += IM(a) * RE(x);
        }
        for (int part = 0; part < EIGHT; part++) rr[part] -= sign * ii[part], ir[part] += sign * ri[part];
        re[i] = sum_of_eight(rr), im[i] = sum_of_eight(ir);
    }
}

QA_TARGET static void split_accumulate(int rows, int half, const double *a, const double *re, const double *im,
                                       double sign, double *__restrict out)
{
    for (int i = 0; i < rows; i += 2, a += 4 * half) {
        /* Rows go in pairs. An odd one out is paired with itself, at a factor of zero. */
        const int paired = i + 1 < rows;
        const double *b = paired ? a + 2 * half : a;
        const double ar = re[i], ai = im[i], br = paired ? re[i + 1] : 0, bi = paired ? im[i + 1] : 0;
        EACH(j, half) {
            RE(out) += (ar * RE(a) - sign * ai * IM(a)) + (br * RE(b) - sign * bi * IM(b));
            IM(out) += (ai * RE(a) + sign * ar * IM(a)) + (bi * RE(b) + sign * br * IM(b));
        }
    }
}

QA_TARGET static void split_add_multiple(int half, const double *x, double re, double im, const double *y,
                                         double *__restrict out)
{
    EACH(j, half) RE(out) = RE(x) + (re * RE(y) - im * IM(y)), IM(out) = IM(x) + (re * IM(y) + im * RE(y));
}

QA_TARGET static void split_rank_one(int rows, int half, double *__restrict a, double factor, const double *x)
{
    for (int i = 0; i < rows; i++, a += 2 * half) {
        const double re = factor * x[i], im = factor * x[half + i];
        EACH(j, half) RE(a) += re * RE(x) + im * IM(x), IM(a) += im * RE(x) - re * IM(x);
    }
}

QA_TARGET static void split_add_squares(int rows, int half, const double *a, double factor, double *__restrict out)
{
    for (int i = 0; i < rows; i++, a += 2 * half) EACH(j, half) RE(out) += factor * (RE(a) * RE(a) + IM(a) * IM(a));
}

QA_TARGET static void split_quotients(int half, const double *top, const double *bottom, double offset, const double *x,
                                      double *__restrict out)
{
    EACH(j, half) RE(out) = RE(top) / (RE(bottom) + offset + (RE(x) * RE(x) + IM(x) * IM(x)));
}

QA_TARGET static void invert(int n, double *a, int half, double least)
{
    const ptrdiff_t used = (n + DOUBLES - 1) / DOUBLES;
    for (ptrdiff_t k = 0; k < n; k++) {
        double *pivot = a + 2 * half * k;
        const double inverse = 1 / (pivot[k] > least ? pivot[k] : least);
        for (ptrdiff_t j = 0; j < used; j++) RE(pivot) *= inverse, IM(pivot) *= inverse;
        for (ptrdiff_t i = 0; i < n; i++) {
            double *row = a + 2 * half * i;
            const double fr = row[k], fi = row[half + k];
            if (i == k || (fr == 0 && fi == 0)) continue;
            for (ptrdiff_t j = 0; j < used; j++) {
                const doubles pr = RE(pivot), pi = IM(pivot);
                RE(row) -= fr * pr - fi * pi, IM(row) -= fr * pi + fi * pr;
            }
            row[k] = -fr * inverse, row[half + k] = -fi * inverse;
        }
        pivot[k] = inverse, pivot[half + k] = 0;
    }
}
