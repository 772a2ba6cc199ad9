/* Vectors of QA_VECTOR_BYTES that take C's own operators. A compiler without such types gets one number at a time. */
#include <float.h>
#include <math.h>

#ifdef QA_GNU_C
#define QA_INLINE QA_TARGET __attribute__((always_inline)) static inline
typedef float floats __attribute__((vector_size(QA_VECTOR_BYTES), may_alias));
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

QA_INLINE floats all(float x)
{
    const floats zero = {0};
    return x - zero;
}

/* The nearest of the codes 0 … top, and 0 for NaN. The sum pushes the fraction out, as in simd.h. */
QA_INLINE floats nearest_code(floats x, floats top)
{
#ifdef QA_CLAMP
    x = QA_CLAMP(x, all(0), top);
#else
    x = if_less(all(0), x, x, all(0));
    x = if_less(x, top, x, top);
#endif
#if FLT_EVAL_METHOD == 0
    return (x + 12582912.0f) - 12582912.0f;
#else
    for (int l = 0; l < FLOATS; l++) ((float *)&x)[l] = rintf(((float *)&x)[l]);
    return x;
#endif
}
