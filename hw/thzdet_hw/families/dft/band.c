/* Reading a band for dft, the DFT itself, and how a channel stands to it. thzdet_dft.h explains the terms. */
#include "thzdet_dft.h"

#define ROUNDS 3            /* Of the power iteration. A channel that fits at all has settled by then. */
#define WEAKEST 1e-3        /* An antenna's gain over the rms of all, below which it counts as this. */
#define LOUDEST_NOISE 1e15  /* The most that the noise's deviation counts for, so that all products are finite. */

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

/* Each entry of H times that of W. Of a tuned channel, that leaves alpha beta^T. `flat` may be H. */
static void flatten(const rx_matrix *H, rx_matrix *flat)
{
    for (int m = 0; m < SIZE; m++)
        for (int n = 0; n < SIZE; n++)
            flat->at[m][n] = c_mul(H->at[m][n], twiddle(n, m));
}

void thzdet_own_responses(const rx_matrix *H, const thzdet_complex *factors, thzdet_complex own[SIZE])
{
    rx_matrix flat;
    flatten(H, &flat);
    memset(own, 0, SIZE * sizeof *own);
    for (int m = 0; m < SIZE; m++)
        row_add(own, factors ? factors[m] : c_of(1, 0), flat.at[m], SIZE);
}

/* Where a power iteration starts. */
static void strongest_column(const rx_matrix *A, thzdet_complex column[SIZE])
{
    double powers[SIZE] = {0};
    int strongest = 0;
    for (int m = 0; m < SIZE; m++)
        for (int n = 0; n < SIZE; n++)
            powers[n] += c_energy(A->at[m][n]);
    for (int n = 1; n < SIZE; n++)
        if (powers[n] > powers[strongest])
            strongest = n;
    for (int m = 0; m < SIZE; m++)
        column[m] = A->at[m][strongest];
}

/* The two halves of a round, for A near column row^T: row = column^H A, and column = A conj(row). */
static void fit_row(const rx_matrix *A, const thzdet_complex column[SIZE], thzdet_complex row[SIZE])
{
    memset(row, 0, SIZE * sizeof *row);
    for (int m = 0; m < SIZE; m++)
        row_add(row, c_conj(column[m]), A->at[m], SIZE);
}

static void fit_column(const rx_matrix *A, const thzdet_complex row[SIZE], thzdet_complex column[SIZE])
{
    for (int m = 0; m < SIZE; m++)
        column[m] = row_inner(A->at[m], row, SIZE);
}

/* alpha beta^T is the best fit of rank one to the flattened H. */
void thzdet_antenna_factors(const rx_matrix *H, thzdet_complex alpha[SIZE])
{
    rx_matrix flat;
    thzdet_complex beta[SIZE];
    flatten(H, &flat);
    strongest_column(&flat, alpha);
    for (int pass = 0; pass < ROUNDS; pass++) {
        fit_row(&flat, alpha, beta);
        fit_column(&flat, beta, alpha);
        row_scale(alpha, 1 / (sqrt(row_energy(alpha, SIZE) / SIZE) + TINY), SIZE);
    }
    const thzdet_complex first = c_phase(alpha[0]);
    for (int m = 0; m < SIZE; m++)
        alpha[m] = c_scale(c_mul_conj(c_phase(alpha[m]), first), greater(sqrt(c_energy(alpha[m])), WEAKEST));
}

void thzdet_weigh_antennas(dft_tone *tone, const thzdet_complex factors[SIZE])
{
    for (int m = 0; m < SIZE; m++) {
        tone->variances[m] *= c_energy(factors[m]);
        for (int n = 0; n < SIZE; n++)
            tone->H.at[m][n] = c_mul(tone->H.at[m][n], factors[m]);
        for (int k = 0; tone->coloured && k < SIZE; k++)
            tone->covariance.at[m][k] = c_mul(tone->covariance.at[m][k], c_mul_conj(factors[m], factors[k]));
    }
}

/* A variance as it is given, on the band's scale. */
static double scaled_variance(const dft_band *band, double variance)
{
    return squared(lesser(sqrt(variance) * band->unit, LOUDEST_NOISE));
}

/* A covariance is used as it is, by its lower triangle, since nothing here needs white noise. */
static void read_noise(const dft_band *band, int index, dft_tone *tone)
{
    const thzdet_channel *channel = band->channel;
    const thzdet_complex *given = channel->noise_cov ? channel->noise_cov + index * SIZE * SIZE : NULL;
    const double stated = channel->tone_noise_var ? channel->tone_noise_var[index] : channel->noise_var;
    const double peak = given ? row_peak(given, SIZE * SIZE) : stated;
    const double variance = scaled_variance(band, peak);
    tone->coloured = given && variance > 0;
    for (int m = 0; m < SIZE; m++) {
        for (int k = 0; tone->coloured && k <= m; k++) {
            tone->covariance.at[m][k] = c_scale(c_scale(given[m * SIZE + k], 1 / peak), variance);
            tone->covariance.at[k][m] = c_conj(tone->covariance.at[m][k]);
        }
        tone->variances[m] = tone->coloured ? tone->covariance.at[m][m].re : variance;
    }
}

static void read_scaled(const dft_band *band, int index, rx_matrix *H)
{
    const thzdet_complex *given = band->channel->H + index * SIZE * SIZE;
    for (int m = 0; m < SIZE; m++)
        for (int n = 0; n < SIZE; n++)
            H->at[m][n] = c_scale(given[m * SIZE + n], band->scale);
}

void thzdet_band_tone(const dft_band *band, int index, dft_tone *tone)
{
    read_scaled(band, index, &tone->H);
    read_noise(band, index, tone);
    if (!band->channel->previous)
        return;
    thzdet_weigh_antennas(tone, band->antenna_turns);
    for (int m = 0; m < SIZE; m++)
        for (int n = 0; n < SIZE; n++)
            tone->H.at[m][n] = c_mul(tone->H.at[m][n], band->layer_turns[n]);
}

/* The sum over the band of a_m H_mn W_nm b_n, with the previous a and b at full gain.
 * Its phases are those by which each antenna and each layer has turned since. */
static void overlap_with_previous(const dft_band *band, rx_matrix *overlap)
{
    memset(overlap, 0, sizeof *overlap);
    for (int index = 0; index < TONES; index++) {
        const thzdet_tables *tables = &band->channel->previous->tables[index / GROUP_TONES];
        thzdet_complex b[SIZE];
        rx_matrix H;
        read_scaled(band, index, &H);
        for (int n = 0; n < SIZE; n++)
            b[n] = turn_of(tables->layer_angle[index % GROUP_TONES][n]);
        for (int m = 0; m < SIZE; m++) {
            for (int n = 0; n < SIZE; n++)
                H.at[m][n] = c_mul(H.at[m][n], b[n]);
            row_add(overlap->at[m], turn_of(tables->antenna_angle[index % GROUP_TONES][m]), H.at[m], SIZE);
        }
    }
    flatten(overlap, overlap);
}

/* The core's loops hold the oscillators' phases relative to the estimate that it was loaded from. A new estimate has
 * the phases of its own moment, and the loops would add theirs a second time. So what they hold is taken out of it:
 * one phase for each antenna and each layer, over the whole band. A phase that no loop follows must stay in. */
static void align(dft_band *band)
{
    thzdet_complex antennas[SIZE], layers[SIZE];
    rx_matrix overlap;
    overlap_with_previous(band, &overlap);
    strongest_column(&overlap, antennas);
    for (int pass = 0; pass < ROUNDS; pass++) {
        fit_row(&overlap, antennas, layers);
        for (int n = 0; n < SIZE; n++)
            layers[n] = THZDET_HAS_TRACKING ? c_phase(layers[n]) : c_of(1, 0);
        fit_column(&overlap, layers, antennas);
        for (int m = 0; m < SIZE; m++)
            antennas[m] = THZDET_HAS_ANTENNA_LOOPS ? c_phase(antennas[m]) : c_of(1, 0);
    }
    for (int k = 0; k < SIZE; k++) {
        band->antenna_turns[k] = c_conj(antennas[k]);
        band->layer_turns[k] = c_conj(layers[k]);
    }
}

thzdet_status thzdet_open_band(const host_job *job, dft_band *band)
{
    const thzdet_channel *channel = job->channel;
    for (int index = 1; index < TONES; index++) { /* The job has the first. */
        tall_matrix H;
        host_noise noise;
        const thzdet_status status = thzdet_read_tone(channel, index, &H, &noise);
        if (status != THZDET_OK)
            return status;
    }
    const double peak = row_peak(channel->H, TONES * SIZE * SIZE);
    band->channel = channel;
    band->scale = peak > 0 ? 1 / peak : 1;
    band->unit = peak > 0 ? band->scale / sqrt(job->link.powers[0]) : 1;
    if (!is_finite(band->unit) || band->unit == 0)
        return THZDET_ERROR_RANGE;
    if (channel->previous)
        align(band);
    return THZDET_OK;
}
