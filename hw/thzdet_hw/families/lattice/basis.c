/* Step 3 for the -lattice trees: the choice of a basis. thzdet_lattice.h has the terms. */
#include "thzdet_lattice.h"

/* A reduced basis is taken if it lowers the levels' total noise by more than this share of that in its mixed levels.
 * Those cost something, since their search does not know where the constellation ends. It is fitted to the rate. */
#define LEAST_GAIN 0.03
#define MOST_TRIES 32     /* To find a basis that fits, each with twice the ridge of the one before. */
#define LEAST_RIDGE 1e-10 /* With less, the reduction of a singular channel would chase its rounding errors. */
#define DECIBEL 1.25      /* A ratio of noises that is noticeable. */

/* The sums of a basis's level noises. */
typedef struct {
    double total, of_mixed;
} basis_noise;

/* Puts the levels of `basis` in V-BLAST order, and adds up their noise. */
static basis_noise sort_basis(const lattice_basis *basis, const tx_matrix *G, int tx, lattice_basis *sorted)
{
    tx_matrix rows;
    tree_sorted levels;
    basis_noise sums = {0, 0};
    thzdet_change_basis(&basis->A, G, tx, &rows);
    thzdet_sort_rows(&rows, tx, &levels);
    memset(sorted, 0, sizeof *sorted);
    for (int k = 0; k < tx; k++) {
        memcpy(sorted->A.at[k], basis->A.at[levels.order[k]], sizeof sorted->A.at[k]);
        memcpy(sorted->columns.at[k], basis->columns.at[levels.order[k]], sizeof sorted->columns.at[k]);
        const double noise = squared(levels.triangle.at[k][k].re);
        sums.total += noise;
        if (lattice_weight(sorted->A.at[k]) > 1)
            sums.of_mixed += noise;
    }
    return sums;
}

/* Whether U fits its word, and each coordinate fits z, with a constellation's side to spare for its error. */
static int fits_words(const lattice_basis *basis, int tx)
{
    double largest[TX], variance[TX];
    for (int n = 0; n < TX; n++) {
        largest[n] = LARGEST_COORDINATE;
        variance[n] = GRID_ENERGY / 2;
    }
    for (int k = 0; k < tx; k++) {
        const double room = lattice_reach(basis->A.at[k], largest, variance, TX) + (LARGEST_COORDINATE + 1);
        if (room > two_to(Z_BITS - Z_FRAC - 1) || row_peak(basis->columns.at[k], TX) > top_of(BASIS_BITS))
            return 0;
    }
    return 1;
}

/* Whether A U = I. The reduction keeps both in doubles, which would lose digits if they grew past 2^53 on the way.
 * For a basis that fits the words, this check is exact. */
static int is_exact(const lattice_basis *basis, int tx)
{
    for (int k = 0; k < tx; k++) {
        for (int j = 0; j < tx; j++) {
            thzdet_complex entry = c_of(0, 0);
            for (int n = 0; n < tx; n++)
                entry = c_add(entry, c_mul(basis->A.at[k][n], basis->columns.at[j][n]));
            if (entry.re != (k == j) || entry.im != 0)
                return 0;
        }
    }
    return 1;
}

/* The triangle L of a `plain` basis, with L L^H = A P A^H for this `ridge`.
 *
 * thzdet_invert gives an upper triangle, so it gets H's columns from the last level to the first, and its result is
 * read backward. That spares a second decomposition.
 */
static void plain_triangle(const tall_matrix *H, int tx, double ridge, const lattice_basis *plain, tx_matrix *L)
{
    const int last = tx - 1;
    tall_matrix backward;
    host_inverse inverse;
    memset(&backward, 0, sizeof backward);
    for (int k = 0; k < tx; k++)
        for (int n = 0; n < tx; n++)
            if (plain->A.at[k][n].re != 0)
                for (int m = 0; m < RX; m++)
                    backward.at[m][last - k] = H->at[m][n];
    thzdet_invert(&backward, tx, ridge, &inverse);
    memset(L, 0, sizeof *L);
    for (int k = 0; k < tx; k++)
        for (int j = 0; j <= k; j++)
            L->at[k][j] = inverse.rows.at[last - k][last - j];
}

/* The sorted antennas are the basis to beat, and each reduction starts from them. A reduced basis that is better but
 * does not fit is reduced anew with a larger ridge, which gives smaller entries. It is always judged at the true one.
 */
int thzdet_choose_basis(const tall_matrix *H, int tx, double ridge, const tx_matrix *G, lattice_basis *chosen)
{
    lattice_basis tried, sorted;
    memset(&tried, 0, sizeof tried);
    for (int n = 0; n < tx; n++)
        tried.A.at[n][n].re = tried.columns.at[n][n].re = 1;
    const double of_plain = sort_basis(&tried, G, tx, chosen).total;
    double least = of_plain;

    for (int doublings = 0; doublings < MOST_TRIES; doublings++) {
        tx_matrix L;
        tried = *chosen;
        plain_triangle(H, tx, greater(ridge, LEAST_RIDGE) * two_to(doublings), &tried, &L);
        if (!thzdet_reduce(&L, tx, &tried))
            continue;
        const basis_noise noise = sort_basis(&tried, G, tx, &sorted);
        const int better = noise.of_mixed > 0 && of_plain - noise.total > LEAST_GAIN * noise.of_mixed;
        least = lesser(noise.total, least);
        if (!better)
            break;
        if (fits_words(&sorted, tx) && is_exact(&sorted, tx)) {
            *chosen = sorted;
            return noise.total > DECIBEL * least;
        }
    }
    return of_plain > DECIBEL * least;
}
