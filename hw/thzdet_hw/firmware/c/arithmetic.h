/* Complex numbers, rows of them, and rounding. It is private to the library. */
#ifndef THZDET_ARITHMETIC_H
#define THZDET_ARITHMETIC_H

#include <math.h>

#include "thzdet.h"

#define PI 3.14159265358979323846
#define SQRT_2 1.41421356237309504880
#define LN_2 0.69314718055994530942

static inline double lesser(double a, double b) { return a < b ? a : b; }
static inline double greater(double a, double b) { return a > b ? a : b; }
static inline double squared(double a) { return a * a; }
static inline double two_to(int exponent) { return ldexp(1.0, exponent); }

/* False for a NaN too. */
static inline int is_finite(double a) { return fabs(a) < HUGE_VAL; }

/* The largest value of a signed word. Its negative is the least that the host writes. */
static inline double top_of(int bits) { return two_to(bits - 1) - 1; }

/* The nearest whole number from `least` to `most`. A NaN gives `least`, so the conversion is always defined. */
static inline int32_t round_within(double value, double least, double most)
{
    return (int32_t)rint(lesser(greater(value, least), most));
}

static inline int32_t round_signed(double value, int bits)
{
    return round_within(value, -top_of(bits), top_of(bits));
}

static inline int32_t round_unsigned(double value, int bits) { return round_within(value, 0, two_to(bits) - 1); }

static inline thzdet_complex c_of(double re, double im)
{
    thzdet_complex z;
    z.re = re;
    z.im = im;
    return z;
}

static inline thzdet_complex c_add(thzdet_complex a, thzdet_complex b) { return c_of(a.re + b.re, a.im + b.im); }
static inline thzdet_complex c_sub(thzdet_complex a, thzdet_complex b) { return c_of(a.re - b.re, a.im - b.im); }
static inline thzdet_complex c_scale(thzdet_complex a, double b) { return c_of(a.re * b, a.im * b); }
static inline thzdet_complex c_conj(thzdet_complex a) { return c_of(a.re, -a.im); }

static inline thzdet_complex c_mul(thzdet_complex a, thzdet_complex b)
{
    return c_of(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re);
}

/* a times the conjugate of b */
static inline thzdet_complex c_mul_conj(thzdet_complex a, thzdet_complex b)
{
    return c_of(a.re * b.re + a.im * b.im, a.im * b.re - a.re * b.im);
}

/* |a|^2, max|a|, and |Re a| + |Im a| */
static inline double c_energy(thzdet_complex a) { return a.re * a.re + a.im * a.im; }
static inline double c_peak(thzdet_complex a) { return greater(fabs(a.re), fabs(a.im)); }
static inline double c_parts_sum(thzdet_complex a) { return fabs(a.re) + fabs(a.im); }

/* Rounds both parts into a table's entry. */
static inline void c_round(thzdet_complex a, int bits, int32_t word[2])
{
    word[0] = round_signed(a.re, bits);
    word[1] = round_signed(a.im, bits);
}

static inline double row_energy(const thzdet_complex *row, int count)
{
    double sum = 0;
    for (int k = 0; k < count; k++)
        sum += c_energy(row[k]);
    return sum;
}

static inline double row_peak(const thzdet_complex *row, int count)
{
    double peak = 0;
    for (int k = 0; k < count; k++)
        peak = greater(peak, c_peak(row[k]));
    return peak;
}

/* The sum of a[k] times the conjugate of b[k] */
static inline thzdet_complex row_inner(const thzdet_complex *a, const thzdet_complex *b, int count)
{
    thzdet_complex sum = c_of(0, 0);
    for (int k = 0; k < count; k++)
        sum = c_add(sum, c_mul_conj(a[k], b[k]));
    return sum;
}

static inline void row_scale(thzdet_complex *row, double factor, int count)
{
    for (int k = 0; k < count; k++)
        row[k] = c_scale(row[k], factor);
}

/* row <- row + factor other */
static inline void row_add(thzdet_complex *row, thzdet_complex factor, const thzdet_complex *other, int count)
{
    /* Written so that both parts take the same operations, which lets a compiler do them at once. */
    const double minus_im = -factor.im;
    for (int k = 0; k < count; k++) {
        const thzdet_complex each = other[k];
        row[k].re += factor.re * each.re + minus_im * each.im;
        row[k].im += factor.re * each.im + factor.im * each.re;
    }
}

#endif
