/* Products of small complex matrices. loops.h says what each function does. */

/* Rows of a product that share each load of b. Their sums fit the registers of every processor. */
#define BLOCK 6
#define TILE_BYTES 18000

/* `rows` and `is_conjugated` are constants at each call. */
QA_INLINE void multiply_rows(int rows, int is_conjugated, qa_factor a, const qa_matrix *b, int sign, doubles *out)
{
    const doubles zero = {0}, *const entries = (const doubles *)b->entries;
    const ptrdiff_t half = b->half / DOUBLES, inner = b->rows;
    for (ptrdiff_t j = 0; j < half; j++) {
        doubles re[BLOCK], im[BLOCK];
        for (int i = 0; i < rows; i++) re[i] = im[i] = zero;
        for (ptrdiff_t k = 0; k < inner; k++) {
            const doubles br = entries[2 * half * k + j], bi = entries[2 * half * k + half + j];
            for (int i = 0; i < rows; i++) {
                const double *entry = a.entries + i * a.row + k * a.step, ar = entry[0], ai = entry[a.imaginary];
                re[i] = is_conjugated ? re[i] + ar * br + ai * bi : re[i] + ar * br - ai * bi;
                im[i] = is_conjugated ? im[i] + ar * bi - ai * br : im[i] + ar * bi + ai * br;
            }
        }
        for (int i = 0; i < rows; i++) {
            doubles *to = out + 2 * half * i + j;
            if (sign) to[0] += (double)sign * re[i], to[half] += (double)sign * im[i];
            else to[0] = re[i], to[half] = im[i];
        }
    }
}

QA_INLINE void multiply(int is_conjugated, qa_factor a, const qa_matrix *b, int sign, double *out)
{
    while (a.rows > 0) {
        /* A block of fewer than four rows waits for its own sums, so the last blocks share what is left. */
        const int rows = a.rows <= BLOCK ? a.rows : a.rows < 2 * BLOCK ? (a.rows + 1) / 2 : BLOCK;
        switch (rows) {
#define CASE(n) case n: multiply_rows(n, is_conjugated, a, b, sign, (doubles *)out); break;
            CASE(1) CASE(2) CASE(3) CASE(4) CASE(5) CASE(6)
        }
        a.rows -= rows, a.entries += rows * a.row, out += rows * 2 * b->half;
    }
}

QA_TARGET static void product(const qa_factor *a, const qa_matrix *b, int sign, double *out)
{
    /* So many of b's rows at a time that they stay in the first-level cache. */
    const int most = TILE_BYTES / (2 * sizeof(double) * (b->half + 1)) + 1;
    qa_factor left = *a;
    qa_matrix right = *b;
    int remaining = b->rows;
    do {
        right.rows = remaining < most ? remaining : most;
        if (left.is_conjugated) multiply(1, left, &right, sign, out);
        else multiply(0, left, &right, sign, out);
        left.entries += right.rows * left.step, right.entries += 2 * right.half * right.rows;
        sign = sign ? sign : 1;
    } while ((remaining -= right.rows) > 0);
}

QA_TARGET static void transpose(const qa_matrix *a, double sign, const qa_matrix *out)
{
    const ptrdiff_t rows = a->rows, columns = a->columns, from = a->half, to = out->half;
    for (ptrdiff_t j = 0; j < columns; j++) {
        const double *__restrict column = a->entries + j;
        double *__restrict row = out->entries + 2 * to * j;
        for (ptrdiff_t i = 0; i < rows; i++)
            row[i] = column[2 * from * i], row[to + i] = sign * column[2 * from * i + from];
    }
}
