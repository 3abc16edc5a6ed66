#include <string.h>

#include "support/simd.h"
#include "support/sobol.h"

/* Single precision is enough for a draw, and a vector holds twice as many. */
enum { LANES = sizeof(hl_simd) / sizeof(float), VECTORS = HL_SOBOL_BLOCK / LANES };
typedef uint32_t words __attribute__((vector_size(sizeof(hl_simd))));
typedef int32_t integers __attribute__((vector_size(sizeof(hl_simd))));
typedef float reals __attribute__((vector_size(sizeof(hl_simd))));

HL_INLINE words swap_bits(words x, unsigned distance, uint32_t lower) {
    return ((x >> distance) & lower) | ((x & lower) << distance);
}

HL_INLINE words reverse_bits(words x) {
    x = swap_bits(swap_bits(swap_bits(x, 1, 0x55555555U), 2, 0x33333333U), 4, 0x0F0F0F0FU);
    return swap_bits(swap_bits(x, 8, 0x00FF00FFU), 16, 0x0000FFFFU);
}

/* Each bit is flipped by a random function of the bits below it, as in Owen's scrambling: neither
 * sums nor products with even numbers carry downwards. The key's sum makes the result uniform. */
HL_INLINE words scramble(words x, uint64_t key) {
    x ^= x * 0x9E3779B6U;
    x += (uint32_t)key;
    x *= (uint32_t)(key >> 32U) | 1U;
    x ^= x * 0x85EBCA6AU;
    return x ^ x * 0xC2B2AE36U;
}

/* The five highest bits are a random permutation of the places in the block. */
HL_INLINE words stratify(words place, uint64_t key) {
    words stratum = place;
    for (unsigned shift = 34; shift < 64; shift += 10) {
        stratum =
            (stratum * ((uint32_t)(key >> shift) | 1U) + (uint32_t)(key >> (shift + 5))) & 31U;
        stratum ^= stratum >> 2U;
    }
    return stratum << 27U | (place * 0x9E3779B9U + (uint32_t)key) >> 5U;
}

/* By the series of the inverse hyperbolic tangent, for a mantissa around 1. */
HL_INLINE reals logarithm(reals x) {
    const integers exponent = ((integers)x - 0x3F3504F3) >> 23;
    const reals mantissa = (reals)((words)x - ((words)exponent << 23U));
    const reals r = (mantissa - 1) / (mantissa + 1);
    const reals s = r * r;
    return r * (2 + s * (2.0F / 3 + s * (2.0F / 5 + s * (2.0F / 7)))) +
           (float)M_LN2 * __builtin_convertvector(exponent, reals);
}

HL_INLINE void find_bits(const hl_sobol *sobol, uint32_t first, hl_sobol_coordinate own,
                         words *bits) {
    const bool directed = own.dimension < HL_SOBOL_DIMENSIONS;
    const uint32_t shift = directed ? hl_sobol_point(sobol->directions[own.dimension], first) : 0;
    for (size_t i = 0; i < VECTORS; i++) {
        words points; /* in the first dimension those are their own numbers */
        memcpy(&points, sobol->first_block[directed ? own.dimension : 0] + i * LANES,
               sizeof points);
        bits[i] = directed ? reverse_bits(scramble(points ^ shift, own.key))
                           : stratify(points, own.key * (0x9E3779B97F4A7C15U * first + 1));
    }
}

/* For the vectors of one coordinate. */
HL_INLINE void write_quantiles(const hl_sobol *sobol, const words *bits, const reals *u,
                               hl_real *draws) {
    reals sums[VECTORS];
    for (size_t i = 0; i < VECTORS; i++) {
        sums[i] = sobol->quantile[HL_QUANTILE_TERMS - 1] - (reals){0};
    }
    for (int power = HL_QUANTILE_TERMS - 2; power >= 0; power--) {
        for (size_t i = 0; i < VECTORS; i++) {
            sums[i] = sums[i] * u[i] + sobol->quantile[power];
        }
    }
    for (size_t i = 0; i < VECTORS; i++) {
        const integers centred = (integers)(bits[i] ^ 0x80000000U);
        sums[i] *= (__builtin_convertvector(centred, reals) + 0.5F) * 0x1p-31F;
    }
    float values[HL_SOBOL_BLOCK];
    memcpy(values, sums, sizeof values);
    for (size_t i = 0; i < HL_SOBOL_BLOCK; i++) {
        draws[i] = values[i];
    }
}

static void normals(const hl_sobol *sobol, uint32_t first, size_t count,
                    const hl_sobol_coordinate *coordinates) {
    words bits[HL_SOBOL_AT_ONCE * VECTORS];
    reals u[HL_SOBOL_AT_ONCE * VECTORS];
    for (size_t j = 0; j < count; j++) {
        find_bits(sobol, first, coordinates[j], bits + j * VECTORS);
    }
    for (size_t i = 0; i < count * VECTORS; i++) {
        const integers from_end = (integers)bits[i] ^ ((integers)bits[i] >> 31);
        const reals rest = (__builtin_convertvector(from_end, reals) + 0.5F) * 0x1p-31F;
        u[i] = rest * (2 - rest); /* 1 - x^2 */
    }
    for (size_t i = 0; i < count * VECTORS; i++) {
        u[i] = logarithm(u[i]);
    }
    for (size_t i = 0; i < count * VECTORS; i++) {
        u[i] = HL_QUANTILE_A / (HL_QUANTILE_B - u[i]) - HL_QUANTILE_C;
    }
    for (size_t j = 0; j < count; j++) {
        write_quantiles(sobol, bits + j * VECTORS, u + j * VECTORS, coordinates[j].draws);
    }
}

HL_KERNELS(hl_sobol_kernels) = {normals};
