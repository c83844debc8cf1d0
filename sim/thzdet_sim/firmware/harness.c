/* Runs thzdet_prepare and thzdet_load on the channels that come on stdin. runner.py has the other end.
 * Every number in either direction is a double. */
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "thzdet.h"

#if THZDET_HAS_TONES
#define TONES THZDET_TONES
#else
#define TONES 1
#endif
#define STACK_BYTES (16u << 20)
#define PAINT 0xA5

typedef struct {
    double count, rx, tx, detector, streams, coloured, renew, writes, passes;
    double antennas[THZDET_STREAMS], powers[THZDET_STREAMS];
} settings;

static settings given;
static size_t count;
static thzdet_channel *channels;
static thzdet_coefficients found[2]; /* Channels take turns, so that each can renew the one before. */

static void *allocated(size_t items, size_t size)
{
    void *memory = calloc(items, size);
    if (!memory)
        exit(EXIT_FAILURE);
    return memory;
}

static void receive(void *values, size_t bytes)
{
    if (fread(values, 1, bytes, stdin) != bytes)
        exit(EXIT_FAILURE);
}

/* Each array has an allocation of its own, so that the address sanitiser sees a read beyond it. */
static void *received(double doubles)
{
    void *values = allocated((size_t)doubles, sizeof(double));
    receive(values, (size_t)doubles * sizeof(double));
    return values;
}

static void emit(double value) { fwrite(&value, sizeof value, 1, stdout); }

static void receive_channel(thzdet_channel *channel)
{
    channel->rx = (int)given.rx;
    channel->tx = (int)given.tx;
    channel->detector = (int)given.detector;
    channel->streams = (int)given.streams;
    for (size_t stream = 0; stream < THZDET_STREAMS; stream++) {
        channel->antennas[stream] = (uint32_t)given.antennas[stream];
        channel->powers[stream] = given.powers[stream];
    }
    receive(&channel->y_gain, sizeof(double));
    channel->H = received(2 * TONES * given.rx * given.tx);
    if (given.coloured)
        channel->noise_cov = received(2 * TONES * given.rx * given.rx);
    else
#if THZDET_HAS_TONES
        channel->tone_noise_var = received(TONES);
    if (given.renew && channel > channels)
        channel->previous = &found[(channel - channels - 1) % 2];
#else
        receive(&channel->noise_var, sizeof(double));
#endif
}

static thzdet_status prepare(size_t index) { return thzdet_prepare(&channels[index], &found[index % 2]); }

static uint32_t read_idle(void *context, uint32_t address)
{
    (void)context, (void)address;
    return 0;
}

static void emit_write(void *written, uint32_t address, uint32_t data)
{
    ++*(double *)written;
    emit(address);
    emit(data);
}

static void emit_marks(const void *marks)
{
    for (size_t tone = 0; tone < TONES; tone++)
        emit(((const uint8_t *)marks)[tone]);
}

static void emit_result(size_t index, double seconds, double stack)
{
    const thzdet_coefficients *own = &found[index % 2];
    double written = 0;
    const thzdet_bus bus = {read_idle, emit_write, &written, 0};
    emit(prepare(index));
    emit(seconds);
    emit(stack);
    emit(own->y_gain);
    fwrite(own->llr_scale, sizeof own->llr_scale, 1, stdout);
    emit_marks(&own->regularised);
    emit_marks(&own->singular);
    emit_marks(&own->limited);
#if THZDET_HAS_TONES
    fwrite(own->fit_loss_db, sizeof own->fit_loss_db, 1, stdout);
#else
    emit(0);
#endif
    thzdet_load(&bus, own);
    while (written < given.writes)
        emit_write(&written, 0, 0);
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

/* Each channel's least time leaves out interruptions. A pass takes all channels in turn, as a receiver would. */
static void time_channels(double *seconds)
{
    for (int pass = 0; pass < given.passes; pass++) {
        for (size_t index = 0; index < count; index++) {
            const double start = now();
            prepare(index);
            const double taken = now() - start;
            if (pass == 0 || taken < seconds[index])
                seconds[index] = taken;
        }
    }
}

static void *prepare_all(void *frame)
{
    *(void **)frame = __builtin_frame_address(0);
    for (size_t index = 0; index < count; index++)
        prepare(index);
    return NULL;
}

/* Runs all channels on a painted stack, and finds how deep the paint was touched. */
static double stack_bytes(void)
{
    void *stack, *frame;
    pthread_attr_t attributes;
    pthread_t thread;
    if (posix_memalign(&stack, STACK_BYTES, STACK_BYTES) || pthread_attr_init(&attributes))
        exit(EXIT_FAILURE);
    unsigned char *deepest = memset(stack, PAINT, STACK_BYTES);
    if (pthread_attr_setstack(&attributes, stack, STACK_BYTES) ||
        pthread_create(&thread, &attributes, prepare_all, &frame) || pthread_join(thread, NULL))
        exit(EXIT_FAILURE);
    while (*deepest == PAINT)
        deepest++;
    return (double)((unsigned char *)frame - deepest);
}

int main(void)
{
    static double *seconds;
    receive(&given, sizeof given);
    count = (size_t)given.count;
    channels = allocated(count, sizeof *channels);
    seconds = allocated(count, sizeof *seconds);
    for (size_t index = 0; index < count; index++)
        receive_channel(&channels[index]);
    time_channels(seconds);
    const double stack = given.passes ? stack_bytes() : 0;
    for (size_t index = 0; index < count; index++)
        emit_result(index, seconds[index], stack);
    return EXIT_SUCCESS;
}
