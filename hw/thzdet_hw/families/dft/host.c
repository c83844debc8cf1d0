/* The host's step for dft, for a whole band at once. Read it from thzdet_family_step, at the end.
 * thzdet_dft.h explains the terms.
 *
 * Each table is fitted to the ones before it as they were rounded, so that it takes out what it can of their errors.
 * Samples are counted in steps of their words.
 */
#include "thzdet_dft.h"

#define Y_CREST 3.6           /* The least that y's full scale lies above a part's rms, on the strongest antenna. */
#define W_CREST 2.8           /* The same for w, on average. Beyond the constellation, it has only noise to hold. */
#define GAIN_SPREAD 1.5       /* An antenna or a layer gets at most this many times the gain of a typical one. */
#define COARSE_CLIPPING 0.012 /* The power that clipping adds to the coarse copy of w, over w's. */
#define FAIR_PRECISION 5.0    /* That with which one bit in a thousand is wrong. */
#define LIMIT_DB 1.5          /* The fit's loss from which a tone is `limited`. */
#define LEAST_VARIANCE 1e-20  /* Of a layer's error. One that nothing arrives of has the inverse of this. */
#define WIDEST_GAIN 1e30      /* A given y_gain lies within this factor of 1 / max|H|. */
#define TIE 1e-9              /* Radians, so that a float's last bit does not decide an angle. */
#define SURELY_REGULAR 0.9    /* The layers' summed leaks, under which a channel has an inverse, */
#define SURELY_SHORT 1e18     /* if their summed variance, times the square of y's gain, is under this too. */
#define STRENGTH_FRAC 28      /* The fraction bits of |alpha|, which is at most 4, in an int32_t. */

#define TO_U two_to(SCALE_BITS - GAIN_SHIFT)         /* From y to u, besides a. */
#define TO_W two_to(-TRANSFORM_SHIFT)                /* From the DFT's sums to w. */
#define ON_GRID (sqrt(GRID_ENERGY) * two_to(W_FRAC)) /* A symbol's rms in z. */
#define CORDIC_GAIN sqrt(squared(CORDIC_RE) + squared(CORDIC_IM))

/* A band's gains, from the scaled y to the input word, and to u on an antenna of the mean strength. */
typedef struct {
    double y_gain, u_gain;
} dft_levels;

/* The core has a factor as a gain under 1 and an angle. These two give the nearest to a wanted size and phase. */
static int32_t nearest_gain(double size) { return round_unsigned(size / CORDIC_GAIN * two_to(SCALE_BITS), SCALE_BITS); }

/* CORDIC's own turn is a whole number of steps and a half. The first antenna's alpha is real, so its angle is always
 * a tie, which goes down. */
static int32_t nearest_angle(thzdet_complex wanted)
{
    const thzdet_complex left = c_mul_conj(wanted, c_of(CORDIC_RE, CORDIC_IM));
    const int32_t whole_turn = (int32_t)1 << PHASE_BITS;
    const double turns = -(atan2(left.im, left.re) + TIE) / (2 * PI);
    return (round_within(turns * whole_turn, -whole_turn, whole_turn) + whole_turn) % whole_turn;
}

static thzdet_complex factor_of(int32_t gain, int32_t angle)
{
    return c_scale(turn_of(angle), gain / two_to(SCALE_BITS));
}

/* A tone's alpha gives its antennas' angles at once, but their gains must wait for the band's levels. Until then
 * their table holds |alpha|, which spares a workspace that grows with the band. */
static void keep_antennas(const thzdet_complex alpha[SIZE], int place, thzdet_tables *tables)
{
    for (int m = 0; m < SIZE; m++) {
        tables->antenna_angle[place][m] = nearest_angle(c_conj(alpha[m]));
        tables->antenna_gain[place][m] = round_within(sqrt(c_energy(alpha[m])) * two_to(STRENGTH_FRAC), 1, INT32_MAX);
    }
}

/* Step 1, the levels. The gains a and b are under 1, so u's level is as low as lets the weakest layer reach the grid,
 * and y's as low as lets the weakest antenna reach u's. One that is weaker than GAIN_SPREAD allows is left weak.
 * Both are lower still if w or y would clip. A `y_gain` of 0 is chosen. */
static dft_levels levels_of(const dft_band *band, double y_gain, thzdet_tables tables[THZDET_GROUPS])
{
    double layer_power = 0, noise_power = 0, strongest_antenna = 0; /* All for a u_gain of 1. */
    double weakest_layer = HUGE_VAL, weakest_antenna = HUGE_VAL;
    for (int index = 0; index < TONES; index++) {
        thzdet_complex alpha[SIZE], own[SIZE];
        dft_tone tone;
        thzdet_band_tone(band, index, &tone);
        thzdet_fit_tone(&tone.H, alpha, own);
        keep_antennas(alpha, index % GROUP_TONES, &tables[index / GROUP_TONES]);
        for (int m = 0; m < SIZE; m++) {
            noise_power += tone.variances[m] * squared(TO_W) / (c_energy(alpha[m]) * TONES);
            weakest_antenna = lesser(weakest_antenna, c_energy(alpha[m]));
            strongest_antenna = greater(strongest_antenna, row_energy(tone.H.at[m], SIZE) + tone.variances[m]);
        }
        row_scale(own, TO_W, SIZE);
        layer_power += row_energy(own, SIZE) / (TONES * SIZE);
        for (int n = 0; n < SIZE; n++)
            weakest_layer = lesser(weakest_layer, c_energy(own[n]));
    }
    const double largest_factor = CORDIC_GAIN * (1 - two_to(-SCALE_BITS));
    const double typical = sqrt(layer_power) + TINY;
    const double layer = greater(sqrt(weakest_layer), typical / GAIN_SPREAD);
    const double antenna = greater(sqrt(weakest_antenna), 1 / GAIN_SPREAD);
    const double unclipped_w = two_to(Z_BITS - 1) / (W_CREST * sqrt((squared(typical) + noise_power) / 2));
    const double unclipped_y = two_to(Y_BITS - 1) / (Y_CREST * sqrt(strongest_antenna / 2) + TINY);
    dft_levels levels;
    levels.u_gain = lesser(ON_GRID / (largest_factor * layer), unclipped_w);
    levels.y_gain = y_gain > 0 ? y_gain : lesser(levels.u_gain / (largest_factor * TO_U * antenna), unclipped_y);
    return levels;
}

/* Step 2, the antennas: a = u_gain / (y_gain TO_U alpha), rounded. Step 1 has left the angles, and |alpha| in `gains`.
 * `front` is what then takes each antenna from the scaled y to its share of w. */
static void round_antennas(dft_levels levels, int32_t gains[SIZE], const int32_t angles[SIZE],
                           thzdet_complex front[SIZE])
{
    for (int m = 0; m < SIZE; m++) {
        const double strength = gains[m] / two_to(STRENGTH_FRAC);
        gains[m] = nearest_gain(levels.u_gain / (levels.y_gain * TO_U * strength));
        front[m] = c_scale(factor_of(gains[m], angles[m]), levels.y_gain * TO_U * TO_W);
    }
}

/* Makes a tone what the DFT is given: with the rounding of y in its noise, and through the antennas' factors. */
static void through_front(dft_tone *tone, dft_levels levels, const thzdet_complex front[SIZE])
{
    for (int m = 0; m < SIZE; m++) {
        tone->variances[m] += ROUNDING_VARIANCE / squared(levels.y_gain);
        tone->covariance.at[m][m] = c_of(tone->variances[m], 0);
    }
    thzdet_weigh_antennas(tone, front);
}

/* The variance that the core's own arithmetic adds to a layer's w, where w has this mean `power`:
 * - The coarse copy is rounded and clipped, and the layer's row of C passes that on.
 * - Each of the two turns misses its angle, by what CORDIC's last step leaves and by the angle's rounding.
 * - Each step of CORDIC rounds: on every antenna before the DFT, and on the layer with one more fraction bit.
 * - w is rounded twice, after the DFT and after the correction.
 */
static double rounding_noise(double correction_energy, double power)
{
    const double coarse = two_to(2 * COARSE_SHIFT) * ROUNDING_VARIANCE + COARSE_CLIPPING * power;
    const double last_step = two_to(-2 * TURN_STEPS) / 3;
    const double angles = squared(2 * PI / two_to(PHASE_BITS)) / 6;
    const double steps = (TURN_STEPS + 1) * ROUNDING_VARIANCE * (SIZE * squared(TO_W) + 1.0 / 4);
    return coarse * correction_energy + 2 * (last_step + angles) * power + steps + 2 * ROUNDING_VARIANCE;
}

/* The variance of the tone's noise after this row. */
static double passed_noise(const dft_tone *tone, const thzdet_complex row[SIZE])
{
    double sum = 0;
    for (int m = 0; m < SIZE; m++) {
        if (tone->coloured)
            sum += c_mul(row[m], row_inner(tone->covariance.at[m], row, SIZE)).re;
        else
            sum += c_energy(row[m]) * tone->variances[m];
    }
    return sum;
}

/* Step 4, the layers: b = ON_GRID / own, rounded, where `own` is what the corrected w has of the layer's symbol.
 * The `variance` of a symbol's error is that of the other layers' leak, the noise, the core's rounding, and what
 * the rounded b misses. Returns the sum of the leaks. */
static double round_layers(const dft_tone *tone, const group_correction *correction, int32_t gains[SIZE],
                           int32_t angles[SIZE], double variance[SIZE])
{
    split_matrix H;
    double power = 0, leaks = 0;
    thzdet_split(&tone->H, &H);
    for (int m = 0; m < SIZE; m++)
        power += row_energy(tone->H.at[m], SIZE) + tone->variances[m];
    for (int n = 0; n < SIZE; n++) {
        const thzdet_complex *row = correction->rows.at[n];
        thzdet_complex response[SIZE];
        thzdet_row_times(row, &H, SIZE, response);
        const thzdet_complex own = response[n];
        const double signal = c_energy(own);
        const int heard = signal > squared(TINY);
        response[n] = c_of(0, 0);

        const thzdet_complex wanted = c_scale(c_inverse(heard ? own : c_of(TINY, 0)), ON_GRID);
        gains[n] = nearest_gain(sqrt(c_energy(wanted)));
        angles[n] = nearest_angle(wanted);
        const thzdet_complex b = factor_of(gains[n], angles[n]);
        const double missed = c_energy(c_sub(c_scale(c_mul(b, own), 1 / ON_GRID), c_of(1, 0)));
        const double leak = heard ? row_energy(response, SIZE) / signal : 1 / LEAST_VARIANCE;
        const double noise = heard ? passed_noise(tone, row) / signal : 0;
        variance[n] = leak + noise + rounding_noise(correction->energy[n], power) / (signal + TINY) + missed;
        leaks += leak;
    }
    return leaks;
}

/* The variance that each layer would have if H's columns were orthogonal: 1 / (h^H covariance^-1 h).
 * `tone` is as it was read. */
static void ideal_variances(const dft_tone *tone, double ideal[SIZE])
{
    const double variance = tone->variances[0];
    const rx_matrix *white = &tone->H;
    rx_matrix L, whitened;
    double energies[SIZE] = {0};
    if (tone->coloured) {
        for (int m = 0; m < SIZE; m++)
            for (int k = 0; k <= m; k++)
                L.at[m][k] = c_of(tone->covariance.at[m][k].re / variance, tone->covariance.at[m][k].im / variance);
        thzdet_cholesky(&L);
        whitened = tone->H;
        thzdet_solve_lower(&L, &whitened);
        white = &whitened;
    }
    for (int m = 0; m < SIZE; m++)
        for (int n = 0; n < SIZE; n++)
            energies[n] += c_energy(white->at[m][n]);
    for (int n = 0; n < SIZE; n++)
        ideal[n] = variance / (energies[n] + TINY);
}

/* Step 5, the fit's loss: the mean ratio of the layers' variances to the ideal ones. At a high SNR any leak would
 * count as a great loss though it causes no errors, so noise is added to both, down to FAIR_PRECISION. */
static double fit_loss_db(const double variance[SIZE], const double ideal[SIZE])
{
    double sum = 0;
    for (int n = 0; n < SIZE; n++) {
        const double more = greater(1 / (FAIR_PRECISION * GRID_ENERGY) - ideal[n], 0);
        sum += (variance[n] + more) / (ideal[n] + more);
    }
    return 10 * log10(sum / SIZE);
}

/* The tables that only a soft core has, and one that gives out equalised symbols. */
static void round_quality(const double variance[SIZE], int place, thzdet_tables *tables)
{
    for (int n = 0; n < SIZE; n++) {
#if THZDET_HAS_SOFT
        const double precision = two_to(LAYER_PRECISION_FRAC) / (variance[n] * GRID_ENERGY);
        tables->precision[place][n] = round_unsigned(precision, LAYER_PRECISION_BITS);
#endif
#if THZDET_HAS_EQUALISED
        tables->variance[place][n] = round_signed(10 * log10(variance[n]) / VARIANCE_STEP_DB, VARIANCE_BITS);
#endif
    }
    (void)variance, (void)place, (void)tables;
}

/* An equaliser that leaves little leak, and amplifies the rounding of y by a bounded amount, proves that H has an
 * inverse. So only a tone that fits badly needs a decomposition. */
static int is_singular(const dft_band *band, int index, double y_gain, double leaks, const double variance[SIZE])
{
    const thzdet_complex *given = band->channel->H + index * SIZE * SIZE;
    double sum = 0;
    for (int n = 0; n < SIZE; n++)
        sum += variance[n];
    if (leaks < SURELY_REGULAR && sum * squared(y_gain) < SURELY_SHORT)
        return 0;
    tall_matrix H;
    const double peak = row_peak(given, SIZE * SIZE);
    for (int m = 0; peak > 0 && m < SIZE; m++)
        for (int n = 0; n < SIZE; n++)
            H.at[m][n] = c_of(given[m * SIZE + n].re / peak, given[m * SIZE + n].im / peak);
    return peak == 0 || thzdet_is_singular(&H, SIZE, 0, NULL);
}

/* Steps 2 and 3 for the group that starts at the tone `first`. */
static void fit_front(const dft_band *band, int first, dft_levels levels, thzdet_tables *tables,
                      thzdet_complex front[GROUP_TONES][SIZE], group_correction *correction)
{
    group_sums sums;
    memset(&sums, 0, sizeof sums);
    for (int place = 0; place < GROUP_TONES; place++) {
        dft_tone tone;
        thzdet_band_tone(band, first + place, &tone);
        round_antennas(levels, tables->antenna_gain[place], tables->antenna_angle[place], front[place]);
        through_front(&tone, levels, front[place]);
        thzdet_add_to_group(&tone, &sums);
    }
    thzdet_round_correction(&sums, tables, correction);
}

/* Steps 4 and 5 for one tone, and its marks. */
static void fit_back(const dft_band *band, int index, dft_levels levels, const thzdet_complex front[SIZE],
                     const group_correction *correction, thzdet_coefficients *out)
{
    thzdet_tables *tables = &out->tables[index / GROUP_TONES];
    const int place = index % GROUP_TONES;
    double variance[SIZE], ideal[SIZE], leaks;
    {
        dft_tone tone;
        thzdet_band_tone(band, index, &tone);
        ideal_variances(&tone, ideal);
        through_front(&tone, levels, front);
        leaks = round_layers(&tone, correction, tables->layer_gain[place], tables->layer_angle[place], variance);
    }
    round_quality(variance, place, tables);
    out->fit_loss_db[index] = fit_loss_db(variance, ideal);
    out->limited[index] = out->fit_loss_db[index] > LIMIT_DB;
    out->singular[index] = (uint8_t)is_singular(band, index, levels.y_gain, leaks, variance);
}

thzdet_status thzdet_family_step(const host_job *job, thzdet_coefficients *out)
{
    const thzdet_channel *channel = job->channel;
    dft_band band;
    const thzdet_status status = thzdet_open_band(job, &band);
    if (status != THZDET_OK)
        return status;

    /* In a renewal, the samples keep coming with the gain that they have. */
    const double given = channel->y_gain == 0 && channel->previous ? channel->previous->y_gain : channel->y_gain;
    const double y_gain = given / band.unit;
    if (given != 0 && !(y_gain > 1 / WIDEST_GAIN && y_gain < WIDEST_GAIN))
        return THZDET_ERROR_RANGE;
    const dft_levels levels = levels_of(&band, y_gain, out->tables);
    out->y_gain = levels.y_gain * band.unit;

    for (int first = 0; first < TONES; first += GROUP_TONES) {
        thzdet_complex front[GROUP_TONES][SIZE];
        group_correction correction;
        fit_front(&band, first, levels, &out->tables[first / GROUP_TONES], front, &correction);
        for (int place = 0; place < GROUP_TONES; place++)
            fit_back(&band, first + place, levels, front[place], &correction, out);
    }
    for (int index = 0; index < TONES; index++)
        if (!is_finite(out->fit_loss_db[index]))
            return THZDET_ERROR_RANGE;
    return THZDET_OK;
}
