/* Single-precision loops over the paths of a search, one path to a vector lane. Widths are multiples of QA_LANES.
 *
 * A path is a column of a state matrix: `rank` rows of B (z - t), and then the rows named below.
 */
#ifndef QAWARE_LANES_H
#define QAWARE_LANES_H

#include "simd.h"

#define QA_LANES 16
#define QA_EACH_LANE QA_LOOP for (int l = 0; l < QA_LANES; l++)
#define QA_EACH_PATH(width) for (ptrdiff_t block = 0; block < (width); block += QA_LANES) \
                                QA_LOOP for (ptrdiff_t w = block; w < block + QA_LANES; w++)
/* The metric of a lane that holds no path. */
#define QA_EMPTY 1e30f

/* The complex factor by which a path turns and scales the direction, and its target for the present unknown. */
enum { QA_TURN_REAL, QA_TURN_IMAGINARY, QA_TARGET, QA_EXTRA_ROWS };

/* One unknown. Its target is shift + along · turn_real + across · turn_imaginary, and its centre is that plus
 * bias + offset, where offset is linear in the state. Choosing x from low … high adds to a path's metric
 * weight (x - centre)² + (curve · offset + slope) offset + constant. */
typedef struct {
    float low, high, weight, shift, along, across, bias, curve, slope, constant;
    int group;
} qa_level;

/* A further cost, penalty · excess², where `excess` is a group's power above what it should have. */
typedef struct {
    float penalty;
    float *excess; /* (groups, QA_LANES) */
} qa_balance;

static inline float qa_nearest_in(float centre, float low, float high)
{
    float x = centre > low ? centre : low;
    return qa_nearest_float(x < high ? x : high);
}

static inline float qa_second_nearest(float centre, float first, float low, float high)
{
    float step = centre > first ? 1.0f : -1.0f;
    step = first == high ? -1.0f : step;
    return first + (first == low ? 1.0f : step);
}

/* Take QA_LANES paths through `depths` levels, a multiple of 4, by plain rounding. That is several times quicker than
 * with feedback, because no level waits for the one before. */
QA_VECTOR void qa_lanes_round_open_loop(int depths, const qa_level *levels, int rank, const float *effects,
                                        size_t plan_stride, float *__restrict state, size_t stride,
                                        float *__restrict metric, float *__restrict choices, size_t width)
{
    const float *turn_real = state + (rank + QA_TURN_REAL) * stride;
    const float *turn_imaginary = state + (rank + QA_TURN_IMAGINARY) * stride;
    float errors[4][QA_LANES];
    for (int depth = 0; depth < depths; depth += 4, effects += 4 * plan_stride) {
        for (int q = 0; q < 4; q++, choices += width) {
            const qa_level level = levels[depth + q];
            QA_EACH_LANE {
                float target = level.shift + (level.along * turn_real[l] + level.across * turn_imaginary[l]);
                choices[l] = qa_nearest_in(target, level.low, level.high);
                errors[q][l] = choices[l] - target;
                metric[l] += errors[q][l] * errors[q][l];
            }
        }
        float *row = state;
        for (const float *e = effects; e < effects + rank; e++, row += stride)
            QA_EACH_LANE row[l] += (e[0] * errors[0][l] + e[plan_stride] * errors[1][l])
                                 + (e[2 * plan_stride] * errors[2][l] + e[3 * plan_stride] * errors[3][l]);
    }
}

/* Take QA_LANES paths through `depths` levels with feedback, each path by its cheapest choice alone.
 * The rank is even. `feedback` has a row for the level after the last. */
QA_VECTOR void qa_lanes_round(int depths, const qa_level *levels, int rank, const float *feedback, const float *effects,
                              size_t plan_stride, qa_balance balance, float *__restrict state, size_t stride,
                              float *__restrict metric, float *__restrict choices, size_t width)
{
    const float *turn_real = state + (rank + QA_TURN_REAL) * stride;
    const float *turn_imaginary = state + (rank + QA_TURN_IMAGINARY) * stride;
    float even[QA_LANES] = {0}, odd[QA_LANES] = {0}, error[QA_LANES];
    for (int i = 0; i < rank; i++) QA_EACH_LANE even[l] += feedback[i] * state[i * stride + l];
    for (int depth = 0; depth < depths; depth++, effects += plan_stride, choices += width) {
        const qa_level level = levels[depth];
        if (balance.penalty == 0) {
            QA_EACH_LANE {
                float target = level.shift + (level.along * turn_real[l] + level.across * turn_imaginary[l]);
                float centre = target + (even[l] + odd[l]), x = qa_nearest_in(centre, level.low, level.high);
                metric[l] += level.weight * (x - centre) * (x - centre);
                choices[l] = x;
                error[l] = x - target;
            }
        } else {
            float *__restrict excess = balance.excess + level.group * QA_LANES;
            QA_EACH_LANE {
                float label = level.along * turn_real[l] + level.across * turn_imaginary[l];
                float target = level.shift + label, centre = target + (even[l] + odd[l]), before = excess[l];
                float x = qa_nearest_in(centre, level.low, level.high);
                float y = qa_second_nearest(centre, x, level.low, level.high);
                float with_x = before + (x - target) * (x - target + 2 * label);
                float with_y = before + (y - target) * (y - target + 2 * label);
                float cost_x = level.weight * (x - centre) * (x - centre) + balance.penalty * with_x * with_x;
                float cost_y = level.weight * (y - centre) * (y - centre) + balance.penalty * with_y * with_y;
                metric[l] += QA_MIN(cost_y, cost_x) - balance.penalty * before * before;
                excess[l] = cost_y < cost_x ? with_y : with_x;
                choices[l] = cost_y < cost_x ? y : x;
                error[l] = choices[l] - target;
            }
        }
        feedback += plan_stride;
        QA_EACH_LANE even[l] = odd[l] = 0;
        float *row = state;
        for (int i = 0; i < rank; i += 2, row += 2 * stride) {
            QA_EACH_LANE even[l] += feedback[i] * (row[l] += effects[i] * error[l]);
            QA_EACH_LANE odd[l] += feedback[i + 1] * (row[stride + l] += effects[i + 1] * error[l]);
        }
    }
}

static inline void qa_lanes_combine_inline(int rows, int width, const float *state, size_t stride, const float *factors,
                                           float *__restrict out)
{
    int i = 0;
    QA_EACH_PATH(width) out[w] = 0;
    for (; i + 4 <= rows; i += 4, state += 4 * stride)
        QA_EACH_PATH(width)
            out[w] += (factors[i] * state[w] + factors[i + 1] * state[stride + w])
                    + (factors[i + 2] * state[2 * stride + w] + factors[i + 3] * state[3 * stride + w]);
    for (; i < rows; i++, state += stride)
        QA_EACH_PATH(width) out[w] += factors[i] * state[w];
}

/* out = Σ_i factors[i] state[i] */
QA_VECTOR void qa_lanes_combine(int rows, int width, const float *state, size_t stride, const float *factors,
                                float *__restrict out)
{
    qa_lanes_combine_inline(rows, width, state, stride, factors, out);
}

/* Find each path's target and centre at a level, and add to its metric what does not depend on the choice. */
QA_VECTOR void qa_lanes_aim(int width, const qa_level *at, int rank, const float *feedback, const float *state,
                            size_t stride, float *__restrict target, float *__restrict centre, float *__restrict metric)
{
    const qa_level level = *at;
    const float *turn_real = state + (rank + QA_TURN_REAL) * stride;
    const float *turn_imaginary = state + (rank + QA_TURN_IMAGINARY) * stride;
    qa_lanes_combine_inline(rank, width, state, stride, feedback, centre);
    QA_EACH_PATH(width) {
        float offset = centre[w];
        target[w] = level.shift + (level.along * turn_real[w] + level.across * turn_imaginary[w]);
        centre[w] = target[w] + (level.bias + offset);
        metric[w] += (level.curve * offset + level.slope) * offset + level.constant;
    }
}

/* Split each path's target at a level into the nearest code and what is left. */
QA_VECTOR void qa_lanes_locate(int width, const qa_level *at, const float *turn_real, const float *turn_imaginary,
                               float *__restrict code, float *__restrict offset)
{
    const qa_level level = *at;
    QA_EACH_PATH(width) {
        float target = level.shift + (level.along * turn_real[w] + level.across * turn_imaginary[w]);
        code[w] = qa_nearest_in(target, level.low, level.high);
        offset[w] = target - code[w];
    }
}

/* state[i] += factors[i] (values - offsets) */
QA_VECTOR void qa_lanes_advance(int rows, int width, float *__restrict state, size_t stride,
                                const float *__restrict factors, const float *values, const float *offsets)
{
    for (ptrdiff_t block = 0; block < width; block += QA_LANES) {
        float error[QA_LANES], *row = state + block;
        QA_EACH_LANE error[l] = values[block + l] - offsets[block + l];
        for (int i = 0; i < rows; i++, row += stride) QA_EACH_LANE row[l] += factors[i] * error[l];
    }
}

/* Give each path its two best children, in (first, metric) and (second, second_metric). Returns a threshold that
 * about as many second children pass as first children fail. */
QA_VECTOR float qa_lanes_branch(int width, float low_code, float high_code, float weight, const float *centre,
                                float *__restrict first, float *__restrict second, float *__restrict metric,
                                float *__restrict second_metric)
{
    /* Metrics are compared by their bits where that vectorises and a float maximum does not. */
    union { float value; int bits; } least, most, any, limit;
    int empty = 0;
    width &= -QA_LANES;
    least.value = limit.value = QA_EMPTY;
    most.bits = any.bits = 0;
    for (int w = 0; w < width; w++) {
        float c = centre[w], x = qa_nearest_in(c, low_code, high_code);
        float y = qa_second_nearest(c, x, low_code, high_code);
        float one = metric[w] + weight * (x - c) * (x - c), two = metric[w] + weight * (y - c) * (y - c);
        first[w] = x;
        second[w] = y;
        one = QA_MIN(one, QA_EMPTY);
        two = QA_MIN(two, QA_EMPTY);
        metric[w] = one > 0 ? one : 0;
        second_metric[w] = two > 0 ? two : 0;
    }
    for (int w = 0; w < width; w++) {
        int one, two;
        memcpy(&one, metric + w, sizeof one);
        memcpy(&two, second_metric + w, sizeof two);
        least.bits = two < least.bits ? two : least.bits;
        most.bits = one > most.bits ? one : most.bits;
        two &= two < limit.bits ? -1 : 0;
        any.bits = two > any.bits ? two : any.bits;
        empty += one >= limit.bits ? 1 : 0;
    }
    if (2 * empty >= width) return any.value;
    float low = least.value, high = empty ? any.value : most.value;
    if (!(low < high)) return low;
    for (int span = width / 2 + 8 * empty; span > 1; span /= 2) {
        float middle = 0.5f * (low + high);
        int passed = 0;
        for (int w = 0; w < width; w++) passed += (metric[w] <= middle ? 1 : 0) + (second_metric[w] <= middle ? 1 : 0);
        if (passed == width) return middle;
        if (passed < width) low = middle;
        else high = middle;
    }
    return low;
}

#endif
