/* Elementary functions of vectors, for positive normal numbers where nothing else is said. Only
 * kernel files include this. */
#ifndef HETLAB_SIMD_MATH_H
#define HETLAB_SIMD_MATH_H

#include "support/simd.h"

/* A whole number that is added to this shows in the lowest bits. */
#define HL_ROUNDER HL_BY_PRECISION(0x1.8p52, 0x1.8p23F)

HL_INLINE hl_simd hl_simd_lesser(hl_simd a, hl_simd b) {
    return hl_simd_choose(HL_WHERE(a < b), a, b);
}

HL_INLINE hl_simd hl_simd_greater(hl_simd a, hl_simd b) {
    return hl_simd_choose(HL_WHERE(a > b), a, b);
}

/* Of integers below a third of HL_ROUNDER in size. */
HL_INLINE hl_simd hl_simd_from_integers(hl_simd_bits x) {
    return (hl_simd)(x + (hl_simd_bits)hl_broadcast(HL_ROUNDER)) - HL_ROUNDER;
}

/* The even and the odd terms each have a chain of their own. `count` is at least 2. */
HL_INLINE hl_simd hl_simd_polynomial(size_t count, const double *coefficients, hl_simd x) {
    hl_simd sums[2];
    sums[count % 2] = hl_broadcast(coefficients[count - 2]);
    sums[1 - count % 2] = hl_broadcast(coefficients[count - 1]);
    for (size_t power = count - 2; power-- > 0;) {
        sums[power % 2] = sums[power % 2] * (x * x) + (hl_real)coefficients[power];
    }
    return sums[0] + x * sums[1];
}

/* To 1e-12 or single precision, by the series of the inverse hyperbolic tangent. 0 and infinity
 * give about the logarithms of the least and the largest number. */
HL_INLINE hl_simd hl_simd_log(hl_simd x) {
    static const double series[] = {2, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 13};
    const hl_simd_bits half = (hl_simd_bits)hl_broadcast(1) - (hl_simd_bits)hl_broadcast(M_SQRT1_2);
    const hl_simd_bits exponent = (((hl_simd_bits)x + half) >> HL_FRACTION_BITS) - HL_EXPONENT_BIAS;
    const hl_simd mantissa = (hl_simd)((hl_simd_bits)x - (exponent << HL_FRACTION_BITS));
    const hl_simd r = (mantissa - 1) / (mantissa + 1);
    return r * hl_simd_polynomial(HL_BY_PRECISION(7, 4), series, r * r) +
           (hl_real)M_LN2 * hl_simd_from_integers(exponent);
}

/* Likewise, for x up to 700, and 0 below -700. In single precision those limits are 35, so that
 * squares stay in range too. */
HL_INLINE hl_simd hl_simd_exp(hl_simd x) {
    static const double series[] = {
        1,         1,          1.0 / 2,     1.0 / 6,      1.0 / 24,     1.0 / 120,
        1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880, 1.0 / 3628800};
    const hl_simd shifted = x * (hl_real)M_LOG2E + HL_ROUNDER;
    const hl_simd r = x - (shifted - HL_ROUNDER) * (hl_real)M_LN2;
    const hl_simd_bits bits = (hl_simd_bits)hl_simd_polynomial(HL_BY_PRECISION(11, 7), series, r) +
                              ((hl_simd_bits)shifted << HL_FRACTION_BITS);
    return (hl_simd)(bits & HL_WHERE(x > HL_BY_PRECISION(-700, -35)));
}

/* 1 / sqrt(x) to 0.2%: half the exponent, and one step of Newton's. */
HL_INLINE hl_simd hl_simd_rough_inverse_root(hl_simd x) {
    const hl_simd guess =
        (hl_simd)(HL_BY_PRECISION(0x5FE6EB50C7B537A9, 0x5F375A86) - ((hl_simd_bits)x >> 1U));
    return guess * (1.5F - 0.5F * x * guess * guess);
}

#endif
