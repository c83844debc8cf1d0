/* The host's step for PNC, PCD, SSD and ASSD. Read it from thzdet_family_step, at the end.
 * thzdet_punctured.h explains the terms.
 *
 * All but ASSD take the same tables. With several streams, the reach and the energy of an antenna are the sums over
 * its streams, in stream 1's grid, and all streams share one table of factors.
 */
#include "thzdet_punctured.h"

#define MAX_FOLD 256    /* Bounds ASSD's factor k for a layer that is nearly all noise. */
#define BIAS_ATTEMPTS 6 /* To make ASSD's weights fit, */
#define BIAS_BACKOFF 4  /* each with a ridge that is this many times smaller. */
#define WHOLE_BITS_SLACK 1e-9 /* Keeps an exact power of two from being rounded up to one more bit. */

/* What steps 4 to 6 find. */
typedef struct {
    double seen[STREAMS]; /* The variance in each stream's noisiest residual, in its own grid. */
    double floor[TX];     /* Under the deviation that sets each root's scale. */
    double fit;           /* The largest scale that the words allow. */
    double scale[TX];     /* By which each root's factor is multiplied. */
} punctured_scales;

/* One unit of a stream's grid, in stream 1's. */
static double grid_ratio(const host_link *link, int stream) { return link->amplitudes[stream] / link->amplitudes[0]; }

/* Step 4, what a residual holds besides its symbol: the `noise`, and the leak of z's `error`.
 * A stronger stream is detected before the weaker ones are cancelled, so their energy counts as an error of z too,
 * as does the rounding of z to that stream's own grid. */
static void residual_noise(const host_link *link, const punctured_factors *factors, double noise,
                           const double error[TX], double seen[STREAMS])
{
    double weaker = 0;
    for (int stream = 0; stream < link->streams; stream++) {
        const double power = squared(grid_ratio(link, stream));
        const double rounding = stream ? power * two_to(-2 * Z_FRAC) * ROUNDING_VARIANCE : 0;
        double errors[TX];
        for (int n = 0; n < TX; n++)
            errors[n] = error[n] + weaker + rounding;
        seen[stream] = (noise + thzdet_leak(factors, link->tx, link->antennas[stream], errors)) / power;
        weaker += GRID_ENERGY * power;
    }
}

/* Step 5, a floor under the noise. A receiver's true error is often above the stated noise. On too fine a scale,
 * every candidate's distance would then saturate, and all would tie. With the floor, a residual's word holds any
 * noise that the float detector would survive, and still tells the two closest candidates apart:
 *
 *     floor_t = 2^RESIDUAL_FRAC min(span_t / 2^RESIDUAL_BITS,  closest_t / LEAST_STEPS)
 */
static double least_deviation(const host_input *input, const punctured_factors *factors, int root)
{
    double sum = 0;
    for (int n = 0; n < input->tx; n++)
        sum += squared(factors->d[root][n]);
    const double span = residual_span(thzdet_column_norm(&input->white, root), sum / input->tx);
    const double closest = thzdet_closest(factors, input->tx, root);
    return lesser(span / two_to(RESIDUAL_BITS), closest / LEAST_STEPS) * two_to(RESIDUAL_FRAC);
}

/* ASSD's distances lack the term ridge |x|^2 for each layer. It is folded into the row of each layer but the root,
 * whose d and b grow by sqrt(k), for k = 1 / (1 - share). `share` is ridge / d^2, and 0 for any other detector. */
static double ridge_share(const punctured_factors *factors, double ridge, int root, int layer)
{
    return layer == root ? 0 : ridge / squared(factors->d[root][layer]);
}

static double fold_factor(double share) { return 1 / greater(1 - share, 1.0 / MAX_FOLD); }

/* The scale at which the largest entry fills its word, or a row times a symbol fills that of a sample:
 *
 *     fit = min(top(R_BITS) / max|d, b|,  2^(YBAR_BITS - 1 - AXIS_BITS) / max(d + |Re b| + |Im b|))
 */
static double largest_scale(const punctured_factors *factors, int tx, double folded_ridge)
{
    double entry = 0, row = 0;
    for (int t = 0; t < tx; t++) {
        for (int n = 0; n < tx; n++) {
            const double growth = sqrt(fold_factor(ridge_share(factors, folded_ridge, t, n)));
            entry = greater(entry, growth * greater(factors->d[t][n], c_peak(factors->b[t][n])));
            row = greater(row, growth * (factors->d[t][n] + c_parts_sum(factors->b[t][n])));
        }
    }
    return lesser(top_of(R_BITS) / entry, two_to(YBAR_BITS - 1 - AXIS_BITS) / row);
}

/* The scale that suits noise of this variance, whose deviation counts as `least` at least. */
static double noise_scale(double variance, double least) { return two_to(R_FRAC) / greater(sqrt(variance), least); }

/* Step 6 for one stream. A root's scale is the noise's, or less if the floor or the words demand it. That happens
 * at a high SNR, and the core's LLRs are then too small by
 *
 *     llr_scale_t = (2^R_FRAC / (sqrt(seen) scale_t))^2
 */
static void scale_each_root(const host_link *link, punctured_scales *scales, thzdet_coefficients *out)
{
    int symbol = 0;
    for (int t = 0; t < link->tx; t++) {
        scales->scale[t] = lesser(scales->fit, noise_scale(scales->seen[0], scales->floor[t]));
        if (uses_antenna(link, 0, t))
            out->llr_scale[symbol++] = squared(noise_scale(scales->seen[0], 0) / scales->scale[t]);
    }
#if HAS_LLR_GAIN
    out->tables.llr_gain[0] = 1 << LLR_GAIN_FRAC;
#endif
}

#if STREAMS > 1
/* Each stream shifts the shared table right, to the power of two that is nearest to its `own` scale. Its LLR gain
 * makes up the difference. Returns the llr_scale that the gain's word leaves.
 * PNC's slicers do not apply that gain. */
static double shift_stream(int stream, double seen, double own, double scale, thzdet_tables *tables)
{
    int shift = 0;
    for (; shift < MAX_STREAM_SHIFT && scale > own * SQRT_2; shift++)
        scale /= 2;
    const double gain = two_to(LLR_GAIN_FRAC + 2 * R_FRAC) / (seen * scale * scale);
    tables->shift[stream] = shift;
#if HAS_LLR_GAIN
    tables->llr_gain[stream] = round_unsigned(gain, LLR_GAIN_BITS);
#endif
    if (tables->mode == MODE_PNC)
        return gain / two_to(LLR_GAIN_FRAC);
    return greater(gain / (two_to(LLR_GAIN_BITS) - 1), 1);
}

/* Step 6 for several streams. They share one scale, with the least floor of any root. It is stream 1's, doubled
 * as often as the cleanest stream can use and the words allow. */
static void scale_streams(const host_link *link, punctured_scales *scales, thzdet_coefficients *out)
{
    double least_floor = HUGE_VAL, cleanest = HUGE_VAL;
    for (int t = 0; t < link->tx; t++)
        least_floor = lesser(least_floor, scales->floor[t]);
    for (int stream = 0; stream < link->streams; stream++)
        cleanest = lesser(cleanest, scales->seen[stream]);
    const double most = lesser(scales->fit, noise_scale(cleanest, least_floor) * SQRT_2);
    double shared = lesser(scales->fit, noise_scale(scales->seen[0], least_floor));
    for (int shift = 0; shift < MAX_STREAM_SHIFT && shared * 2 <= most; shift++)
        shared *= 2;
    for (int t = 0; t < link->tx; t++)
        scales->scale[t] = shared;

    int symbol = 0;
    for (int stream = 0; stream < link->streams; stream++) {
        const double seen = scales->seen[stream];
        const double llr_scale = shift_stream(stream, seen, noise_scale(seen, least_floor), shared, &out->tables);
        for (int n = 0; n < link->tx; n++)
            if (uses_antenna(link, stream, n))
                out->llr_scale[symbol++] = llr_scale;
    }
}
#endif

/* Step 6, the scale of the factors. */
static void choose_scales(const host_link *link, punctured_scales *scales, thzdet_coefficients *out)
{
#if STREAMS > 1
    if (link->streams > 1) {
        scale_streams(link, scales, out);
        return;
    }
#endif
    scale_each_root(link, scales, out);
}

/* d at this scale, as a whole number from 1. It is rounded up only if its row would still fit. */
static int32_t whole_diagonal(double d, double scale, double fit)
{
    const double nearest = rint(d * scale);
    return round_within(nearest > d * fit + SLACK ? nearest - 1 : nearest, 1, top_of(R_BITS));
}

/* Step 7, round a root's factor. It is the ratio of b to d that nulls the noise, so b follows the rounded d:
 *
 *     D = round(scale d sqrt(k))        B = round(b D / d)
 *
 * ASSD nulls with that D, which it calls OWN, and has round(OWN / k) for D.
 */
static void round_factor(const punctured_factors *factors, int tx, int root, double folded_ridge,
                         const punctured_scales *scales, thzdet_tables *tables)
{
    const int row = root_row(tx, root);
    for (int n = 0; n < tx; n++) {
        const int place = layer_place(root, n);
        const double d = factors->d[root][n];
        const double k = fold_factor(ridge_share(factors, folded_ridge, root, n));
        const int32_t whole = whole_diagonal(d * sqrt(k), scales->scale[root], scales->fit);
        tables->d[row][place] = round_within(whole / k, 1, whole);
        if (place < TX - 1)
            c_round(c_scale(factors->b[root][n], whole / d), R_BITS, tables->b[row][place]);
#if HAS_ASSD
        tables->own[row][place] = whole;
#endif
    }
}

#if HAS_ASSD
/* Step 8, the weights of the term in the root that ASSD's folding leaves. Returns whether they fit their words.
 * With w = scale^2 2^(BIAS_FRAC - 2 R_FRAC):
 *
 *     G_tn = w share k d conj(b)        sum = the sum over n of share k |b|^2        ALPHA_t = w (sum + ridge),  w sum
 */
static int round_bias(const punctured_factors *factors, int tx, int root, double ridge, double scale,
                      thzdet_tables *tables)
{
    const double weight = squared(scale) * two_to(BIAS_FRAC - 2 * R_FRAC);
    const int row = root_row(tx, root);
    double sum = 0, heaviest = 0;
    for (int n = 0; n < tx; n++) {
        const int place = layer_place(root, n);
        const double share = ridge_share(factors, ridge, root, n);
        const double folded = share * fold_factor(share);
        const thzdet_complex g = c_scale(c_conj(factors->b[root][n]), weight * folded * factors->d[root][n]);
        if (place < TX - 1)
            c_round(g, BIAS_BITS, tables->g[row][place]);
        heaviest = greater(heaviest, c_peak(g));
        sum += folded * c_energy(factors->b[root][n]);
    }
    const double curvature = weight * (sum + ridge);
    tables->alpha[row][0] = round_unsigned(curvature, BIAS_BITS + ALPHA_EXTRA_BITS);
    tables->alpha[row][1] = round_unsigned(weight * sum, BIAS_BITS + ALPHA_EXTRA_BITS);
    return greater(heaviest, curvature / two_to(ALPHA_EXTRA_BITS + 1)) <= top_of(BIAS_BITS);
}
#endif

/* Whether `limited` needs a closer look: quantisation adds much to the stated noise, and even zero forcing is not
 * safe from the two. */
static int is_doubtful(const host_input *input, const punctured_factors *factors, double seen, double fit)
{
    const double total = seen + two_to(2 * RESIDUAL_SHIFT) * ROUNDING_VARIANCE / squared(fit);
    double weakest = HUGE_VAL;
    for (int t = 0; t < input->tx; t++)
        for (int n = 0; n < input->tx; n++)
            weakest = lesser(weakest, factors->d[t][n]);
    return total > input->stated * NOTICEABLE && squared(weakest) < total * squared(TAIL);
}

/* Steps 2 to 8. Only ASSD has a `wanted` ridge above 0. Returns whether its weights fit.
 * The mark `limited` says only that the channel is in doubt. */
static int fill_tables(const host_job *job, const host_input *input, double wanted, thzdet_coefficients *out)
{
    const host_link *link = &job->link;
    const int tx = link->tx;
    punctured_decomposition found;
    const punctured_factors *factors = &found.factors;
    punctured_scales scales;
    double reach[TX], energy[TX], error[TX] = {0};
    int fits = 1;

    thzdet_regularise(link, input, wanted, &found);
    thzdet_round_equaliser(job, input, &found, &out->tables, error);

    /* A ridge lets the symbols leak into a residual, like noise. ASSD takes that out again by folding. */
    thzdet_antenna_ranges(link, reach, energy);
    const double folded_ridge = wanted > 0 ? found.ridge : 0;
    const double bias = (found.ridge - folded_ridge) * energy[tx - 1];
    residual_noise(link, factors, input->noise + bias, error, scales.seen);
    for (int t = 0; t < tx; t++)
        scales.floor[t] = least_deviation(input, factors, t);
    scales.fit = largest_scale(factors, tx, folded_ridge);
    choose_scales(link, &scales, out);

    for (int t = 0; t < tx; t++) {
        if (root_row(tx, t) >= 0)
            round_factor(factors, tx, t, folded_ridge, &scales, &out->tables);
#if HAS_ASSD
        if (wanted > 0)
            fits &= round_bias(factors, tx, t, folded_ridge, scales.scale[t], &out->tables);
#endif
    }
    out->singular = (uint8_t)found.singular;
    out->regularised = found.ridge > wanted;
    const double unwanted = out->regularised ? folded_ridge * GRID_ENERGY : 0;
    out->limited = !found.singular && is_doubtful(input, factors, scales.seen[0] + unwanted, scales.fit);
    return fits;
}

/* ASSD starts from the MMSE ridge, sigma^2 / Es. Any ridge makes a sound detector, so where its weights do not fit,
 * a smaller one is tried. Its equaliser leaks by design, so a channel in doubt is judged by SSD's tables. */
static void step_for_assd(const host_job *job, const host_input *input, thzdet_coefficients *out)
{
    double wanted = input->noise / GRID_ENERGY;
    for (int attempt = 0; attempt < BIAS_ATTEMPTS && !fill_tables(job, input, wanted, out); attempt++)
        wanted /= BIAS_BACKOFF;
    if (out->limited) {
        thzdet_coefficients of_ssd = *out;
        fill_tables(job, input, 0, &of_ssd);
        out->limited = (uint8_t)thzdet_is_limited(job, input, MODE_SSD, &of_ssd);
    }
}

/* Whether z has the bits for the sum of these streams, and a gain enough of them to bring the strongest down. */
static int words_hold_streams(const host_link *link)
{
    double sum = 0;
    for (int stream = 0; stream < link->streams; stream++)
        sum += grid_ratio(link, stream);
    const double needed = ceil(log2(sum) - WHOLE_BITS_SLACK);
    return needed <= POWER_BITS && needed + AXIS_BITS <= GAIN_BITS;
}

/* With one stream, each root has its own scale. All of PNC's LLRs come from the last root's factor. */
static void share_last_scale(const host_link *link, double llr_scale[STREAMS * TX])
{
    int symbols = 0;
    for (int n = 0; n < link->tx; n++)
        symbols += uses_antenna(link, 0, n);
    for (int symbol = 0; symbol < symbols; symbol++)
        llr_scale[symbol] = llr_scale[symbols - 1];
}

/* The registers that say what is sent. A stream's gain takes z to its grid, and its step is one unit of that grid
 * in z. The step has a fraction bit for each bit of an axis, since cancellation multiplies its error. */
static void set_streams(const host_link *link, thzdet_tables *tables)
{
    for (int stream = 0; stream < link->streams; stream++) {
        tables->antennas[stream] = (int32_t)(link->antennas[stream] << (TX - link->tx));
#if STREAMS > 1
        const double ratio = grid_ratio(link, stream);
        tables->gain[stream] = (int32_t)(uint32_t)rint(two_to(GAIN_BITS) / ratio);
        tables->step[stream] = (int32_t)(uint32_t)rint(two_to(Z_FRAC + AXIS_BITS) * ratio);
#endif
    }
}

thzdet_status thzdet_family_step(const host_job *job, thzdet_coefficients *out)
{
    static const int modes[DETECTOR_COUNT] = DETECTOR_MODES;
    const host_link *link = &job->link;
    const int mode = modes[job->detector - 1];
    host_input input;
    if (link->streams > 1 && !words_hold_streams(link))
        return THZDET_ERROR_ARGUMENT;
    out->tables.mode = mode;
    set_streams(link, &out->tables);

    /* Step 1, the input word. It holds the true peak, unless the design has a crest. */
    const thzdet_status status = thzdet_input_of(job, link, Y_BITS, job->channel->y_gain, HUGE_VAL, &input);
    if (status != THZDET_OK)
        return status;
    out->y_gain = input.y_gain;

    if (mode == MODE_ASSD) {
        step_for_assd(job, &input, out);
        return THZDET_OK;
    }
    fill_tables(job, &input, 0, out);
    out->limited = out->limited && thzdet_is_limited(job, &input, mode, out);
    if (mode == MODE_PNC && link->streams == 1)
        share_last_scale(link, out->llr_scale);
    return THZDET_OK;
}
