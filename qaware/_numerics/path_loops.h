/* Loops over the paths of a column search, one path to a vector lane. loops.h says what each function does. */

/* The vectors of one block of QA_LANES paths, and of any number of blocks. */
#define BLOCK_VECTORS (QA_LANES / FLOATS)
#define EACH_PATH(width) for (ptrdiff_t block = 0; block * FLOATS < (width); block += BLOCK_VECTORS) \
                             for (ptrdiff_t w = block; w < block + BLOCK_VECTORS; w++)
#define AT(row) ((floats *)(row))[w]

/* Vector w of the paths' targets at a level, less the code of zero. */
QA_INLINE floats label_at(qa_level level, const float *turns, ptrdiff_t stride, ptrdiff_t w)
{
    return level.along * AT(turns + QA_TURN_REAL * stride) + level.across * AT(turns + QA_TURN_IMAGINARY * stride);
}

/* Plain rounding, four levels at a time. That is several times quicker, because no level waits for the one before. */
QA_INLINE void round_open_loop(qa_route route, qa_paths paths)
{
    const ptrdiff_t next = route.stride;
    for (int depth = 0; depth < route.open_loop; depth += 4) {
        floats errors[4][BLOCK_VECTORS];
        for (int q = 0; q < 4; q++) {
            const qa_level level = route.levels[depth + q];
            EACH_PATH(QA_LANES) {
                const floats target = level.shift + label_at(level, paths.turns, paths.stride, w);
                const floats code = nearest_code(target, 0, level.top);
                AT(paths.choices + (depth + q) * paths.width) = code, errors[q][w] = code - target;
                AT(paths.metric) += errors[q][w] * errors[q][w];
            }
        }
        const float *e = route.effects + depth * next;
        for (float *row = paths.state; row < paths.turns; row += paths.stride, e++)
            EACH_PATH(QA_LANES) AT(row) += (e[0] * errors[0][w] + e[next] * errors[1][w])
                                           + (e[2 * next] * errors[2][w] + e[3 * next] * errors[3][w]);
    }
}

QA_TARGET static void round_paths(qa_route route, qa_paths paths, qa_balance balance, int depths, float *excesses)
{
    const float *feedback = route.feedback + route.open_loop * route.stride;
    floats even[BLOCK_VECTORS] = {0}, odd[BLOCK_VECTORS] = {0}, error[BLOCK_VECTORS];
    round_open_loop(route, paths);
    for (int g = 0; balance.penalty > 0 && g < balance.groups; g++)
        EACH_PATH(QA_LANES) AT(excesses + g * QA_LANES) = all(balance.excess[g]);
    for (int i = 0; i < route.rank; i++) EACH_PATH(QA_LANES) even[w] += feedback[i] * AT(paths.state + i * paths.stride);
    for (int depth = route.open_loop; depth < depths; depth++) {
        const qa_level level = route.levels[depth];
        EACH_PATH(QA_LANES) {
            const floats label = label_at(level, paths.turns, paths.stride, w), target = level.shift + label;
            const floats centre = target + (even[w] + odd[w]);
            floats code = nearest_code(centre, 0, level.top);
            if (balance.penalty > 0) {
                floats *excess = &AT(excesses + level.group * QA_LANES), before = *excess;
                code = balanced_code(centre, target, label, level.top, level.weight, balance.penalty, excess);
                AT(paths.metric) += balance.penalty * (*excess * *excess - before * before);
            }
            AT(paths.metric) += level.weight * (code - centre) * (code - centre);
            AT(paths.choices + depth * paths.width) = code;
            error[w] = code - target, even[w] = odd[w] = all(0);
        }
        const float *effects = route.effects + depth * route.stride;
        float *row = paths.state;
        feedback += route.stride;
        for (int i = 0; i < route.rank; i += 2, row += 2 * paths.stride) {
            const float f0 = feedback[i], f1 = feedback[i + 1], e0 = effects[i], e1 = effects[i + 1];
            EACH_PATH(QA_LANES) {
                even[w] += f0 * (AT(row) += e0 * error[w]);
                odd[w] += f1 * (AT(row + paths.stride) += e1 * error[w]);
            }
        }
    }
}

QA_TARGET static void combine_paths(int rows, int width, const float *state, size_t stride, const float *factors,
                                    float *__restrict out)
{
    int i = 0;
    memset(out, 0, width * sizeof(float));
    for (const float *f = factors; i + 4 <= rows; i += 4, f += 4, state += 4 * stride)
        EACH_PATH(width) AT(out) += (f[0] * AT(state) + f[1] * AT(state + stride))
                                    + (f[2] * AT(state + 2 * stride) + f[3] * AT(state + 3 * stride));
    for (; i < rows; i++, state += stride) EACH_PATH(width) AT(out) += factors[i] * AT(state);
}

QA_TARGET static void aim_paths(qa_route route, qa_paths paths, int depth, float *centres)
{
    const qa_level level = route.levels[depth];
    combine_paths(route.rank, paths.width, paths.state, paths.stride, route.feedback + depth * route.stride, centres);
    EACH_PATH(paths.width) {
        const floats offset = AT(centres), target = level.shift + label_at(level, paths.turns, paths.stride, w);
        AT(paths.turns + QA_AIM * paths.stride) = target, AT(centres) = target + (level.bias + offset);
        AT(paths.metric) += (level.curve * offset + level.slope) * offset + level.constant;
    }
}

QA_TARGET static void locate_paths(qa_level level, qa_paths paths, float *codes, float *offsets)
{
    EACH_PATH(paths.width) {
        const floats target = level.shift + label_at(level, paths.turns, paths.stride, w);
        AT(codes) = nearest_code(target, 0, level.top), AT(offsets) = target - AT(codes);
    }
}

QA_TARGET static void advance_paths(int rows, int width, float *__restrict state, size_t stride,
                                    const float *__restrict factors, const float *values, const float *offsets)
{
    for (ptrdiff_t first = 0; first < width; first += QA_LANES) {
        floats error[BLOCK_VECTORS];
        EACH_PATH(QA_LANES) error[w] = AT(values + first) - AT(offsets + first);
        for (int i = 0; i < rows; i++) EACH_PATH(QA_LANES) AT(state + i * stride + first) += factors[i] * error[w];
    }
}

/* About as many second children pass this threshold as first children fail it. */
QA_INLINE float find_threshold(int width, const float *metric, const float *second_metric)
{
    /* Compilers vectorise a search for the largest integer, but not for the largest float. So compare the bits. */
    union { float value; int bits; } least = {QA_EMPTY}, limit = {QA_EMPTY}, most = {0}, any = {0};
    int empty = 0;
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
        const float middle = 0.5f * (low + high);
        int passed = 0;
        for (int w = 0; w < width; w++) passed += (metric[w] <= middle ? 1 : 0) + (second_metric[w] <= middle ? 1 : 0);
        if (passed == width) return middle;
        if (passed < width) low = middle;
        else high = middle;
    }
    return low;
}

QA_TARGET static float branch_paths(int width, float low, float high, float weight, const float *centres, float *first,
                                    float *second, float *metric, float *second_metric)
{
    EACH_PATH(width) {
        const floats centre = AT(centres), before = AT(metric);
        const floats x = nearest_code(centre, low, high), y = second_code(centre, x, low, high);
        AT(first) = x, AT(second) = y;
        AT(metric) = larger(smaller(before + weight * (x - centre) * (x - centre), all(QA_EMPTY)), all(0));
        AT(second_metric) = larger(smaller(before + weight * (y - centre) * (y - centre), all(QA_EMPTY)), all(0));
    }
    return find_threshold(width & -QA_LANES, metric, second_metric);
}
