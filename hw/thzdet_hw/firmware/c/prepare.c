/* thzdet_prepare: checks what it is given, runs the family's step, and checks what that gave. */
#include "thzdet_host.h"

#define ASYMMETRY 1e-4       /* Of a covariance, over its largest entry, that is put down to rounding. */
#define LEAST_DEFINITE 1e-14 /* Its least eigenvalue over its largest, below which that is only rounding. */
#define WHITE_SPREAD 1e-9    /* Eigenvalues that differ by less than this share are equal. */
#define WIDEST_POWERS 1e30   /* The strongest stream over the weakest, so that their products are finite. */

static int rx_of(const thzdet_channel *channel) { return channel->rx ? channel->rx : RX; }
static int tx_of(const thzdet_channel *channel) { return channel->tx ? channel->tx : TX; }

/* Whether the core can be set to these streams. */
static thzdet_status check_streams(const host_link *link)
{
    const uint32_t last = (uint32_t)1 << (link->tx - 1);
    const uint32_t all = last | (last - 1);
    for (int stream = 0; stream < link->streams; stream++) {
        const double weaker = stream ? link->powers[stream - 1] : 0;
        if (!is_finite(link->powers[stream]))
            return THZDET_ERROR_NOT_FINITE;
        if (link->powers[stream] <= weaker || (link->antennas[stream] & ~(last - 1)) != last)
            return THZDET_ERROR_ARGUMENT;
        if (link->powers[stream] > link->powers[0] * WIDEST_POWERS)
            return THZDET_ERROR_RANGE;
    }
    const int takes_some = TAKES_SOME_ANTENNAS || link->streams > 1;
    return takes_some || link->antennas[0] == all ? THZDET_OK : THZDET_ERROR_ARGUMENT;
}

/* What is sent. Whatever the caller left at 0 is the design's. */
static thzdet_status read_link(const thzdet_channel *channel, host_link *link)
{
    static const uint32_t design_antennas[STREAMS] = DESIGN_ANTENNAS;
    static const double design_powers[STREAMS] = DESIGN_POWERS;
    const int rx = rx_of(channel);
    memset(link, 0, sizeof *link);
    link->tx = tx_of(channel);
    link->streams = channel->streams ? channel->streams : STREAMS;
    if (link->tx < 1 || link->tx > TX || rx < link->tx || rx > RX || link->streams < 1 || link->streams > STREAMS)
        return THZDET_ERROR_ARGUMENT;
    if (THZDET_HAS_TONES && (link->tx < TX || rx < RX))
        return THZDET_ERROR_ARGUMENT;
    for (int stream = 0; stream < link->streams; stream++) {
        const uint32_t antennas = channel->antennas[stream];
        const double usual = link->streams == STREAMS ? design_powers[stream] : link->streams == 1;
        link->antennas[stream] = antennas ? antennas : design_antennas[stream] >> (TX - link->tx);
        link->powers[stream] = channel->powers[stream] != 0 ? channel->powers[stream] : usual;
        link->amplitudes[stream] = sqrt(link->powers[stream] / GRID_ENERGY);
    }
    return check_streams(link);
}

/* Copies a covariance, scaled to a largest part of 1, which was `*peak`. Its lower triangle is what counts. */
static thzdet_status read_covariance(const thzdet_complex *given, int rx, rx_matrix *covariance, double *peak)
{
    for (int k = 0; k < rx * rx; k++)
        if (!is_finite(given[k].re) || !is_finite(given[k].im))
            return THZDET_ERROR_NOT_FINITE;
    *peak = row_peak(given, rx * rx);
    const double unit = *peak > 0 ? 1 / *peak : 1;
    if (!is_finite(unit))
        return THZDET_ERROR_RANGE;
    memset(covariance, 0, sizeof *covariance);
    for (int m = 0; m < rx; m++) {
        for (int k = 0; k <= m; k++) {
            const thzdet_complex lower = c_scale(given[m * rx + k], unit);
            const thzdet_complex upper = c_scale(given[k * rx + m], unit);
            if (c_energy(c_sub(lower, c_conj(upper))) > squared(ASYMMETRY))
                return THZDET_ERROR_NOISE;
            covariance->at[m][k] = lower;
            covariance->at[k][m] = k < m ? c_conj(lower) : c_of(lower.re, 0);
        }
    }
    return THZDET_OK;
}

/* With the covariance V diag(p) V^H, T = diag(sqrt(min p / p)) V^H leaves white noise of the variance min p.
 * Its norm is 1, so it does not amplify the rounding of y. A family decomposes T H, and multiplies its
 * equaliser by T, so the core needs no whitening of its own. */
static thzdet_status whiten(const thzdet_complex *given, int rx, host_noise *noise)
{
    double powers[RX], peak;
    double least = HUGE_VAL, most = 0;
    const thzdet_status status = read_covariance(given, rx, &noise->shape, &peak);
    noise->variance = 0;
    if (status != THZDET_OK || peak == 0)
        return status;
    thzdet_eigen(&noise->shape, rx, powers, &noise->whitening);
    for (int m = 0; m < rx; m++) {
        least = lesser(least, powers[m]);
        most = greater(most, powers[m]);
    }
    if (least <= most * LEAST_DEFINITE)
        return THZDET_ERROR_NOISE;
    noise->variance = least * peak;
    noise->coloured = most > least * (1 + WHITE_SPREAD);

    read_covariance(given, rx, &noise->shape, &peak);
    for (int m = 0; m < rx; m++) {
        row_scale(noise->shape.at[m], 1 / least, rx);
        for (int k = 0; k < rx; k++)
            noise->whitening.at[m][k] = c_scale(c_conj(noise->whitening.at[m][k]), sqrt(least / powers[m]));
    }
    for (int m = 0; m < RX; m++)
        if (m >= rx) /* An antenna that is not connected. */
            noise->shape.at[m][m].re = 1;
    return THZDET_OK;
}

thzdet_status thzdet_read_tone(const thzdet_channel *channel, int tone, tall_matrix *H, host_noise *noise)
{
    const int rx = rx_of(channel), tx = tx_of(channel);
    const thzdet_complex *given = channel->H + tone * rx * tx;
    if (rx < RX || tx < TX)
        memset(H, 0, sizeof *H);
    for (int m = 0; m < rx; m++) {
        for (int n = 0; n < tx; n++) {
            H->at[m][n] = given[m * tx + n];
            if (!is_finite(H->at[m][n].re) || !is_finite(H->at[m][n].im))
                return THZDET_ERROR_NOT_FINITE;
        }
    }
    noise->coloured = 0;
    if (channel->noise_cov)
        return whiten(channel->noise_cov + tone * rx * rx, rx, noise);
    noise->variance = channel->noise_var;
#if THZDET_HAS_TONES
    if (channel->tone_noise_var)
        noise->variance = channel->tone_noise_var[tone];
#endif
    if (!is_finite(noise->variance))
        return THZDET_ERROR_NOT_FINITE;
    return noise->variance < 0 ? THZDET_ERROR_NOISE : THZDET_OK;
}

static thzdet_status read_job(const thzdet_channel *channel, host_job *job)
{
    if (!channel || !channel->H || channel->y_gain < 0)
        return THZDET_ERROR_ARGUMENT;
    if (channel->detector < 0 || channel->detector > DETECTOR_COUNT)
        return THZDET_ERROR_ARGUMENT;
    if (!is_finite(channel->y_gain))
        return THZDET_ERROR_NOT_FINITE;
#if THZDET_HAS_TONES
    if (channel->previous && !channel->previous->ready)
        return THZDET_ERROR_UNPREPARED;
#endif
    job->channel = channel;
    job->detector = channel->detector ? channel->detector : DETECTOR_COUNT;
    const thzdet_status status = read_link(channel, &job->link);
    return status == THZDET_OK ? thzdet_read_tone(channel, 0, &job->H, &job->noise) : status;
}

/* Whether each of a table's words fits its register, which would otherwise drop the high bits. */
static int table_fits(const void *table, int count, int bits, int is_signed)
{
    const int32_t *words = (const int32_t *)table;
    const uint32_t offset = is_signed ? (uint32_t)1 << (bits - 1) : 0;
    uint32_t used = 0;
    for (int k = 0; k < count; k++)
        used |= (uint32_t)words[k] + offset;
    return (uint64_t)used >> bits == 0;
}

static int tables_fit(const thzdet_tables *tables)
{
    int fit = 1;
#define CHECK_TABLE(name, address, count, bits, is_signed) fit &= table_fits(&tables->name, count, bits, is_signed);
    EACH_TABLE(CHECK_TABLE)
    return fit;
}

/* The status of a step that ran to its end. */
static thzdet_status judge(const thzdet_coefficients *found)
{
    int sound = is_finite(found->y_gain) && found->y_gain > 0;
    int singular = 0;
    for (int k = 0; k < STREAMS * TX; k++)
        sound &= is_finite(found->llr_scale[k]);
#if THZDET_HAS_TONES
    for (int group = 0; group < (int)THZDET_GROUPS; group++)
        sound &= tables_fit(&found->tables[group]);
    for (int tone = 0; tone < TONES; tone++)
        singular |= found->singular[tone];
#else
    sound &= tables_fit(&found->tables);
    singular = found->singular;
#endif
    if (!sound)
        return THZDET_ERROR_RANGE;
    return singular ? THZDET_WARNING_SINGULAR : THZDET_OK;
}

thzdet_status thzdet_prepare(const thzdet_channel *channel, thzdet_coefficients *coefficients)
{
    host_job job;
    if (!coefficients)
        return THZDET_ERROR_ARGUMENT;
#if THZDET_HAS_TONES
    if (channel && channel->previous == coefficients)
        return THZDET_ERROR_ARGUMENT;
#endif
    memset(coefficients, 0, sizeof *coefficients);
    for (int k = 0; k < STREAMS * TX; k++)
        coefficients->llr_scale[k] = 1;

    thzdet_status status = read_job(channel, &job);
    if (status == THZDET_OK)
        status = thzdet_family_step(&job, coefficients);
    if (status >= THZDET_OK)
        status = judge(coefficients);
    if (status < THZDET_OK)
        memset(coefficients, 0, sizeof *coefficients);
    coefficients->ready = status >= THZDET_OK;
    return status;
}
