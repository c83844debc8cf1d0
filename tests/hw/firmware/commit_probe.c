/* Runs each kind of commit through the driver and the Verilog. Every beat has the same samples, and the two channels
 * are H and -H. So a result prints as + or -, for the channel that it saw. A status prints in brackets. */
#include <stdio.h>

#include "thzdet_simulation.h"

#define SAMPLE 0.7

static thzdet_simulation *core;
static thzdet_bus bus;
static thzdet_coefficients plus, minus;

static void print_result(void *context, const uint8_t bytes[THZDET_OUT_BYTES])
{
    thzdet_beat_out beat;
    (void)context;
    thzdet_unpack(bytes, &beat);
    putchar(beat.labels[0][0][0] >> (THZDET_LABEL_BITS - 1) ? '-' : '+');
}

static void prepare(double sign, thzdet_coefficients *coefficients)
{
    thzdet_complex H[THZDET_RX][THZDET_TX] = {{{0, 0}}};
    thzdet_channel channel = {0};
    for (int n = 0; n < THZDET_TX; n++)
        H[n][n].re = sign;
    channel.H = H[0];
    channel.noise_var = 0.01;
    thzdet_prepare(&channel, coefficients);
}

/* The last of the beats may end a packet. */
static void send(int count, int ends_packet)
{
    const thzdet_complex sample = {SAMPLE, SAMPLE};
    thzdet_beat_in beat = {0};
    uint8_t bytes[THZDET_IN_BYTES];
    thzdet_quantise(sample, plus.y_gain, beat.y[0][0]);
    thzdet_pack(&beat, bytes);
    for (int k = 1; k <= count; k++)
        thzdet_simulation_send(core, bytes, ends_packet && k == count, 0);
    const char *failure = thzdet_simulation_drain(core);
    printf("%s", failure ? failure : "");
}

static void commit(const thzdet_coefficients *coefficients, uint32_t when, uint32_t beat)
{
    const thzdet_status written = coefficients ? thzdet_write_tables(&bus, coefficients) : THZDET_OK;
    printf("\n[%d]", written == THZDET_OK ? thzdet_commit(&bus, when, beat) : written);
}

int main(void)
{
    core = thzdet_simulation_open(print_result, NULL);
    bus = thzdet_simulation_bus(core);
    prepare(1, &plus);
    prepare(-1, &minus);

    commit(&plus, THZDET_COMMIT_NEXT_BEAT, 0);
    send(2, 1);
    commit(&minus, THZDET_COMMIT_AT_BEAT, 5);
    send(5, 0);
    commit(&plus, THZDET_COMMIT_NEXT_PACKET, 0);
    send(2, 1);
    send(2, 1);
    commit(&minus, THZDET_COMMIT_AT_BEAT, 3); /* It has passed. */
    send(2, 1);
    commit(&plus, THZDET_COMMIT_AT_BEAT, 15);
    send(1, 1);
    commit(&plus, THZDET_COMMIT_NEXT_BEAT, 0); /* The commit before still waits. */
    commit(NULL, THZDET_COMMIT_CANCEL, 0);
    send(4, 1);
    thzdet_simulation_close(core);
    return 0;
}
