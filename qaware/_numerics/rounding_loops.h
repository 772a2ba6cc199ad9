/* The plan of the feedback, and rounding along it. docs/pricing.md derives both.
 *
 * `round_paths` could round too, but it takes 1.8 times as long with AVX2, because it keeps every path for a search.
 */

/* A cost's last bits make way for a place's number, which also keeps rounding error from breaking ties. */
#define PLACE_BITS 0xFFF
/* Keeps rounding error from choosing among phases that are equally good. */
#define TIE_MARGIN 0.9995f
/* Each antenna waits for the feedback from the one before, so two vectors of phases are rounded side by side. */
#define BOTH for (int v = 0; v < 2; v++)

/* `make_plan` keeps five rows and the parts of C B. `round_beams` keeps costs, codes, states and excesses for two beams. */
static size_t rounding_work(int rank, size_t half, int groups, int antennas)
{
    const size_t planning = (2 * rank + 5) * half, rounding = 2 * QA_LANES * (size_t)(1 + 2 * antennas + 2 * rank + groups);
    return planning > rounding ? planning : rounding;
}

/* The place of the least of `count` costs, which are positive and padded to whole vectors with infinity. */
QA_INLINE int cheapest(int count, const float *costs)
{
    unsigned least = ~0u;
    for (unsigned n = 0; n < ((count + QA_LANES - 1u) & -QA_LANES); n++) {
        unsigned key;
        memcpy(&key, costs + n, sizeof key);
        key = (key & ~PLACE_BITS) | n;
        least = key < least ? key : least;
    }
    return least & PLACE_BITS;
}

/* Places are filled from the last. With C = (I + Σ b bᴴ)⁻¹ over the antennas placed so far, `solved` holds C b and
 * `weights` 1 + bᴴ C b for each one that is left, side by side. */
QA_TARGET static void make_plan(qa_plan plan, const float *antenna_penalties, float *work)
{
    const int rank = plan.rank, count = plan.antennas - plan.open_loop;
    const ptrdiff_t half = plan.half, stride = (count + QA_LANES - 1) / QA_LANES * QA_LANES, im = stride / FLOATS;
    float *weights = work, *penalties = work + stride, *solved = work + 5 * stride;
    floats *costs = (floats *)(work + 2 * stride), *overlaps = (floats *)(work + 3 * stride);
    int *order = plan.order + plan.open_loop;
    memset(work, 0, (2 * rank + 5) * stride * sizeof(float));
    for (int n = 0; n < stride; n++) penalties[n] = n < count ? antenna_penalties[order[n]] : INFINITY;
    for (int i = 0; i < 2 * rank; i++)
        for (int n = 0; n < count; n++) solved[i * stride + n] = plan.rows[i * half + order[n]];
    for (ptrdiff_t j = 0; j < im; j++) {
        floats sum = all(1);
        for (int i = 0; i < 2 * rank; i++) sum += ((floats *)solved)[i * im + j] * ((floats *)solved)[i * im + j];
        ((floats *)weights)[j] = sum;
    }
    for (int last = count - 1; last >= 0; last--) {
        for (ptrdiff_t j = 0; j < im; j++) {
            const floats weight = ((floats *)weights)[j];
            costs[j] = if_less(all(1), weight, weight, all(1)) * ((floats *)penalties)[j];
        }
        const int pick = cheapest(last + 1, (float *)costs), antenna = order[pick], vectors = last / FLOATS + 1;
        float *feedback = plan.feedback + 2 * rank * (plan.open_loop + last);
        for (ptrdiff_t j = 0; j < vectors; j++) {
            floats rr = all(0), ii = rr, ri = rr, ir = rr;
            const floats *row = (floats *)solved + j;
            const float *b = plan.rows + antenna;
            for (int i = 0; i < rank; i++, row += 2 * im, b += 2 * half)
                rr += b[0] * row[0], ii += b[half] * row[im], ri += b[0] * row[im], ir += b[half] * row[0];
            overlaps[j] = rr + ii, overlaps[im + j] = ri - ir;
        }
        /* The running weights only serve to choose. The update is unstable with any but this one. */
        const float own = ((float *)overlaps)[pick], weight = own > 0 ? 1 + own : 1, share = -1 / weight;
        plan.weights[plan.open_loop + last] = weight;
        for (int i = 0; i < 2 * rank; i++) feedback[i] = share * solved[i * stride + pick];
        for (ptrdiff_t j = 0; j < vectors; j++) {
            const floats re = overlaps[j], imaginary = overlaps[im + j];
            floats *row = (floats *)solved + j;
            ((floats *)weights)[j] += share * (re * re + imaginary * imaginary);
            for (int i = 0; i < 2 * rank; i += 2, row += 2 * im) {
                const floats fr = all(feedback[i]), fi = all(feedback[i + 1]);
                row[0] = row[0] + fr * re - fi * imaginary;
                row[im] = row[im] + fr * imaginary + fi * re;
            }
        }
        order[pick] = order[last], order[last] = antenna;
        weights[pick] = weights[last], penalties[pick] = penalties[last], penalties[last] = INFINITY;
        for (int i = 0; i < 2 * rank; i++) solved[i * stride + pick] = solved[i * stride + last];
    }
}

/* A vector of one beam's phases, and where its codes (antennas, 2) and its cost go. */
typedef struct {
    const qa_beam *beam;
    const floats *cosine, *sine;
    floats *codes, *cost;
} lanes;

/* Each lane's state is B e over the antennas that it has rounded. `balanced` is a constant at each call. */
QA_INLINE void round_lanes(qa_plan plan, qa_grid grid, qa_balance balance, int balanced, const lanes *both,
                           floats *work)
{
    const int rank = plan.rank, group = plan.antennas / balance.groups;
    const float *const targets[2] = {both[0].beam->target, both[1].beam->target};
    floats *const state = work, *const excess = work + 4 * rank, *const codes[2] = {both[0].codes, both[1].codes};
    floats cost[2], shift_re[2], shift_im[2], er[2], ei[2];
    BOTH cost[v] = shift_re[v] = shift_im[v] = all(0);
    memset(state, 0, 4 * rank * sizeof(floats));
    for (int g = 0; balanced && g < balance.groups; g++) BOTH excess[2 * g + v] = all(balance.excess[g]);
    for (ptrdiff_t place = 0; place < plan.antennas; place++) {
        const ptrdiff_t antenna = plan.order[place];
        const float *b = plan.rows + antenna, *next = plan.feedback + 2 * rank * (place + 1);
        BOTH {
            const float x = targets[v][antenna], y = targets[v][plan.half + antenna];
            const floats target_re = grid.zero + x * *both[v].cosine - y * *both[v].sine;
            const floats target_im = grid.zero + x * *both[v].sine + y * *both[v].cosine;
            floats re = target_re + shift_re[v], im = target_im + shift_im[v];
            if (balanced) {
                floats *own = excess + 2 * ((int)antenna / group) + v;
                const float weight = plan.weights[place];
                re = balanced_code(re, target_re, target_re - grid.zero, grid.top, weight, balance.penalty, own);
                im = balanced_code(im, target_im, target_im - grid.zero, grid.top, weight, balance.penalty, own);
            } else {
                re = nearest_code(re, 0, grid.top), im = nearest_code(im, 0, grid.top);
            }
            codes[v][2 * antenna] = re, codes[v][2 * antenna + 1] = im;
            er[v] = re - target_re, ei[v] = im - target_im;
            cost[v] = cost[v] + er[v] * er[v] + ei[v] * ei[v];
            shift_re[v] = shift_im[v] = all(0);
        }
        if (place + 1 < plan.open_loop || place + 1 == plan.antennas) {
            for (floats *s = state; s < excess; s += 4, b += 2 * plan.half) {
                const floats br = all(b[0]), bi = all(b[plan.half]);
                BOTH s[v] = s[v] + br * er[v] - bi * ei[v], s[2 + v] = s[2 + v] + br * ei[v] + bi * er[v];
            }
            continue;
        }
        for (floats *s = state; s < excess; s += 4, b += 2 * plan.half, next += 2) {
            const floats br = all(b[0]), bi = all(b[plan.half]), fr = all(next[0]), fi = all(next[1]);
            BOTH {
                const floats sr = s[v] + br * er[v] - bi * ei[v], si = s[2 + v] + br * ei[v] + bi * er[v];
                s[v] = sr, s[2 + v] = si;
                shift_re[v] = shift_re[v] + fr * sr + fi * si, shift_im[v] = shift_im[v] + fr * si - fi * sr;
            }
        }
    }
    BOTH {
        const qa_beam *beam = both[v].beam;
        for (int i = 0; i < 2 * rank; i++)
            if (i < 2 * beam->own || i >= 2 * beam->own_end) cost[v] += state[2 * i + v] * state[2 * i + v];
        for (int g = 0; balanced && g < balance.groups; g++)
            cost[v] += balance.penalty * excess[2 * g + v] * excess[2 * g + v];
        *both[v].cost = cost[v];
    }
}

QA_TARGET static void round_beams(qa_plan plan, qa_grid grid, qa_balance balance, const qa_beam *beams, int count,
                                  float *work)
{
    const ptrdiff_t vectors = (grid.phases + FLOATS - 1) / FLOATS, n = 2 * plan.antennas;
    const floats *turns = (const floats *)grid.turns;
    floats *costs = (floats *)work, *codes = costs + 2 * vectors, *rest = codes + 2 * vectors * n;
    for (int first = 0; first < count * vectors; first += 2) {
        lanes both[2];
        BOTH {
            /* An odd one out is rounded twice. */
            const int i = first + v < count * vectors ? first + v : first, second = i >= vectors;
            const floats *turn = turns + i - second * vectors;
            const lanes one = {beams + second, turn, turn + QA_LANES / FLOATS, codes + i * n, costs + i};
            both[v] = one;
        }
        if (balance.groups > 1) round_lanes(plan, grid, balance, 1, both, rest);
        else round_lanes(plan, grid, balance, 0, both, rest);
    }
    for (int c = 0; c < count; c++) {
        const float *own = (float *)(costs + c * vectors);
        int best = 0;
        for (int l = 1; l < grid.phases; l++) best = own[l] < own[best] * TIE_MARGIN ? l : best;
        const float *chosen = (float *)(codes + (c * vectors + best / FLOATS) * n) + best % FLOATS;
        for (ptrdiff_t j = 0; j < n; j++) beams[c].codes[j] = (int)chosen[j * FLOATS];
    }
}
