/* Vectors of QA_VECTOR_BYTES that take C's own operators. A compiler without such types gets one number at a time. */

#ifdef QA_GNU_C
#define QA_INLINE QA_TARGET __attribute__((always_inline)) static inline
typedef float floats __attribute__((vector_size(QA_VECTOR_BYTES), may_alias, aligned(4)));
typedef double doubles __attribute__((vector_size(QA_VECTOR_BYTES), may_alias, aligned(8)));
typedef int masks __attribute__((vector_size(QA_VECTOR_BYTES)));

/* a < b ? x : y */
QA_INLINE floats if_less(floats a, floats b, floats x, floats y)
{
    masks less = a < b;
    return (floats)((less & (masks)x) | (~less & (masks)y));
}
#else
#define QA_INLINE static inline
typedef float floats;
typedef double doubles;

QA_INLINE floats if_less(floats a, floats b, floats x, floats y) { return a < b ? x : y; }
#endif

enum { FLOATS = sizeof(floats) / sizeof(float), DOUBLES = sizeof(doubles) / sizeof(double) };

/* Each gives b if either is NaN. */
#ifdef QA_X86
QA_INLINE floats smaller(floats a, floats b) { return QA_X86(min_ps)(a, b); }
QA_INLINE floats larger(floats a, floats b) { return QA_X86(max_ps)(a, b); }
QA_INLINE doubles smaller_doubles(doubles a, doubles b) { return QA_X86(min_pd)(a, b); }
#else
QA_INLINE floats smaller(floats a, floats b) { return if_less(a, b, a, b); }
QA_INLINE floats larger(floats a, floats b) { return if_less(b, a, a, b); }
QA_INLINE doubles smaller_doubles(doubles a, doubles b)
{
    for (double *x = (double *)&a, *y = (double *)&b; y < (double *)(&b + 1); x++, y++) *y = *x < *y ? *x : *y;
    return b;
}
#endif

/* Vector j of a row of doubles; and of its imaginary parts, if it is in split form. */
#define RE(row) ((doubles *)(row))[j]
#define IM(row) ((doubles *)((row) + half))[j]

/* Each vector j of a padded row of n doubles, eight doubles at a time. Sums keep each `part` of the eight apart, so that
 * every processor adds in the same order. */
#define EIGHT (8 / DOUBLES)
#define EACH(j, n) for (ptrdiff_t first = 0; first * DOUBLES < (n); first += EIGHT) \
                       for (ptrdiff_t part = 0, j = first; part < EIGHT; part++, j++)

QA_INLINE double sum_of_eight(const doubles *parts)
{
    const double *s = (const double *)parts;
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

QA_INLINE floats all(float x)
{
    const floats zero = {0};
    return x - zero;
}

/* The nearest of the codes low … high, and `low` for NaN. The sum pushes the fraction out, as in qa_nearest. */
QA_INLINE floats nearest_code(floats x, float low, float high)
{
    x = smaller(larger(x, all(low)), all(high));
#if FLT_EVAL_METHOD == 0
    return (x + 12582912.0f) - 12582912.0f;
#else
    for (int l = 0; l < FLOATS; l++) ((float *)&x)[l] = rintf(((float *)&x)[l]);
    return x;
#endif
}

/* The code after the `nearest`. At an end of the range, that is the one further inside. */
QA_INLINE floats second_code(floats x, floats nearest, float low, float high)
{
    return nearest + if_less(nearest, smaller(larger(x, all(low + 0.25f)), all(high - 0.25f)), all(1), all(-1));
}

/* Of the two nearest codes 0 … top, the one with the lower weight (code − centre)² + penalty excess². `excess` is the
 * power of the unknown's group above its share, and is updated. `label` is the target less the code of zero. */
QA_INLINE floats balanced_code(floats centre, floats target, floats label, float top, float weight, float penalty,
                               floats *excess)
{
    const floats x = nearest_code(centre, 0, top), y = second_code(centre, x, 0, top);
    const floats with_x = *excess + (x - target) * (x - target + 2 * label);
    const floats with_y = *excess + (y - target) * (y - target + 2 * label);
    const floats cost_x = weight * (x - centre) * (x - centre) + penalty * with_x * with_x;
    const floats cost_y = weight * (y - centre) * (y - centre) + penalty * with_y * with_y;
    *excess = if_less(cost_y, cost_x, with_y, with_x);
    return if_less(cost_y, cost_x, y, x);
}
