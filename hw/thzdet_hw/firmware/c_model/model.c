/* The C model: plays a call into the simulated core through the driver, and gathers what comes out.
 * It detects nothing itself. Every bit and LLR is the Verilog's. */
#include <stdlib.h>
#include <string.h>

#include "thzdet_model_call.h"

#define NO_VECTOR ((size_t)-1)

/* Where each of a vector's symbols lies in a beat. */
static const int stream_of[SYMBOLS] = SYMBOL_STREAMS;
static const int antenna_of[SYMBOLS] = SYMBOL_ANTENNAS;

/* ---- Where a frame's vectors lie in its beats ---- */

static size_t packets_of(const model_call *call) { return call->is_ofdm ? call->vectors : 1; }
static size_t packet_vectors(const model_call *call) { return call->is_ofdm ? call->frame_channels : call->vectors; }
static size_t packet_beats(const model_call *call) { return (packet_vectors(call) + LANES - 1) / LANES; }

/* The vector in a lane of one of the frame's beats, counted through all channels. A spare lane has NO_VECTOR. */
static size_t vector_at(const model_state *model, size_t beat, int lane)
{
    const model_call *call = &model->call;
    const size_t packet = beat / packet_beats(call);
    const size_t place = beat % packet_beats(call) * LANES + (size_t)lane;
    if (place >= packet_vectors(call))
        return NO_VECTOR;
    const size_t channel = model->frame.first + (call->is_ofdm ? place : 0);
    return channel * call->vectors + (call->is_ofdm ? packet : place);
}

#if THZDET_HAS_SOFT || THZDET_HAS_PRIORS
/* A number of an LLR's steps, rounded and clipped to its word. */
static double llr_word(double steps)
{
    const double top = two_to(THZDET_LLR_BITS - 1) - 1;
    return rint(greater(-top, lesser(steps, top)));
}
#endif

/* ---- In ---- */

static void fill_lane(const model_state *model, size_t vector, int lane, thzdet_beat_in *beat)
{
    const model_call *call = &model->call;
    for (int m = 0; m < RX; m++)
        thzdet_quantise(call->y[vector * RX + m], model->frame.y_gain, beat->y[lane][m]);
#if THZDET_HAS_PRIORS
    for (int symbol = 0; call->options.priors && symbol < SYMBOLS; symbol++) {
        const double *priors = call->options.priors + (vector * SYMBOLS + symbol) * LABEL_BITS;
        for (int bit = 0; bit < LABEL_BITS; bit++) {
            const double steps = priors[bit] / model->frame.llr_scale[symbol] * two_to(THZDET_LLR_FRAC);
            beat->priors[lane][antenna_of[symbol]][bit] = (int16_t)llr_word(steps);
        }
    }
#endif
#if THZDET_HAS_PHASES
    for (int n = 0; call->options.phases && n < TX; n++) {
        const double turns = call->options.phases[vector * TX + n] / (2 * PI);
        const uint32_t steps = (uint32_t)rint((turns - floor(turns)) * two_to(PHASE_BITS));
        beat->phases[lane][n] = (uint16_t)(steps % (1u << PHASE_BITS));
    }
#endif
#if THZDET_HAS_TRACKING
    for (int n = 0; call->options.pilots && n < TX; n++)
        beat->pilots[lane][n] = (uint8_t)thzdet_pilot_code(call->options.pilots + 2 * (vector * TX + n));
#endif
}

static void send_beat(model_state *model, size_t index)
{
    const model_call *call = &model->call;
    const size_t place = index % packet_beats(call);
    uint8_t bytes[THZDET_IN_BYTES];
    thzdet_beat_in beat;
    memset(&beat, 0, sizeof beat);
    for (int lane = 0; lane < LANES; lane++) {
        const size_t vector = vector_at(model, index, lane);
        if (vector != NO_VECTOR)
            fill_lane(model, vector, lane, &beat);
    }
    const int ends_packet = place == packet_beats(call) - 1;
#if THZDET_HAS_TRACKING
    beat.restart = index == 0;
#endif
#if THZDET_HAS_PAIRED
    const int in_last_packet = index / packet_beats(call) == packets_of(call) - 1;
    beat.release = call->is_ofdm ? in_last_packet : ends_packet;
#endif
    thzdet_pack(&beat, bytes);
    thzdet_simulation_send(model->simulation, bytes, ends_packet, call->is_ofdm ? (int)place : 0);
}

/* ---- Out ---- */

static void store_lane(const model_state *model, size_t vector, int lane, const thzdet_beat_out *beat)
{
    const model_call *call = &model->call;
    for (int symbol = 0; symbol < SYMBOLS; symbol++) {
        const size_t first = (vector * SYMBOLS + symbol) * LABEL_BITS;
        const int label = beat->labels[lane][stream_of[symbol]][antenna_of[symbol]];
        for (int bit = 0; call->bits && bit < LABEL_BITS; bit++)
            call->bits[first + bit] = label >> (LABEL_BITS - 1 - bit) & 1;
#if THZDET_HAS_SOFT
        const int16_t *words = beat->llrs[lane][stream_of[symbol]][antenna_of[symbol]];
        for (int bit = 0; call->llrs && bit < LABEL_BITS; bit++)
            call->llrs[first + bit] = llr_word(words[bit] * model->frame.llr_scale[symbol]) * two_to(-THZDET_LLR_FRAC);
#endif
    }
}

static void take_beat(void *context, const uint8_t bytes[THZDET_OUT_BYTES])
{
    model_state *model = (model_state *)context;
    thzdet_beat_out beat;
    thzdet_unpack(bytes, &beat);
    for (int lane = 0; lane < LANES; lane++) {
        const size_t vector = vector_at(model, model->frame.results, lane);
        if (vector != NO_VECTOR)
            store_lane(model, vector, lane, &beat);
    }
#if THZDET_HAS_SLOTS
    model->frame.singular |= beat.flags & THZDET_FLAG_SINGULAR;
#endif
    model->frame.results++;
}

/* ---- A call ---- */

static thzdet_status set_loops(model_state *model)
{
#if THZDET_HAS_TRACKING
    const model_call *call = &model->call;
    int gain = call->options.loop_gain ? call->options.loop_gain : USUAL_LOOP_GAIN;
    if (gain < 0 || !call->is_ofdm)
        gain = 0;
    return thzdet_set_loop_gains(&model->bus, (uint32_t)gain, (uint32_t)gain);
#else
    (void)model;
    return THZDET_OK;
#endif
}

/* Plays the frame that starts with this channel. */
static thzdet_status play_frame(model_state *model, size_t first)
{
    const size_t beats = packets_of(&model->call) * packet_beats(&model->call);
    memset(&model->frame, 0, sizeof model->frame);
    model->frame.first = first;
    const thzdet_status status = thzdet_load_frame(model);
    for (size_t beat = 0; status >= THZDET_OK && beat < beats; beat++)
        send_beat(model, beat);
    if (thzdet_simulation_drain(model->simulation))
        return THZDET_ERROR_TIMEOUT;
    return model->frame.singular ? THZDET_WARNING_SINGULAR : status;
}

/* Plays all frames, up to the first error. Without one, the first warning counts. */
static thzdet_status play(model_state *model)
{
    thzdet_status found = thzdet_report(model, THZDET_OK, thzdet_status_text(THZDET_OK));
    for (size_t first = 0; found >= THZDET_OK && first < model->call.channels; first += model->call.frame_channels) {
        const thzdet_status status = play_frame(model, first);
        const char *failure = thzdet_simulation_drain(model->simulation);
        if (status < THZDET_OK || (status > THZDET_OK && found == THZDET_OK))
            found = thzdet_report_channel(model, status, first, failure ? failure : thzdet_status_text(status));
    }
    return found;
}

int thzdet_model_detect(void *handle, int channels, int vectors, const double *H, const double *y,
                        const double *noise_var, const thzdet_model_options *options, unsigned char *bits,
                        double *llrs)
{
    model_state *model = (model_state *)handle;
    if (!model)
        return THZDET_ERROR_ARGUMENT;
    model_call *call = &model->call;
    memset(call, 0, sizeof *call);
    call->channels = channels > 0 ? (size_t)channels : 0;
    call->vectors = vectors > 0 ? (size_t)vectors : 0;
    call->H = (const thzdet_complex *)H;
    call->y = (const thzdet_complex *)y;
    call->noise_var = noise_var;
    call->bits = bits;
    call->llrs = llrs;
    if (options)
        call->options = *options;

    thzdet_status status = thzdet_check_call(model);
    if (status == THZDET_OK)
        status = thzdet_start_call(model);
    if (status == THZDET_OK)
        status = set_loops(model);
    return status == THZDET_OK ? play(model) : status;
}

/* ---- The handle ---- */

void thzdet_model_describe(thzdet_model_shape *shape)
{
    shape->rx = RX;
    shape->tx = TX;
    shape->symbols = SYMBOLS;
    shape->bits = LABEL_BITS;
    shape->soft = THZDET_HAS_SOFT;
    shape->tones = TONES;
    shape->tracking = THZDET_HAS_TRACKING;
}

void *thzdet_model_open(void)
{
    model_state *model = (model_state *)calloc(1, sizeof *model);
    if (!model)
        return NULL;
    model->simulation = thzdet_simulation_open(take_beat, model);
    model->bus = thzdet_simulation_bus(model->simulation);
    if (model->simulation && thzdet_check(&model->bus) == THZDET_OK)
        return model;
    thzdet_model_close(model);
    return NULL;
}

void thzdet_model_close(void *handle)
{
    model_state *model = (model_state *)handle;
    if (model)
        thzdet_simulation_close(model->simulation);
    free(model);
}

const char *thzdet_model_message(void *handle)
{
    const model_state *model = (const model_state *)handle;
    return model ? model->message : "no model is open";
}

unsigned int thzdet_model_read(void *handle, unsigned int address)
{
    const model_state *model = (const model_state *)handle;
    return model ? model->bus.read(model->bus.context, address) : 0;
}
