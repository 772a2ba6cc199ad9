/* Vectors of QA_VECTOR_BYTES that take C's own operators. A compiler without such types gets one number at a time. */

#ifdef QA_GNU_C
#define QA_INLINE QA_TARGET __attribute__((always_inline)) static inline
typedef float floats __attribute__((vector_size(QA_VECTOR_BYTES), may_alias, aligned(4)));
typedef double doubles __attribute__((vector_size(QA_VECTOR_BYTES), may_alias, aligned(8)));
typedef int masks __attribute__((vector_size(QA_VECTOR_BYTES)));
typedef int64_t wide_masks __attribute__((vector_size(QA_VECTOR_BYTES)));

/* The lanes of a and then b that have these constant numbers. */
#ifdef __clang__
#define QA_SHUFFLE(a, b, numbers, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define QA_SHUFFLE(a, b, numbers, ...) __builtin_shuffle(a, b, (numbers){__VA_ARGS__})
#endif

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
typedef int masks, wide_masks;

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
#if defined(QA_GNU_C) && QA_VECTOR_BYTES == 32
    const doubles halves = parts[0] + parts[1];
    return (halves[0] + halves[2]) + (halves[1] + halves[3]);
#else
    const double *s = (const double *)parts;
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
#endif
}

QA_INLINE floats all(float x)
{
    const floats zero = {0};
    return x - zero;
}

/* For |x| < 2^22. The sum pushes the fraction out, as in qa_nearest. */
QA_INLINE floats nearest_whole(floats x)
{
#if FLT_EVAL_METHOD == 0
    return (x + 12582912.0f) - 12582912.0f;
#else
    for (int l = 0; l < FLOATS; l++) ((float *)&x)[l] = rintf(((float *)&x)[l]);
    return x;
#endif
}

QA_INLINE doubles nearest_whole_doubles(doubles x)
{
    for (int l = 0; l < DOUBLES; l++) ((double *)&x)[l] = qa_nearest(((double *)&x)[l]);
    return x;
}

/* |x|; and y, negated where x is negative. */
#ifdef QA_GNU_C
QA_INLINE floats magnitude(floats x) { return (floats)((masks)x & INT32_MAX); }
QA_INLINE doubles magnitude_doubles(doubles x) { return (doubles)((wide_masks)x & INT64_MAX); }
QA_INLINE floats with_sign_of(floats x, floats y) { return (floats)((masks)y ^ ((masks)x & INT32_MIN)); }
QA_INLINE doubles with_sign_of_doubles(doubles x, doubles y) { return (doubles)((wide_masks)y ^ ((wide_masks)x & INT64_MIN)); }
#else
QA_INLINE floats magnitude(floats x) { return fabsf(x); }
QA_INLINE doubles magnitude_doubles(doubles x) { return fabs(x); }
QA_INLINE floats with_sign_of(floats x, floats y) { return copysignf(1, x) * y; }
QA_INLINE doubles with_sign_of_doubles(doubles x, doubles y) { return copysign(1, x) * y; }
#endif

/* One bit for each lane in which a comparison holds. */
QA_INLINE unsigned lanes_of(masks holds)
{
#if defined(QA_X86_LANES)
    return QA_X86_LANES(holds);
#elif defined(QA_GNU_C)
    unsigned bits = 0;
    masks own;
    for (int l = 0; l < FLOATS; l++) own[l] = 1 << l;
    own &= holds;
    for (int l = 0; l < FLOATS; l++) bits += own[l];
    return bits;
#else
    return holds;
#endif
}

QA_INLINE unsigned lanes_of_doubles(wide_masks holds)
{
#ifdef QA_GNU_C
    unsigned bits = 0;
    for (int l = 0; l < DOUBLES; l++) bits |= holds[l] & 1 << l;
    return bits;
#else
    return holds;
#endif
}

#ifdef QA_GNU_C
#define count_bits __builtin_popcountll
#define lowest_bit __builtin_ctzll
#else
QA_INLINE int count_bits(uint64_t bits)
{
    bits -= bits >> 1 & 0x5555555555555555;
    bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
    return (int)(((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56);
}

QA_INLINE int lowest_bit(uint64_t bits) { return count_bits(~bits & (bits - 1)); }
#endif

/* The nearest of the codes low … high, and `low` for NaN. */
QA_INLINE floats nearest_code(floats x, float low, float high)
{
    return nearest_whole(smaller(larger(x, all(low)), all(high)));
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

/* Transpose a square of vectors. Interleaving its two halves again and again does that. */
#if defined(QA_GNU_C) && QA_VECTOR_BYTES == 64
#define QA_ZIP(n) \
    n, n + 16, n + 1, n + 17, n + 2, n + 18, n + 3, n + 19, n + 4, n + 20, n + 5, n + 21, n + 6, n + 22, n + 7, n + 23
#elif defined(QA_GNU_C) && QA_VECTOR_BYTES == 32
#define QA_ZIP(n) n, n + 8, n + 1, n + 9, n + 2, n + 10, n + 3, n + 11
#elif defined(QA_GNU_C)
#define QA_ZIP(n) n, n + 4, n + 1, n + 5
#endif

QA_INLINE void transpose_square(floats *square)
{
#ifdef QA_GNU_C
    for (int size = 1; size < FLOATS; size *= 2) {
        floats before[FLOATS];
        for (int i = 0; i < FLOATS; i++) before[i] = square[i];
        for (int i = 0; i < FLOATS / 2; i++) {
            square[2 * i] = QA_SHUFFLE(before[i], before[FLOATS / 2 + i], masks, QA_ZIP(0));
            square[2 * i + 1] = QA_SHUFFLE(before[i], before[FLOATS / 2 + i], masks, QA_ZIP(FLOATS / 2));
        }
    }
#else
    (void)square;
#endif
}

QA_INLINE void transpose_square_doubles(doubles *square)
{
    double *const numbers = (double *)square;
    for (int i = 0; i < DOUBLES; i++)
        for (int j = 0; j < i; j++) {
            const double other = numbers[j * DOUBLES + i];
            numbers[j * DOUBLES + i] = numbers[i * DOUBLES + j], numbers[i * DOUBLES + j] = other;
        }
}
