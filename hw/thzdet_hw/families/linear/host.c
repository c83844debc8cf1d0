/* The host's step for mmse. thzdet_host.h explains the terms.
 *
 * The core's demapper takes each layer's estimate times its "precision", which is one over the estimate's mean
 * square error. That product is folded into the equaliser, so an LLR needs no multiplication.
 */
#include "thzdet_host.h"

/* Step 3. A layer's precision in steps of its word. It is less if that word would overflow, or if its row of F,
 * which is multiplied by it, would not fit at the largest exponent. `peak` is that row's largest part as a code. */
static double stored_precision(double true_precision, double peak)
{
    const double fit = lesser(thzdet_largest_weight(peak), two_to(ESTIMATE_FRAC + PRECISION_WHOLE_BITS) - 1);
    return lesser(true_precision * two_to(ESTIMATE_FRAC), fit);
}

/* Whether a layer is harmed by the noise that the core sees, and by the rounding of its estimate. */
static int is_limited(double true_precision, double stored, double noise, double stated)
{
    const double total = noise * (1 + true_precision * ROUNDING_VARIANCE / squared(stored));
    const double d = sqrt(greater(true_precision - 1 / GRID_ENERGY, 0) * noise);
    return thzdet_is_harmed(d, stated, total);
}

thzdet_status thzdet_family_step(const host_job *job, thzdet_coefficients *out)
{
    const int tx = job->link.tx;
    host_input input;
    host_inverse inverse;
    wide_matrix F;

    /* Step 1, the input word. */
    const thzdet_status status = thzdet_input_of(job, &job->link, Y_BITS, job->channel->y_gain, CREST, &input);
    if (status != THZDET_OK)
        return status;
    out->y_gain = input.y_gain;

    /* Step 2, the equaliser. The ridge counts the rounding of F as noise too, which keeps F small enough to round:
     *
     *     ridge = sigma^2 / Es        P = (H^H H + ridge I)^-1        F = P H^H
     */
    const double noise = input.noise + thzdet_equaliser_noise(input.energy);
    const double ridge = thzdet_invert_safely(&input.white, tx, noise / GRID_ENERGY, &inverse);
    thzdet_equaliser(&inverse, tx, &F);
    thzdet_fold_whitening(input.whitening, tx, &F);
    out->singular = (uint8_t)thzdet_is_singular(&input.white, tx, ridge, &inverse);

    /* Step 3, scale and round. Each row takes the least exponent at which it fits:
     *
     *     p_n = 2^ESTIMATE_FRAC / (sigma^2 P_nn)        f_n = round(F_n p_n step 2^(F_SHIFT - exponent_n))
     *
     * The rows of antennas that H lacks come first, and stay 0.
     */
    const double gain = input.step * two_to(F_SHIFT);
    for (int n = 0; n < tx; n++) {
        const int row = n + TX - tx;
        const double true_precision = 1 / (noise * inverse.diagonal[n]);
        const double precision = stored_precision(true_precision, row_peak(F.at[n], RX) * gain);
        double weight = gain * precision;
        out->tables.exponent[row] = thzdet_round_row(F.at[n], RX, &weight, F_BITS, MAX_EXPONENT, out->tables.f[row]);
        out->tables.precision[row] = round_unsigned(precision, ESTIMATE_FRAC + PRECISION_WHOLE_BITS);
        out->limited |= (uint8_t)is_limited(true_precision, precision, noise, input.stated);
    }
    if (out->singular) /* No word length would help that. */
        out->limited = 0;
    return THZDET_OK;
}
