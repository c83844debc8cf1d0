/* A call of thzdet_model_detect, as the files of the C model share it. It is private to them.
 *
 * A call is played a "frame" at a time: its channels are loaded, its vectors are sent, and their results awaited.
 * With tones or tracking that is an OFDM frame, with a packet for each OFDM symbol. Otherwise it is one channel,
 * whose vectors make one packet.
 */
#ifndef THZDET_MODEL_CALL_H
#define THZDET_MODEL_CALL_H

#include <math.h>
#include <stddef.h>

#include "thzdet.h"
#include "thzdet_arithmetic.h"
#include "thzdet_constants.h"
#include "thzdet_model.h"
#include "thzdet_model_constants.h"
#include "thzdet_simulation.h"

#define MESSAGE_BYTES 160

/* The arguments, and the frames that they make. */
typedef struct {
    size_t channels, vectors;
    const thzdet_complex *H, *y;
    const double *noise_var;
    thzdet_model_options options;
    unsigned char *bits;
    double *llrs;
    int is_ofdm;
    size_t frame_channels;
} model_call;

/* The frame that is being played. */
typedef struct {
    size_t first; /* Its first channel. */
    double y_gain;
    double llr_scale[SYMBOLS];
    size_t results; /* The beats that have come out. */
    int singular;   /* Whether the core has flagged any of them. */
} model_frame;

typedef struct {
    thzdet_simulation *simulation;
    thzdet_bus bus;
    model_call call;
    model_frame frame;
#if THZDET_HAS_SLOTS
    double common_gain;
#else
    thzdet_coefficients coefficients;
#endif
    char message[MESSAGE_BYTES];
} model_state;

/* ---- model_call.c ---- */

/* Sets the message, and returns the status. */
thzdet_status thzdet_report(model_state *model, thzdet_status status, const char *text);
thzdet_status thzdet_report_channel(model_state *model, thzdet_status status, size_t channel, const char *text);

/* Checks the call, and works out its frames. What thzdet_prepare checks is left to that. */
thzdet_status thzdet_check_call(model_state *model);

/* The code of a pilot, 0 for data, or -1 if it is neither. */
int thzdet_pilot_code(const double pilot[2]);

/* ---- model_host.c or, for a core with slots, model_slots.c ---- */

/* What must be done once for a call, before any frame. */
thzdet_status thzdet_start_call(model_state *model);

/* Gives the core the frame's channels, and sets the frame's y_gain and llr_scale. */
thzdet_status thzdet_load_frame(model_state *model);

#endif
