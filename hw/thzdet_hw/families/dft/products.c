/* The products that take most of the time of dft's host: by any matrix, and by W. */
#include "thzdet_dft.h"

#define BATCH 4 /* Entries of a product that are summed together. Their sums fit in registers, and it divides SIZE. */

void thzdet_split(const rx_matrix *A, split_matrix *split)
{
    for (int m = 0; m < SIZE; m++) {
        for (int n = 0; n < SIZE; n++) {
            const thzdet_complex entry = A->at[m][n];
            split->re[m][n] = entry.re;
            split->im[m][n] = entry.im;
        }
    }
}

void thzdet_split_hermitian(const rx_matrix *A, split_matrix *split)
{
    for (int m = 0; m < SIZE; m++) {
        for (int n = 0; n < SIZE; n++) {
            const thzdet_complex entry = A->at[n][m];
            split->re[m][n] = entry.re;
            split->im[m][n] = -entry.im;
        }
    }
}

void thzdet_row_times(const thzdet_complex row[SIZE], const split_matrix *A, int count, thzdet_complex product[SIZE])
{
    for (int first = 0; first < count; first += BATCH) {
        double re[BATCH] = {0}, im[BATCH] = {0};
        for (int m = 0; m < SIZE; m++) {
            const thzdet_complex factor = row[m];
            for (int k = 0; k < BATCH; k++) {
                re[k] += factor.re * A->re[m][first + k] - factor.im * A->im[m][first + k];
                im[k] += factor.re * A->im[m][first + k] + factor.im * A->re[m][first + k];
            }
        }
        for (int k = 0; k < BATCH; k++)
            product[first + k] = c_of(re[k], im[k]);
    }
}

/* W_nm, which is 1, -j, -1 or j. W is symmetric. */
static thzdet_complex twiddle(int n, int m)
{
    static const thzdet_complex quarter_turns[4] = {{1, 0}, {0, -1}, {-1, 0}, {0, 1}};
    const int of_rows = (n / ARRAY_COLUMNS) * (m / ARRAY_COLUMNS) * (4 / ARRAY_ROWS);
    const int of_columns = (n % ARRAY_COLUMNS) * (m % ARRAY_COLUMNS) * (4 / ARRAY_COLUMNS);
    return quarter_turns[(of_rows + of_columns) % 4];
}

/* (a, b) <- (a + b, a - b) */
static void butterfly(thzdet_complex a[SIZE], thzdet_complex b[SIZE])
{
    for (int k = 0; k < SIZE; k++) {
        const thzdet_complex first = a[k];
        a[k] = c_add(first, b[k]);
        b[k] = c_sub(first, b[k]);
    }
}

/* The DFT of `count` rows of A, which is 2 or 4. They start at `first`, and lie `stride` apart. */
static void short_transform(rx_matrix *A, int first, int stride, int count)
{
    thzdet_complex *const a = A->at[first], *const b = A->at[first + stride];
    if (count == 4) {
        thzdet_complex *const c = A->at[first + 2 * stride], *const d = A->at[first + 3 * stride];
        butterfly(a, c);
        butterfly(b, d);
        for (int k = 0; k < SIZE; k++) { /* Turns d by -j, and puts the results in their order. */
            const thzdet_complex odd_sum = b[k];
            b[k] = c[k];
            c[k] = odd_sum;
            d[k] = c_of(d[k].im, -d[k].re);
        }
        butterfly(a, c);
        butterfly(b, d);
    } else {
        butterfly(a, b);
    }
}

void thzdet_transform(rx_matrix *A)
{
    for (int row = 0; row < ARRAY_ROWS; row++)
        short_transform(A, row * ARRAY_COLUMNS, 1, ARRAY_COLUMNS);
    for (int column = 0; column < ARRAY_COLUMNS; column++)
        short_transform(A, column, ARRAY_COLUMNS, ARRAY_ROWS);
}

void thzdet_flatten(const rx_matrix *H, rx_matrix *flat)
{
    for (int m = 0; m < SIZE; m++)
        for (int n = 0; n < SIZE; n++)
            flat->at[m][n] = c_mul(H->at[m][n], twiddle(n, m));
}
