/* Products and inverses of small complex matrices. loops.h says what each function does. */

/* Rows of a product that share each load of b. Their sums fit the registers of every processor. */
#define BLOCK 4

QA_INLINE void multiply_rows(int rows, int inner, qa_factor a, const doubles *b, ptrdiff_t half, doubles *out)
{
    const doubles zero = {0};
    for (ptrdiff_t j = 0; j < half; j++) {
        doubles re[BLOCK], im[BLOCK];
        for (int i = 0; i < rows; i++) re[i] = im[i] = zero;
        for (ptrdiff_t k = 0; k < inner; k++) {
            const doubles br = b[2 * half * k + j], bi = b[2 * half * k + half + j];
            for (int i = 0; i < rows; i++) {
                const double *entry = a.entries + i * a.row + k * a.step, ar = entry[0], ai = entry[a.imaginary];
                re[i] = re[i] + ar * br - ai * bi;
                im[i] = im[i] + ar * bi + ai * br;
            }
        }
        for (int i = 0; i < rows; i++) out[2 * half * i + j] = re[i], out[2 * half * i + half + j] = im[i];
    }
}

QA_TARGET static void product(int rows, int inner, qa_factor a, const double *b, int half, double *out)
{
    for (; rows >= BLOCK; rows -= BLOCK, a.entries += BLOCK * a.row, out += BLOCK * 2 * half)
        multiply_rows(BLOCK, inner, a, (const doubles *)b, half / DOUBLES, (doubles *)out);
    for (; rows > 0; rows--, a.entries += a.row, out += 2 * half)
        multiply_rows(1, inner, a, (const doubles *)b, half / DOUBLES, (doubles *)out);
}

QA_TARGET static void invert(int n, double *a, int half, double least)
{
    const ptrdiff_t used = (n + DOUBLES - 1) / DOUBLES, im = half / DOUBLES;
    for (ptrdiff_t k = 0; k < n; k++) {
        double *pivot_row = a + 2 * half * k;
        doubles *pivot = (doubles *)pivot_row;
        const double inverse = 1 / (pivot_row[k] > least ? pivot_row[k] : least);
        for (ptrdiff_t j = 0; j < used; j++) pivot[j] *= inverse, pivot[im + j] *= inverse;
        for (ptrdiff_t i = 0; i < n; i++) {
            double *entries = a + 2 * half * i;
            doubles *row = (doubles *)entries;
            const double fr = entries[k], fi = entries[half + k];
            if (i == k || (fr == 0 && fi == 0)) continue;
            for (ptrdiff_t j = 0; j < used; j++) {
                const doubles pr = pivot[j], pi = pivot[im + j];
                row[j] = row[j] - fr * pr + fi * pi;
                row[im + j] = row[im + j] - fr * pi - fi * pr;
            }
            entries[k] = -fr * inverse, entries[half + k] = -fi * inverse;
        }
        pivot_row[k] = inverse, pivot_row[half + k] = 0;
    }
}
