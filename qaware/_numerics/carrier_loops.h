/* Realtime's full mixing for as many bundles as a vector has lanes. docs/mixing-method.md has the steps.
 *
 * loop_bodies.h reads this file once for each precision.
 */
#ifndef QA_CARRIER_CONSTANTS
#define QA_CARRIER_CONSTANTS
enum { QA_PLAIN = 0, QA_CONJUGATED = 1, QA_SHARED = 2, QA_LOWER_GRAM = 5, QA_SIGNS = 5 };
/* A user with at most this many rows in a bundle gets one step of the power method, and the others two. */
#define QA_FEW_ROWS 4
/* The steps for a user with spare antennas, whose first ones may be weak. One step lost up to 14%. */
#define QA_CHOOSING_STEPS 5
/* Turns of the basis between roundings. The second gains up to 0.5%. */
#define QA_TURNS 2
/* A turn keeps this share of the basis, so that it stays one if two beams round to the same vector. */
#define QA_INERTIA 0.01
/* Passes that even out the power groups, and the passes over the beams that each of them needs. */
#define QA_EVENING_PASSES 2
#define QA_ROUGH_PASSES 2
/* The most passes over a part's beams and powers; those in which receivers follow; and those of one water-filling. */
#define QA_MOST_PASSES 4
#define QA_LISTENING_PASSES 3
#define QA_FILLING_PASSES 4
/* Powers stay if they and the prices would move by less than this in all. The rate is flat near its top. */
#define QA_NEAR_FILLING 0.24
/* With this, x / (1 − curve x) is within 10% of −log(1 − x) up to x = 0.9. */
#define QA_LOG_CURVE 0.65
/* So many SINRs that single precision takes can be multiplied in it. */
#define QA_SHARED_LOGS 4
#endif

#include "lanes.h"

#include "carrier_state.h"

#include "carrier_parts.h"

#define load_bundles NAMED(load_bundles)
#define find_likeness NAMED(find_likeness)
#define aim_span NAMED(aim_span)
#define nearest_label NAMED(nearest_label)
#define round_span NAMED(round_span)
#define project NAMED(project)
#define even_out NAMED(even_out)
#define store_part NAMED(store_part)

/* Whiten the channels into the lanes. A short bundle repeats its last channel. Returns the largest row's gain. */
QA_TARGET static VECTOR load_bundles(const qa_carrier *c, STATE *s, const ptrdiff_t *bundles)
{
    const int rows = c->users * c->size, antennas = c->antennas;
    VECTOR largest = splat(0), total = splat(0);
    for (int i = 0; i < s->channel.rows; i++) {
        VECTOR factors = splat(0), gain = splat(0);
        ptrdiff_t starts[WIDTH];
        for (int l = 0; l < WIDTH; l++) {
            const ptrdiff_t last = c->lengths[bundles[l]] - 1;
            const ptrdiff_t row = (c->firsts[bundles[l]] + (i / rows < last ? i / rows : last)) * rows + i % rows;
            starts[l] = 2 * row * antennas, LANE(factors, l) = (NUMBER)c->factors[row];
        }
        ENTRY *const out = &CELL(s->channel, i, 0);
        into_lanes(2 * antennas, (const NUMBER *)c->channels, starts, factors, (VECTOR *)out);
        for (int m = 0; m < antennas; m++) gain += squared(out[m]);
        largest = pick(gain, largest, largest, gain);
    }
    for (int k = 0; k < c->users; k++)
        for (int l = 0; l < WIDTH; l++) LANE(s->weights[k], l) = (NUMBER)c->weights[bundles[l] * c->users + k];
    for (int k = 0; k < c->users; k++) total += s->weights[k], s->rates[k] = splat(0);
    for (int k = 0; k < c->users; k++) s->weights[k] /= total;
    return largest;
}

/* The squared correlation of the bundle's first two channels. In a short bundle, the later ones are copies. */
QA_TARGET static VECTOR find_likeness(const qa_carrier *c, const STATE *s)
{
    const int rows = c->users * c->size;
    VECTOR shared = splat(0), whole = splat(0);
    if (c->bundle == 1) return splat(1);
    for (int i = 0; i < rows; i++) {
        const VIEW pair = {&CELL(s->channel, i, 0), 2, c->antennas, rows * s->channel.row, 1};
        row_products(QA_LOWER_GRAM, pair, pair, s->tiny);
        shared += root(squared(CELL(s->tiny, 1, 0)));
        whole += root(CELL(s->tiny, 0, 0).re) * root(CELL(s->tiny, 1, 1).re);
    }
    return shared * shared / (whole * whole);
}

/* Make `basis` from each user's strongest directions in the bundle, against its leaks through the others' errors. */
QA_TARGET static void aim_span(const qa_carrier *c, STATE *s)
{
    const int rows = c->users * c->size, streams = c->streams, count = c->bundle * c->size;
    const int steps = count == streams ? 0 : c->size > streams ? QA_CHOOSING_STEPS : count <= QA_FEW_ROWS ? 1 : 2;
    for (int k = 0; k < c->users; k++) {
        /* Until the end, `own` holds the beams' conjugates. */
        const VIEW own = some_rows(c->rank ? s->spare : s->basis, k * streams, streams);
        const VIEW overlaps = some_rows(s->tiny, 0, streams);
        VIEW guess = some_rows(s->channel, c->bundle / 2 * rows + k * c->size, streams);
        for (int step = 0; step < steps; step++, guess = own) {
            if (step && streams > 1) keep_least(&s->digits, orthonormal(own, s->small));
            for (int n = 0; n < c->size; n++) {
                ENTRY *const first = &CELL(s->channel, k * c->size + n, 0);
                const VIEW antenna = {first, c->bundle, c->antennas, rows * s->channel.row, 1};
                row_products(QA_CONJUGATED, antenna, guess, some_rows(flipped(overlaps), n * c->bundle, c->bundle));
            }
            for (int i = 0; i < streams; i++) {
                VECTOR length = splat(0);
                for (int j = 0; j < count; j++) length += squared(CELL(overlaps, i, j));
                length = splat(1) / root(length);
                for (int m = 0; m < c->antennas; m++) CELL(own, i, m).re = CELL(own, i, m).im = splat(0);
                for (int j = 0; j < count; j++) {
                    const ENTRY share = scaled(CELL(overlaps, i, j), length);
                    const ENTRY *row = &CELL(s->channel, j % c->bundle * rows + k * c->size + j / c->bundle, 0);
                    for (int m = 0; m < c->antennas; m++) {
                        CELL(own, i, m).re += share.re * row[m].re + share.im * row[m].im;
                        CELL(own, i, m).im += share.re * row[m].im - share.im * row[m].re;
                    }
                }
            }
        }
        conjugate(guess, own);
        if (c->rank)
            shared_products(own, (const NUMBER *)c->whiteners + 2 * (size_t)k * c->antennas * c->antennas, c->antennas,
                            c->antennas, some_rows(s->basis, k * streams, streams));
    }
    keep_least(&s->digits, orthonormal(s->basis, s->small));
}

QA_INLINE VECTOR nearest_label(const qa_carrier *c, VECTOR x)
{
    const VECTOR zero = splat(c->zero), top = splat(c->top);
    x += zero;
    x = pick(splat(0), x, x, splat(0));
    return NAMED(nearest_whole)(pick(x, top, x, top)) - zero;
}

/* Any basis of the span will do. So round one, turn it towards the labels that it got, and round again. */
QA_TARGET static void round_span(const qa_carrier *c, STATE *s)
{
    const int chains = s->basis.rows, antennas = c->antennas;
    const VECTOR size = splat(c->label_size * sqrt(antennas));
    for (int turn = 0; turn <= QA_TURNS; turn++) {
        if (turn) {
            const VIEW before = s->basis;
            row_products(QA_CONJUGATED, s->labels, before, s->form);
            for (int i = 0; i < chains; i++) CELL(s->form, i, i).re += splat(QA_INERTIA) * size;
            keep_least(&s->digits, orthonormal(s->form, s->small));
            row_products(QA_PLAIN, s->form, flipped(before), s->spare);
            s->basis = s->spare, s->spare = before;
        }
        for (int i = 0; i < chains; i++)
            for (int m = 0; m < antennas; m++) {
                CELL(s->labels, i, m).re = nearest_label(c, size * CELL(s->basis, i, m).re);
                CELL(s->labels, i, m).im = nearest_label(c, size * CELL(s->basis, i, m).im);
            }
    }
    /* D cannot cancel what rounding leaks through the errors. So each antenna makes up for those before it. */
    for (int m = 0; m < antennas && c->rank; m++) {
        VIEW misses = s->spare;
        misses.columns = m;
        shared_products(misses, (const NUMBER *)c->feedback + 2 * (size_t)m * antennas, 1, antennas, s->small);
        for (int i = 0; i < chains; i++) {
            const ENTRY target = scaled(CELL(s->basis, i, m), size * splat(c->fed_back_size));
            ENTRY *const label = &CELL(s->labels, i, m);
            label->re = nearest_label(c, target.re - CELL(s->small, i, 0).re);
            label->im = nearest_label(c, target.im - CELL(s->small, i, 0).im);
            CELL(s->spare, i, m).re = label->re - target.re, CELL(s->spare, i, m).im = label->im - target.im;
        }
    }
}

/* Find `factor`, `gains`, `leaks` and `leak_forms` for some rows, of which only these channels are heard. */
QA_TARGET static void project(const qa_carrier *c, STATE *s, VIEW span, int first, int channels)
{
    const int rows = c->users * c->size, chains = span.rows, each = c->size * c->rank;
    VIEW gains = s->gains;
    gains.columns = channels * rows;
    row_products(QA_LOWER_GRAM, span, span, s->factor);
    /* Lost digits here would show in the power and the rates, so they count three times. */
    const VECTOR share = factorise(s->factor);
    keep_least(&s->digits, pick(splat(0), share, share * share * share, splat(0)));
    row_products(QA_PLAIN, span, some_rows(s->channel, first * rows, gains.columns), gains);
    substitute(1, s->factor, gains);
    if (!c->rank) return;
    shared_products(span, (const NUMBER *)c->errors, rows * c->rank, c->antennas, s->leaks);
    substitute(1, s->factor, s->leaks);
    for (int k = 0; k < c->users; k++) {
        const VIEW own = some_columns(s->leaks, k * each, each);
        row_products(QA_LOWER_GRAM, own, own, some_rows(s->leak_forms, k * chains, chains));
    }
}

/* D can do little about the power groups, so the span evens out those of the bundle's middle channel. */
QA_TARGET static void even_out(const qa_carrier *c, STATE *s)
{
    const int group = c->antennas / c->groups;
    for (int pass = 0; pass < QA_EVENING_PASSES; pass++) {
        project(c, s, s->basis, c->bundle / 2, 1);
        solve_part(c, s, some_columns(s->gains, 0, c->users * c->size), QA_ROUGH_PASSES);
        find_load(c, s, s->beams, s->basis);
        for (int g = 0; g < c->groups; g++) {
            const VECTOR whole = splat(1) / root(s->loads[g] * splat(c->groups) + splat(1e-2));
            const VECTOR factor = splat(1 - c->evening) + splat(c->evening) * whole;
            for (int i = 0; i < s->basis.rows; i++)
                for (int m = g * group; m < (g + 1) * group; m++)
                    CELL(s->basis, i, m) = scaled(CELL(s->basis, i, m), factor);
        }
        keep_least(&s->digits, orthonormal(s->basis, s->small));
    }
}

/* Put a solved part at its power limit, and write its D and its rates. `power` is that of Q. */
QA_TARGET static void store_part(const qa_carrier *c, STATE *s, const ptrdiff_t *bundles, int count, int part,
                                 VECTOR power)
{
    const int chains = s->beams.rows;
    VECTOR load = splat(1), typical = splat(0), is_there = splat(0);
    for (int l = 0; l < count; l++) LANE(is_there, l) = part < c->lengths[bundles[l]];
    /* From U to Q. This solves for the conjugate. */
    conjugate(s->beams, s->form);
    substitute(-1, s->factor, flipped(s->form));
    conjugate(s->form, s->form);
    if (c->groups > 1) {
        load = find_load(c, s, s->form, s->labels);
        find_growths(c, s, load);
    }
    for (int i = 0; i < chains; i++) {
        const VECTOR factor = root(s->powers[i] * power / load);
        for (int j = 0; j < chains; j++) CELL(s->form, i, j) = scaled(CELL(s->form, i, j), factor);
        /* A few parts share one logarithm. */
        s->excesses[i] += (splat(1) + s->excesses[i]) * s->growths[i] * is_there;
        if (part % QA_SHARED_LOGS == QA_SHARED_LOGS - 1 || part + 1 == c->bundle) {
            for (int l = 0; l < count; l++) LANE(s->rates[i / c->streams], l) += (NUMBER)log1p(LANE(s->excesses[i], l));
            s->excesses[i] = splat(0);
        }
        typical += s->weights[i / c->streams] * rough_log(s->growths[i]);
    }
    keep_least(&s->weakest, typical / splat(c->streams));
    const ptrdiff_t stride = out_of_lanes(s->form, splat(0), s->outgoing);
    for (int l = 0; l < count; l++) {
        if (part >= c->lengths[bundles[l]]) continue;
        double *out = c->mixing + 2 * (c->firsts[bundles[l]] + part) * chains * chains;
        for (int j = 0; j < 2 * chains * chains; j++) out[j] = s->outgoing[l * stride + j];
    }
}

QA_TARGET static size_t NAMED(carrier_work)(const qa_carrier *c)
{
    STATE s;
    return lay_out(c, NULL, &s);
}

QA_TARGET static int NAMED(design_carrier)(const qa_carrier *c, const ptrdiff_t *wanted, ptrdiff_t left, void *work)
{
    const int count = left < WIDTH ? (int)left : WIDTH, rows = c->users * c->size, chains = c->users * c->streams;
    ptrdiff_t bundles[WIDTH];
    STATE s;
    VECTOR power = splat(0);
    for (int l = 0; l < WIDTH; l++) bundles[l] = wanted[l < count ? l : 0];
    lay_out(c, (ENTRY *)work, &s);
    for (int i = 0; i < chains; i++) s.excesses[i] = splat(0);
    s.digits = splat(1), s.weakest = splat(1e3);
    const VECTOR gain = load_bundles(c, &s, bundles), likeness = find_likeness(c, &s);
    aim_span(c, &s);
    if (c->groups > 1) even_out(c, &s);
    round_span(c, &s);
    project(c, &s, s.labels, 0, c->bundle);
    for (int i = 0; i < chains; i++)
        for (int m = 0; m < c->antennas; m++) power += squared(CELL(s.labels, i, m));
    for (int part = 0; part < c->bundle; part++) {
        solve_part(c, &s, some_columns(s.gains, part * rows, rows), QA_MOST_PASSES);
        store_part(c, &s, bundles, count, part, power);
    }
    const ptrdiff_t stride = out_of_lanes(s.labels, splat(c->zero), s.outgoing), length = 2 * c->antennas * chains;
    for (int l = 0; l < count; l++) {
        const ptrdiff_t b = bundles[l];
        int *const codes = c->codes + b * length;
        for (ptrdiff_t j = 0; j < length; j++) codes[j] = (int)s.outgoing[l * stride + j];
        for (int k = 0; k < c->users; k++) c->rates[b * c->users + k] = LANE(s.rates[k], l) / (log(2) * c->lengths[b]);
        const VECTOR signs[QA_SIGNS] = {power, gain, s.digits, s.weakest, likeness};
        for (int j = 0; j < QA_SIGNS; j++) c->signs[QA_SIGNS * b + j] = LANE(signs[j], l);
    }
    return count;
}

#undef NUMBER
#undef VECTOR
#undef MASKS
#undef ROOT
#undef NAMED
