/* What holds for the levels of any tree: their order, their scales, and how far their list can be trusted.
 * thzdet_tree.h explains the terms. */
#include "thzdet_tree.h"

#define TIE 1e-6    /* Rows whose energies differ by less than this share keep their order, whatever the rounding. */
#define MOST_GAIN 4 /* The most that a level's power is raised. It is reached at an SINR of 1/3. */

/* These were fitted to the achievable rate, on Rayleigh, correlated and line-of-sight channels. */
#define THRESHOLD_BASE 1.25
#define THRESHOLD_A_LAYER 0.75
#define THRESHOLD_RISE (11.0 / 16)
#define THRESHOLD_FALL 1.25
#define CEILING_FACTOR 96

/* Of two equal columns the first has an SINR of 1, so with QPSK its ceiling would still be 6. Other survivors then
 * show the tie, but a lone one has nothing else to make it unsure. So its order counts as at least this. */
#define LEAST_LONE_ORDER 16

/* The place of the first of these energies that ties with the least. */
static int first_of_least(const double energies[TX], int count)
{
    double least = energies[0];
    int first = 0;
    for (int k = 1; k < count; k++)
        least = lesser(least, energies[k]);
    while (first < count - 1 && energies[first] > least * (1 + TIE))
        first++;
    return first;
}

/* Step 2, the order. A row of the inverse is as long as the noise of its layer is strong. So each level takes the
 * shortest row that is left, and projects it out of the others, since its symbol is known from then on. That is
 * Gram-Schmidt with pivoting:
 *
 *     Q_k = G_t / |G_t|        share = G_n Q_k^H        G_n <- G_n - share Q_k        for each n that is left
 */
void thzdet_sort_rows(const tx_matrix *G, int tx, tree_sorted *sorted)
{
    tx_matrix rows = *G, shares;
    int waiting[TX] = {0};     /* The rows that are left, in their given order, */
    double energies[TX] = {0}; /* and what is left of each. */
    for (int n = 0; n < tx; n++) {
        waiting[n] = n;
        energies[n] = row_energy(rows.at[n], tx);
    }
    for (int k = 0; k < tx; k++) {
        const int place = first_of_least(energies, tx - k);
        const int taken = waiting[place];
        const double length = sqrt(energies[place]);
        thzdet_complex *direction = sorted->Q.at[k];
        sorted->order[k] = taken;
        for (int j = 0; j < tx; j++)
            direction[j] = c_scale(rows.at[taken][j], 1 / length);
        for (int j = 0; j < k; j++)
            sorted->triangle.at[k][j] = shares.at[taken][j];
        sorted->triangle.at[k][k] = c_of(length, 0);

        for (int other = 0; other < tx - k - 1; other++) {
            const int n = waiting[other < place ? other : other + 1];
            shares.at[n][k] = row_inner(rows.at[n], direction, tx);
            row_add(rows.at[n], c_scale(shares.at[n][k], -1), direction, tx);
            waiting[other] = n;
            energies[other] = row_energy(rows.at[n], tx);
        }
    }
}

/* Step 3, one scale for all levels. It is the noise's, so that a path metric is in units of sigma^2.
 *
 * But a receiver's true error is often above the stated noise. On too fine a scale every residual would then
 * saturate, and all paths would tie. So there is a floor under sigma, at which a residual's word spans COLUMNS
 * times the strongest d, unless the weakest would then have fewer than LEAST_STEPS. The noise is doubled
 * llr_boost times to come nearest to that floor, and the core shifts its LLRs back by as much:
 *
 *     floor     = 2^RESIDUAL_FRAC min(COLUMNS strongest / 2^RESIDUAL_BITS, weakest / LEAST_STEPS)
 *     llr_boost = round(log2(floor^2 / sigma^2)), from 0 to MOST_BOOST
 *     scale     = 2^R_FRAC / (sigma 2^(llr_boost / 2))
 *
 * At MOST_BOOST the LLRs are at their limit anyway, and the scale is the floor's own.
 */
double thzdet_common_scale(double strongest, double weakest, double noise, int32_t *llr_boost)
{
    const double step = lesser(strongest * (COLUMNS / two_to(RESIDUAL_BITS)), weakest / LEAST_STEPS);
    const double sigma_floor = step * two_to(RESIDUAL_FRAC);
    double variance = noise;
    int32_t boost = 0;
    while (boost < MOST_BOOST && variance * SQRT_2 < squared(sigma_floor)) {
        variance *= 2;
        boost++;
    }
    *llr_boost = boost;
    return two_to(R_FRAC) / (boost < MOST_BOOST ? sqrt(variance) : sigma_floor);
}

/* The end of step 4. An error in d moves the outer points the most, so the scale moves instead, to the nearest at
 * which d is a whole number that fits. A d under LEAST_STEPS would move it too far from the other levels'. */
double thzdet_level_scale(double d, double fit, double common)
{
    const double scale = lesser(fit, common);
    double whole = rint(d * scale);
    if (whole > d * fit + SLACK)
        whole--;
    return whole >= LEAST_STEPS ? whole / d : scale;
}

/* A row of W has the energy 1 - ridge / r^2, so this gives it the length 1. */
double thzdet_level_gain(double error)
{
    return 1 / sqrt(greater(1 - error, 1.0 / MOST_GAIN));
}

/* A short list is sure of itself even when it has missed the vector that was sent. All the vectors that it missed
 * weigh about as much as one at the "threshold". That follows from rho, the room that a point has in the noise,
 * which is the geometric mean of (1 + SINR) / QAM_ORDER:
 *
 *     threshold = BASE + log2(SURVIVORS) + N (A_LAYER + (RISE (rho - 1) if rho > 1, else FALL log2(rho)))
 *
 * Theory has the logarithm throughout, but then an understated noise would discard the list.
 *
 * On a level whose points crowd, a list tries too few, and the later levels inherit its errors. So the missed
 * vectors count as at most a "ceiling" behind the winner:
 *
 *     ceiling_k = CEILING_FACTOR (the least SINR_j / QAM_ORDER for j <= k)^2
 */
double thzdet_list_trust(const double ratios[TX], int tx, double ceilings[TX])
{
    const double order = SURVIVORS == 1 ? greater(QAM_ORDER, LEAST_LONE_ORDER) : QAM_ORDER;
    double log_rho = 0, least_sinr = HUGE_VAL;
    for (int k = 0; k < tx; k++) {
        log_rho += log2(ratios[k] / QAM_ORDER) / tx;
        least_sinr = lesser(least_sinr, greater(ratios[k] - 1, 0));
        ceilings[k] = CEILING_FACTOR * squared(least_sinr / order);
    }
    const double of_room = log_rho > 0 ? THRESHOLD_RISE * (exp2(log_rho) - 1) : THRESHOLD_FALL * log_rho;
    return greater(THRESHOLD_BASE + log2(SURVIVORS) + tx * (THRESHOLD_A_LAYER + of_room), 0);
}
