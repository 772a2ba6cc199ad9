/* Small complex matrices of several problems at once. Each entry is a vector, with one problem in each lane.
 *
 * loop_bodies.h reads this file once for each precision. It defines NUMBER, VECTOR, MASKS, ROOT and NAMED.
 */

#define WIDTH (int)(sizeof(VECTOR) / sizeof(NUMBER))
#define LANE(vector, l) ((NUMBER *)&(vector))[l]
#define ENTRY NAMED(lane_entry)
#define VIEW NAMED(lane_view)
#define CELL(view, i, j) (view).entries[(i) * (view).row + (j) * (view).step]

typedef struct {
    VECTOR re, im;
} ENTRY;

typedef struct {
    ENTRY *entries;
    int rows, columns;
    ptrdiff_t row, step; /* from one entry to the next in its column, and in its row */
} VIEW;

/* These names stand for the functions of the present precision. */
#define splat NAMED(splat)
#define pick NAMED(pick)
#define root NAMED(root)
#define squared NAMED(squared)
#define scaled NAMED(scaled)
#define some_rows NAMED(some_rows)
#define some_columns NAMED(some_columns)
#define add_lower NAMED(add_lower)
#define into_lanes NAMED(into_lanes)
#define out_of_lanes NAMED(out_of_lanes)
#define conjugate NAMED(conjugate)
#define flipped NAMED(flipped)
#define product_block NAMED(product_block)
#define product_blocks NAMED(product_blocks)
#define row_products NAMED(row_products)
#define shared_products NAMED(shared_products)
#define factorise NAMED(factorise)
#define substitute NAMED(substitute)
#define orthonormal NAMED(orthonormal)

QA_INLINE VECTOR splat(double x)
{
    const VECTOR zero = {0};
    return (NUMBER)x - zero;
}

/* a < b ? x : y */
QA_INLINE VECTOR pick(VECTOR a, VECTOR b, VECTOR x, VECTOR y)
{
#ifdef QA_GNU_C
    const MASKS less = (MASKS)(a < b);
    return (VECTOR)((less & (MASKS)x) | (~less & (MASKS)y));
#else
    return a < b ? x : y;
#endif
}

QA_INLINE VECTOR root(VECTOR x)
{
    for (int l = 0; l < WIDTH; l++) LANE(x, l) = ROOT(LANE(x, l));
    return x;
}

QA_INLINE VECTOR squared(ENTRY z) { return z.re * z.re + z.im * z.im; }

QA_INLINE ENTRY scaled(ENTRY z, VECTOR factor)
{
    z.re *= factor, z.im *= factor;
    return z;
}

QA_INLINE VIEW some_rows(VIEW a, int first, int count)
{
    a.entries += first * a.row, a.rows = count;
    return a;
}

QA_INLINE VIEW some_columns(VIEW a, int first, int count)
{
    a.entries += first * a.step, a.columns = count;
    return a;
}

QA_INLINE void conjugate(VIEW a, VIEW out)
{
    for (int i = 0; i < a.rows; i++)
        for (int j = 0; j < a.columns; j++) CELL(out, i, j).re = CELL(a, i, j).re, CELL(out, i, j).im = -CELL(a, i, j).im;
}

/* out = a + factor b, in the lower triangle. */
QA_INLINE void add_lower(VIEW a, VECTOR factor, VIEW b, VIEW out)
{
    for (int i = 0; i < a.rows; i++)
        for (int j = 0; j <= i; j++) {
            CELL(out, i, j).re = CELL(a, i, j).re + factor * CELL(b, i, j).re;
            CELL(out, i, j).im = CELL(a, i, j).im + factor * CELL(b, i, j).im;
        }
}

/* Vector j of `out` gets number j after each of the `starts`, times its lane's factor. */
QA_INLINE void into_lanes(int n, const NUMBER *numbers, const ptrdiff_t *starts, VECTOR factors, VECTOR *out)
{
    int j = 0;
    for (; j + WIDTH <= n; j += WIDTH) {
        VECTOR square[WIDTH];
        for (int l = 0; l < WIDTH; l++) square[l] = *(const VECTOR *)(numbers + starts[l] + j);
        NAMED(transpose_square)(square);
        for (int l = 0; l < WIDTH; l++) out[j + l] = square[l] * factors;
    }
    for (; j < n; j++)
        for (int l = 0; l < WIDTH; l++) LANE(out[j], l) = numbers[starts[l] + j] * LANE(factors, l);
}

/* Write a's transpose plus `shift` to the workspace `out`, lane after lane, with its parts interleaved. Returns how many
 * numbers the lanes are apart. */
QA_TARGET static ptrdiff_t out_of_lanes(VIEW a, VECTOR shift, NUMBER *out)
{
    const ptrdiff_t stride = (2 * a.rows * a.columns / WIDTH + 1) * WIDTH;
    VECTOR square[WIDTH + 1];
    int filled = 0;
    for (int l = 0; l < WIDTH; l++) square[l] = shift;
    for (int j = 0; j < a.columns; j++)
        for (int i = 0; i < a.rows; i++) {
            square[filled++] = CELL(a, i, j).re + shift, square[filled++] = CELL(a, i, j).im + shift;
            if (WIDTH == 1) *out++ = LANE(square[0], 0), square[0] = square[1];
            if (filled < WIDTH && (j + 1 < a.columns || i + 1 < a.rows)) continue;
            NAMED(transpose_square)(square);
            for (int l = 0; l < WIDTH; l++) *(VECTOR *)(out + l * stride) = square[l];
            out += WIDTH, filled = 0;
        }
    return stride;
}

/* The transpose, with no conjugate. */
QA_INLINE VIEW flipped(VIEW a)
{
    const VIEW other = {a.entries, a.columns, a.rows, a.step, a.row};
    return other;
}

/* Up to 3 by 2 entries of a product, whose sums fit the registers of every processor. The first three arguments are
 * constants at each call. If `shared` is not NULL, it takes the place of b's entries. */
QA_INLINE void product_block(int rows, int columns, int kind, VIEW a, VIEW b, const NUMBER *shared, int i, int j,
                             VIEW out)
{
    VECTOR re[3][2], im[3][2];
    for (int r = 0; r < rows; r++)
        for (int c = 0; c < columns; c++) re[r][c] = im[r][c] = splat(0);
    for (int k = 0; k < a.columns; k++)
        for (int c = 0; c < columns; c++) {
            const ptrdiff_t at = (j + c) * b.row + k * b.step;
            VECTOR br, bi;
            if (kind == QA_SHARED) br = shared[2 * at] - splat(0), bi = shared[2 * at + 1] - splat(0);
            else br = b.entries[at].re, bi = b.entries[at].im;
            for (int r = 0; r < rows; r++) {
                const VECTOR ar = CELL(a, i + r, k).re, ai = CELL(a, i + r, k).im;
                re[r][c] = kind & QA_CONJUGATED ? re[r][c] + ar * br + ai * bi : re[r][c] + ar * br - ai * bi;
                im[r][c] = kind & QA_CONJUGATED ? im[r][c] + ai * br - ar * bi : im[r][c] + ai * br + ar * bi;
            }
        }
    for (int r = 0; r < rows; r++)
        for (int c = 0; c < columns; c++) CELL(out, i + r, j + c).re = re[r][c], CELL(out, i + r, j + c).im = im[r][c];
}

QA_INLINE void product_blocks(int kind, int is_lower, VIEW a, VIEW b, const NUMBER *shared, VIEW out)
{
    for (int j = 0; j < b.rows; j += 2) {
        int i = is_lower ? j : 0;
        if (j + 1 == b.rows) {
            for (; i + 3 <= a.rows; i += 3) product_block(3, 1, kind, a, b, shared, i, j, out);
            for (; i < a.rows; i++) product_block(1, 1, kind, a, b, shared, i, j, out);
        }
        for (; i + 2 <= a.rows; i += 2) product_block(2, 2, kind, a, b, shared, i, j, out);
        if (i < a.rows) product_block(1, 2, kind, a, b, shared, i, j, out);
    }
}

/* out[i, j] = Σ_k a[i, k] b[j, k]. `kind` may conjugate b, and may ask only for the lower triangle. */
QA_TARGET static void row_products(int kind, VIEW a, VIEW b, VIEW out)
{
    if (kind & QA_CONJUGATED) product_blocks(QA_CONJUGATED, kind == QA_LOWER_GRAM, a, b, NULL, out);
    else product_blocks(QA_PLAIN, 0, a, b, NULL, out);
}

/* The same for `count` plain rows that all the lanes share. They are `stride` complex numbers apart. */
QA_TARGET static void shared_products(VIEW a, const NUMBER *rows, int count, ptrdiff_t stride, VIEW out)
{
    const VIEW shape = {NULL, count, a.columns, stride, 1};
    product_blocks(QA_SHARED, 0, a, shape, rows, out);
}

/* Overwrite the lower triangle by its Cholesky factor L, with reciprocals on the diagonal.
 * Returns the least share of a diagonal entry that was left as its pivot; so a small one says that digits were lost. */
QA_TARGET static VECTOR factorise(VIEW a)
{
    VECTOR least = splat(1);
    for (int j = 0; j < a.rows; j++) {
        VECTOR pivot = CELL(a, j, j).re;
        for (int k = 0; k < j; k++) pivot -= squared(CELL(a, j, k));
        const VECTOR share = pivot / CELL(a, j, j).re, inverse = splat(1) / root(pivot);
        least = pick(least, share, least, share);
        CELL(a, j, j).re = inverse;
        for (int i = j + 1; i < a.rows; i++) {
            ENTRY sum = CELL(a, i, j);
            for (int k = 0; k < j; k++) {
                const ENTRY x = CELL(a, i, k), y = CELL(a, j, k);
                sum.re = sum.re - x.re * y.re - x.im * y.im, sum.im = sum.im - x.im * y.re + x.re * y.im;
            }
            CELL(a, i, j) = scaled(sum, inverse);
        }
    }
    return least;
}

/* Overwrite x by L⁻¹ x; or, with a `sign` of -1, by L⁻ᴴ x. */
QA_INLINE void substitute(int sign, VIEW factor, VIEW x)
{
    const int n = factor.rows;
    for (int done = 0, i = sign > 0 ? 0 : n - 1; done < n; done++, i += sign)
        for (int first = 0; first < x.columns; first += 4) {
            /* Four sums run side by side. Near the end, some of them are the same. */
            ptrdiff_t j[4];
            ENTRY sums[4];
            for (int c = 0; c < 4; c++) j[c] = first + c < x.columns ? first + c : first, sums[c] = CELL(x, i, j[c]);
            for (int k = sign > 0 ? 0 : i + 1; k < (sign > 0 ? i : n); k++) {
                const VECTOR re = sign > 0 ? CELL(factor, i, k).re : CELL(factor, k, i).re;
                const VECTOR im = sign > 0 ? CELL(factor, i, k).im : -CELL(factor, k, i).im;
                for (int c = 0; c < 4; c++) {
                    const ENTRY known = CELL(x, k, j[c]);
                    sums[c].re = sums[c].re - re * known.re + im * known.im;
                    sums[c].im = sums[c].im - re * known.im - im * known.re;
                }
            }
            for (int c = 0; c < 4; c++) CELL(x, i, j[c]) = scaled(sums[c], CELL(factor, i, i).re);
        }
}

/* Make the rows orthonormal, from the first on. `gram` is workspace. Returns what `factorise` does. */
QA_TARGET static VECTOR orthonormal(VIEW rows, VIEW gram)
{
    gram.rows = gram.columns = rows.rows;
    row_products(QA_LOWER_GRAM, rows, rows, gram);
    const VECTOR least = factorise(gram);
    substitute(1, gram, rows);
    return least;
}
