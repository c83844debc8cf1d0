/* What the files of the host's step for PNC, PCD, SSD and ASSD share. It is private to the library.
 *
 * The core equalises y to z = F y. One layer t, the "root", is then tried or decided, and each layer n is left with
 * the "residual" d_tn (z_n - x_n) + b_tn (z_t - x_t). Letting the root back in like that lowers the layer's noise.
 * d and b are the diagonal and the last column of that root's "punctured factor". A "ridge" is the lambda in
 * P = (H^H H + lambda I)^-1. thzdet_host.h explains the other terms.
 */
#ifndef THZDET_PUNCTURED_H
#define THZDET_PUNCTURED_H

#include "thzdet_host.h"

/* The equaliser, and the factors of all roots, by [root][layer]. b is 0 where the two are the same. */
typedef struct {
    wide_matrix F;
    double d[TX][TX];
    thzdet_complex b[TX][TX];
} punctured_factors;

/* What step 2 found. Its F has the whitening folded in. */
typedef struct {
    punctured_factors factors;
    double ridge;
    double presumed; /* The variance of the noise that F and z allow for. */
    int singular;    /* Whether H has no inverse. */
} punctured_decomposition;

static inline int uses_antenna(const host_link *link, int stream, int n) { return link->antennas[stream] >> n & 1; }

/* A root's row in the tables. It is negative if the core does not keep that root. */
static inline int root_row(int tx, int root) { return root - tx + STORED_ROOTS; }

/* A layer's place in that row, which starts at the antenna after the root, so that the root comes last. */
static inline int layer_place(int root, int layer) { return (layer - root - 1 + TX) % TX; }

/* What a residual's word should span, from the norm of a column of H and the mean square of d. */
static inline double residual_span(double column, double mean_square)
{
    return lesser(column * COLUMNS, sqrt(mean_square) * DIAGONALS);
}

/* ---- Steps 2 and 3 (equaliser.c) ---- */

/* The factors of the channel that has this inverse. F is for whitened samples. */
void thzdet_puncture(const host_inverse *inverse, int tx, punctured_factors *factors);

double thzdet_column_norm(const tall_matrix *H, int n);

/* Step 2, for nearly the least ridge, from the `wanted` one up, at which F and z fit their words. */
void thzdet_regularise(const host_link *link, const host_input *input, double wanted,
                       punctured_decomposition *found);

/* The most that independent errors of z add to the variance of any residual among these `antennas`, a bit each. */
double thzdet_leak(const punctured_factors *factors, int tx, uint32_t antennas, const double error[TX]);

/* Step 3. Fills the tables `f` and `exponent`, and gives the variance of the `error` that rounding leaves in z. */
void thzdet_round_equaliser(const host_job *job, const host_input *input, const punctured_decomposition *found,
                            thzdet_tables *tables, double error[TX]);

/* ---- How far apart candidates lie, and the mark `limited` (limits.c) ---- */

/* Half of the least distance between the residuals of two values of this root. */
double thzdet_closest(const punctured_factors *factors, int tx, int root);

/* Whether quantisation, and not the noise, decides stream 1's errors in this mode, which is not ASSD. */
int thzdet_is_limited(const host_job *job, const host_input *input, int mode, const thzdet_coefficients *loaded);

#endif
