/* The C library of thzdet_core: the host's step, which turns a channel into coefficients, and a driver.
 *
 * It is C99, and builds as C++ too. It uses no heap, keeps no state, and needs only libm. Do not build it with
 * -ffast-math, which removes the checks for NaN. Only the calls that this core has are declared.
 *
 * Call thzdet_check once. Then, unless the core has slots, thzdet_prepare and thzdet_load for each channel.
 */
#ifndef THZDET_H
#define THZDET_H

#include <stdint.h>

#include "thzdet_design.h"
#include "thzdet_regs.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Laid out like C's double complex and C++'s std::complex<double>. */
typedef struct {
    double re, im;
} thzdet_complex;

/* What a call came to. Only errors are negative. */
typedef enum {
    THZDET_OK = 0,
    THZDET_WARNING_SINGULAR = 1,  /* H has no inverse, or is 0. It loads, but some symbols mean little. */
    THZDET_WARNING_LATE = 2,      /* The beat that a commit named had passed. */
    THZDET_ERROR_ARGUMENT = -1,   /* A size, a detector, a stream or a value that this core does not take. */
    THZDET_ERROR_NOT_FINITE = -2, /* A NaN or an infinity. */
    THZDET_ERROR_NOISE = -3,      /* A negative variance, or a covariance that is not Hermitian and definite. */
    THZDET_ERROR_RANGE = -4,      /* H, y_gain or the powers are too large or too small to compute with. */
    THZDET_ERROR_UNPREPARED = -5, /* The coefficients are not from a thzdet_prepare that succeeded. */
    THZDET_ERROR_IDENTITY = -6,   /* No core with this register map answers on the bus. */
    THZDET_ERROR_DESIGN = -7,     /* The core is of another design than this library. */
    THZDET_ERROR_TIMEOUT = -8     /* The core was still busy after max_polls reads. */
} thzdet_status;

/* A few words for a log. */
const char *thzdet_status_text(thzdet_status status);

/* ---- The host's step ---- */

#if !THZDET_HAS_SLOTS
/* All that the core and its user need for one channel. */
typedef struct {
    /* Multiply y by this before it is rounded to the input word. thzdet_quantise does both. */
    double y_gain;
    /* A true LLR is the core's times this. There is one for each symbol that is sent, stream 1 first. */
    double llr_scale[THZDET_STREAMS * THZDET_TX];
#if THZDET_HAS_TONES
    double fit_loss_db[THZDET_TONES]; /* The SINR that a tone loses against a perfectly tuned link. */
    uint8_t regularised[THZDET_TONES], singular[THZDET_TONES], limited[THZDET_TONES];
    thzdet_tables tables[THZDET_GROUPS];
#else
    uint8_t regularised; /* H was too ill-conditioned for the word lengths, and was regularised to fit. */
    uint8_t singular;    /* H has no inverse. */
    uint8_t limited;     /* Quantisation, and not the noise, decides the errors. */
    thzdet_tables tables;
#endif
    uint8_t ready; /* Whether thzdet_prepare succeeded. Nothing else is ever written to the core. */
} thzdet_coefficients;

/* y = H x + n, where a stream's x is the root of its power times symbols of energy 1.
 * Start from all zeros, which stand for the design's own settings, and give H and the noise. */
typedef struct {
    /* rx rows of tx entries. A core with tones takes one such matrix for each tone. */
    const thzdet_complex *H;
    /* H may be smaller than the core. It then has the first receive and the last transmit antennas. */
    int rx, tx;
    /* The variance of one complex sample of n. */
    double noise_var;
    /* If set, E[n n^H] in place of that: rx rows of rx entries, for each tone if there are any. */
    const thzdet_complex *noise_cov;
    /* The gain from y to the input word, if the receiver has set it. Otherwise the one that suits H is chosen. */
    double y_gain;
    /* One of THZDET_DETECTOR_*, which count from 1, unlike the register MODE. 0 stands for the last. */
    int detector;
    /* How many streams are sent, if not the design's. Then give the next two as well. */
    int streams;
    /* For each stream, bit n says that it uses column n of H. All use the last. */
    uint32_t antennas[THZDET_STREAMS];
    /* In rising order. */
    double powers[THZDET_STREAMS];
#if THZDET_HAS_TONES
    /* If set, a variance for each tone in place of noise_var. */
    const double *tone_noise_var;
    /* To renew a running core, the coefficients that it has, which must not be where the new ones go.
     * The new ones then keep their phases and their y_gain, and the loops stay locked. */
    const thzdet_coefficients *previous;
#endif
} thzdet_channel;

/* Turns a channel into coefficients, in bounded time on any input. After an error they cannot be loaded. */
thzdet_status thzdet_prepare(const thzdet_channel *channel, thzdet_coefficients *coefficients);
#endif

/* ---- The registers ---- */

/* How to reach the core's registers. Addresses are in bytes, from the core's base. */
typedef struct {
    uint32_t (*read)(void *context, uint32_t address);
    void (*write)(void *context, uint32_t address, uint32_t data);
    void *context;
    uint32_t max_polls; /* The most reads of STATUS in one wait. 0 stands for THZDET_DEFAULT_POLLS. */
} thzdet_bus;

#define THZDET_DEFAULT_POLLS 1000000u

/* Whether the core on this bus is the one that this library was exported with. Call it first. */
thzdet_status thzdet_check(const thzdet_bus *bus);

/* Waits until the core can take another channel. With banks, that needs the last commit's beat to have come. */
thzdet_status thzdet_wait(const thzdet_bus *bus);

#if !THZDET_HAS_SLOTS
/* Waits, writes a channel, and commits it to the next beat. With tones, it stores each group in turn. */
thzdet_status thzdet_load(const thzdet_bus *bus, const thzdet_coefficients *coefficients);
#endif

#if THZDET_HAS_BANKS
/* The two halves of thzdet_load. `when` is one of THZDET_COMMIT_*, and only AT_BEAT reads `beat`.
 * To replace a channel that no beat has used yet, commit CANCEL first. Otherwise these wait for that beat. */
thzdet_status thzdet_write_tables(const thzdet_bus *bus, const thzdet_coefficients *coefficients);
thzdet_status thzdet_commit(const thzdet_bus *bus, uint32_t when, uint32_t beat);
#endif

/* Reads every counter, as the datasheet describes them. */
void thzdet_read_counters(const thzdet_bus *bus, thzdet_counters *counters);
/* Clears all but `beats`. */
void thzdet_clear_counters(const thzdet_bus *bus);

#if THZDET_HAS_LLR_SCALING
/* Sets the factor on every LLR to the nearest that the core has. A negative one makes a positive LLR mean 0. */
thzdet_status thzdet_set_llr_scale(const thzdet_bus *bus, double factor);
#endif

#if THZDET_HAS_TRACKING
typedef struct {
    int locked;
    double layer_phases[THZDET_TX]; /* The radians by which each is turned back, from -pi to pi. */
#if THZDET_HAS_ANTENNA_LOOPS
    double antenna_phases[THZDET_RX];
#endif
} thzdet_loops;

/* The gains are in 32nds, and 0 stops the loops. A core without loops for its antennas ignores the second. */
thzdet_status thzdet_set_loop_gains(const thzdet_bus *bus, uint32_t layers, uint32_t antennas);
void thzdet_read_loops(const thzdet_bus *bus, thzdet_loops *loops);
#endif

/* ---- The streams. A beat's bytes are its TDATA, the lowest first. ---- */

/* An input beat, which has a vector in each lane. Start from all zeros. */
typedef struct {
    int32_t y[THZDET_LANES][THZDET_RX][2]; /* From thzdet_quantise. */
#if THZDET_HAS_PRIORS
    int16_t priors[THZDET_LANES][THZDET_TX][THZDET_LABEL_BITS]; /* In steps of 2^-THZDET_LLR_FRAC. */
#endif
#if THZDET_HAS_PHASES
    uint16_t phases[THZDET_LANES][THZDET_TX]; /* In steps of 2^-THZDET_PHASE_BITS of a turn. */
#endif
#if THZDET_HAS_TRACKING
    uint8_t pilots[THZDET_LANES][THZDET_TX]; /* 0 for data, or 8 + k for a pilot at k times 45 degrees. */
    uint8_t restart;                         /* Starts the loops anew. */
#endif
#if THZDET_HAS_PAIRED
    uint8_t release; /* Marks a channel's last beat, which frees its slot. */
#endif
} thzdet_beat_in;

/* An output beat. */
typedef struct {
    uint8_t labels[THZDET_LANES][THZDET_STREAMS][THZDET_TX]; /* A symbol's first bit is the highest. */
#if THZDET_HAS_SOFT
    /* In steps of 2^-THZDET_LLR_FRAC, a symbol's first bit first. */
    int16_t llrs[THZDET_LANES][THZDET_STREAMS][THZDET_TX][THZDET_LABEL_BITS];
#endif
#if THZDET_HAS_EQUALISED
    int16_t symbols[THZDET_LANES][THZDET_TX][2]; /* In steps of 2^-THZDET_SYMBOL_FRAC. */
    int8_t variances[THZDET_LANES][THZDET_TX];   /* In half decibels. */
#endif
#if THZDET_HAS_REPORTS
    int8_t sinr[THZDET_TX];      /* In half decibels. */
    uint8_t marks[THZDET_LANES]; /* THZDET_MARK_* */
#endif
#if THZDET_HAS_SLOTS || THZDET_HAS_TRACKING
    uint8_t flags; /* THZDET_FLAG_* */
#endif
} thzdet_beat_out;

/* A sample times y_gain, rounded and clipped to the input word. The real part comes first. */
void thzdet_quantise(thzdet_complex sample, double y_gain, int32_t word[2]);

void thzdet_pack(const thzdet_beat_in *beat, uint8_t bytes[THZDET_IN_BYTES]);
void thzdet_unpack(const uint8_t bytes[THZDET_OUT_BYTES], thzdet_beat_out *beat);

#if THZDET_HAS_SLOTS
/* A channel for a core that decomposes it itself. */
typedef struct {
    int layers;                               /* How many entries of columns and bits are in use. */
    int32_t columns[THZDET_TX][THZDET_RX][2]; /* From thzdet_quantise, of H for symbols of energy 1. */
    uint8_t bits[THZDET_TX];                  /* Of each layer's symbols. */
    uint64_t noise;                           /* The variance of a sample, times y_gain squared. */
    int detector;                             /* One of THZDET_DETECTOR_*, or 0 for the last. */
} thzdet_estimate;

/* A packet of `layers` beats for the channel port. The last takes TLAST. */
thzdet_status thzdet_pack_channel(const thzdet_estimate *estimate, uint8_t beats[][THZDET_CHANNEL_BYTES]);
#endif

#if THZDET_HAS_WHITENING
/* The noise's covariance, as the sum of these vectors' outer products and a loading on the diagonal.
 * They have the units of a channel's columns and of its noise. */
typedef struct {
    int count;
    int32_t vectors[THZDET_INTERFERENCE_BEATS][THZDET_RX][2];
    uint64_t loading;
} thzdet_interference;

/* A packet of `count` beats for the channel port. The last takes TLAST. */
thzdet_status thzdet_pack_interference(const thzdet_interference *interference,
                                       uint8_t beats[][THZDET_CHANNEL_BYTES]);
#endif

#ifdef __cplusplus
}
#endif

#endif
