/* The host's step for a tree with several streams. thzdet_host.h and thzdet_tree.h explain the terms.
 *
 * The core makes one "pass" for each stream, the strongest first. It shifts y down to a short word, searches that
 * stream with the weaker ones as coloured noise, and takes what it decided off y. Streams count from 0 here.
 * Stream i has n_i antennas and the amplitude a_i, over that of the weakest.
 */
#include "thzdet_tree.h"

/* The tables of all streams, laid out as in thzdet_tables, which says what each means. */
typedef struct {
    int32_t h_shift;
    int32_t h[RX][TX][2];
} cancelling_tables;

typedef struct {
    struct { /* The weakest stream is never cancelled. */
        int32_t antennas, y_shift;
        tree_tables search;
    } weakest;
    struct {
        int32_t antennas, y_shift;
        cancelling_tables cancel;
        tree_tables search;
    } stronger[STREAMS - 1];
} stream_tables;

/* This does not compile if the core has other tables than those. */
typedef char tables_match[sizeof(stream_tables) == sizeof(thzdet_tables) ? 1 : -1];

/* One stream, as its pass meets it. */
typedef struct {
    host_link link;     /* It and the weaker streams. */
    host_input input;   /* Of those, with the step of the short word and a noise that counts every rounding. */
    wide_matrix others; /* Row n is the conjugate of H's column n, times the rms that weaker streams send there. */
    int y_shift;
} stream_pass;

static int uses(const host_link *link, int stream, int antenna) { return link->antennas[stream] >> antenna & 1; }

static double amplitude_of(const host_link *link, int stream)
{
    return link->amplitudes[stream] / link->amplitudes[0];
}

/* Step 2, the table that cancels a stream. It takes the largest shift at which it fits the input word:
 *
 *     h = round(a_i H 2^h_shift / step), and 0 for the antennas that the stream does not use
 *
 * Returns the variance that its rounding, and that of its product with the symbols, leave in y:
 *
 *     step^2 / 6 (1 + n_i Es / 4^h_shift)
 */
static double make_canceller(const host_link *link, int stream, const host_input *input, cancelling_tables *tables)
{
    const double in_steps = amplitude_of(link, stream) / input->step;
    double peak = 0, energy = 0;
    for (int n = 0; n < link->tx; n++) {
        if (!uses(link, stream, n))
            continue;
        energy += GRID_ENERGY;
        for (int m = 0; m < RX; m++)
            peak = greater(peak, c_peak(input->H.at[m][n]));
    }
    double weight = in_steps * two_to(MOST_CHANNEL_SHIFT);
    tables->h_shift = MOST_CHANNEL_SHIFT - thzdet_fitting_exponent(peak, &weight, Y_BITS, MOST_CHANNEL_SHIFT);
    for (int n = 0; n < link->tx; n++)
        for (int m = 0; m < RX && uses(link, stream, n); m++)
            c_round(c_scale(input->H.at[m][n], weight), Y_BITS, tables->h[m][n + TX - link->tx]);
    return squared(input->step) * ROUNDING_VARIANCE * (1 + energy / two_to(2 * tables->h_shift));
}

/* Step 3, the short word of a pass. Step 1 is worked out again for PASS_BITS, and for just this stream and the
 * weaker ones. The core can only shift y, so y_shift is the least that makes the step of y at least as large.
 *
 * `noise` has the rounding of y and of the stronger streams' cancelling. That of the shift and of W are added.
 */
static thzdet_status fit_pass(const host_job *job, int stream, double step, double noise, stream_pass *pass)
{
    pass->link = job->link;
    pass->link.streams = stream + 1;
    const thzdet_status status = thzdet_input_of(job, &pass->link, PASS_BITS, 0, CREST, &pass->input);
    if (status != THZDET_OK)
        return status;
    for (pass->y_shift = 0; pass->y_shift < Y_BITS - PASS_BITS && step < pass->input.step; pass->y_shift++)
        step *= 2;
    if (pass->y_shift > 0)
        noise += squared(step) * ROUNDING_VARIANCE;
    pass->input.step = step;
    pass->input.noise = noise + thzdet_equaliser_noise(pass->input.energy);
    return THZDET_OK;
}

/* Sets `others`, whose outer products add up to the covariance of the weaker streams. */
static void find_others(stream_pass *pass)
{
    double reach[TX], energy[TX];
    host_link weaker = pass->link;
    weaker.streams--;
    thzdet_antenna_ranges(&weaker, reach, energy);
    for (int n = 0; n < weaker.tx; n++)
        for (int m = 0; m < RX; m++)
            pass->others.at[n][m] = c_scale(c_conj(pass->input.H.at[m][n]), sqrt(energy[n]));
}

/* The T for the noise alone. The roundings are white, so they dilute the colour of the stated noise. Each row of
 * its whitening is an eigenvector of its covariance, and has the energy least eigenvalue / that eigenvalue. */
static void whiten_noise(const host_input *input, rx_matrix *T)
{
    if (!input->whitening) {
        memset(T, 0, sizeof *T);
        for (int m = 0; m < RX; m++)
            T->at[m][m].re = 1;
        return;
    }
    *T = *input->whitening;
    for (int m = 0; m < RX; m++) {
        const double energy = row_energy(T->at[m], RX);
        const double colour = input->stated * (1 / energy - 1);
        row_scale(T->at[m], 1 / sqrt(energy * (1 + colour / input->noise)), RX);
    }
}

/* Makes T whiten one more interferer, whose conjugate is `other`, by shrinking that one direction:
 *
 *     v = T other^H        s = sqrt(1 + |v|^2 / sigma^2)        T <- T - v v^H T / (sigma^2 s (1 + s))
 *
 * This is Potter's square-root update. Factoring the covariance instead would square its condition number.
 */
static void suppress(const thzdet_complex other[RX], double noise, rx_matrix *T)
{
    thzdet_complex v[RX], along[RX];
    memset(along, 0, sizeof along);
    for (int m = 0; m < RX; m++) {
        v[m] = row_inner(T->at[m], other, RX);
        row_add(along, c_conj(v[m]), T->at[m], RX);
    }
    const double s = sqrt(1 + row_energy(v, RX) / noise);
    const double factor = -1 / (noise * s * (1 + s));
    for (int m = 0; m < RX; m++)
        row_add(T->at[m], c_scale(v[m], factor), along, RX);
}

/* Step 4, whiten. With C the covariance of the weaker streams and the coloured part of the noise,
 *
 *     T^H T = (I + C / sigma^2)^-1
 *
 * Returns T, or NULL if there is nothing to whiten.
 */
static const rx_matrix *whiten_pass(const stream_pass *pass, rx_matrix *T)
{
    const int alone = pass->link.streams == 1;
    if (alone && !pass->input.whitening)
        return NULL;
    whiten_noise(&pass->input, T);
    for (int n = 0; !alone && n < pass->link.tx; n++)
        suppress(pass->others.at[n], pass->input.noise, T);
    return T;
}

/* Step 5. The tree's steps 2 to 6, for the stream's own columns of H and on its own grid.
 * The antennas that it does not use get dead levels. Returns how many it does use. */
static int search_tables(const stream_pass *pass, tree_tables *tables, tree_levels *levels)
{
    const host_link *link = &pass->link;
    const int stream = link->streams - 1;
    const int lacking = TX - link->tx;
    int antennas[TX] = {0};
    rx_matrix T;
    host_input own = pass->input;
    own.tx = 0;
    for (int n = 0; n < link->tx; n++) {
        if (!uses(link, stream, n))
            continue;
        for (int m = 0; m < RX; m++)
            own.H.at[m][own.tx] = pass->input.H.at[m][n];
        antennas[own.tx++] = n + lacking;
    }
    own.whitening = whiten_pass(pass, &T);
    thzdet_whiten(own.whitening, &own.H, own.tx, &own.white);
    own.step /= amplitude_of(link, stream);
    own.noise /= squared(amplitude_of(link, stream));
    thzdet_tree_tables(&own, antennas, tables, levels, NULL);

    int dead = own.tx;
    for (int n = 0; n < link->tx; n++)
        if (!uses(link, stream, n))
            tables->level[n + lacking] = dead++;
    thzdet_add_dead_levels(link->tx, tables);
    return own.tx;
}

/* Step 6. Whether quantisation decides the errors of any of a pass's `count` levels.
 * The weaker streams have a peak, unlike noise. So they narrow a level's margin, and only the rest has a tail. */
static int is_limited(const stream_pass *pass, const tree_levels *levels, int count)
{
    const int stream = pass->link.streams - 1;
    const double amplitude = amplitude_of(&pass->link, stream);
    const double stated_share = pass->input.stated / pass->input.noise;
    double margin = 1;
    int limited = 0;
    for (int weaker = 0; weaker < stream; weaker++)
        margin -= LARGEST_COORDINATE * amplitude_of(&pass->link, weaker) / amplitude;
    for (int k = 0; k < count; k++) {
        double of_others = 0;
        for (int n = 0; stream > 0 && n < pass->link.tx; n++)
            of_others += c_energy(row_inner(levels->W.at[k], pass->others.at[n], RX));
        const double with_tail = greater(pass->input.noise - of_others, 0) / squared(amplitude);
        const double d = levels->d[k] * greater(margin, 0);
        limited |= thzdet_is_harmed(d, with_tail * stated_share, with_tail + levels->rounding[k]);
    }
    return limited;
}

/* Steps 3 to 6 for one stream. `step` is that of y, and `noise` is as for fit_pass. */
static thzdet_status make_pass(const host_job *job, int stream, double step, double noise, stream_tables *tables,
                               uint8_t *limited)
{
    stream_pass pass;
    tree_levels levels;
    const thzdet_status status = fit_pass(job, stream, step, noise, &pass);
    if (status != THZDET_OK)
        return status;
    find_others(&pass);

    const int32_t antennas = (int32_t)(job->link.antennas[stream] << (TX - job->link.tx));
    tree_tables *search = &tables->weakest.search;
    if (stream == 0) {
        tables->weakest.antennas = antennas;
        tables->weakest.y_shift = pass.y_shift;
    } else {
        tables->stronger[stream - 1].antennas = antennas;
        tables->stronger[stream - 1].y_shift = pass.y_shift;
        search = &tables->stronger[stream - 1].search;
    }
    const int count = search_tables(&pass, search, &levels);
    *limited |= (uint8_t)is_limited(&pass, &levels, count);
    return THZDET_OK;
}

thzdet_status thzdet_family_step(const host_job *job, thzdet_coefficients *out)
{
    host_input input;
    stream_tables tables;
    memset(&tables, 0, sizeof tables); /* Those of a stream that is not in use stay so. */

    /* Step 1, the input word, which holds all streams. */
    thzdet_status status = thzdet_input_of(job, &job->link, Y_BITS, job->channel->y_gain, CREST, &input);
    if (status != THZDET_OK)
        return status;
    out->y_gain = input.y_gain;
    out->singular = (uint8_t)thzdet_is_singular(&input.white, input.tx, 0, NULL);

    /* In the order of the core's passes, since each cancelling adds to the noise of the later ones. */
    double noise = input.noise;
    for (int stream = job->link.streams - 1; stream >= 0 && status == THZDET_OK; stream--) {
        status = make_pass(job, stream, input.step, noise, &tables, &out->limited);
        if (stream > 0)
            noise += make_canceller(&job->link, stream, &input, &tables.stronger[stream - 1].cancel);
    }
    memcpy(&out->tables, &tables, sizeof tables);
    if (out->singular) /* It has its errors whatever the word lengths. */
        out->limited = 0;
    return status;
}
