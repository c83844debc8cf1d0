/* The driver's side of the streams. Fields follow each other from bit 0, as the datasheet lists them. */
#include <string.h>

#include "thzdet.h"
#include "thzdet_arithmetic.h"
#include "thzdet_constants.h"

#define BYTE 8
#define WHOLE_BYTES(bits) (((bits) + BYTE - 1) / BYTE * BYTE)

/* Puts the low `bits` of a value at bit `*at` of bytes that were 0, and moves on. */
static void put_bits(uint8_t *bytes, int *at, int64_t value, int bits)
{
    uint64_t rest = (uint64_t)value;
    while (bits > 0) {
        const int offset = *at % BYTE;
        const int taken = bits < BYTE - offset ? bits : BYTE - offset;
        bytes[*at / BYTE] |= (uint8_t)((rest & ((1u << taken) - 1)) << offset);
        rest >>= taken;
        *at += taken;
        bits -= taken;
    }
}

/* Takes a field of up to 16 bits from bit `*at`, and moves on. */
static int32_t take_unsigned(const uint8_t *bytes, int *at, int bits)
{
    uint32_t window = 0;
    for (int byte = (*at + bits - 1) / BYTE; byte >= *at / BYTE; byte--)
        window = window << BYTE | bytes[byte];
    window >>= *at % BYTE;
    *at += bits;
    return (int32_t)(window & (((uint32_t)1 << bits) - 1));
}

#if THZDET_HAS_SOFT || THZDET_HAS_EQUALISED || THZDET_HAS_REPORTS
static int32_t take_signed(const uint8_t *bytes, int *at, int bits)
{
    const int32_t sign = (int32_t)1 << (bits - 1);
    return (take_unsigned(bytes, at, bits) ^ sign) - sign;
}
#endif

/* A sample for each receive antenna. */
static void put_vector(uint8_t *bytes, int *at, const int32_t vector[RX][2])
{
    for (int m = 0; m < RX; m++)
        for (int part = 0; part < 2; part++)
            put_bits(bytes, at, vector[m][part], WHOLE_BYTES(Y_BITS));
}

void thzdet_quantise(thzdet_complex sample, double y_gain, int32_t word[2])
{
    /* Unlike a coefficient, a sample may take its word's most negative value. */
    const double top = top_of(Y_BITS);
    word[0] = round_within(sample.re * y_gain, -top - 1, top);
    word[1] = round_within(sample.im * y_gain, -top - 1, top);
}

#define FOR_EACH_LAYER(lane, n)              \
    for (int lane = 0; lane < LANES; lane++) \
        for (int n = 0; n < TX; n++)

#define FOR_EACH_SYMBOL(lane, stream, n)                 \
    for (int lane = 0; lane < LANES; lane++)             \
        for (int stream = 0; stream < STREAMS; stream++) \
            for (int n = 0; n < TX; n++)

void thzdet_pack(const thzdet_beat_in *beat, uint8_t bytes[THZDET_IN_BYTES])
{
    int at = 0;
    memset(bytes, 0, THZDET_IN_BYTES);
    for (int lane = 0; lane < LANES; lane++)
        put_vector(bytes, &at, beat->y[lane]);
#if THZDET_HAS_PRIORS
    FOR_EACH_LAYER(lane, n)
        for (int bit = 0; bit < LABEL_BITS; bit++)
            put_bits(bytes, &at, beat->priors[lane][n][bit], WHOLE_BYTES(THZDET_LLR_BITS));
#endif
#if THZDET_HAS_PHASES
    FOR_EACH_LAYER(lane, n)
        put_bits(bytes, &at, beat->phases[lane][n], WHOLE_BYTES(PHASE_BITS));
#endif
#if THZDET_HAS_TRACKING
    FOR_EACH_LAYER(lane, n)
        put_bits(bytes, &at, beat->pilots[lane][n], PILOT_BITS);
    at = WHOLE_BYTES(at);
    put_bits(bytes, &at, beat->restart != 0, BYTE);
#endif
#if THZDET_HAS_PAIRED
    put_bits(bytes, &at, beat->release != 0, BYTE);
#endif
}

void thzdet_unpack(const uint8_t bytes[THZDET_OUT_BYTES], thzdet_beat_out *beat)
{
    int at = 0;
    FOR_EACH_SYMBOL(lane, stream, n)
        beat->labels[lane][stream][n] = (uint8_t)take_unsigned(bytes, &at, LABEL_BITS);
    at = WHOLE_BYTES(at);
#if THZDET_HAS_SOFT
    FOR_EACH_SYMBOL(lane, stream, n)
        for (int bit = 0; bit < LABEL_BITS; bit++)
            beat->llrs[lane][stream][n][bit] = (int16_t)take_signed(bytes, &at, WHOLE_BYTES(THZDET_LLR_BITS));
#endif
#if THZDET_HAS_EQUALISED
    FOR_EACH_LAYER(lane, n)
        for (int part = 0; part < 2; part++)
            beat->symbols[lane][n][part] = (int16_t)take_signed(bytes, &at, SYMBOL_BITS);
    FOR_EACH_LAYER(lane, n)
        beat->variances[lane][n] = (int8_t)take_signed(bytes, &at, BYTE);
#endif
#if THZDET_HAS_REPORTS
    for (int n = 0; n < TX; n++)
        beat->sinr[n] = (int8_t)take_signed(bytes, &at, BYTE);
    for (int lane = 0; lane < LANES; lane++)
        beat->marks[lane] = (uint8_t)take_unsigned(bytes, &at, BYTE);
#endif
#if THZDET_HAS_SLOTS || THZDET_HAS_TRACKING
    beat->flags = (uint8_t)take_unsigned(bytes, &at, BYTE);
#endif
}

#if THZDET_HAS_SLOTS
/* Starts a beat of the channel port, and returns the bit after its noise. */
static int put_column(uint8_t *bytes, const int32_t samples[RX][2], uint64_t noise)
{
    int at = 0;
    memset(bytes, 0, THZDET_CHANNEL_BYTES);
    put_vector(bytes, &at, samples);
    put_bits(bytes, &at, (int64_t)noise, WHOLE_BYTES(NOISE_BITS));
    return at;
}

thzdet_status thzdet_pack_channel(const thzdet_estimate *estimate, uint8_t beats[][THZDET_CHANNEL_BYTES])
{
    static const uint8_t modes[DETECTOR_COUNT] = DETECTOR_MODES;
    const int detector = estimate->detector ? estimate->detector : DETECTOR_COUNT;
    if (estimate->layers < 1 || estimate->layers > TX || detector < 1 || detector > DETECTOR_COUNT)
        return THZDET_ERROR_ARGUMENT;
    if (estimate->noise >> NOISE_BITS)
        return THZDET_ERROR_ARGUMENT;
    for (int n = 0; n < estimate->layers; n++)
        if (estimate->bits[n] < AXES || estimate->bits[n] > LABEL_BITS || estimate->bits[n] % AXES)
            return THZDET_ERROR_ARGUMENT;
    for (int n = 0; n < estimate->layers; n++) {
        int at = put_column(beats[n], estimate->columns[n], estimate->noise);
        put_bits(beats[n], &at, estimate->bits[n], BYTE);
        put_bits(beats[n], &at, modes[detector - 1], BYTE);
    }
    return THZDET_OK;
}
#endif

#if THZDET_HAS_WHITENING
thzdet_status thzdet_pack_interference(const thzdet_interference *interference,
                                       uint8_t beats[][THZDET_CHANNEL_BYTES])
{
    if (interference->count < 1 || interference->count > (int)THZDET_INTERFERENCE_BEATS)
        return THZDET_ERROR_ARGUMENT;
    if (interference->loading >> NOISE_BITS)
        return THZDET_ERROR_ARGUMENT;
    for (int k = 0; k < interference->count; k++) {
        put_column(beats[k], interference->vectors[k], interference->loading);
        beats[k][THZDET_INTERFERENCE_BYTE] = 1;
    }
    return THZDET_OK;
}
#endif
