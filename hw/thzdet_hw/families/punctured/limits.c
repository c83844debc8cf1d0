/* How far apart candidates lie, and whether quantisation decides the errors. No table depends on the second.
 *
 * The integers that were loaded say exactly what a residual holds besides its symbol: the noise, the rounding of
 * y and z, and whatever of the other symbols the equaliser lets through. A union bound over the nearest wrong
 * decisions turns that into a chance of error, once with the noise alone and once with everything.
 */
#include "thzdet_punctured.h"

#define SIDE (LARGEST_COORDINATE + 1) /* The levels of an axis. */
#define NO_ERRORS 1e-6                /* A chance of error for each bit that counts as none. */
#define HARMFUL 2                     /* The factor on that chance from which a channel is limited. */
#define LEAST_VARIANCE 1e-100         /* Keeps a divisor above 0. */

/* Two points differ by 2e. Up to right angles, e has a real part from 1 and an imaginary part from 0. */
#define IMAGINARY_PARTS (AXES > 1 ? SIDE : 1)
#define HALF_DIFFERENCES ((SIDE - 1) * IMAGINARY_PARTS)

static thzdet_complex half_difference(int index)
{
    return c_of(1 + index / IMAGINARY_PARTS, index % IMAGINARY_PARTS);
}

/* Half of what a root's residuals are left with, if the root is off by 2e. That pushes each other layer by
 * 2 e b / d, and the layer slips to the nearest point, which takes some of it back. */
static void separation(const punctured_factors *factors, int tx, int root, thzdet_complex e, thzdet_complex u[TX])
{
    const double most = LARGEST_COORDINATE;
    for (int n = 0; n < tx; n++) {
        const double d = factors->d[root][n];
        const thzdet_complex pushed = c_scale(c_mul(factors->b[root][n], e), 1 / d);
        const thzdet_complex slipped =
            c_of(round_within(pushed.re, -most, most), AXES > 1 ? round_within(pushed.im, -most, most) : 0);
        u[n] = c_scale(n == root ? e : c_sub(pushed, slipped), d);
    }
}

double thzdet_closest(const punctured_factors *factors, int tx, int root)
{
    double least = HUGE_VAL;
    for (int index = 0; index < HALF_DIFFERENCES; index++) {
        const thzdet_complex e = half_difference(index);
        thzdet_complex u[TX];
        if (squared(factors->d[root][root]) * c_energy(e) >= least) /* The root's own residual is too far. */
            continue;
        separation(factors, tx, root, e, u);
        least = lesser(least, row_energy(u, tx));
    }
    return sqrt(least);
}

/* A detector, as the union bound sees it. */
typedef struct {
    const host_link *link;
    punctured_factors factors;
    tx_matrix covariance; /* Of the error in z. */
    double step;          /* To which residuals are rounded, or 0. */
} detection;

/* The chance that a root's residuals move past u, the midpoint between the right decision and a wrong one.
 * Only stream 1's layers count. */
static double chance(const detection *it, int root, const thzdet_complex u[TX], double step)
{
    const int tx = it->link->tx;
    thzdet_complex weights[TX]; /* With which z's errors move the residuals along u. */
    double reach = 0, variance = 0;
    memset(weights, 0, sizeof weights);
    for (int n = 0; n < tx; n++) {
        if (uses_antenna(it->link, 0, n)) {
            weights[n] = c_add(weights[n], c_scale(c_conj(u[n]), it->factors.d[root][n]));
            weights[root] = c_add(weights[root], c_mul_conj(it->factors.b[root][n], u[n]));
            reach += c_energy(u[n]);
        }
    }
    for (int n = 0; n < tx; n++)
        variance += c_mul(weights[n], row_inner(it->covariance.at[n], weights, tx)).re;
    variance += reach * squared(step) * ROUNDING_VARIANCE;
    return erfc(reach / sqrt(greater(variance, LEAST_VARIANCE))) / 2;
}

/* That a wrong value of this root has the least distance. */
static double wrong_root(const detection *it, int root)
{
    double sum = 0;
    for (int index = 0; index < HALF_DIFFERENCES; index++) {
        const thzdet_complex e = half_difference(index);
        const double allowed = (1 - e.re / SIDE) * (1 - e.im / SIDE); /* The share of symbols with such a neighbour. */
        thzdet_complex u[TX];
        separation(&it->factors, it->link->tx, root, e, u);
        sum += allowed * chance(it, root, u, it->step);
    }
    return sum;
}

/* That a layer is sliced wrongly under the right root. A slicer sees a residual before most of its rounding. */
static double wrong_slice(const detection *it, int root, int layer)
{
    thzdet_complex u[TX];
    memset(u, 0, sizeof u);
    u[layer].re = it->factors.d[root][layer];
    return chance(it, root, u, lesser(it->step, 1));
}

/* SSD searches each layer as the root. PCD searches the last and slices the others, and PNC slices all. */
static double union_bound(const detection *it, int mode)
{
    const int last = it->link->tx - 1;
    double sum = 0;
    int layers = 0;
    for (int n = 0; n <= last; n++) {
        if (!uses_antenna(it->link, 0, n))
            continue;
        layers++;
        if (mode == MODE_SSD)
            sum += wrong_root(it, n);
        else if (mode == MODE_PNC || n < last)
            sum += wrong_slice(it, last, n);
    }
    return 2 * AXES * (sum / layers + (mode == MODE_PCD ? wrong_root(it, last) : 0));
}

/* What the tables stand for: F for samples in steps of their word, and the factors as stream 1 shifts them. */
static void read_tables(const thzdet_tables *tables, int tx, punctured_factors *factors)
{
#if STREAMS > 1
    const double unit = two_to(-tables->shift[0]);
#else
    const double unit = 1;
#endif
    for (int t = 0; t < tx; t++) {
        const int antenna = t + TX - tx, row = root_row(tx, t);
        const double weight = two_to(tables->exponent[antenna] - F_SHIFT - Z_FRAC);
        for (int m = 0; m < RX; m++)
            factors->F.at[t][m] = c_scale(c_of(tables->f[antenna][m][0], tables->f[antenna][m][1]), weight);
        for (int n = 0; row >= 0 && n < tx; n++) {
            const int place = layer_place(t, n);
            factors->d[t][n] = tables->d[row][place] * unit;
            factors->b[t][n] = c_of(0, 0);
            if (place < TX - 1)
                factors->b[t][n] = c_scale(c_of(tables->b[row][place][0], tables->b[row][place][1]), unit);
        }
    }
}

/* covariance = variance F shape F^H, where a `shape` of NULL is I. */
static void pass_noise(detection *it, double variance, const rx_matrix *shape)
{
    const int tx = it->link->tx;
    wide_matrix shaped = it->factors.F;
    thzdet_fold_whitening(shape, tx, &shaped);
    for (int n = 0; n < tx; n++)
        for (int k = 0; k < tx; k++)
            it->covariance.at[n][k] = c_scale(row_inner(shaped.at[n], it->factors.F.at[k], RX), variance);
}

/* Adds the rounding of y and of z, and the symbols' leak through F H - I. */
static void add_quantisation(detection *it, const host_input *input)
{
    const int tx = it->link->tx;
    const wide_matrix *F = &it->factors.F;
    double reach[TX], energy[TX];
    tx_matrix leak;
    thzdet_antenna_ranges(it->link, reach, energy);
    memset(&leak, 0, sizeof leak);
    for (int n = 0; n < tx; n++) {
        for (int m = 0; m < RX; m++)
            row_add(leak.at[n], c_scale(F->at[n][m], 1 / input->step), input->H.at[m], tx);
        leak.at[n][n].re -= 1;
        for (int k = 0; k < tx; k++)
            leak.at[n][k] = c_scale(leak.at[n][k], sqrt(energy[k]));
    }
    for (int n = 0; n < tx; n++) {
        for (int k = 0; k < tx; k++) {
            const thzdet_complex of_y = c_scale(row_inner(F->at[n], F->at[k], RX), ROUNDING_VARIANCE);
            const thzdet_complex of_symbols = row_inner(leak.at[n], leak.at[k], tx);
            it->covariance.at[n][k] = c_add(it->covariance.at[n][k], c_add(of_y, of_symbols));
        }
        it->covariance.at[n][n].re += two_to(-2 * Z_FRAC) * ROUNDING_VARIANCE;
    }
}

/* The bound of the detector in floating point. `it` is overwritten.
 * From a condition number of about 1e8, the variances cancel to rounding error, and the bound means little. */
static double float_bound(detection *it, const host_input *input, int mode)
{
    host_inverse inverse;
    thzdet_invert(&input->white, input->tx, SINGULAR_RIDGE, &inverse);
    thzdet_puncture(&inverse, input->tx, &it->factors);
    pass_noise(it, input->stated, NULL);
    it->step = 0;
    return union_bound(it, mode);
}

int thzdet_is_limited(const host_job *job, const host_input *input, int mode, const thzdet_coefficients *loaded)
{
    detection it;
    memset(&it, 0, sizeof it);
    it.link = &job->link;
    read_tables(&loaded->tables, input->tx, &it.factors);
    pass_noise(&it, input->stated / squared(input->step), job->noise.coloured ? &job->noise.shape : NULL);
    const double of_noise = union_bound(&it, mode);

    add_quantisation(&it, input);
    it.step = two_to(RESIDUAL_SHIFT);
    const double of_all = lesser(union_bound(&it, mode), 1);
    if (of_all <= greater(NO_ERRORS * LABEL_BITS, HARMFUL * of_noise))
        return 0;
    /* Regularising trades noise for a leak, so there the detector in floating point must do better too. */
    return !loaded->regularised || of_all > HARMFUL * float_bound(&it, input, mode);
}
