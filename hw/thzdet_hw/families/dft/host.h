/* What the files of the host's step for dft share. It is private to the library.
 *
 * Between two tuned arrays, H is nearly diag(alpha) W^H diag(beta), where W is the DFT along the array's rows and
 * along its columns. So for each tone the core does
 *
 *     u = a y, for each antenna        w = W u        w <- w + C q(w)        z = b w, for each layer
 *
 * with a near 1/alpha and b near 1/beta. The "correction" C takes out what leaks from layer to layer, and multiplies
 * a coarse copy q of w. A "group" of neighbouring tones shares it. A "band" is all the core's tones.
 * Symbols have energy 1 here, and there are as many antennas as layers.
 */
#ifndef THZDET_DFT_H
#define THZDET_DFT_H

#include "thzdet_host.h"

#define SIZE TX

/* A band, as each pass over it reads it. Its tones stay where the caller has them, so the stack does not grow. */
typedef struct {
    const thzdet_channel *channel;
    double scale; /* On the given H, for a largest part of 1 in the band. */
    double unit;  /* On y, to match: `scale` over the root of the power that is sent. */
    /* In a renewal, what H's rows and columns are multiplied by to keep the previous phases. */
    thzdet_complex antenna_turns[SIZE], layer_turns[SIZE];
} dft_band;

/* One tone, scaled and turned. */
typedef struct {
    rx_matrix H;
    double variances[SIZE]; /* Of each antenna's noise. */
    int coloured;           /* If not, the next is not set. */
    rx_matrix covariance;   /* Of the noise. */
} dft_tone;

/* a / |a|, or 1 for 0. */
static inline thzdet_complex c_phase(thzdet_complex a)
{
    const double length = sqrt(c_energy(a));
    return length > 0 ? c_scale(a, 1 / length) : c_of(1, 0);
}

/* 1 / a */
static inline thzdet_complex c_inverse(thzdet_complex a) { return c_scale(c_conj(a), 1 / c_energy(a)); }

/* What the core multiplies by to turn a sample back by this angle. CORDIC adds a constant factor. */
static inline thzdet_complex turn_of(int32_t angle)
{
    const double radians = 2 * PI * angle / two_to(PHASE_BITS);
    return c_mul(c_of(CORDIC_RE, CORDIC_IM), c_of(cos(radians), -sin(radians)));
}

/* ---- Products (products.c) ---- */

/* With their parts apart, a compiler multiplies several entries at once, which is up to three times as fast. */
typedef struct {
    double re[SIZE][SIZE], im[SIZE][SIZE];
} split_matrix;

/* A, or A^H, with its parts apart. */
void thzdet_split(const rx_matrix *A, split_matrix *split);
void thzdet_split_hermitian(const rx_matrix *A, split_matrix *split);

/* product = row A. Only its first `count` entries are sure to be set. */
void thzdet_row_times(const thzdet_complex row[SIZE], const split_matrix *A, int count, thzdet_complex product[SIZE]);

/* A <- W A, by butterflies. */
void thzdet_transform(rx_matrix *A);

/* Each entry of H times that of W. Of a tuned channel, that leaves alpha beta^T. `flat` may be H. */
void thzdet_flatten(const rx_matrix *H, rx_matrix *flat);

/* ---- The band (band.c) ---- */

/* Checks every tone, and finds the band's scale and its turns. */
thzdet_status thzdet_open_band(const host_job *job, dft_band *band);

void thzdet_band_tone(const dft_band *band, int index, dft_tone *tone);

/* Multiplies each antenna's row of H, and its noise, by a factor. */
void thzdet_weigh_antennas(dft_tone *tone, const thzdet_complex factors[SIZE]);

/* Finds alpha, with an rms of 1 and a real first entry. `own` is the diagonal of W diag(1 / alpha) H: what each layer
 * then gets of its own symbol. */
void thzdet_fit_tone(const rx_matrix *H, thzdet_complex alpha[SIZE], thzdet_complex own[SIZE]);

/* ---- Step 3 (correction.c) ---- */

/* Sums over a group's tones, before the DFT. */
typedef struct {
    rx_matrix total;  /* The lower triangle of H H^H and the noise's covariance. */
    rx_matrix wanted; /* H, with each layer's own phase taken out, since b does that for each tone. */
} group_sums;

/* A group's correction, as the core has it. */
typedef struct {
    rx_matrix rows;      /* (I + COARSE_GAIN C) W: from the antennas to each layer's corrected w. */
    double energy[SIZE]; /* Of each row of C. */
} group_correction;

/* Adds a tone as the DFT is given it. The sums start at 0. */
void thzdet_add_to_group(const dft_tone *tone, group_sums *sums);

/* Fills the tables `line` and `rest`. The sums are overwritten. */
void thzdet_round_correction(group_sums *sums, thzdet_tables *tables, group_correction *correction);

/* X <- L^-1 X, for a lower triangular L. */
void thzdet_solve_lower(const rx_matrix *L, rx_matrix *X);

#endif
