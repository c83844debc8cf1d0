/* The ports of thzdet_core in Verilator, a transfer at a time. It is private to the C model.
 *
 * Each call runs the clock until its transfer is over. Once the core has failed, calls do nothing, and reads give 0.
 */
#ifndef THZDET_SIMULATION_H
#define THZDET_SIMULATION_H

#include "thzdet.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct thzdet_simulation thzdet_simulation;

/* Is called with each output beat, in order. */
typedef void (*thzdet_sink)(void *context, const uint8_t beat[THZDET_OUT_BYTES]);

/* A core after its reset, or NULL. */
thzdet_simulation *thzdet_simulation_open(thzdet_sink sink, void *context);
void thzdet_simulation_close(thzdet_simulation *simulation);

/* Its registers, as the driver takes them. */
thzdet_bus thzdet_simulation_bus(thzdet_simulation *simulation);

/* A beat of samples. Only a core with slots takes the `slot`. */
void thzdet_simulation_send(thzdet_simulation *simulation, const uint8_t beat[THZDET_IN_BYTES], int last, int slot);

#if THZDET_HAS_SLOTS
void thzdet_simulation_send_channel(thzdet_simulation *simulation, const uint8_t beat[THZDET_CHANNEL_BYTES],
                                    int last, int slot);
#endif

/* Runs until every beat has had its result. Returns NULL, or how the core has failed. */
const char *thzdet_simulation_drain(thzdet_simulation *simulation);

#ifdef __cplusplus
}
#endif

#endif
