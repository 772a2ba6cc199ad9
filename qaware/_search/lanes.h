/* Single-precision loops over the paths of a beam search, one path to a vector lane. Widths are multiples of 8. */
#ifndef QAWARE_LANES_H
#define QAWARE_LANES_H

#include "simd.h"

/* The metric of a lane that holds no path. */
#define QA_EMPTY 1e30f

/* out = offset + Σ_i factors[i] state[i] */
QA_VECTOR void qa_lanes_combine(int rows, int width, const float *state, size_t stride, const float *factors,
                                float offset, float *__restrict out)
{
    int i = 0;
    for (int w = 0; w < qa_padded(width); w++) out[w] = offset;
    for (; i + 4 <= rows; i += 4, state += 4 * stride)
        for (int w = 0; w < qa_padded(width); w++)
            out[w] += (factors[i] * state[w] + factors[i + 1] * state[stride + w])
                    + (factors[i + 2] * state[2 * stride + w] + factors[i + 3] * state[3 * stride + w]);
    for (; i < rows; i++, state += stride)
        for (int w = 0; w < qa_padded(width); w++) out[w] += factors[i] * state[w];
}

/* state[i] += factors[i] (values - offset) */
QA_VECTOR void qa_lanes_advance(int rows, int width, float *__restrict state, size_t stride,
                                const float *__restrict factors, const float *__restrict values, float offset)
{
    int i = 0;
    for (; i + 2 <= rows; i += 2, state += 2 * stride) {
        float *__restrict next = state + stride;
        for (int w = 0; w < qa_padded(width); w++) {
            state[w] += factors[i] * (values[w] - offset);
            next[w] += factors[i + 1] * (values[w] - offset);
        }
    }
    if (i < rows)
        for (int w = 0; w < qa_padded(width); w++) state[w] += factors[i] * (values[w] - offset);
}

/* Choosing x from low … high adds weight (x - centre)² + (curve centre + slope) centre + constant to a path's metric. */
typedef struct {
    float low, high, weight, curve, slope, constant;
} qa_level;

/* Give each path its two best children, in (first, metric) and (second, second_metric). Returns a threshold that
 * about as many second children pass as first children fail. */
QA_VECTOR float qa_lanes_branch(int width, qa_level level, const float *__restrict centre, float *__restrict first,
                                float *__restrict second, float *__restrict metric, float *__restrict second_metric)
{
    /* Metrics are compared by their bits where that vectorises and a float maximum does not. */
    union { float value; int bits; } least, most, any;
    int empty = 0;
    least.value = QA_EMPTY;
    most.bits = any.bits = 0;
    for (int w = 0; w < qa_padded(width); w++) {
        float c = centre[w], x = c > level.low ? c : level.low;
        x = qa_nearest_float(x < level.high ? x : level.high);
        float step = c > x ? 1.0f : -1.0f;
        step = x == level.high ? -1.0f : step;
        step = x == level.low ? 1.0f : step;
        float base = metric[w] + ((level.curve * c + level.slope) * c + level.constant);
        float one = base + level.weight * (x - c) * (x - c);
        float two = base + level.weight * (x + step - c) * (x + step - c);
        first[w] = x;
        second[w] = x + step;
        one = one < QA_EMPTY ? one : QA_EMPTY;
        two = two < QA_EMPTY ? two : QA_EMPTY;
        metric[w] = one > 0 ? one : 0;
        second_metric[w] = two > 0 ? two : 0;
    }
    for (int w = 0; w < qa_padded(width); w++) {
        int one, two, limit = 0x7149f2ca; /* QA_EMPTY */
        memcpy(&one, metric + w, sizeof one);
        memcpy(&two, second_metric + w, sizeof two);
        least.bits = two < least.bits ? two : least.bits;
        most.bits = one > most.bits ? one : most.bits;
        two &= two < limit ? -1 : 0;
        any.bits = two > any.bits ? two : any.bits;
        empty += one >= limit ? 1 : 0;
    }
    if (2 * empty >= width) return any.value;
    float low = least.value, high = empty ? any.value : most.value;
    if (!(low < high)) return low;
    for (int span = width / 2 + 8 * empty; span > 1; span /= 2) {
        float middle = 0.5f * (low + high);
        int passed = 0;
        for (int w = 0; w < qa_padded(width); w++)
            passed += (metric[w] <= middle ? 1 : 0) + (second_metric[w] <= middle ? 1 : 0);
        if (passed == width) return middle;
        if (passed < width) low = middle;
        else high = middle;
    }
    return low;
}

#endif
