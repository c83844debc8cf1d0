/* The host's step for the -lattice trees. thzdet_lattice.h has the terms.
 *
 * The core's equaliser F estimates the coordinates. A mixed level takes a whole number near its estimate as its
 * "centre", and the rest as its "offset". An ordinary tree then searches the samples R times the offsets.
 */
#include "thzdet_lattice.h"

/* About how much more the rounding of F adds to the noise than that of a tree's W, since R multiplies it. */
#define AMPLIFICATION 2
/* What the threshold gains in a reduced basis, where the list misses less. It is fitted to the rate. */
#define THRESHOLD_BONUS 1.5
#define SAMPLE_SHARE (15.0 / 16)  /* Of its word, which leaves room for the rounding of R. */
#define OFFSET_VARIANCE (1.0 / 3) /* Of a part that is uniform within +-1. */
#define NOISE_STEP 4              /* How many times as much noise each attempt counts as the one before. */
#define MOST_ATTEMPTS 8

/* A channel in the basis that is searched, before any rounding. */
typedef struct {
    int tx;
    double noise; /* sigma^2, as it is counted. */
    lattice_basis basis;
    int held_back; /* Whether a basis that did not fit was noticeably better. */
    int singular;
    wide_matrix F;
    tx_matrix R;
    int mixed[TX];
    double d[TX];         /* The diagonal that is searched. */
    double ratios[TX];    /* 1 + SINR, by level. */
    double precision[TX]; /* 1/(sigma^2 P_nn), by antenna. */
} lattice_factors;

/* How well an attempt went. */
typedef struct {
    double cost; /* The sum over the levels of their variance, with all rounding, over R_kk^2. */
    int harmed;  /* Whether rounding decides the errors, beyond the noise as it was counted. */
} lattice_verdict;

/* R = L^-1, for a lower triangle with a real diagonal, by forward substitution. */
static void invert_triangle(const tx_matrix *L, int tx, tx_matrix *R)
{
    memset(R, 0, sizeof *R);
    for (int k = 0; k < tx; k++) {
        R->at[k][k].re = 1;
        for (int j = 0; j < k; j++)
            row_add(R->at[k], c_scale(L->at[k][j], -1), R->at[j], j + 1);
        row_scale(R->at[k], 1 / L->at[k][k].re, k + 1);
    }
}

/* A mixed level searches the diagonal r_k of R as it is. A plain level is as in an -mmse tree: it takes its
 * antenna's ridge |x|^2 out of the distance, and has the gain that gives its residual the variance sigma^2:
 *
 *     error_k = ridge / r_k^2        R_k <- g_k R_k        d_k = g_k r_k (1 - error_k)
 */
static void unbias_plain_levels(lattice_factors *factors)
{
    for (int k = 0; k < factors->tx; k++) {
        const double r = factors->R.at[k][k].re;
        factors->mixed[k] = lattice_weight(factors->basis.A.at[k]) > 1;
        factors->ratios[k] = GRID_ENERGY * squared(r) / factors->noise;
        const double error = factors->mixed[k] ? 0 : lesser(1 / factors->ratios[k], 1);
        const double gain = thzdet_level_gain(error);
        row_scale(factors->R.at[k], gain, k + 1);
        factors->d[k] = greater(r * (1 - error) * gain, TINY);
    }
}

/* Steps 2 and 3, invert and choose the basis. R is a lower triangle:
 *
 *     ridge = sigma^2 / Es        F = A P H^H        R^H R = (A P A^H)^-1
 */
static void factorise(const host_input *input, double noise, lattice_factors *factors)
{
    const int tx = input->tx;
    const double ridge = greater(noise / GRID_ENERGY, SINGULAR_RIDGE);
    host_inverse inverse;
    tx_matrix rows, L;
    factors->tx = tx;
    factors->noise = ridge * GRID_ENERGY;
    thzdet_invert(&input->white, tx, ridge, &inverse);
    factors->singular = thzdet_is_singular(&input->white, tx, ridge, &inverse);
    for (int n = 0; n < tx; n++)
        factors->precision[n] = 1 / (factors->noise * inverse.diagonal[n]);

    factors->held_back = thzdet_choose_basis(&input->white, tx, ridge, &inverse.rows, &factors->basis);
    thzdet_change_basis(&factors->basis.A, &inverse.rows, tx, &rows);
    memset(&factors->F, 0, sizeof factors->F);
    for (int k = 0; k < tx; k++)
        for (int n = 0; n < tx; n++)
            row_add(factors->F.at[k], rows.at[k][n], inverse.basis.at[n], RX);
    thzdet_fold_whitening(input->whitening, tx, &factors->F);

    thzdet_triangle_of_rows(&rows, tx, &L);
    invert_triangle(&L, tx, &factors->R);
    unbias_plain_levels(factors);
}

/* Step 4, the equaliser. Each row takes the least exponent at which it fits:
 *
 *     f_k = round(F_k step 2^(F_SHIFT + Z_FRAC - exponent_k))
 *
 * `leaks` is (rounded F - F) H: what the rounding takes from each symbol into each estimate.
 */
static void round_equaliser(const host_input *input, const wide_matrix *F, thzdet_tables *tables, tx_matrix *leaks)
{
    memset(leaks, 0, sizeof *leaks);
    for (int k = 0; k < input->tx; k++) {
        double weight = input->step * two_to(F_SHIFT + Z_FRAC);
        tables->exponent[k] = thzdet_round_row(F->at[k], RX, &weight, F_BITS, MAX_EXPONENT, tables->f[k]);
        for (int m = 0; m < RX; m++) {
            const thzdet_complex rounded = c_scale(c_of(tables->f[k][m][0], tables->f[k][m][1]), 1 / weight);
            row_add(leaks->at[k], c_sub(rounded, F->at[k][m]), input->H.at[m], TX);
        }
    }
}

/* The largest scale at which level k's row of R and its sample fit their words.
 *
 * An offset is within +-1 on a mixed level, and about as large as a symbol on a plain one. A sample that overflows
 * erases its vector, so there is room for the estimates to stray as far as a decision boundary.
 */
static double largest_scale(const lattice_factors *factors, int k)
{
    double largest[TX], variance[TX];
    for (int j = 0; j <= k; j++) {
        largest[j] = factors->mixed[j] ? 1 : LARGEST_COORDINATE + 1;
        variance[j] = factors->mixed[j] ? OFFSET_VARIANCE : GRID_ENERGY / 2;
    }
    const double reach = lattice_reach(factors->R.at[k], largest, variance, k + 1);
    const double of_sample = two_to(YBAR_BITS - 1) * SAMPLE_SHARE / (reach + TAIL * sqrt(factors->noise / 2));
    const double of_row = top_of(R_BITS) / row_peak(factors->R.at[k], k + 1);
    return lesser(of_row, of_sample);
}

/* Step 5, the levels' scales, and R and d times those. They are found as for any tree, except that every level
 * counts toward the weakest d. */
static void round_levels(const lattice_factors *factors, thzdet_tables *tables, double scale[TX])
{
    double strongest = 0, weakest = HUGE_VAL;
    for (int k = 0; k < factors->tx; k++) {
        strongest = greater(strongest, factors->d[k]);
        weakest = lesser(weakest, factors->d[k]);
    }
    const double common = thzdet_common_scale(strongest, weakest, factors->noise, &tables->llr_boost);
    for (int k = 0; k < factors->tx; k++) {
        scale[k] = thzdet_level_scale(factors->d[k], largest_scale(factors, k), common);
        tables->r[k] = round_signed(factors->R.at[k][k].re * scale[k], R_BITS);
        tables->d[k] = round_unsigned(factors->d[k] * scale[k], R_BITS - 1);
        for (int j = 0; j < k; j++)
            c_round(c_scale(factors->R.at[k][j], scale[k]), R_BITS, tables->b[BELOW_DIAGONAL(k) + j]);
    }
}

/* Step 6, the tables of the basis.
 *
 * The parts of a symbol are odd, so those of a coordinate are all odd or all even, as |row of A|_1 is. The search
 * tries odd distances from the centre, so an even coordinate has an odd centre.
 * Antennas that H lacks are the core's first. They get plain levels after ours, which are dead since their d is 0.
 */
static void store_basis(const lattice_factors *factors, thzdet_tables *tables)
{
    const int unused = TX - factors->tx;
    for (int k = 0; k < factors->tx; k++) {
        tables->mixed[k] = factors->mixed[k];
        tables->odd[k] = fmod(lattice_weight(factors->basis.A.at[k]), 2) == 0;
        for (int n = 0; n < factors->tx; n++)
            c_round(factors->basis.columns.at[k][n], BASIS_BITS, tables->basis[unused + n][k]);
    }
    for (int n = 0; n < unused; n++)
        tables->basis[n][factors->tx + n][0] = 1;
#if WINDOW_SKIP
    /* The search's window has more points than QPSK, and a plain level keeps to the inner ones. */
    for (int k = 0; k < TX; k++)
        tables->skip[k] = tables->mixed[k] ? 0 : WINDOW_SKIP;
#endif
}

/* Step 7, how far the list and the linear estimate can be trusted. The tables are an -mmse tree's, but by antenna.
 *
 * An antenna is "weighted" unless a plain level has it: its |x|^2/Es is then still in the distance. That is 1 on
 * average. The core tops it up to a corner's, 2 c^2/Es for the largest coordinate c, so the threshold rises too:
 *
 *     threshold = the tree's + sum over n of weighted_n (2 c^2/Es - 1) + THRESHOLD_BONUS if any level is mixed
 *     ceiling_n = the least of the tree's ceilings, over the levels k for which U_nk is not 0
 */
static void store_trust(const lattice_factors *factors, thzdet_tables *tables)
{
    const int tx = factors->tx;
    double of_level[TX] = {0};
    double threshold = thzdet_list_trust(factors->ratios, tx, of_level);
    int any_mixed = 0;
    for (int n = 0; n < tx; n++) {
        const int antenna = n + TX - tx;
        double ceiling = HUGE_VAL;
        int weighted = 1;
        for (int k = 0; k < tx; k++) {
            if (c_peak(factors->basis.columns.at[k][n]) > 0)
                ceiling = lesser(ceiling, of_level[k]);
            if (c_peak(factors->basis.A.at[k][n]) > 0 && !factors->mixed[k])
                weighted = 0;
        }
        threshold += weighted * (2 * squared(LARGEST_COORDINATE) / GRID_ENERGY - 1);
        any_mixed |= factors->mixed[n];
        tables->weighted[antenna] = weighted;
        tables->ceiling[antenna] = round_fraction(ceiling, GAP_BITS, GAP_FRAC);
        tables->precision[antenna] =
            round_fraction(factors->precision[n], ESTIMATE_FRAC + PRECISION_WHOLE_BITS, ESTIMATE_FRAC);
    }
    threshold += any_mixed * THRESHOLD_BONUS;
    tables->threshold = round_fraction(threshold, THRESHOLD_BITS, GAP_FRAC);
}

/* The variance that level k gets from the rounding of F, of z, of its row of R, and of its residual:
 *
 *     Es |row k of R leaks|^2  +  4^-Z_FRAC |R_k|^2 / 6  +  ((Es if k is plain) + 4^RESIDUAL_SHIFT) / (6 scale^2)
 */
static double rounding_variance(const lattice_factors *factors, const tx_matrix *leaks, int k, double scale)
{
    thzdet_complex leaked[TX];
    memset(leaked, 0, sizeof leaked);
    for (int j = 0; j <= k; j++)
        row_add(leaked, factors->R.at[k][j], leaks->at[j], TX);
    const double of_f = GRID_ENERGY * row_energy(leaked, TX);
    const double of_z = two_to(-2 * Z_FRAC) * ROUNDING_VARIANCE * row_energy(factors->R.at[k], k + 1);
    const double of_r = factors->mixed[k] ? 0 : GRID_ENERGY;
    return of_f + of_z + (of_r + two_to(2 * RESIDUAL_SHIFT)) * ROUNDING_VARIANCE / squared(scale);
}

/* Steps 2 to 7, with the noise counted as this `factor` larger. It counts the rounding of F as noise too, which
 * keeps F small enough to round. Sets the marks, and the tables, which must come zeroed. */
static lattice_verdict attempt(const host_input *input, double factor, thzdet_coefficients *out)
{
    const double noise = input->noise + AMPLIFICATION * thzdet_equaliser_noise(input->energy);
    lattice_factors factors;
    tx_matrix leaks;
    double scale[TX] = {0};
    factorise(input, noise * factor, &factors);
    round_equaliser(input, &factors.F, &out->tables, &leaks);
    round_levels(&factors, &out->tables, scale);
    store_basis(&factors, &out->tables);
    store_trust(&factors, &out->tables);

    lattice_verdict verdict = {0, 0};
    int may_err = 0, limited = 0;
    for (int k = 0; k < factors.tx; k++) {
        const double d = factors.d[k];
        const double rounding = rounding_variance(&factors, &leaks, k, scale[k]);
        /* The first attempt's allowance for F is replaced by what F's rounding really adds. */
        const double total = (factor > 1 ? factors.noise : input->noise) + rounding;
        verdict.cost += total / squared(factors.R.at[k][k].re);
        verdict.harmed |= thzdet_is_harmed(d, factors.noise, factors.noise + rounding);
        may_err |= squared(d) < SAFE * total;
        limited |= thzdet_is_harmed(d, input->stated, total);
    }
    out->limited = (uint8_t)(limited && !factors.singular); /* No word length would help a singular one. */
    out->regularised = (uint8_t)(factors.held_back && may_err);
    out->singular = (uint8_t)factors.singular;
    return verdict;
}

/* At a high SNR, F of an ill-conditioned channel can be too large for its words. While its rounding or clipping
 * does harm, the noise is counted as larger, in steps, and the attempt with the least cost is kept.
 *
 * That bounds the time: at most 8 attempts, each of at most 32 reductions, each of at most 16 N^2 swaps.
 * A 16x16 line of sight at 0.7 of the tuned spacing and 40 dB takes one attempt, six reductions and 630 swaps. */
thzdet_status thzdet_family_step(const host_job *job, thzdet_coefficients *out)
{
    /* Step 1, the input word. */
    host_input input;
    const thzdet_status status = thzdet_input_of(job, &job->link, Y_BITS, job->channel->y_gain, CREST, &input);
    if (status != THZDET_OK)
        return status;
    out->y_gain = input.y_gain;

    double factor = 1;
    lattice_verdict verdict = attempt(&input, factor, out);
    double least_cost = verdict.cost;
    for (int made = 1; made < MOST_ATTEMPTS && verdict.harmed; made++) {
        thzdet_coefficients other = *out;
        memset(&other.tables, 0, sizeof other.tables);
        factor *= NOISE_STEP;
        verdict = attempt(&input, factor, &other);
        if (verdict.cost < least_cost) {
            least_cost = verdict.cost;
            *out = other;
        }
    }
    return is_finite(least_cost) ? THZDET_OK : THZDET_ERROR_RANGE;
}
