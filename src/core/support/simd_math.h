/* Elementary functions of vectors, for positive normal numbers where nothing else is said. Only
 * kernel files include this. */
#ifndef HETLAB_SIMD_MATH_H
#define HETLAB_SIMD_MATH_H

#include "support/simd.h"

/* A whole number that is added to this shows in the lowest bits. */
#define HL_ROUNDER 0x1.8p52

HL_INLINE hl_simd hl_simd_lesser(hl_simd a, hl_simd b) {
    return hl_simd_choose(HL_WHERE(a < b), a, b);
}

HL_INLINE hl_simd hl_simd_greater(hl_simd a, hl_simd b) {
    return hl_simd_choose(HL_WHERE(a > b), a, b);
}

/* Of integers below 2^51 in size. */
HL_INLINE hl_simd hl_simd_from_integers(hl_simd_bits x) {
    return (hl_simd)(x + (hl_simd_bits)hl_broadcast(HL_ROUNDER)) - HL_ROUNDER;
}

/* To 1e-12, by the series of the inverse hyperbolic tangent. 0 and infinity give about -709 and
 * 710. */
HL_INLINE hl_simd hl_simd_log(hl_simd x) {
    const hl_simd_bits exponent = (((hl_simd_bits)x + 0x95F619980C433) >> 52U) - 1023;
    const hl_simd mantissa = (hl_simd)((hl_simd_bits)x - (exponent << 52U)); /* around 1 */
    const hl_simd r = (mantissa - 1) / (mantissa + 1);
    const hl_simd s = r * r;
    const hl_simd t = s * s;
    const hl_simd even = 2 + t * (2.0 / 5 + t * (2.0 / 9 + t * (2.0 / 13)));
    const hl_simd odd = 2.0 / 3 + t * (2.0 / 7 + t * (2.0 / 11));
    return r * (even + s * odd) + M_LN2 * hl_simd_from_integers(exponent);
}

/* To 1e-12, for x up to 700. Below -700 it is 0. */
HL_INLINE hl_simd hl_simd_exp(hl_simd x) {
    const hl_simd shifted = x * M_LOG2E + HL_ROUNDER;
    const hl_simd r = x - (shifted - HL_ROUNDER) * M_LN2;
    const hl_simd s = r * r;
    const hl_simd even =
        1 +
        s * (1.0 / 2 + s * (1.0 / 24 + s * (1.0 / 720 + s * (1.0 / 40320 + s * (1.0 / 3628800)))));
    const hl_simd odd = 1 + s * (1.0 / 6 + s * (1.0 / 120 + s * (1.0 / 5040 + s * (1.0 / 362880))));
    const hl_simd_bits bits = (hl_simd_bits)(even + r * odd) + ((hl_simd_bits)shifted << 52U);
    return (hl_simd)(bits & HL_WHERE(x > -700));
}

/* 1 / sqrt(x) to 0.2%: half the exponent, and one step of Newton's. */
HL_INLINE hl_simd hl_simd_rough_inverse_root(hl_simd x) {
    const hl_simd guess = (hl_simd)(0x5FE6EB50C7B537A9 - ((hl_simd_bits)x >> 1U));
    return guess * (1.5 - 0.5 * x * guess * guess);
}

#endif
