/* Loops on rows of real numbers. loops.h says what each function does. */

QA_INLINE double dot(int n, const double *x, const double *y)
{
    doubles sums[EIGHT] = {0};
    EACH(j, n) sums[part] += RE(x) * RE(y);
    return sum_of_eight(sums);
}

QA_INLINE void axpy(int n, double a, const double *__restrict x, double *__restrict y)
{
    EACH(j, n) RE(y) += a * RE(x);
}

QA_TARGET static void matvec(int rows, int n, const double *a, size_t stride, const double *x, double *__restrict out)
{
    int i = 0;
    /* Without vector types, several rows at once keep the compiler from vectorising, and take three times as long. */
    for (; DOUBLES > 1 && i + 2 <= rows; i += 2, a += 2 * stride) {
        doubles upper[EIGHT] = {0}, lower[EIGHT] = {0};
        EACH(j, n) upper[part] += RE(a) * RE(x), lower[part] += RE(a + stride) * RE(x);
        out[i] = sum_of_eight(upper), out[i + 1] = sum_of_eight(lower);
    }
    for (; i < rows; i++, a += stride) out[i] = dot(n, a, x);
}

QA_TARGET static void combine(int rows, int n, const double *a, size_t stride, const double *x, double *__restrict out)
{
    int i = 0;
    memset(out, 0, qa_padded(n) * sizeof(double));
    for (; i + 4 <= rows; i += 4, a += 4 * stride) {
        const double x0 = x[i], x1 = x[i + 1], x2 = x[i + 2], x3 = x[i + 3];
        EACH(j, n) RE(out) += (x0 * RE(a) + x1 * RE(a + stride)) + (x2 * RE(a + 2 * stride) + x3 * RE(a + 3 * stride));
    }
    for (; i < rows; i++, a += stride) axpy(n, x[i], a, out);
}

QA_TARGET static void rank_one(int rows, int n, double *a, size_t stride, double factor, const double *u,
                               const double *v)
{
    int i = 0;
    for (; DOUBLES > 1 && i + 4 <= rows; i += 4, a += 4 * stride) {
        const double u0 = factor * u[i], u1 = factor * u[i + 1], u2 = factor * u[i + 2], u3 = factor * u[i + 3];
        EACH(j, n) {
            const doubles x = RE(v);
            RE(a) += u0 * x, RE(a + stride) += u1 * x, RE(a + 2 * stride) += u2 * x, RE(a + 3 * stride) += u3 * x;
        }
    }
    for (; i < rows; i++, a += stride) axpy(n, factor * u[i], v, a);
}

QA_TARGET static void least_sums(int n, const double *up, const double *down, const double *row, double *out)
{
    doubles plus = {0}, minus = {0};
    EACH(j, n) {
        plus = smaller_doubles(smaller_doubles(RE(up) + RE(row), RE(down) - RE(row)), plus);
        minus = smaller_doubles(smaller_doubles(RE(up) - RE(row), RE(down) + RE(row)), minus);
    }
    out[0] = out[1] = 0;
    for (int l = 0; l < DOUBLES; l++) {
        out[0] = ((double *)&plus)[l] < out[0] ? ((double *)&plus)[l] : out[0];
        out[1] = ((double *)&minus)[l] < out[1] ? ((double *)&minus)[l] : out[1];
    }
}

/* The compiler vectorises this by itself, since it knows best how to ask whether any lane is set. */
QA_TARGET static int exceeds(int n, const double *x, double factor, const double *bound)
{
    long long found = 0;
    for (int j = 0; j < qa_padded(n); j++) found |= fabs(x[j]) > factor * bound[j] ? -1 : 0;
    return found != 0;
}
