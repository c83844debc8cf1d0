/* Step 3 for the -lattice trees: the choice of a basis. thzdet_lattice.h has the terms. */
#include "thzdet_lattice.h"

/* A reduced basis is taken if it lowers the levels' total noise by more than this share of that in its mixed levels.
 * Those cost something, since their search does not know where the constellation ends. It is fitted to the rate. */
#define LEAST_GAIN 0.03
#define MOST_TRIES 32     /* To find a basis that fits, each with twice the ridge of the one before. */
#define LEAST_RIDGE 1e-10 /* With less, the reduction of a singular channel would chase its rounding errors. */
#define SWAPS_AN_ENTRY 16 /* A reduction is given up after this times N^2 swaps, which counts as not fitting. */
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

/* Whether U fits its word, and each coordinate fits z, with a constellation's side to spare for its estimate's error. */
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

/* Reduces `basis` as suits the channel with this `ridge`. Returns whether the reduction came to its end. */
static int reduce_with_ridge(const tall_matrix *H, int tx, double ridge, lattice_basis *basis)
{
    host_inverse inverse;
    tx_matrix rows, L;
    long swaps = (long)SWAPS_AN_ENTRY * tx * tx;
    thzdet_invert(H, tx, ridge, &inverse);
    thzdet_change_basis(&basis->A, &inverse.rows, tx, &rows);
    thzdet_triangle_of_rows(&rows, tx, &L);
    return thzdet_reduce(&L, tx, basis, &swaps);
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
        tried = *chosen;
        if (!reduce_with_ridge(H, tx, greater(ridge, LEAST_RIDGE) * two_to(doublings), &tried))
            continue;
        const basis_noise noise = sort_basis(&tried, G, tx, &sorted);
        const int better = noise.of_mixed > 0 && of_plain - noise.total > LEAST_GAIN * noise.of_mixed;
        least = lesser(noise.total, least);
        if (!better)
            break;
        if (fits_words(&sorted, tx)) {
            *chosen = sorted;
            return noise.total > DECIBEL * least;
        }
    }
    return of_plain > DECIBEL * least;
}
