/* How the C model loads a core that has a host: with the firmware, as a receiver's processor would. */
#include <string.h>

#include "thzdet_model_call.h"

thzdet_status thzdet_start_call(model_state *model)
{
    (void)model; /* Each frame stands alone. */
    return THZDET_OK;
}

thzdet_status thzdet_load_frame(model_state *model)
{
    const model_call *call = &model->call;
    model_frame *frame = &model->frame;
    thzdet_channel channel;
    memset(&channel, 0, sizeof channel);
    channel.H = call->H + frame->first * RX * TX;
    channel.y_gain = call->options.y_gain;
    channel.detector = call->options.detector;
    if (call->options.noise_cov) {
        channel.noise_cov = (const thzdet_complex *)call->options.noise_cov + frame->first * RX * RX;
    } else {
#if THZDET_HAS_TONES
        channel.tone_noise_var = call->noise_var + frame->first;
#else
        channel.noise_var = call->noise_var[frame->first];
#endif
    }

    const thzdet_status prepared = thzdet_prepare(&channel, &model->coefficients);
    if (prepared < THZDET_OK)
        return prepared;
    frame->y_gain = model->coefficients.y_gain;
    memcpy(frame->llr_scale, model->coefficients.llr_scale, sizeof frame->llr_scale);
    const thzdet_status loaded = thzdet_load(&model->bus, &model->coefficients);
    return loaded == THZDET_OK ? prepared : loaded;
}
