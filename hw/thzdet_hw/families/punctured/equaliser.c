/* Steps 2 and 3 for PNC, PCD, SSD and ASSD: the decomposition, and its rounded equaliser. */
#include "thzdet_punctured.h"

#define PRESUMED (1.0 / 12) /* Of a residual's span: the deviation that F and z allow for, however little is stated. */
#define F_ERROR 0.25        /* Grid units: the most that plain rounding of F may add to z. */
#define RIDGE_ATTEMPTS 8
#define RIDGE_MARGIN 1.1    /* By which each attempt aims past the limit, so that few are needed. */
#define LEAK_SHOWS 0.25     /* The share of the noise from which the rounding of F is worth shaping. */
#define LEAST_FEEDBACK 1e-9 /* Of the energy of y, on the diagonal of what error feedback factorises. */
#define ALL_ANTENNAS 0xffffffffu

/* Row n of F nulls every antenna but n. Taking from it its projection on row t lets the root t back in, with the
 * least noise. So one inverse gives the factors of all roots:
 *
 *     d_tt = 1 / sqrt(P_tt)        d_tn = 1 / sqrt(P_nn - |P_nt|^2 / P_tt)        b_tn = -d_tn P_nt / P_tt
 *
 * The difference is taken between the rows, since between the entries of P it would lose twice as many digits.
 */
void thzdet_puncture(const host_inverse *inverse, int tx, punctured_factors *factors)
{
    thzdet_equaliser(inverse, tx, &factors->F);
    for (int t = 0; t < tx; t++) {
        const thzdet_complex *root = inverse->rows.at[t] + t; /* What comes before is 0. */
        for (int n = 0; n < tx; n++) {
            thzdet_complex row[TX];
            memcpy(row, inverse->rows.at[n], sizeof row);
            const thzdet_complex overlap = n == t ? c_of(0, 0) : row_inner(row + t, root, tx - t);
            const thzdet_complex ratio = c_scale(overlap, -1 / inverse->diagonal[t]);
            row_add(row + t, ratio, root, tx - t);
            factors->d[t][n] = 1 / sqrt(row_energy(row, tx));
            factors->b[t][n] = c_scale(ratio, factors->d[t][n]);
        }
    }
}

double thzdet_column_norm(const tall_matrix *H, int n)
{
    double energy = 0;
    for (int m = 0; m < RX; m++)
        energy += c_energy(H->at[m][n]);
    return sqrt(energy);
}

/* The grid units that z has beyond the largest part which is sent. */
static double room_in_z(const host_link *link)
{
    double reach[TX], energy[TX];
    thzdet_antenna_ranges(link, reach, energy);
    return two_to(SUM_BITS - 1 - Z_FRAC) - reach[link->tx - 1]; /* Every stream uses the last antenna. */
}

/* The squares of the largest part that F may have, and of its longest row. */
typedef struct {
    double entry, row;
} equaliser_limits;

/* F must fit its word at the largest exponent, and be rounded finely enough for samples of the energy E.
 * z must hold what is sent, and TAIL deviations of the `noise` and of that rounding:
 *
 *     max|F|   <= top(F_BITS) min(2^(MAX_EXPONENT - F_SHIFT - Z_FRAC) / step,  F_ERROR sqrt(6 / E))
 *     |row|^2  <= 2 (room / TAIL)^2 / (noise + E 4^(1 - F_BITS) / 6)
 */
static equaliser_limits limits_of(const host_input *input, double room, double noise)
{
    const double of_word = two_to(MAX_EXPONENT - F_SHIFT - Z_FRAC) / input->step;
    const double of_rounding = F_ERROR / sqrt(input->energy * ROUNDING_VARIANCE);
    const double rounding = input->energy * two_to(2 * (1 - F_BITS)) * ROUNDING_VARIANCE;
    equaliser_limits limits;
    limits.entry = squared(lesser(of_word, of_rounding) * top_of(F_BITS));
    limits.row = 2 * squared(room / TAIL) / (noise + rounding);
    return limits;
}

/* The ridge that keeps any F within the limits, since no row is longer than 1 / (2 sqrt(ridge)). */
static double sure_ridge(equaliser_limits limits) { return 1 / (4 * lesser(limits.entry, limits.row)); }

/* A receiver's true error is often above the stated noise, so z leaves room for a share of a residual's span. */
static double presumed_noise(const host_input *input, const punctured_factors *factors)
{
    const int tx = input->tx;
    double weakest_column = HUGE_VAL, sum = 0;
    for (int t = 0; t < tx; t++) {
        weakest_column = lesser(weakest_column, thzdet_column_norm(&input->white, t));
        for (int n = 0; n < tx; n++)
            sum += squared(factors->d[t][n]);
    }
    return greater(input->noise, squared(PRESUMED * residual_span(weakest_column, sum / (tx * tx))));
}

/* Folds the whitening into F, and returns the factor by which F then exceeds its limits.
 * A row's length counts before that, where the noise is white. */
static double fold_and_measure(const host_input *input, equaliser_limits limits, wide_matrix *F)
{
    double longest = 0, peak = 0;
    for (int n = 0; n < input->tx; n++)
        longest = greater(longest, row_energy(F->at[n], RX));
    thzdet_fold_whitening(input->whitening, input->tx, F);
    for (int n = 0; n < input->tx; n++)
        peak = greater(peak, row_peak(F->at[n], RX));
    return sqrt(greater(squared(peak) / limits.entry, longest / limits.row));
}

/* Step 2, decompose. An ill-conditioned H has an inverse that is too large for the words, and a ridge shrinks it.
 * The weakest direction, with the singular value s, has the gain s / (s^2 + ridge), and s^2 + ridge is about
 * 1 / trace P. So where F is too large by the factor `excess`, the next attempt has
 *
 *     ridge <- ridge + (RIDGE_MARGIN excess - 1) / trace P
 *
 * A singular H starts from the ridge that is sure to fit, and the last attempt takes at least that.
 */
void thzdet_regularise(const host_link *link, const host_input *input, double wanted,
                       punctured_decomposition *found)
{
    const int tx = input->tx;
    const double room = room_in_z(link);
    host_inverse inverse;
    found->ridge = wanted;
    found->singular = thzdet_invert(&input->white, tx, wanted, &inverse);
    if (found->singular) {
        found->ridge = greater(wanted, sure_ridge(limits_of(input, room, input->noise)));
        thzdet_invert(&input->white, tx, found->ridge, &inverse);
    } else if (wanted > 0) {
        found->singular = thzdet_is_singular(&input->white, tx, wanted, &inverse);
    }
    for (int attempt = 1;; attempt++) {
        thzdet_puncture(&inverse, tx, &found->factors);
        found->presumed = presumed_noise(input, &found->factors);
        const equaliser_limits limits = limits_of(input, room, found->presumed);
        const double excess = fold_and_measure(input, limits, &found->factors.F);
        if (excess <= 1 || attempt > RIDGE_ATTEMPTS)
            return;
        double trace = 0;
        for (int n = 0; n < tx; n++)
            trace += inverse.diagonal[n];
        found->ridge += (RIDGE_MARGIN * excess - 1) / trace;
        if (attempt == RIDGE_ATTEMPTS)
            found->ridge = greater(found->ridge, sure_ridge(limits));
        thzdet_invert(&input->white, tx, found->ridge, &inverse);
    }
}

double thzdet_leak(const punctured_factors *factors, int tx, uint32_t antennas, const double error[TX])
{
    double most = 0;
    for (int t = 0; t < tx; t++)
        for (int n = 0; n < tx; n++)
            if (antennas >> t & antennas >> n & 1)
                most = greater(most, squared(factors->d[t][n]) * error[n] + c_energy(factors->b[t][n]) * error[t]);
    return most;
}

/* The variance that rounding leaves in z: its own, and that of a row of F which was multiplied by `weight`. */
static double z_error(double energy, double weight)
{
    return (energy / squared(weight) + two_to(-2 * Z_FRAC)) * ROUNDING_VARIANCE;
}

/* The lower triangle of E[y y^H], with the presumed noise. */
static void covariance_of_y(const host_job *job, const host_input *input, double presumed, rx_matrix *covariance)
{
    double reach[TX], energy[TX];
    thzdet_antenna_ranges(&job->link, reach, energy);
    for (int m = 0; m < RX; m++) {
        thzdet_complex sent[TX];
        for (int n = 0; n < TX; n++)
            sent[n] = c_scale(input->H.at[m][n], energy[n]);
        for (int k = 0; k <= m; k++) {
            covariance->at[m][k] = row_inner(sent, input->H.at[k], TX);
            if (job->noise.coloured) { /* `presumed` has the white part. */
                const thzdet_complex colour = c_sub(job->noise.shape.at[m][k], c_of(k == m, 0));
                covariance->at[m][k] = c_add(covariance->at[m][k], c_scale(colour, input->stated));
            }
        }
        covariance->at[m][m].re += presumed + LEAST_FEEDBACK * input->energy;
    }
}

/* With E[y y^H] = L L^H, the errors e of a row add |e L|^2 to the variance of z. So the entries are rounded from the
 * last to the first, and each makes up for those before it. Only e_m L_mm is then left of each. */
static void round_with_feedback(const thzdet_complex *row, double weight, const rx_matrix *L, int32_t f[RX][2])
{
    thzdet_complex errors[RX];
    for (int m = RX - 1; m >= 0; m--) {
        const thzdet_complex exact = c_scale(row[m], weight);
        thzdet_complex carried = c_of(0, 0);
        for (int k = m + 1; k < RX; k++)
            carried = c_add(carried, c_mul(errors[k], L->at[k][m]));
        c_round(c_sub(exact, c_scale(carried, 1 / L->at[m][m].re)), F_BITS, f[m]);
        errors[m] = c_sub(c_of(f[m][0], f[m][1]), exact);
    }
}

/* Step 3, round the equaliser. Each row gets the least exponent at which it fits:
 *
 *     weight_n = step 2^(Z_FRAC + F_SHIFT - exponent_n)        f_n = round(weight_n F_n)
 *     error_n  = (E / weight_n^2 + 4^-Z_FRAC) / 6
 *
 * Where that error would show beside the noise, error feedback moves it to the directions in which y is weak.
 * The rows of antennas that H lacks come first, and stay 0.
 */
void thzdet_round_equaliser(const host_job *job, const host_input *input, const punctured_decomposition *found,
                            thzdet_tables *tables, double error[TX])
{
    const int tx = input->tx, first = TX - tx;
    const wide_matrix *F = &found->factors.F;
    double weight[TX];
    for (int n = 0; n < tx; n++) {
        weight[n] = input->step * two_to(Z_FRAC + F_SHIFT);
        tables->exponent[first + n] =
            thzdet_round_row(F->at[n], RX, &weight[n], F_BITS, MAX_EXPONENT, tables->f[first + n]);
        error[n] = z_error(input->energy, weight[n]);
    }
    if (thzdet_leak(&found->factors, tx, ALL_ANTENNAS, error) <= input->noise * LEAK_SHOWS)
        return;

    rx_matrix L;
    double energy_left = 0;
    covariance_of_y(job, input, found->presumed, &L);
    thzdet_cholesky(&L);
    for (int m = 0; m < RX; m++)
        energy_left += squared(L.at[m][m].re);
    for (int n = 0; n < tx; n++) {
        round_with_feedback(F->at[n], weight[n], &L, tables->f[first + n]);
        error[n] = z_error(energy_left, weight[n]);
    }
}
