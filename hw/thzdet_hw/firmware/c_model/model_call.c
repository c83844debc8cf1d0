/* Checks a call of thzdet_model_detect, before any of it reaches the core. */
#include "thzdet_model_call.h"

#include <stdio.h>

#define PILOT_TOLERANCE 1e-2 /* By which a pilot may miss its point on the unit circle. */

thzdet_status thzdet_report(model_state *model, thzdet_status status, const char *text)
{
    snprintf(model->message, sizeof model->message, "%s", text);
    return status;
}

thzdet_status thzdet_report_channel(model_state *model, thzdet_status status, size_t channel, const char *text)
{
    snprintf(model->message, sizeof model->message, "channel %zu: %s", channel, text);
    return status;
}

int thzdet_pilot_code(const double pilot[2])
{
    if (pilot[0] == 0 && pilot[1] == 0)
        return 0;
    const double step = 2 * PI / PILOT_ANGLES;
    const double steps = rint(atan2(pilot[1], pilot[0]) / step);
    if (!(hypot(pilot[0] - cos(steps * step), pilot[1] - sin(steps * step)) <= PILOT_TOLERANCE))
        return -1;
    return IS_PILOT + ((int)steps + PILOT_ANGLES) % PILOT_ANGLES;
}

/* Why the core cannot take these options, or NULL. */
static const char *fault_in_options(const model_call *call)
{
    const thzdet_model_options *options = &call->options;
    if (call->llrs && !THZDET_HAS_SOFT)
        return "this core gives no LLRs; pass NULL for them";
    if (options->priors && !THZDET_HAS_PRIORS)
        return "this core takes no priors; drop them";
    if (options->phases && !THZDET_HAS_PHASES)
        return "this core takes no phases; drop them";
    if (options->noise_cov && THZDET_HAS_SLOTS)
        return "the model of a core with slots takes no noise_cov; whiten H and y first";
    if (options->detector < 0 || options->detector > DETECTOR_COUNT)
        return "this core has no such detector; count the design's from 1";
    if (!is_finite(options->y_gain) || options->y_gain < 0)
        return "y_gain must be a positive number, or 0 to have it chosen";
    if (options->loop_gain < -1 || options->loop_gain >= 1 << LOOP_GAIN_BITS)
        return "loop_gain does not fit its register; give 0 for the usual one";
    return NULL;
}

/* Why it cannot take these frames, or NULL. */
static const char *fault_in_frames(const model_call *call)
{
    const thzdet_model_options *options = &call->options;
    if (options->tones < 0 || options->tones > MOST_TONES || (TONES && options->tones && options->tones != TONES))
        return "this core takes no frames of that many tones; see its datasheet";
    if (call->channels % call->frame_channels)
        return "the channels do not make whole frames; give one for each tone";
    if ((options->pilots || options->loop_gain) && !(THZDET_HAS_TRACKING && call->is_ofdm))
        return "pilots and loop_gain are for a core with tracking; with slots, give the tones too";
    return NULL;
}

/* Whether each channel's `count` numbers are finite. An array that is not given passes. */
static int is_all_finite(model_state *model, const void *array, size_t count, const char *fault)
{
    const double *values = (const double *)array;
    for (size_t k = 0; values && k < model->call.channels * count; k++) {
        if (!is_finite(values[k])) {
            thzdet_report_channel(model, THZDET_ERROR_NOT_FINITE, k / count, fault);
            return 0;
        }
    }
    return 1;
}

static thzdet_status check_values(model_state *model)
{
    const model_call *call = &model->call;
    const thzdet_model_options *options = &call->options;
    const size_t layers = call->vectors * TX;
    if (!is_all_finite(model, call->H, 2 * RX * TX, "H has a NaN or an infinity") ||
        !is_all_finite(model, call->y, call->vectors * 2 * RX, "y has a NaN or an infinity") ||
        !is_all_finite(model, call->noise_var, 1, "noise_var is NaN or infinite") ||
        !is_all_finite(model, options->phases, layers, "a phase is NaN or infinite") ||
        !is_all_finite(model, options->priors, call->vectors * SYMBOLS * LABEL_BITS, "a prior is NaN or infinite"))
        return THZDET_ERROR_NOT_FINITE;
    for (size_t channel = 0; call->noise_var && channel < call->channels; channel++)
        if (call->noise_var[channel] < 0)
            return thzdet_report_channel(model, THZDET_ERROR_NOISE, channel, "noise_var is negative");
    for (size_t k = 0; options->pilots && k < call->channels * layers; k++)
        if (thzdet_pilot_code(options->pilots + 2 * k) < 0)
            return thzdet_report_channel(model, THZDET_ERROR_ARGUMENT, k / layers,
                                         "a pilot is neither 0 nor of size 1 at a multiple of 45 degrees");
    return THZDET_OK;
}

thzdet_status thzdet_check_call(model_state *model)
{
    model_call *call = &model->call;
    const int tones = TONES ? TONES : call->options.tones;
    call->is_ofdm = tones > 0;
    call->frame_channels = call->is_ofdm ? (size_t)tones : 1;
    if (!call->channels || !call->vectors || !call->H || !call->y)
        return thzdet_report(model, THZDET_ERROR_ARGUMENT, "give H and y, with at least one channel and one vector");
    if (!call->noise_var == !call->options.noise_cov)
        return thzdet_report(model, THZDET_ERROR_ARGUMENT, "give either noise_var or noise_cov");
    const char *fault = fault_in_options(call);
    if (!fault)
        fault = fault_in_frames(call);
    return fault ? thzdet_report(model, THZDET_ERROR_ARGUMENT, fault) : check_values(model);
}
