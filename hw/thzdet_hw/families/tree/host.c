/* The host's step for a tree with one stream. thzdet_tree.h explains the terms. */
#include "thzdet_tree.h"

/* This does not compile if the core has other tables than one search's. */
typedef char tables_match[sizeof(tree_tables) == sizeof(thzdet_tables) ? 1 : -1];

thzdet_status thzdet_family_step(const host_job *job, thzdet_coefficients *out)
{
    const int tx = job->link.tx;
    int antennas[TX] = {0};
    host_input input;
    tree_tables tables;
    tree_levels levels;

    /* Step 1, the input word. The noise then counts the rounding of W too, which keeps W small enough to round. */
    const thzdet_status status = thzdet_input_of(job, &job->link, Y_BITS, job->channel->y_gain, CREST, &input);
    if (status != THZDET_OK)
        return status;
    input.noise += thzdet_equaliser_noise(input.energy);
    out->y_gain = input.y_gain;

    /* Steps 2 to 6. */
    for (int n = 0; n < tx; n++)
        antennas[n] = n + TX - tx;
    thzdet_tree_tables(&input, antennas, &tables, &levels, &out->singular);
    thzdet_add_dead_levels(tx, &tables);
    memcpy(&out->tables, &tables, sizeof tables);

    /* A singular channel has its errors whatever the word lengths. */
    for (int k = 0; k < tx && !out->singular; k++)
        out->limited |= (uint8_t)thzdet_is_harmed(levels.d[k], input.stated, input.noise + levels.rounding[k]);
    return THZDET_OK;
}
