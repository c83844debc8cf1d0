/* Reducing a basis, whose vectors are the rows of a square matrix. thzdet_lattice.h has the terms.
 *
 * The reduction is that of Lenstra, Lenstra and Lovasz (LLL), in the complex form of Gan, Ling and Mow.
 */
#include "thzdet_lattice.h"

/* Two rows change places if that leaves the first under this share of its square. */
#define LLL_DELTA 0.99
/* A row is taken off another if its share in it is more than this. A symmetric channel has shares of exactly a
 * half, which a float's last bit must not decide. */
#define OVER_HALF (0.5 + 1e-6)
/* A reduction is given up after this times N^2 swaps. A 16x16 line of sight takes about a tenth, or less. */
#define SWAPS_AN_ENTRY 16

/* row <- row + times other, for a whole `times`. Most have a part that is 0, and that half of the work is spared. */
static inline void add_multiple(thzdet_complex *row, thzdet_complex times, const thzdet_complex *other, int count)
{
    if (times.re != 0)
        for (int n = 0; n < count; n++)
            row[n] = c_add(row[n], c_scale(other[n], times.re));
    if (times.im != 0)
        for (int n = 0; n < count; n++)
            row[n] = c_add(row[n], c_of(-times.im * other[n].im, times.im * other[n].re));
}

void thzdet_change_basis(const tx_matrix *A, const tx_matrix *G, int tx, tx_matrix *rows)
{
    memset(rows, 0, sizeof *rows);
    for (int k = 0; k < tx; k++)
        for (int n = 0; n < tx; n++)
            add_multiple(rows->at[k], A->at[k][n], G->at[n], TX);
}

/* Makes `row` orthogonal to `other`, which has this `square`. Returns the share of `other` that it held. */
static thzdet_complex take_out(thzdet_complex row[TX], const thzdet_complex other[TX], double square)
{
    const thzdet_complex share = c_scale(row_inner(row, other, TX), 1 / square);
    row_add(row, c_scale(share, -1), other, TX);
    return share;
}

/* By modified Gram-Schmidt. */
void thzdet_triangle_of_rows(tx_matrix *rows, int tx, tx_matrix *L)
{
    memset(L, 0, sizeof *L);
    for (int k = 0; k < tx; k++) {
        const double square = row_energy(rows->at[k], TX);
        const double length = sqrt(square);
        L->at[k][k].re = length;
        for (int n = k + 1; n < tx; n++)
            L->at[n][k] = c_scale(take_out(rows->at[n], rows->at[k], square), length);
    }
}

/* The nearest whole number, where a half goes toward 0. */
static double whole_share(double share) { return copysign(ceil(fabs(share) - OVER_HALF), share); }

/* Size reduction: takes whole multiples of the rows above off row k, until it holds at most half of each. */
static void shorten_row(tx_matrix *L, int k, lattice_basis *basis)
{
    for (int j = k - 1; j >= 0; j--) {
        const double length = L->at[j][j].re;
        if (c_peak(L->at[k][j]) <= OVER_HALF * length)
            continue;
        const thzdet_complex share = c_scale(L->at[k][j], 1 / length);
        const thzdet_complex times = c_of(whole_share(share.re), whole_share(share.im));
        const thzdet_complex minus = c_scale(times, -1);
        add_multiple(L->at[k], minus, L->at[j], j + 1);
        add_multiple(basis->A.at[k], minus, basis->A.at[j], TX);
        add_multiple(basis->columns.at[j], times, basis->columns.at[k], TX);
    }
}

static void swap_with_row_above(tx_matrix *matrix, int k)
{
    thzdet_complex above[TX];
    memcpy(above, matrix->at[k - 1], sizeof above);
    memcpy(matrix->at[k - 1], matrix->at[k], sizeof above);
    memcpy(matrix->at[k], above, sizeof above);
}

/* Makes L a triangle again after rows k - 1 and k changed places, by a Givens rotation of those two columns. */
static void restore_triangle(tx_matrix *L, int tx, int k)
{
    const double over_length = 1 / sqrt(row_energy(L->at[k - 1] + k - 1, 2));
    const thzdet_complex cosine = c_scale(L->at[k - 1][k - 1], over_length);
    const double sine = L->at[k - 1][k].re * over_length;
    for (int n = k - 1; n < tx; n++) {
        const thzdet_complex left = L->at[n][k - 1], right = L->at[n][k];
        L->at[n][k - 1] = c_add(c_mul_conj(left, cosine), c_scale(right, sine));
        L->at[n][k] = c_sub(c_scale(left, sine), c_mul(right, cosine));
    }
}

/* Each turn of the loop either moves down a row or uses up a swap, and a swap moves up at most one. */
int thzdet_reduce(tx_matrix *L, int tx, lattice_basis *basis)
{
    long swaps_left = (long)SWAPS_AN_ENTRY * tx * tx;
    int k = 1;
    while (k < tx && k < TX) {
        shorten_row(L, k, basis);
        const double if_swapped = row_energy(L->at[k] + k - 1, 2);
        if (if_swapped >= LLL_DELTA * c_energy(L->at[k - 1][k - 1])) { /* Lovasz's condition */
            k++;
            continue;
        }
        if (swaps_left == 0)
            return 0;
        swaps_left--;
        swap_with_row_above(L, k);
        swap_with_row_above(&basis->A, k);
        swap_with_row_above(&basis->columns, k);
        restore_triangle(L, tx, k);
        if (k > 1)
            k--;
    }
    return 1;
}
