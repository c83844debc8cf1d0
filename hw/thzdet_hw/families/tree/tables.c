/* From a channel to the tables of one K-best search: steps 2 to 6. thzdet_tree.h explains the terms.
 *
 * The core multiplies y by W, whose row k leaves only the symbols of levels 0 to k. It takes the earlier ones off
 * with b, the entries of W H below its diagonal, and finds the points nearest to what is left with d, the diagonal.
 */
#include "thzdet_tree.h"

/* What the steps hand on. */
typedef struct {
    int tx;
    double noise;     /* sigma^2 */
    double ridge;     /* sigma^2 / Es, unless that is too little for a singular channel. */
    double code_gain; /* What takes an entry of W to its mantissa, at a scale of 1 and an exponent of 0. */
    tree_sorted sorted;
    wide_matrix columns; /* Row k is the conjugate of level k's column of H. */
    double gains[TX];    /* By which each row of W was raised. */
    double scales[TX];
} tree_work;

/* Step 2, sort and null. The channel is that of MMSE, [H; sqrt(ridge) I], so W stays bounded on any H:
 *
 *     ridge = sigma^2 / Es        W = Q basis, which is R P H^H with its rows by level
 *
 * An -mmse tree then raises each row to the length 1, since its LLRs need true distances.
 */
static void sort_and_null(const host_input *input, tree_work *work, wide_matrix *W, uint8_t *singular)
{
    const int tx = work->tx;
    host_inverse inverse;
    work->ridge = thzdet_invert_safely(&input->white, tx, work->noise / GRID_ENERGY, &inverse);
    if (singular)
        *singular = (uint8_t)thzdet_is_singular(&input->white, tx, work->ridge, &inverse);
    thzdet_sort_rows(&inverse.rows, tx, &work->sorted);

    memset(W, 0, sizeof *W);
    for (int k = 0; k < tx; k++) {
        const double error = work->ridge * squared(work->sorted.triangle.at[k][k].re);
        work->gains[k] = WITH_LINEAR ? thzdet_level_gain(error) : 1;
        for (int j = 0; j < tx; j++)
            row_add(W->at[k], c_scale(work->sorted.Q.at[k][j], work->gains[k]), inverse.basis.at[j], RX);
        for (int m = 0; m < RX; m++)
            work->columns.at[k][m] = c_conj(input->H.at[m][work->sorted.order[k]]);
    }
    thzdet_fold_whitening(input->whitening, tx, W);
}

/* Entries 0 to k of `row` times H, with H's columns by level. */
static void times_channel(const tree_work *work, const thzdet_complex row[RX], int k, thzdet_complex product[TX])
{
    for (int j = 0; j <= k; j++)
        product[j] = row_inner(row, work->columns.at[j], RX);
}

/* Step 4. The largest scale at which level k's row t of W H, its sample, and its row of W all fit their words.
 * The sample reaches its peak or CREST deviations, whichever is less, and TAIL deviations of noise beyond that:
 *
 *     reach = min(LARGEST_COORDINATE sum(|Re t| + |Im t|), CREST |t| sqrt(Es / AXES)) + TAIL sigma / sqrt 2
 */
static double largest_scale(const tree_work *work, const thzdet_complex w[RX], const thzdet_complex t[TX], int k)
{
    double parts_sum = 0;
    for (int j = 0; j <= k; j++)
        parts_sum += c_parts_sum(t[j]);
    const double deviation = sqrt(row_energy(t, k + 1) * (GRID_ENERGY / AXES));
    const double signal = lesser(parts_sum * LARGEST_COORDINATE, deviation * CREST);
    const double reach = signal + sqrt(work->noise / 2) * TAIL;

    const double of_triangle = top_of(R_BITS) / greater(row_peak(t, k + 1), TINY);
    const double of_sample = two_to(YBAR_BITS - 1) / reach;
    const double of_w = top_of(F_BITS) * two_to(SEARCH_MAX_EXPONENT) / (row_peak(w, RX) * work->code_gain + TINY);
    return lesser(lesser(of_triangle, of_sample), of_w);
}

/* Steps 3 and 4. Sets each level's d and its scale, and returns llr_boost.
 * On the first levels every path may survive. Their d then decides nothing, and does not count as the weakest. */
static int32_t choose_scales(tree_work *work, tree_levels *levels)
{
    static const int exhaustive_levels[TX] = EXHAUSTIVE_LEVELS; /* For 1 to TX antennas. */
    double fits[TX] = {0};
    double strongest = 0, weakest = HUGE_VAL;
    int32_t llr_boost;
    for (int k = 0; k < work->tx; k++) {
        thzdet_complex row[TX];
        times_channel(work, levels->W.at[k], k, row);
        levels->d[k] = greater(row[k].re, TINY);
        fits[k] = largest_scale(work, levels->W.at[k], row, k);
        strongest = greater(strongest, levels->d[k]);
        if (k >= exhaustive_levels[work->tx - 1])
            weakest = lesser(weakest, levels->d[k]);
    }
    const double common = thzdet_common_scale(strongest, weakest, work->noise, &llr_boost);
    for (int k = 0; k < work->tx; k++)
        work->scales[k] = thzdet_level_scale(levels->d[k], fits[k], common);
    return llr_boost;
}

/* Step 5, round. Row k of W takes the least exponent at which it fits:
 *
 *     f_k = round(W_k scale_k step 2^(SEARCH_F_SHIFT - exponent_k))
 *
 * d and b come from that rounded row, times H. So its rounding errors are cancelled along with the symbols.
 */
static void round_level(const tree_work *work, const thzdet_complex w[RX], int k, tree_tables *tables)
{
    thzdet_complex rounded[RX], row[TX];
    double weight = work->code_gain * work->scales[k];
    tables->exponent[k] = thzdet_round_row(w, RX, &weight, F_BITS, SEARCH_MAX_EXPONENT, tables->f[k]);

    const double worth = two_to(tables->exponent[k]) / work->code_gain;
    for (int m = 0; m < RX; m++)
        rounded[m] = c_of(tables->f[k][m][0] * worth, tables->f[k][m][1] * worth);
    times_channel(work, rounded, k, row);
    for (int j = 0; j < k; j++)
        c_round(row[j], R_BITS, tables->b[BELOW_DIAGONAL(k) + j]);
    tables->d[k] = round_unsigned(row[k].re, R_BITS - 1);
}

/* The variance that rounding adds to level k: that of its k entries of b, and that of its residual. */
static double level_rounding(int k, double scale)
{
    return (k * GRID_ENERGY + two_to(2 * RESIDUAL_SHIFT)) * ROUNDING_VARIANCE / squared(scale);
}

#if WITH_LINEAR
/* Row k of R^-1 times `precision`, for residuals that were multiplied by `units`. It has one exponent. */
static void round_inverse(const tree_work *work, int k, double precision, const double units[TX],
                          tree_tables *tables)
{
    thzdet_complex row[TX];
    int32_t mantissas[TX][2];
    double weight = two_to(INVERSE_FRAC);
    for (int j = 0; j <= k; j++)
        row[j] = c_scale(work->sorted.triangle.at[k][j], precision / units[j]);
    tables->inverse_exponent[k] =
        thzdet_round_row(row, k + 1, &weight, INVERSE_BITS, MOST_INVERSE_EXPONENT, mantissas);
    memcpy(tables->inverse_b + BELOW_DIAGONAL(k), mantissas, (size_t)k * sizeof mantissas[0]);
    tables->inverse_d[k] = mantissas[k][0];
}

/* Step 6, the tables of an -mmse tree's linear estimate. From the best path x and its residuals e, the MMSE
 * estimate is x + R^-1 (e - ridge x / r), so it needs no second equaliser. The core's demapper takes that times its
 * "precision", which is one over its mean square error. With unit_k = gain_k scale_k / 2^R_FRAC:
 *
 *     precision_k = 1 / (sigma^2 |row k of R^-1|^2), or the most that its word holds
 *     inverse_kj  = precision_k (R^-1)_kj / unit_j
 *     leak_k      = unit_k ridge / r_k
 */
static void linear_tables(const tree_work *work, tree_tables *tables)
{
    const int precision_bits = ESTIMATE_FRAC + PRECISION_WHOLE_BITS;
    const double most_precision = (two_to(precision_bits) - 1) / two_to(ESTIMATE_FRAC);
    double units[TX], ceilings[TX], ratios[TX] = {0};
    for (int k = 0; k < work->tx; k++) {
        const thzdet_complex *row = work->sorted.triangle.at[k];
        const double over_r = row[k].re;
        const double precision = lesser(1 / (work->noise * row_energy(row, k + 1)), most_precision);
        units[k] = work->gains[k] * work->scales[k] / two_to(R_FRAC);
        ratios[k] = GRID_ENERGY / (work->noise * squared(over_r));
        tables->precision[k] = round_fraction(precision, precision_bits, ESTIMATE_FRAC);
        tables->leak[k] = round_fraction(units[k] * work->ridge * over_r, LEAK_BITS, LEAK_FRAC);
        round_inverse(work, k, precision, units, tables);
    }
    const double threshold = thzdet_list_trust(ratios, work->tx, ceilings);
    tables->threshold = round_fraction(threshold, THRESHOLD_BITS, GAP_FRAC);
    for (int k = 0; k < work->tx; k++)
        tables->ceiling[k] = round_fraction(ceilings[k], GAP_BITS, GAP_FRAC);
}
#endif

void thzdet_tree_tables(const host_input *input, const int antennas[TX], tree_tables *tables, tree_levels *levels,
                        uint8_t *singular)
{
    tree_work work;
    work.tx = input->tx;
    work.noise = input->noise;
    work.code_gain = input->step * two_to(SEARCH_F_SHIFT);
    memset(tables, 0, sizeof *tables);

    sort_and_null(input, &work, &levels->W, singular);
#if WEIGHS_LIST
    tables->llr_boost = choose_scales(&work, levels);
#else
    choose_scales(&work, levels); /* Hard decisions do not depend on the size of the metrics. */
#endif
    for (int k = 0; k < work.tx; k++) {
        round_level(&work, levels->W.at[k], k, tables);
        tables->level[antennas[work.sorted.order[k]]] = k;
        levels->rounding[k] = level_rounding(k, work.scales[k]);
    }
#if WITH_LINEAR
    linear_tables(&work, tables);
#endif
}

void thzdet_add_dead_levels(int tx, tree_tables *tables)
{
    for (int k = tx; k < TX; k++)
        tables->level[k - tx] = k;
}
