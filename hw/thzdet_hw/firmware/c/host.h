/* What the host's steps of all families share. It is private to the library.
 *
 * H has M rows and N columns. A "part" is a real or an imaginary part, and max|.| is the largest part.
 * From step 1 on, H is scaled to a largest part of 1, and x is on stream 1's "grid", where a 16-QAM coordinate is
 * +-1 or +-3. Es is that grid's mean energy. Rounding is to the nearest, a half to even, and saturates.
 */
#ifndef THZDET_HOST_H
#define THZDET_HOST_H

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "thzdet.h"
#include "thzdet_arithmetic.h"
#include "thzdet_constants.h"

#define TAIL 4.5       /* Standard deviations of noise that y and z leave room for. */
#define CREST 5.5      /* Deviations of a sum of many symbols, where that is less than its peak. */
#define COLUMNS 2      /* A residual's word spans this many column norms, */
#define DIAGONALS 3    /* or this many rms diagonals of the punctured factor. */
#define LEAST_STEPS 8  /* Of a residual, between the two closest candidates and their midpoint. */
#define SAFE 11.5      /* The d^2/sigma^2 from which slicing a layer errs less than once in a million. */
#define NOTICEABLE 1.5 /* How many times the stated noise the core must see for a channel to be `limited`. */
#define SLACK 1e-6     /* By which a whole d may exceed what fits, so that a float's last bit does not decide. */
#define TINY 1e-30     /* Keeps a divisor above 0. */
#define ROUNDING_VARIANCE (1.0 / 6) /* What rounding a complex number to whole parts adds. */
#define SINGULAR_RIDGE 1e-18        /* Keeps the inverse of a singular channel finite. */

/* Matrices of the core's size. With fewer transmit antennas, only the first `tx` of an axis TX are used. */
typedef struct {
    thzdet_complex at[RX][TX];
} tall_matrix;
typedef struct {
    thzdet_complex at[TX][RX];
} wide_matrix;
typedef struct {
    thzdet_complex at[TX][TX];
} tx_matrix;
typedef struct {
    thzdet_complex at[RX][RX];
} rx_matrix;

/* ---- A call of thzdet_prepare, checked and with its defaults filled in (prepare.c) ---- */

/* What is sent. Column n of H is the core's antenna n + TX - tx. */
typedef struct {
    int tx, streams;
    uint32_t antennas[STREAMS]; /* Bit n is column n of H. */
    double powers[STREAMS];
    double amplitudes[STREAMS]; /* What one unit of each stream's grid is worth: sqrt(power / Es). */
} host_link;

/* The noise, as a variance and the matrix that makes it white. */
typedef struct {
    double variance;     /* After whitening: the covariance's least eigenvalue. */
    int coloured;        /* If not, the next two are not set. */
    rx_matrix whitening; /* T, of norm 1, such that the noise of T y is white. */
    rx_matrix shape;     /* The covariance over `variance`. */
} host_noise;

typedef struct {
    const thzdet_channel *channel;
    int detector; /* One of THZDET_DETECTOR_*. */
    host_link link;
    tall_matrix H; /* As it was given, with zeros for antennas that are not connected. With tones, the first. */
    host_noise noise;
} host_job;

/* The family's step. `out` comes zeroed, with an llr_scale of 1. The caller checks that each entry fits its
 * register, and turns the mark `singular` into the status. */
thzdet_status thzdet_family_step(const host_job *job, thzdet_coefficients *out);

/* Checks and reads H and the noise of one tone. */
thzdet_status thzdet_read_tone(const thzdet_channel *channel, int tone, tall_matrix *H, host_noise *noise);

/* ---- Step 1, and the rounding of an equaliser (host.c) ---- */

/* A channel as the core meets it. */
typedef struct {
    int tx;
    tall_matrix H, white;       /* H and T H. */
    const rx_matrix *whitening; /* T, or NULL if the noise is white. */
    double unit;                /* What the given H was multiplied by. */
    double stated;              /* The given variance on this scale. The covariance is this times `shape`. */
    double step;                /* Of the input word. */
    double noise;               /* sigma^2, after whitening, with the rounding of y. */
    double energy;              /* E|y|^2 */
    double y_gain;
} host_input;

/* The largest part, and the mean energy, that each antenna sends. */
void thzdet_antenna_ranges(const host_link *link, double reach[TX], double energy[TX]);

/* Step 1 for the streams of `link` and a word of `y_bits`. A `y_gain` of 0 is chosen; `crest` may be HUGE_VAL. */
thzdet_status thzdet_input_of(const host_job *job, const host_link *link, int y_bits, double y_gain,
                              double crest, host_input *input);

/* The white noise that does as much harm as the rounding of the equaliser, to samples of this energy. */
double thzdet_equaliser_noise(double energy);

/* The most that a row of the equaliser with this largest part can be multiplied by, at the largest exponent. */
double thzdet_largest_weight(double peak);

/* How often `*weight` must be halved, up to `most`, for `peak` times it to fit `bits`. It is halved so often. */
int thzdet_fitting_exponent(double peak, double *weight, int bits, int most);

/* A row times `*weight` as mantissas of `bits`. Returns their exponent, and divides `*weight` by 2^exponent. */
int thzdet_round_row(const thzdet_complex *row, int count, double *weight, int bits, int most,
                     int32_t mantissas[][2]);

/* Whether a layer's `total` variance, in place of the `stated`, makes errors likely and twice as likely.
 * `d` is half the distance between its points. */
int thzdet_is_harmed(double d, double stated, double total);

/* ---- Decompositions (matrices.c) ---- */

/* With [H; sqrt(ridge) I] = Q R, so that P = (H^H H + ridge I)^-1 = rows rows^H, and P H^H = rows basis. */
typedef struct {
    tx_matrix rows;      /* R^-1, which is upper triangular. */
    wide_matrix basis;   /* The first M columns of Q^H. */
    double diagonal[TX]; /* Of P. */
} host_inverse;

/* Returns whether [H; sqrt(ridge) I] is singular. `inverse` then means nothing, and may hold infinities. */
int thzdet_invert(const tall_matrix *H, int tx, double ridge, host_inverse *inverse);

/* The same, but with SINGULAR_RIDGE where it would be singular. Returns the ridge that it used. */
double thzdet_invert_safely(const tall_matrix *H, int tx, double ridge, host_inverse *inverse);

/* Whether H alone has no inverse. One that was found with a `ridge` mostly settles that; or give NULL. */
int thzdet_is_singular(const tall_matrix *H, int tx, double ridge, const host_inverse *inverse);

/* F = P H^H */
void thzdet_equaliser(const host_inverse *inverse, int tx, wide_matrix *F);

/* white = T H, or a copy if T is NULL. */
void thzdet_whiten(const rx_matrix *T, const tall_matrix *H, int tx, tall_matrix *white);

/* F <- F T, so that an equaliser for T H takes y as it comes. Does nothing if T is NULL. */
void thzdet_fold_whitening(const rx_matrix *T, int tx, wide_matrix *F);

/* Replaces the lower triangle of a Hermitian, definite A by L, where A = L L^H. The rest is not read or written. */
void thzdet_cholesky(rx_matrix *A);

/* A = V diag(values) V^H, for the first `size` rows and columns of a Hermitian A, which is overwritten.
 * Row k of `vectors` is column k of V. The values come in no order. */
void thzdet_eigen(rx_matrix *A, int size, double values[RX], rx_matrix *vectors);

#endif
