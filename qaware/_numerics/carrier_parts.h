/* The matrix D of one part, for a basis U: regularised nulls, and the choice of the streams and their powers. */

#define listen_to NAMED(listen_to)
#define find_beams NAMED(find_beams)
#define count_leaks NAMED(count_leaks)
#define find_growths NAMED(find_growths)
#define rough_log NAMED(rough_log)
#define choose_drop NAMED(choose_drop)
#define drop_streams NAMED(drop_streams)
#define refill NAMED(refill)
#define find_load NAMED(find_load)
#define solve_part NAMED(solve_part)

/* Make the `combiners` orthonormal, and write what they hear of the gains (chains, rows) to `streams`. */
QA_TARGET static void listen_to(const qa_carrier *c, STATE *s, VIEW gains)
{
    for (int k = 0; k < c->users; k++) {
        const VIEW own = some_rows(s->combiners, k * c->streams, c->streams);
        keep_least(&s->digits, orthonormal(own, s->small));
        row_products(QA_CONJUGATED, some_columns(gains, k * c->size, c->size), own,
                     some_columns(s->streams, k * c->streams, c->streams));
    }
}

/* Each stream's beam against the others at their `prices`, for the streams' gains (chains, streams). */
QA_TARGET static void find_beams(const qa_carrier *c, STATE *s, VIEW streams)
{
    const int chains = s->form.rows;
    /* The form is conjugated, and so are the beams until they are solved. */
    for (int i = 0; i < chains; i++)
        for (int j = 0; j < chains; j++) {
            CELL(s->small, i, j) = scaled(CELL(streams, i, j), s->prices[j]);
            CELL(s->beams, j, i) = CELL(streams, i, j);
        }
    row_products(QA_LOWER_GRAM, s->small, streams, s->form);
    for (int i = 0; i < chains; i++) CELL(s->form, i, i).re += splat(1);
    for (int k = 0; k < c->users && c->rank; k++) {
        s->slopes[k] = splat(0);
        for (int i = k * c->streams; i < (k + 1) * c->streams; i++) s->slopes[k] += s->prices[i] / splat(c->size);
        add_lower(s->form, s->slopes[k], some_rows(s->leak_forms, k * chains, chains), s->form);
    }
    /* Without errors, one form serves all the users. A user's own errors cost it nothing. */
    for (int k = 0; k < (c->rank ? c->users : 1); k++) {
        const VIEW own = flipped(c->rank ? some_rows(s->beams, k * c->streams, c->streams) : s->beams);
        const VIEW form = c->rank ? s->small : s->form;
        if (c->rank) add_lower(s->form, -s->slopes[k], some_rows(s->leak_forms, k * chains, chains), form);
        keep_least(&s->digits, factorise(form));
        substitute(1, form, own);
        substitute(-1, form, own);
    }
    /* A user decodes its streams together, so they need no nulls among themselves. Going from its last stream to its
     * first makes the first the matched filter, so that the combiners turn towards the strongest direction. */
    for (int k = 0; k < c->users && c->streams > 1; k++) {
        VIEW own = some_rows(s->beams, (k + 1) * c->streams - 1, c->streams);
        own.row = -own.row;
        keep_least(&s->digits, orthonormal(own, s->small));
    }
    for (int i = 0; i < chains; i++) {
        /* The small term keeps a user with no channel from giving NaN. */
        VECTOR length = splat(1e-30);
        for (int j = 0; j < chains; j++) length += squared(CELL(s->beams, i, j));
        length = splat(1) / root(length);
        for (int j = 0; j < chains; j++) CELL(s->beams, i, j).re *= length, CELL(s->beams, i, j).im *= -length;
    }
}

/* From `leaked`: each row's `noises`, which the other users' beams leak through its errors; and each beam's `costs`. */
QA_TARGET static void count_leaks(const qa_carrier *c, STATE *s)
{
    for (int i = 0; i < s->beams.rows; i++) s->costs[i] = splat(1);
    for (int row = 0; row < c->users * c->size; row++) {
        const int own = row / c->size * c->streams;
        VECTOR price = splat(0);
        s->noises[row] = splat(0);
        for (int i = own; i < own + c->streams && c->rank; i++) price += s->prices[i] / splat(c->size);
        for (int i = 0; i < s->beams.rows && c->rank; i++) {
            VECTOR leaked = splat(0);
            if (own <= i && i < own + c->streams) continue;
            for (int r = 0; r < c->rank; r++) leaked += squared(CELL(s->leaked, i, row * c->rank + r));
            s->noises[row] += s->powers[i] * leaked, s->costs[i] += price * leaked;
        }
    }
}

/* Fill `growths` and `floors` from `heard` and `noises`. With several antennas, also write each stream's best receiver to
 * `combiners`. */
QA_TARGET static void find_growths(const qa_carrier *c, STATE *s, VECTOR noise)
{
    const int size = c->size, streams = c->streams, chains = s->beams.rows;
    for (int k = 0; k < c->users && size == 1; k++) {
        VECTOR disturbance = noise + s->noises[k];
        for (int i = 0; i < chains; i++)
            if (i != k) disturbance += s->powers[i] * squared(CELL(s->heard, i, k));
        s->floors[k] = disturbance / (squared(CELL(s->heard, k, k)) + splat(1e-25));
        s->growths[k] = s->powers[k] * squared(CELL(s->heard, k, k)) / disturbance;
    }
    for (int k = 0, first = 0; k < c->users && size > 1; k++, first += streams) {
        const VIEW others = some_rows(s->tiny, 0, size), joint = some_rows(s->tiny, size, streams);
        const VIEW own = some_rows(s->combiners, first, streams), heard = some_columns(s->heard, k * size, size);
        for (int n = 0; n < size; n++)
            for (int m = 0; m <= n; m++) {
                ENTRY sum = {(noise + s->noises[k * size + n]) * splat(m == n), splat(0)};
                for (int i = 0; i < chains; i++) {
                    const ENTRY x = scaled(CELL(heard, i, n), s->powers[i]), y = CELL(heard, i, m);
                    if (first <= i && i < first + streams) continue;
                    sum.re += x.re * y.re + x.im * y.im, sum.im += x.im * y.re - x.re * y.im;
                }
                CELL(others, n, m) = sum;
            }
        keep_least(&s->digits, factorise(others));
        for (int i = 0; i < streams; i++)
            for (int n = 0; n < size; n++) CELL(own, i, n) = CELL(heard, first + i, n);
        substitute(1, others, flipped(own));
        row_products(QA_LOWER_GRAM, own, own, joint);
        substitute(-1, others, flipped(own));
        /* The user's rate is the logarithm of the determinant of this, with the identity added. */
        for (int i = 0; i < streams; i++) {
            s->floors[first + i] = splat(1) / CELL(joint, i, i).re;
            for (int j = 0; j <= i; j++)
                CELL(joint, i, j) = scaled(CELL(joint, i, j), root(s->powers[first + i] * s->powers[first + j]));
            s->growths[first + i] = CELL(joint, i, i).re, CELL(joint, i, i).re += splat(1);
        }
        keep_least(&s->digits, factorise(joint));
        for (int i = 1; i < streams; i++)
            for (int j = 0; j < i; j++) s->growths[first + i] -= squared(CELL(joint, i, j));
    }
}

/* log(1 + x), within 6% up to x = 10,000. */
QA_INLINE VECTOR rough_log(VECTOR x)
{
    const VECTOR step = root(root(root(root(splat(1) + x))));
    return pick(x, splat(1e-2), x, splat(8) * (step - splat(1) / step));
}

/* The stream that is best switched off in each lane, or −1: its rate is worth less than its nulls and its power are to
 * the others. `overlaps` is the Gram matrix of the beams, and a beam's gain is the reciprocal of its diagonal entry. */
QA_TARGET static VECTOR choose_drop(const qa_carrier *c, STATE *s, VIEW overlaps)
{
    VECTOR best = splat(0), chosen = splat(-1);
    /* `stakes` gets the slope of each stream's rate in the logarithm of its SINR, and `gains` what dropping it gains. */
    VECTOR *const gains = s->spares, *const inverses = s->spares + overlaps.rows;
    for (int i = 0; i < overlaps.rows; i++) {
        inverses[i] = s->allowed[i] / (CELL(overlaps, i, i).re + splat(1e-6));
        const VECTOR sinr = s->growths[i] * inverses[i];
        s->stakes[i] = s->slopes[i] * sinr / (splat(1) + sinr), gains[i] = -s->slopes[i] * rough_log(sinr);
        for (int j = 0; j < i; j++) {
            /* Without the other, each of two beams keeps 1 / (1 − share) times its gain. */
            const VECTOR share = squared(CELL(overlaps, i, j)) * inverses[i] * inverses[j];
            const VECTOR freed = share / (splat(1) - splat(QA_LOG_CURVE) * share);
            gains[i] += s->stakes[j] * (freed + s->powers[i]), gains[j] += s->stakes[i] * (freed + s->powers[j]);
        }
    }
    for (int i = 0; i < overlaps.rows; i++) {
        const VECTOR gain = pick(splat(0), s->stakes[i], gains[i], splat(0));
        if (c->is_fair && i % c->streams == 0) continue;
        chosen = pick(best, gain, splat(i), chosen), best = pick(best, gain, gain, best);
    }
    return chosen;
}

/* Drop streams one after another, and lower the `floors` of the rest by what that frees. */
QA_TARGET static void drop_streams(const qa_carrier *c, STATE *s)
{
    const int chains = s->beams.rows;
    const VIEW overlaps = s->small;
    ENTRY *const column = s->form.entries;
    row_products(QA_LOWER_GRAM, s->beams, s->beams, overlaps);
    for (int turn = 1; turn < chains; turn++) {
        const VECTOR chosen = choose_drop(c, s, overlaps);
        VECTOR pivot = splat(1e-6);
        if (!NAMED(lanes_of)((MASKS)(splat(-1) < chosen))) break;
        /* The other beams lose their parts along the chosen one. */
        for (int i = 0; i < chains; i++) column[i].re = column[i].im = splat(0);
        for (int j = 0; j < chains; j++) {
            const VECTOR goes = pick(NAMED(magnitude)(chosen - splat(j)), splat(0.5), splat(1), splat(0));
            s->allowed[j] -= goes, pivot += goes * CELL(overlaps, j, j).re;
            for (int i = 0; i < chains; i++) {
                const ENTRY entry = scaled(*(i < j ? &CELL(overlaps, j, i) : &CELL(overlaps, i, j)), goes);
                column[i].re += entry.re, column[i].im += splat(i < j ? -1 : 1) * entry.im;
            }
        }
        pivot = splat(1) / pivot;
        for (int i = 0; i < chains; i++)
            for (int j = 0; j <= i; j++) {
                const ENTRY x = scaled(column[i], pivot), y = column[j];
                CELL(overlaps, i, j).re -= x.re * y.re + x.im * y.im;
                CELL(overlaps, i, j).im -= x.im * y.re - x.re * y.im;
            }
    }
    for (int i = 0; i < chains; i++) s->floors[i] *= NAMED(magnitude)(CELL(overlaps, i, i).re);
}

/* Drop streams, and move the `powers` to the water-filling in the lanes where they are far from it. Returns whether
 * anything changed. */
QA_TARGET static int refill(const qa_carrier *c, STATE *s)
{
    const int chains = s->beams.rows;
    VECTOR level = splat(1e30), total = splat(0), total_price = splat(0), gap = splat(0);
    for (int k = 0, first = 0; k < c->users; k++, first += c->streams) {
        VECTOR rate = splat(c->is_fair ? 1e-20 : 1);
        for (int i = first; i < first + c->streams && c->is_fair; i++) rate += rough_log(s->growths[i]);
        for (int i = first; i < first + c->streams; i++) s->slopes[i] = s->weights[k] / rate;
    }
    if (!c->is_fair || c->streams > 1) drop_streams(c, s);
    for (int i = 0; i < chains; i++) s->slopes[i] *= s->allowed[i] / s->costs[i];
    /* Each pass lowers the level to that of the streams that are still above it. */
    for (int pass = 0; pass < QA_FILLING_PASSES; pass++) {
        VECTOR floors = splat(1), slopes = splat(0);
        for (int i = 0; i < chains; i++) {
            floors += pick(s->floors[i], level * s->slopes[i], s->floors[i], splat(0));
            slopes += pick(s->floors[i], level * s->slopes[i], s->slopes[i], splat(0));
        }
        level = floors / slopes;
    }
    /* The new powers go to `stakes`, and the new prices to `slopes`. */
    for (int i = 0; i < chains; i++) {
        VECTOR filled = level * s->slopes[i] - s->floors[i], noise = splat(1);
        filled = pick(filled, splat(0), splat(0), filled);
        /* A fair objective's slopes move against the powers, so a whole step would overshoot. */
        if (c->is_fair) filled += s->allowed[i] * s->powers[i];
        for (int n = 0; n < c->size; n++) noise += s->noises[i / c->streams * c->size + n] / splat(c->size);
        s->stakes[i] = filled, s->slopes[i] = filled * s->costs[i] / noise;
        total += s->stakes[i], total_price += s->slopes[i];
    }
    for (int i = 0; i < chains; i++) {
        s->stakes[i] /= total, s->slopes[i] /= total_price;
        gap += NAMED(magnitude)(s->stakes[i] - s->powers[i]) + NAMED(magnitude)(s->slopes[i] - s->prices[i]);
        /* A stream that goes off frees its nulls, however little power it had. */
        gap += pick(splat(0), s->stakes[i], splat(0), pick(splat(0), s->powers[i], splat(1), splat(0)));
    }
    for (int i = 0; i < chains; i++) {
        s->powers[i] = pick(splat(QA_NEAR_FILLING), gap, s->stakes[i], s->powers[i]);
        s->prices[i] = pick(splat(QA_NEAR_FILLING), gap, s->slopes[i], s->prices[i]);
    }
    return NAMED(lanes_of)((MASKS)(splat(QA_NEAR_FILLING) < gap)) != 0;
}

/* Fill `loads` for the beams `mixing` · `rows` at their powers. Returns the power that the array would have with every
 * group as hot as the hottest. */
QA_TARGET static VECTOR find_load(const qa_carrier *c, STATE *s, VIEW mixing, VIEW rows)
{
    const int group = c->antennas / c->groups;
    VECTOR hottest = splat(0);
    row_products(QA_PLAIN, mixing, flipped(rows), s->spare);
    for (int g = 0; g < c->groups; g++) s->loads[g] = splat(0);
    for (int i = 0; i < mixing.rows; i++)
        for (int g = 0; g < c->groups; g++)
            for (int m = g * group; m < (g + 1) * group; m++) s->loads[g] += s->powers[i] * squared(CELL(s->spare, i, m));
    for (int g = 0; g < c->groups; g++) hottest = pick(hottest, s->loads[g], s->loads[g], hottest);
    return hottest * splat(c->groups);
}

/* Leave the `beams`, `powers` and `growths` for the gains (chains, rows), under a limit on the total power. */
QA_TARGET static void solve_part(const qa_carrier *c, STATE *s, VIEW gains, int passes)
{
    const int listening = c->size > 1 ? QA_LISTENING_PASSES : 0;
    for (int i = 0; i < s->beams.rows; i++) {
        const int k = i / c->streams;
        s->powers[i] = s->prices[i] = s->weights[k] / splat(c->streams), s->allowed[i] = splat(1);
        /* A user's own chains are about its strongest directions. */
        for (int n = 0; n < c->size && listening; n++) CELL(s->combiners, i, n) = CELL(gains, i, k * c->size + n);
    }
    for (int pass = 0; pass < passes; pass++) {
        if (pass < listening) listen_to(c, s, gains);
        find_beams(c, s, listening ? s->streams : gains);
        row_products(QA_PLAIN, s->beams, flipped(gains), s->heard);
        if (c->rank) row_products(QA_PLAIN, s->beams, flipped(s->leaks), s->leaked);
        count_leaks(c, s);
        find_growths(c, s, splat(1));
        /* A lane whose powers stay gets the same answer again, so it does not depend on the others. */
        if (pass + 1 < passes && !refill(c, s) && pass + 1 >= listening) break;
    }
}
