/* Reading a band for dft, and how its channels stand to the DFT. thzdet_dft.h explains the terms. */
#include "thzdet_dft.h"

#define ROUNDS 3            /* Of the power iteration. A channel that fits at all has settled by then. */
#define WEAKEST 1e-3        /* An antenna's gain over the rms of all, below which it counts as this. */
#define LOUDEST_NOISE 1e15  /* The most that the noise's deviation counts for, so that all products are finite. */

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

/* The two halves of a round, for A near column row^T: row = column^H A, and column = conj(row A^H). */
static void fit_row(const split_matrix *A, const thzdet_complex column[SIZE], thzdet_complex row[SIZE])
{
    thzdet_complex conjugate[SIZE];
    for (int m = 0; m < SIZE; m++)
        conjugate[m] = c_conj(column[m]);
    thzdet_row_times(conjugate, A, SIZE, row);
}

static void fit_column(const split_matrix *hermitian, const thzdet_complex row[SIZE], thzdet_complex column[SIZE])
{
    thzdet_row_times(row, hermitian, SIZE, column);
    for (int m = 0; m < SIZE; m++)
        column[m] = c_conj(column[m]);
}

/* alpha beta^T is the best fit of rank one to the flattened H. */
void thzdet_fit_tone(const rx_matrix *H, thzdet_complex alpha[SIZE], thzdet_complex own[SIZE])
{
    rx_matrix flat;
    split_matrix forth, back;
    thzdet_complex beta[SIZE], inverse[SIZE];
    thzdet_flatten(H, &flat);
    thzdet_split(&flat, &forth);
    thzdet_split_hermitian(&flat, &back);
    strongest_column(&flat, alpha);
    for (int pass = 0; pass < ROUNDS; pass++) {
        fit_row(&forth, alpha, beta);
        fit_column(&back, beta, alpha);
        row_scale(alpha, 1 / (sqrt(row_energy(alpha, SIZE) / SIZE) + TINY), SIZE);
    }
    const thzdet_complex first = c_phase(alpha[0]);
    for (int m = 0; m < SIZE; m++) {
        alpha[m] = c_scale(c_mul_conj(c_phase(alpha[m]), first), greater(sqrt(c_energy(alpha[m])), WEAKEST));
        inverse[m] = c_inverse(alpha[m]);
    }
    thzdet_row_times(inverse, &forth, SIZE, own);
}

void thzdet_weigh_antennas(dft_tone *tone, const thzdet_complex factors[SIZE])
{
    for (int m = 0; m < SIZE; m++) {
        tone->variances[m] *= c_energy(factors[m]);
        const thzdet_complex factor = factors[m];
        for (int n = 0; n < SIZE; n++)
            tone->H.at[m][n] = c_mul(tone->H.at[m][n], factor);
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
    const double scale = band->scale;
    for (int m = 0; m < SIZE; m++)
        for (int n = 0; n < SIZE; n++)
            H->at[m][n] = c_scale(given[m * SIZE + n], scale);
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
    thzdet_flatten(overlap, overlap);
}

/* The core's loops hold the oscillators' phases relative to the estimate that it was loaded from. A new estimate has
 * the phases of its own moment, and the loops would add theirs a second time. So what they hold is taken out of it:
 * one phase for each antenna and each layer, over the whole band. A phase that no loop follows must stay in. */
static void align(dft_band *band)
{
    thzdet_complex antennas[SIZE], layers[SIZE];
    rx_matrix overlap;
    split_matrix forth, back;
    overlap_with_previous(band, &overlap);
    thzdet_split(&overlap, &forth);
    thzdet_split_hermitian(&overlap, &back);
    strongest_column(&overlap, antennas);
    for (int pass = 0; pass < ROUNDS; pass++) {
        fit_row(&forth, antennas, layers);
        for (int n = 0; n < SIZE; n++)
            layers[n] = THZDET_HAS_TRACKING ? c_phase(layers[n]) : c_of(1, 0);
        fit_column(&back, layers, antennas);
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
