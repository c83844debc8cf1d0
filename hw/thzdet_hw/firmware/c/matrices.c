/* The decompositions that the families start from. */
#include "thzdet_host.h"

/* A channel is singular when a row of its inverse is longer than this: a double has three digits left. */
#define LONGEST_ROW 1e13
/* A column that keeps less than this share of its energy has lost digits, and is orthogonalised once more. */
#define CANCELLED 1e-6
/* Jacobi's method converges quadratically, and takes about eight sweeps. */
#define MOST_SWEEPS 30
/* It leaves an entry whose square is this small beside the product of its two diagonal entries. */
#define NEGLIGIBLE 1e-32

/* [H; sqrt(ridge) I] = Q R by modified Gram-Schmidt. Going through H^H H would square the condition number,
 * which reaches 1e7 on a line of sight that is not tuned.
 *
 * Row n of `columns` is the conjugate of column n, so it ends as row n of Q^H. Its lower part is 0 after entry n.
 */
static void factorise(const tall_matrix *H, int tx, double ridge, tx_matrix *R, wide_matrix *basis)
{
    thzdet_complex columns[TX][RX + TX];
    const double root = sqrt(ridge);
    for (int n = 0; n < tx && n < TX; n++) { /* The second bound is for compilers, which cannot see that it holds. */
        thzdet_complex *column = columns[n];
        for (int m = 0; m < RX; m++)
            column[m] = c_conj(H->at[m][n]);
        for (int k = 0; k <= n; k++)
            column[RX + k] = R->at[k][n] = c_of(0, 0);
        column[RX + n].re = root;

        double energy = row_energy(column, RX) + ridge;
        for (int pass = 0; pass < 2; pass++) {
            const double before = energy;
            for (int k = 0; k < n; k++) {
                const thzdet_complex overlap = row_inner(column, columns[k], RX + k + 1);
                row_add(column, c_scale(overlap, -1), columns[k], RX + k + 1);
                R->at[k][n] = c_add(R->at[k][n], c_conj(overlap));
            }
            energy = row_energy(column, RX + n + 1);
            if (energy > before * CANCELLED)
                break;
        }
        R->at[n][n].re = greater(sqrt(energy), TINY);
        row_scale(column, 1 / R->at[n][n].re, RX + n + 1);
        memcpy(basis->at[n], column, sizeof basis->at[n]);
    }
}

int thzdet_invert(const tall_matrix *H, int tx, double ridge, host_inverse *inverse)
{
    tx_matrix R;
    int singular = 0;
    factorise(H, tx, ridge, &R, &inverse->basis);
    for (int n = tx - 1; n >= 0; n--) { /* Back substitution */
        thzdet_complex *row = inverse->rows.at[n];
        memset(row, 0, sizeof inverse->rows.at[n]);
        row[n].re = 1;
        for (int k = n + 1; k < tx; k++)
            row_add(row + k, c_scale(R.at[n][k], -1), inverse->rows.at[k] + k, tx - k);
        row_scale(row + n, 1 / R.at[n][n].re, tx - n);
        inverse->diagonal[n] = row_energy(row + n, tx - n);
        singular |= !(inverse->diagonal[n] <= squared(LONGEST_ROW));
    }
    return singular;
}

double thzdet_invert_safely(const tall_matrix *H, int tx, double ridge, host_inverse *inverse)
{
    if (!thzdet_invert(H, tx, ridge, inverse))
        return ridge;
    thzdet_invert(H, tx, SINGULAR_RIDGE, inverse);
    return SINGULAR_RIDGE;
}

/* The least eigenvalue of H^H H is at least 1/trace(P) - ridge. So where ridge trace(P) is clearly under 1,
 * H has an inverse, and a second decomposition is spared. */
int thzdet_is_singular(const tall_matrix *H, int tx, double ridge, const host_inverse *inverse)
{
    const double clearly = 0.99;
    host_inverse plain;
    if (inverse && ridge >= SINGULAR_RIDGE) {
        double trace = 0;
        for (int n = 0; n < tx; n++)
            trace += inverse->diagonal[n];
        if (ridge * trace < clearly)
            return 0;
    }
    return thzdet_invert(H, tx, 0, &plain);
}

void thzdet_equaliser(const host_inverse *inverse, int tx, wide_matrix *F)
{
    memset(F, 0, sizeof *F);
    for (int n = 0; n < tx; n++)
        for (int k = n; k < tx; k++)
            row_add(F->at[n], inverse->rows.at[n][k], inverse->basis.at[k], RX);
}

void thzdet_whiten(const rx_matrix *T, const tall_matrix *H, int tx, tall_matrix *white)
{
    if (!T) {
        *white = *H;
        return;
    }
    memset(white, 0, sizeof *white);
    for (int m = 0; m < RX; m++)
        for (int k = 0; k < RX; k++)
            row_add(white->at[m], T->at[m][k], H->at[k], tx);
}

void thzdet_fold_whitening(const rx_matrix *T, int tx, wide_matrix *F)
{
    for (int n = 0; T && n < tx; n++) {
        thzdet_complex row[RX];
        memset(row, 0, sizeof row);
        for (int m = 0; m < RX; m++)
            row_add(row, F->at[n][m], T->at[m], RX);
        memcpy(F->at[n], row, sizeof row);
    }
}

void thzdet_cholesky(rx_matrix *A)
{
    for (int m = 0; m < RX; m++) {
        thzdet_complex *row = A->at[m];
        for (int k = 0; k < m; k++)
            row[k] = c_scale(c_sub(row[k], row_inner(row, A->at[k], k)), 1 / A->at[k][k].re);
        row[m] = c_of(sqrt(greater(row[m].re - row_energy(row, m), TINY * TINY)), 0);
    }
}

/* (a, b) <- (cosine a - sine b, conj(sine) a + cosine b) */
static void rotate(thzdet_complex *a, thzdet_complex *b, double cosine, thzdet_complex sine, int count)
{
    for (int k = 0; k < count; k++) {
        const thzdet_complex first = a[k];
        a[k] = c_sub(c_scale(first, cosine), c_mul(b[k], sine));
        b[k] = c_add(c_scale(b[k], cosine), c_mul_conj(first, sine));
    }
}

/* One of Jacobi's rotations, A <- J A J^H, which clears the entry (p, q). Returns whether that was needed. */
static int clear_entry(rx_matrix *A, int size, int p, int q, rx_matrix *vectors)
{
    const double first = A->at[p][p].re, second = A->at[q][q].re;
    const double energy = c_energy(A->at[p][q]);
    if (energy <= NEGLIGIBLE * fabs(first * second))
        return 0;
    const double length = sqrt(energy);
    const double gap = (second - first) / 2;
    const double tangent = copysign(length, gap) / (fabs(gap) + sqrt(gap * gap + energy));
    const double cosine = 1 / sqrt(1 + tangent * tangent);
    const thzdet_complex sine = c_scale(A->at[p][q], tangent * cosine / length);

    rotate(A->at[p], A->at[q], cosine, sine, size);
    for (int k = 0; k < size; k++) { /* The columns follow by symmetry. */
        A->at[k][p] = c_conj(A->at[p][k]);
        A->at[k][q] = c_conj(A->at[q][k]);
    }
    A->at[p][p] = c_of(first - tangent * length, 0);
    A->at[q][q] = c_of(second + tangent * length, 0);
    A->at[p][q] = A->at[q][p] = c_of(0, 0);
    rotate(vectors->at[p], vectors->at[q], cosine, c_conj(sine), size);
    return 1;
}

void thzdet_eigen(rx_matrix *A, int size, double values[RX], rx_matrix *vectors)
{
    int moved = 1;
    memset(vectors, 0, sizeof *vectors);
    for (int m = 0; m < RX; m++)
        vectors->at[m][m].re = 1;
    for (int sweep = 0; moved && sweep < MOST_SWEEPS; sweep++) {
        moved = 0;
        for (int q = 1; q < size && q < RX; q++)
            for (int p = 0; p < q; p++)
                moved |= clear_entry(A, size, p, q, vectors);
    }
    for (int m = 0; m < size; m++)
        values[m] = A->at[m][m].re;
}
