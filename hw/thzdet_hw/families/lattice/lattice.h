/* What the files of the lattice family's host share. It is private to the library, and thzdet_tree.h has more terms.
 *
 * A -lattice tree searches "coordinates" t = A x in place of the symbols x. A and its inverse U have whole parts.
 * A level of the tree is "plain" if its coordinate is one antenna's symbol, and "mixed" if it is a sum of several.
 *
 * G is any square matrix with G G^H = P = (H^H H + ridge I)^-1. The square of row k of A G is the noise in
 * coordinate k's linear estimate, over sigma^2. What is left of it beside the rows above is 1/r_k^2, the "level's
 * noise": that which the search sees once the levels above are decided. A good basis has little of it.
 *
 * Every row here is 0 after its first `tx` entries, so loops along a row can have the constant length TX.
 */
#ifndef THZDET_LATTICE_H
#define THZDET_LATTICE_H

#include "thzdet_tree.h"

typedef struct {
    tx_matrix A;       /* By level and antenna. */
    tx_matrix columns; /* Those of U, so by level and antenna too. */
} lattice_basis;

/* |row|_1, the sum of the magnitudes of a row's parts. That of a plain level's row of A is 1. */
static inline double lattice_weight(const thzdet_complex row[TX])
{
    double sum = 0;
    for (int n = 0; n < TX; n++)
        sum += c_parts_sum(row[n]);
    return sum;
}

/* How far the parts of a row times v go: to their peak, or to CREST deviations if that is less.
 * The parts of v[n] are at most largest[n], and have variance[n]. */
static inline double lattice_reach(const thzdet_complex *row, const double *largest, const double *variance,
                                   int count)
{
    double peak = 0, power = 0;
    for (int n = 0; n < count; n++) {
        peak += c_parts_sum(row[n]) * largest[n];
        power += c_energy(row[n]) * variance[n];
    }
    return lesser(peak, CREST * sqrt(power));
}

/* ---- Reducing the rows of a square matrix (reduction.c) ---- */

/* rows = A G */
void thzdet_change_basis(const tx_matrix *A, const tx_matrix *G, int tx, tx_matrix *rows);

/* The lower triangle with a real diagonal for which L L^H = rows rows^H. The `rows` are overwritten. */
void thzdet_triangle_of_rows(tx_matrix *rows, int tx, tx_matrix *L);

/* Reduces the triangle L of a `basis`, and changes the basis with it.
 * Returns 0 if that took too many swaps; L and the basis then mean nothing. */
int thzdet_reduce(tx_matrix *L, int tx, lattice_basis *basis);

/* ---- Step 3 (basis.c) ---- */

/* The basis to search, for the whitened channel H, and the G that it has with this `ridge`.
 * Returns whether a basis that did not fit the core's words was noticeably better. */
int thzdet_choose_basis(const tall_matrix *H, int tx, double ridge, const tx_matrix *G, lattice_basis *chosen);

#endif
