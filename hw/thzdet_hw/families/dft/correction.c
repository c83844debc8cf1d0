/* Step 3 for dft: the correction that a group of tones shares. thzdet_dft.h explains the terms.
 *
 * W is unitary but for its scale, so the work stays on the antennas' side of it, and a group needs only two transforms.
 */
#include "thzdet_dft.h"

#define COARSE_GAIN 0.93  /* What the coarse copy of w keeps of it, since it is clipped. */
#define SOLVER_RIDGE 1e-9 /* Of a covariance's mean diagonal, which keeps it invertible. */

/* The phase with which each layer gets its own symbol: that of the diagonal of W H. */
static void own_phases(const rx_matrix *H, thzdet_complex own[SIZE])
{
    rx_matrix flat;
    thzdet_flatten(H, &flat);
    for (int n = 0; n < SIZE; n++) {
        thzdet_complex sum = c_of(0, 0);
        for (int m = 0; m < SIZE; m++)
            sum = c_add(sum, flat.at[m][n]);
        own[n] = c_phase(sum);
    }
}

void thzdet_add_to_group(const dft_tone *tone, group_sums *sums)
{
    thzdet_complex own[SIZE], gram[SIZE];
    split_matrix hermitian;
    thzdet_split_hermitian(&tone->H, &hermitian);
    own_phases(&tone->H, own);
    for (int m = 0; m < SIZE; m++) {
        thzdet_complex *total = sums->total.at[m];
        for (int n = 0; n < SIZE; n++)
            sums->wanted.at[m][n] = c_add(sums->wanted.at[m][n], c_mul_conj(tone->H.at[m][n], own[n]));
        thzdet_row_times(tone->H.at[m], &hermitian, m + 1, gram);
        for (int k = 0; k <= m; k++)
            total[k] = c_add(total[k], gram[k]);
        for (int k = 0; tone->coloured && k < m; k++)
            total[k] = c_add(total[k], tone->covariance.at[m][k]);
        total[m].re += tone->variances[m];
    }
}

void thzdet_solve_lower(const rx_matrix *L, rx_matrix *X)
{
    for (int m = 0; m < SIZE; m++) {
        for (int k = 0; k < m; k++)
            row_add(X->at[m], c_scale(L->at[m][k], -1), X->at[k], SIZE);
        row_scale(X->at[m], 1 / L->at[m][m].re, SIZE);
    }
}

/* wanted <- W total^-1 wanted. Column n is then the conjugate of the group's MMSE equaliser for layer n, on w. */
static void solve_group(group_sums *sums)
{
    rx_matrix *L = &sums->total, *X = &sums->wanted;
    double trace = 0;
    for (int m = 0; m < SIZE; m++)
        trace += L->at[m][m].re;
    for (int m = 0; m < SIZE; m++)
        L->at[m][m].re += SOLVER_RIDGE * trace / SIZE + TINY;
    thzdet_cholesky(L);
    thzdet_solve_lower(L, X);
    for (int m = SIZE - 1; m >= 0; m--) {
        for (int k = m + 1; k < SIZE; k++)
            row_add(X->at[m], c_scale(c_conj(L->at[k][m]), -1), X->at[k], SIZE);
        row_scale(X->at[m], 1 / L->at[m][m].re, SIZE);
    }
    thzdet_transform(X);
}

/* An entry of C goes into its table times 1 + j, which spares the core its multipliers, and rounded down, since
 * the core adds half a step. Returns the entry that the core then has. */
static thzdet_complex round_entry(thzdet_complex entry, int bits, int32_t word[2])
{
    const thzdet_complex steps = c_scale(c_mul(entry, c_of(1, 1)), two_to(CORRECTION_FRAC));
    word[0] = round_within(floor(steps.re), -top_of(bits) - 1, top_of(bits));
    word[1] = round_within(floor(steps.im), -top_of(bits) - 1, top_of(bits));
    return c_scale(c_mul(c_of(word[0] + 0.5, word[1] + 0.5), c_inverse(c_of(1, 1))), two_to(-CORRECTION_FRAC));
}

/* Step 3, the correction. I + COARSE_GAIN C is the group's MMSE equaliser, scaled to a diagonal of 1.
 * An error of distance, roll or frequency leaks only along the array's rows and columns. So the table `line` has the
 * layers that share one of those, in rising order, and `rest` has the others in fewer bits. */
void thzdet_round_correction(group_sums *sums, thzdet_tables *tables, group_correction *correction)
{
    rx_matrix *X = &sums->wanted; /* Each column is read once, and then replaced by a row of I + COARSE_GAIN C. */
    solve_group(sums);
    for (int n = 0; n < SIZE; n++) {
        const int heard = c_energy(X->at[n][n]) > squared(TINY * SIZE);
        const thzdet_complex unbias = heard ? c_scale(c_inverse(X->at[n][n]), 1 / COARSE_GAIN) : c_of(0, 0);
        int on_line = 0, off_line = 0;
        correction->energy[n] = 0;
        for (int k = 0; k < SIZE; k++) {
            if (k == n)
                continue;
            const int in_line = k / ARRAY_COLUMNS == n / ARRAY_COLUMNS || k % ARRAY_COLUMNS == n % ARRAY_COLUMNS;
            const thzdet_complex exact = c_conj(c_mul(X->at[k][n], unbias));
            const thzdet_complex entry = in_line ? round_entry(exact, LINE_BITS, tables->line[n][on_line++])
                                                 : round_entry(exact, REST_BITS, tables->rest[n][off_line++]);
            correction->energy[n] += c_energy(entry);
            X->at[k][n] = c_scale(entry, COARSE_GAIN);
        }
        X->at[n][n] = c_of(1, 0);
    }
    thzdet_transform(X);
    for (int n = 0; n < SIZE; n++)
        for (int m = 0; m < SIZE; m++)
            correction->rows.at[n][m] = X->at[m][n];
}
