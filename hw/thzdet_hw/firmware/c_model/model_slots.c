/* How the C model loads a core with slots. That has no host, so this stands in for the receiver's gain control and
 * its channel estimator: it sets one gain, and rounds H and the noise to the steps of the input word. */
#include <string.h>

#include "thzdet_model_call.h"

#define LARGEST_WORD (two_to(Y_BITS - 1) - 1)

/* The highest gain at which the input word holds both a channel and its samples. It is infinite if H is 0.
 *
 * A sample's part is at most the sum of its layers' largest, and seldom over SLOTS_CREST deviations.
 * SLOTS_TAIL deviations of noise come on top, and a step is left to spare. */
static double highest_gain(const thzdet_complex *H, double noise_var)
{
    double largest = 0;
    for (int k = 0; k < RX * TX; k++)
        largest = greater(largest, greater(fabs(H[k].re), fabs(H[k].im)));
    if (largest == 0)
        return HUGE_VAL;
    double peak = 1; /* In units of the grid, for H over its largest part. */
    for (int m = 0; m < RX; m++) {
        double reach = 0, energy = 0;
        for (int n = 0; n < TX; n++) {
            const thzdet_complex entry = c_of(H[m * TX + n].re / largest, H[m * TX + n].im / largest);
            reach += (fabs(entry.re) + fabs(entry.im)) * LARGEST_COORDINATE;
            energy += c_energy(entry) * GRID_ENERGY;
        }
        peak = greater(peak, lesser(reach, SLOTS_CREST * sqrt(energy / AXES)));
    }
    const double full_scale = peak * largest * sqrt(POWER / GRID_ENERGY) + SLOTS_TAIL * sqrt(noise_var / 2);
    return lesser((LARGEST_WORD - 1) / full_scale, LARGEST_WORD / (largest * sqrt(POWER)));
}

thzdet_status thzdet_start_call(model_state *model)
{
    const model_call *call = &model->call;
    double gain = HUGE_VAL;
    for (size_t channel = 0; channel < call->channels; channel++)
        gain = lesser(gain, highest_gain(call->H + channel * RX * TX, call->noise_var[channel]));
    if (call->options.y_gain > 0)
        gain = call->options.y_gain;
    model->common_gain = is_finite(gain) ? gain : 1;
    if (gain == 0 || !is_finite(model->common_gain * sqrt(POWER)))
        return thzdet_report(model, THZDET_ERROR_RANGE, thzdet_status_text(THZDET_ERROR_RANGE));
    return THZDET_OK;
}

static thzdet_status send_channel(model_state *model, size_t channel, int slot)
{
    const model_call *call = &model->call;
    const thzdet_complex *H = call->H + channel * RX * TX;
    const double deviation = sqrt(call->noise_var[channel]) * model->common_gain;
    uint8_t beats[TX][THZDET_CHANNEL_BYTES];
    thzdet_estimate estimate;
    memset(&estimate, 0, sizeof estimate);
    estimate.layers = TX;
    estimate.noise = (uint64_t)rint(lesser(deviation * deviation, two_to(NOISE_BITS) - 1));
    estimate.detector = call->options.detector;
    for (int n = 0; n < TX; n++) {
        estimate.bits[n] = LABEL_BITS;
        for (int m = 0; m < RX; m++)
            thzdet_quantise(H[m * TX + n], model->common_gain * sqrt(POWER), estimate.columns[n][m]);
    }
    const thzdet_status status = thzdet_pack_channel(&estimate, beats);
    for (int n = 0; status == THZDET_OK && n < TX; n++)
        thzdet_simulation_send_channel(model->simulation, beats[n], n == TX - 1, slot);
    return status;
}

/* A tone's slot is its number. */
thzdet_status thzdet_load_frame(model_state *model)
{
    thzdet_status status = THZDET_OK;
    model->frame.y_gain = model->common_gain;
    for (int symbol = 0; symbol < SYMBOLS; symbol++)
        model->frame.llr_scale[symbol] = 1;
    for (size_t tone = 0; status == THZDET_OK && tone < model->call.frame_channels; tone++)
        status = send_channel(model, model->frame.first + tone, (int)tone);
    return status;
}
