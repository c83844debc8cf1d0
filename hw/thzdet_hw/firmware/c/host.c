/* Step 1 of every family, and the rounding of an equaliser. The header explains the terms. */
#include "thzdet_host.h"

#define LOUDEST 1e30   /* The most that a deviation counts for, so that its square is finite. */

void thzdet_antenna_ranges(const host_link *link, double reach[TX], double energy[TX])
{
    for (int n = 0; n < TX; n++)
        reach[n] = energy[n] = 0;
    for (int stream = 0; stream < link->streams; stream++) {
        const double ratio = link->amplitudes[stream] / link->amplitudes[0];
        for (int n = 0; n < link->tx; n++) {
            if (link->antennas[stream] >> n & 1) {
                reach[n] += ratio * LARGEST_COORDINATE;
                energy[n] += ratio * ratio * GRID_ENERGY;
            }
        }
    }
}

/* Scales H to a largest part of 1, so that no later step depends on the caller's units. */
static void normalise(const host_job *job, const host_link *link, host_input *input)
{
    double peak = 0;
    for (int m = 0; m < RX; m++)
        peak = greater(peak, row_peak(job->H.at[m], TX));
    input->tx = link->tx;
    input->unit = peak > 0 ? 1 / peak : 1;
    for (int m = 0; m < RX; m++)
        for (int n = 0; n < TX; n++)
            input->H.at[m][n] = c_scale(job->H.at[m][n], input->unit);
    input->stated = squared(lesser(sqrt(job->noise.variance) * input->unit / link->amplitudes[0], LOUDEST));
    input->whitening = job->noise.coloured ? &job->noise.whitening : NULL;
    thzdet_whiten(input->whitening, &input->H, link->tx, &input->white);
}

/* Step 1, the input word. Full scale holds the largest noiseless part of y, and TAIL deviations of the noise:
 *
 *     peak    = max over m of  sum over n of  reach_n (|Re H_mn| + |Im H_mn|)
 *     step    = (peak + TAIL sigma_0 / sqrt 2) / (2^(y_bits - 1) - 2)
 *     sigma^2 = sigma_0^2 + step^2 / 6
 *
 * A sum of many symbols hardly ever nears its peak. So an antenna's is at most `crest` times the rms of a part,
 * or the design's own crest if that is less, and rarer samples are clipped. A given y_gain sets the step instead.
 */
thzdet_status thzdet_input_of(const host_job *job, const host_link *link, int y_bits, double y_gain,
                              double crest, host_input *input)
{
    double reach[TX], energy[TX];
    double peak = 1, loudest_noise = 0, total = 0;
    normalise(job, link, input);
    thzdet_antenna_ranges(link, reach, energy);
    for (int m = 0; m < RX; m++) {
        const double noise = input->stated * (job->noise.coloured ? job->noise.shape.at[m][m].re : 1);
        double largest = 0, signal = 0;
        for (int n = 0; n < link->tx; n++) {
            largest += c_parts_sum(input->H.at[m][n]) * reach[n];
            signal += c_energy(input->H.at[m][n]) * energy[n];
        }
        peak = greater(peak, lesser(largest, lesser(crest, DESIGN_CREST) * sqrt(signal / AXES + TINY)));
        loudest_noise = greater(loudest_noise, noise);
        total += signal + noise;
    }
    if (y_gain > 0)
        input->step = input->unit / (y_gain * link->amplitudes[0]);
    else
        input->step = (peak + sqrt(loudest_noise) * (TAIL / SQRT_2)) / (two_to(y_bits - 1) - 2);
    input->noise = input->stated + squared(input->step) * ROUNDING_VARIANCE;
    input->energy = total + RX * squared(input->step) * ROUNDING_VARIANCE;
    input->y_gain = input->unit / (input->step * link->amplitudes[0]);

    if (y_gain > 0 && !(input->step > 1 / LOUDEST && input->step < LOUDEST))
        return THZDET_ERROR_RANGE;
    return is_finite(input->energy) && is_finite(input->y_gain) && input->y_gain > 0 ? THZDET_OK
                                                                                     : THZDET_ERROR_RANGE;
}

double thzdet_equaliser_noise(double energy)
{
    return energy * (two_to(2 * (1 - F_BITS)) / (2 * RX));
}

double thzdet_largest_weight(double peak)
{
    return top_of(F_BITS) * two_to(MAX_EXPONENT) / (peak + TINY);
}

int thzdet_fitting_exponent(double peak, double *weight, int bits, int most)
{
    const double top = top_of(bits);
    int exponent = 0;
    while (exponent < most && peak * *weight > top) {
        *weight /= 2;
        exponent++;
    }
    return exponent;
}

int thzdet_round_row(const thzdet_complex *row, int count, double *weight, int bits, int most,
                     int32_t mantissas[][2])
{
    const int exponent = thzdet_fitting_exponent(row_peak(row, count), weight, bits, most);
    const double top = top_of(bits);
    for (int k = 0; k < count; k++) {
        mantissas[k][0] = round_within(row[k].re * *weight, -top, top);
        mantissas[k][1] = round_within(row[k].im * *weight, -top, top);
    }
    return exponent;
}

/* The chance of an error goes as exp(-d^2 / variance), so it is doubled where d^2 (1/stated - 1/total) > ln 2. */
int thzdet_is_harmed(double d, double stated, double total)
{
    const int doubled = d * d * (total - stated) > total * stated * LN_2;
    return total > stated * NOTICEABLE && doubled && d * d < total * SAFE;
}
