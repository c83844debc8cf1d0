/* The parts of the trees' step that other families build on. It is private to the library.
 *
 * A tree detects the antennas one by one, and an antenna's place in that order is its "level". R is the lower
 * triangle, by level, with R^H R = H^H H + ridge I, and r is its diagonal. d is half the distance between a
 * level's points. thzdet_host.h explains the other terms.
 */
#ifndef THZDET_TREE_H
#define THZDET_TREE_H

#include "thzdet_host.h"

/* How many entries lie below the diagonal in the first `rows` rows, and so where the next row starts in a table. */
#define BELOW_DIAGONAL(rows) ((rows) * ((rows) - 1) / 2)

/* ---- What holds for the levels of any tree (levels.c) ---- */

/* The rows of a square matrix G in V-BLAST order, and their factors: row order[k] of G is row k of triangle Q. */
typedef struct {
    int order[TX];
    tx_matrix triangle; /* Only its lower triangle is set. Where G G^H = P, it is R^-1. */
    tx_matrix Q;        /* Its rows are orthonormal. */
} tree_sorted;

/* Sorts the first `tx` rows of G, which must be independent. */
void thzdet_sort_rows(const tx_matrix *G, int tx, tree_sorted *sorted);

/* The scale that all levels share, and `llr_boost`, from the largest d and the least that decides something. */
double thzdet_common_scale(double strongest, double weakest, double noise, int32_t *llr_boost);

/* A level's scale, from the `common` one and the largest at which it would `fit` its words. */
double thzdet_level_scale(double d, double fit, double common);

/* The factor that gives a level's residual the variance sigma^2, from its `error`, which is ridge / r^2. */
double thzdet_level_gain(double error);

/* How far the list can be trusted, from each level's 1 + SINR, which is r^2 / ridge.
 * Returns the threshold and sets each level's ceiling, both in units of sigma^2. */
double thzdet_list_trust(const double ratios[TX], int tx, double ceilings[TX]);

/* A value that is not negative, rounded and saturated to an unsigned word with `frac` fraction bits. */
static inline int32_t round_fraction(double value, int bits, int frac)
{
    return round_unsigned(value * two_to(frac), bits);
}

/* ---- The tables of one search (tables.c) ---- */

#define TRIANGLE_ENTRIES (TX > 1 ? BELOW_DIAGONAL(TX) : 1) /* C has no empty array. */

/* They are laid out as in thzdet_tables, which says what each means. */
typedef struct {
#if WEIGHS_LIST
    int32_t llr_boost;
#endif
    int32_t exponent[TX];
    int32_t f[TX][RX][2];
    int32_t d[TX];
    int32_t b[TRIANGLE_ENTRIES][2];
    int32_t level[TX];
#if WITH_LINEAR
    int32_t leak[TX];
    int32_t inverse_exponent[TX];
    int32_t inverse_d[TX];
    int32_t inverse_b[TRIANGLE_ENTRIES][2];
    int32_t precision[TX];
    int32_t threshold;
    int32_t ceiling[TX];
#endif
} tree_tables;

/* What the step found of each level, in the units of the channel. */
typedef struct {
    wide_matrix W; /* Its row, before rounding. */
    double d[TX];
    double rounding[TX]; /* The variance that the rounding of its row of b, and of its residual, add. */
} tree_levels;

/* Steps 2 to 6, for an `input` whose noise counts every rounding. Column n of its H is the core's antenna
 * antennas[n], and the caller gives the other antennas their levels. If `singular` is not NULL, it is set. */
void thzdet_tree_tables(const host_input *input, const int antennas[TX], tree_tables *tables, tree_levels *levels,
                        uint8_t *singular);

/* Gives the antennas that H lacks, which are the core's first TX - tx, the last levels. Those are "dead": all
 * their entries stay 0. */
void thzdet_add_dead_levels(int tx, tree_tables *tables);

#endif
