/* Takes channels and samples from text files through the firmware and the Verilog of thzdet_core.
 *
 *     ./thzdet_example H.txt y.txt NOISE_VAR [pilots.txt [TONES]] > llr.txt
 *
 * The files hold complex numbers as pairs, the real part first, with white space or commas between all numbers.
 * H.txt has each channel's matrix, row by row. y.txt has the vectors of channel 0, then as many of each other.
 * NOISE_VAR is the variance of one complex sample of the noise. thzdet_model.h explains pilots and tones.
 * It prints a line for each vector, with its LLRs; or with its bits, if the core has no LLRs.
 */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "thzdet_model.h"

typedef struct {
    double *values;
    size_t count;
} numbers;

static void fail(const char *subject, const char *fault)
{
    fprintf(stderr, "error: %s: %s\n", subject, fault);
    exit(EXIT_FAILURE);
}

static void *resized(void *memory, size_t bytes)
{
    memory = realloc(memory, bytes);
    if (!memory)
        fail("memory", "there is too little; use smaller files");
    return memory;
}

static numbers read_numbers(const char *name)
{
    numbers found = {NULL, 0};
    size_t room = 0;
    double value;
    FILE *file = fopen(name, "r");
    if (!file)
        fail(name, "cannot open it");
    while (fscanf(file, "%lf ,", &value) == 1) {
        if (found.count == room) {
            room = 2 * room + 1;
            found.values = (double *)resized(found.values, room * sizeof value);
        }
        found.values[found.count++] = value;
    }
    if (!feof(file))
        fail(name, "it must hold only real numbers; write a complex one as two");
    fclose(file);
    return found;
}

/* How many items of `size` complex numbers a file holds. */
static int count_of(numbers given, size_t size, const char *name, const char *item)
{
    const size_t count = given.count / (2 * size);
    if (count < 1 || count > INT_MAX || given.count % (2 * size)) {
        fprintf(stderr, "error: %s has %zu numbers; give %zu for %s\n", name, given.count, 2 * size, item);
        exit(EXIT_FAILURE);
    }
    return (int)count;
}

static double number_of(const char *text, const char *name)
{
    char *end;
    const double value = strtod(text, &end);
    if (end == text || *end)
        fail(name, "it must be a number");
    return value;
}

/* The options from the arguments that follow NOISE_VAR, for so many `symbols` in all. */
static thzdet_model_options options_of(int count, char **arguments, size_t symbols)
{
    thzdet_model_options options = {0};
    if (count > 0) {
        const numbers pilots = read_numbers(arguments[0]);
        if (pilots.count != 2 * symbols)
            fail(arguments[0], "it needs a complex number for each layer of each vector");
        options.pilots = pilots.values;
    }
    if (count > 1) {
        const double tones = number_of(arguments[1], "TONES");
        if (!(tones >= 1 && tones <= INT_MAX) || tones != (int)tones)
            fail("TONES", "it must be a whole number, from 1");
        options.tones = (int)tones;
    }
    return options;
}

int main(int argc, char **argv)
{
    if (argc < 4 || argc > 6) {
        fprintf(stderr, "usage: %s H.txt y.txt NOISE_VAR [pilots.txt [TONES]]\n", argv[0]);
        return EXIT_FAILURE;
    }
    thzdet_model_shape core;
    thzdet_model_describe(&core);
    const numbers H = read_numbers(argv[1]);
    const numbers y = read_numbers(argv[2]);
    const int channels = count_of(H, (size_t)core.rx * core.tx, argv[1], "each channel");
    const int vectors = count_of(y, (size_t)channels * core.rx, argv[2], "each round of one vector a channel");
    const size_t all_vectors = (size_t)channels * vectors;
    const thzdet_model_options options = options_of(argc - 4, argv + 4, all_vectors * core.tx);
    double *noise_var = (double *)resized(NULL, channels * sizeof(double));
    for (int channel = 0; channel < channels; channel++)
        noise_var[channel] = number_of(argv[3], "NOISE_VAR");

    const size_t width = (size_t)core.symbols * core.bits;
    unsigned char *bits = (unsigned char *)resized(NULL, all_vectors * width);
    double *llrs = core.soft ? (double *)resized(NULL, all_vectors * width * sizeof(double)) : NULL;

    void *model = thzdet_model_open();
    if (!model)
        fail("the model", "it did not open; export the core again, and run make");
    const int status =
        thzdet_model_detect(model, channels, vectors, H.values, y.values, noise_var, &options, bits, llrs);
    if (status != 0)
        fprintf(stderr, "%s: %s\n", status < 0 ? "error" : "warning", thzdet_model_message(model));
    thzdet_model_close(model);

    for (size_t k = 0; status >= 0 && k < all_vectors * width; k++)
        printf("%.17g%c", llrs ? llrs[k] : bits[k], (k + 1) % width ? ' ' : '\n');
    if (fflush(stdout) != 0 || ferror(stdout))
        fail("the output", "cannot write it");
    free(llrs);
    free(bits);
    free(noise_var);
    free((void *)options.pilots);
    free(y.values);
    free(H.values);
    return status < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
