/* The C model of thzdet_core: its firmware, and its Verilog in Verilator, from H, y and the noise to bits and LLRs.
 *
 * This header needs no other, so that MATLAB's loadlibrary can read it. Arrays are in C's order, with the last
 * index running fastest, and a complex number is two doubles, the real part first.
 */
#ifndef THZDET_MODEL_H
#define THZDET_MODEL_H

#ifdef __cplusplus
extern "C" {
#endif

/* The sizes of the arrays, and what the core can do. */
typedef struct {
    int rx, tx;
    int symbols;  /* In a vector. With several streams, those of stream 1 come first. */
    int bits;     /* In a symbol, mapped as in 3GPP TS 38.211. */
    int soft;     /* Whether it gives LLRs. */
    int tones;    /* The channels that it takes at a time, one for each tone of a band; or 0 if it has no tones. */
    int tracking; /* Whether it has loops that follow the oscillators. */
} thzdet_model_shape;

/* What only some calls need. Start from all zeros. An option that the core lacks is an error. */
typedef struct {
    /* The gain from y to the input word, if the receiver has set it. Otherwise each channel or band gets the gain
     * that suits it; or, in a core with slots, all get the one that suits them all. */
    double y_gain;
    /* Which of the design's detectors, counted from 1. The default is the last. */
    int detector;
    /* Complex [channels][rx][rx]: E[n n^H], in place of noise_var. Not for a core with slots. */
    const double *noise_cov;
    /* [channels][vectors][symbols][bits]: a-priori LLRs. */
    const double *priors;
    /* [channels][vectors][tx]: the radians by which each layer is turned, for a core with `phases`. */
    const double *phases;

    /* A core with tracking takes frames. Each run of `tones` channels is one, a channel's vectors are its OFDM
     * symbols, and the loops start anew with each frame. A core with tones knows their number. One with slots
     * must be told it, and otherwise detects each channel by itself, with its loops stopped. */
    int tones;
    /* Complex [channels][vectors][tx]: 0 for data, and for a pilot a value of size 1 at a multiple of 45 degrees. */
    const double *pilots;
    /* In 32nds. 0 stands for the gain after a reset, and -1 stops the loops. */
    int loop_gain;
} thzdet_model_options;

void thzdet_model_describe(thzdet_model_shape *shape);

/* A core that has just been reset. It is NULL without memory, or if the Verilog is of another design.
 * Models share nothing, so each thread may have its own. */
void *thzdet_model_open(void);
void thzdet_model_close(void *model);

/* Detects y = H x + n, for several channels that have the same number of vectors.
 *
 *   H          complex [channels][rx][tx]
 *   y          complex [channels][vectors][rx]
 *   noise_var  [channels]: the variance of one complex sample of n
 *   options    or NULL
 *   bits       [channels][vectors][symbols][bits]: 0 or 1; or NULL
 *   llrs       the same shape: ln(P1/P0), in the steps and the range of the core's word; or NULL
 *
 * It returns a thzdet_status of thzdet.h: 0, or 1 if all went well but for a singular channel. After an error, which
 * is negative, the results are incomplete. A core that hangs gives -8, and so does every later call on that model. */
int thzdet_model_detect(void *model, int channels, int vectors, const double *H, const double *y,
                        const double *noise_var, const thzdet_model_options *options, unsigned char *bits,
                        double *llrs);

/* What the last detection's status means, and which channel it is about, counted from 0. */
const char *thzdet_model_message(void *model);

/* The register at an address from thzdet_regs.h, such as a counter of saturations. It is 0 if there is none. */
unsigned int thzdet_model_read(void *model, unsigned int address);

#ifdef __cplusplus
}
#endif

#endif
