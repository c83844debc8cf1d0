/* Makes the driver's calls that stdin names, on a bus that prints each access. Numbers are whole and decimal. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "thzdet.h"

#define EACH(array, first) for (size_t k = 0; k < sizeof(array) / sizeof(first); k++)
#define TAKE(array, type) EACH(array, type)((type *)&(array))[k] = (type)next()
#define SHOW(array, type) \
    do { \
        printf("\n%s", strchr(#array, '.') + 1); \
        EACH(array, type) printf(" %.17g", (double)((type *)&(array))[k]); \
    } while (0)

static int64_t next(void)
{
    int64_t value;
    if (scanf("%" SCNd64, &value) != 1)
        exit(3);
    return value;
}

static double next_real(void)
{
    double value;
    if (scanf("%lf", &value) != 1)
        exit(3);
    return value;
}

/* Each read takes its answer from stdin. */
static uint32_t bus_read(void *context, uint32_t address)
{
    (void)context;
    printf("\nread %" PRIu32, address);
    return (uint32_t)next();
}

static void bus_write(void *context, uint32_t address, uint32_t data)
{
    (void)context;
    printf("\nwrite %" PRIu32 " %" PRIu32, address, data);
}

static const thzdet_bus bus = {bus_read, bus_write, NULL, 3};
static char call[32];

static int is(const char *name) { return !strcmp(call, name); }
static void show_status(thzdet_status status) { printf("\nstatus %d", status); }

static void show_bytes(const uint8_t *bytes, size_t count)
{
    printf("\nbytes");
    for (size_t k = 0; k < count; k++)
        printf(" %d", bytes[k]);
}

static void pack(void)
{
    thzdet_beat_in in;
    uint8_t bytes[THZDET_IN_BYTES];
    TAKE(in.y, int32_t);
#if THZDET_HAS_PRIORS
    TAKE(in.priors, int16_t);
#endif
#if THZDET_HAS_PHASES
    TAKE(in.phases, uint16_t);
#endif
#if THZDET_HAS_TRACKING
    TAKE(in.pilots, uint8_t);
    TAKE(in.restart, uint8_t);
#endif
#if THZDET_HAS_PAIRED
    TAKE(in.release, uint8_t);
#endif
    thzdet_pack(&in, bytes);
    show_bytes(bytes, sizeof bytes);
}

static void unpack(void)
{
    thzdet_beat_out out;
    uint8_t bytes[THZDET_OUT_BYTES];
    TAKE(bytes, uint8_t);
    thzdet_unpack(bytes, &out);
    SHOW(out.labels, uint8_t);
#if THZDET_HAS_SOFT
    SHOW(out.llrs, int16_t);
#endif
#if THZDET_HAS_EQUALISED
    SHOW(out.symbols, int16_t);
    SHOW(out.variances, int8_t);
#endif
#if THZDET_HAS_REPORTS
    SHOW(out.sinr, int8_t);
    SHOW(out.marks, uint8_t);
#endif
#if THZDET_HAS_SLOTS || THZDET_HAS_TRACKING
    SHOW(out.flags, uint8_t);
#endif
}

static void quantise(void)
{
    struct { int32_t word[2]; } out;
    thzdet_complex sample;
    sample.re = next_real();
    sample.im = next_real();
    thzdet_quantise(sample, next_real(), out.word);
    SHOW(out.word, int32_t);
}

static void packets(void)
{
#if THZDET_HAS_SLOTS
    if (is("channel")) {
        thzdet_estimate estimate;
        uint8_t beats[THZDET_TX][THZDET_CHANNEL_BYTES];
        estimate.layers = (int)next();
        estimate.detector = (int)next();
        estimate.noise = (uint64_t)next();
        TAKE(estimate.bits, uint8_t);
        TAKE(estimate.columns, int32_t);
        const thzdet_status status = thzdet_pack_channel(&estimate, beats);
        show_status(status);
        for (int n = 0; status == THZDET_OK && n < estimate.layers; n++)
            show_bytes(beats[n], sizeof beats[n]);
    }
#endif
#if THZDET_HAS_WHITENING
    if (is("interference")) {
        thzdet_interference packet;
        uint8_t beats[THZDET_INTERFERENCE_BEATS][THZDET_CHANNEL_BYTES];
        packet.count = (int)next();
        packet.loading = (uint64_t)next();
        TAKE(packet.vectors, int32_t);
        const thzdet_status status = thzdet_pack_interference(&packet, beats);
        show_status(status);
        for (int n = 0; status == THZDET_OK && n < packet.count; n++)
            show_bytes(beats[n], sizeof beats[n]);
    }
#endif
}

static void loads(void)
{
#if !THZDET_HAS_SLOTS
    static thzdet_coefficients zeros;
    if (is("load")) {
        TAKE(zeros.ready, uint8_t);
        show_status(thzdet_load(&bus, &zeros));
    }
    if (is("prepare")) {
        static thzdet_complex H[1 << 12] = {{1, 0}};
        thzdet_channel channel;
        memset(&channel, 0, sizeof channel);
        channel.H = next() ? H : NULL;
        TAKE(channel.rx, int);
        TAKE(channel.tx, int);
        TAKE(channel.detector, int);
        TAKE(channel.streams, int);
        TAKE(channel.antennas, uint32_t);
        TAKE(channel.powers, double);
        show_status(thzdet_prepare(&channel, &zeros));
    }
#endif
#if THZDET_HAS_BANKS
    if (is("commit")) {
        const uint32_t when = (uint32_t)next();
        show_status(thzdet_commit(&bus, when, (uint32_t)next()));
    }
#endif
}

static void settings(void)
{
#if THZDET_HAS_LLR_SCALING
    if (is("scale"))
        show_status(thzdet_set_llr_scale(&bus, next_real()));
#endif
#if THZDET_HAS_TRACKING
    if (is("gains")) {
        const uint32_t layers = (uint32_t)next();
        show_status(thzdet_set_loop_gains(&bus, layers, (uint32_t)next()));
    }
    if (is("loops")) {
        thzdet_loops loops;
        thzdet_read_loops(&bus, &loops);
        SHOW(loops.locked, int);
        SHOW(loops.layer_phases, double);
#if THZDET_HAS_ANTENNA_LOOPS
        SHOW(loops.antenna_phases, double);
#endif
    }
#endif
}

int main(void)
{
    while (scanf("%31s", call) == 1) {
        struct { thzdet_counters counters; } out;
        if (is("pack"))
            pack();
        if (is("unpack"))
            unpack();
        if (is("quantise"))
            quantise();
        if (is("check"))
            show_status(thzdet_check(&bus));
        if (is("wait"))
            show_status(thzdet_wait(&bus));
        if (is("clear"))
            thzdet_clear_counters(&bus);
        if (is("counters")) {
            thzdet_read_counters(&bus, &out.counters);
            SHOW(out.counters, uint32_t);
        }
        packets();
        loads();
        settings();
    }
    return 0;
}
