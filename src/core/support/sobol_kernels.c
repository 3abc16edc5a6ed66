#include <string.h>

#include "support/simd.h"
#include "support/sobol.h"

/* Single precision is enough for a draw, and a vector holds twice as many. */
enum { VECTORS = HL_SOBOL_BLOCK / (2 * HL_LANES) };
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

/* Each stage is done for all the vectors of a block, since one alone would wait for its results. */
HL_INLINE void find_quantiles(const hl_sobol *sobol, const words *bits, reals *quantiles) {
    reals u[VECTORS];
    for (size_t i = 0; i < VECTORS; i++) {
        const integers from_end = (integers)bits[i] ^ ((integers)bits[i] >> 31);
        const reals rest = (__builtin_convertvector(from_end, reals) + 0.5F) * 0x1p-31F;
        u[i] = rest * (2 - rest); /* 1 - x^2 */
    }
    for (size_t i = 0; i < VECTORS; i++) {
        u[i] = HL_QUANTILE_A / (HL_QUANTILE_B - logarithm(u[i])) - HL_QUANTILE_C;
    }
    reals next[VECTORS] = {{0}};
    reals after[VECTORS] = {{0}};
    for (int term = HL_QUANTILE_TERMS - 1; term > 0; term--) { /* Clenshaw's recurrence */
        for (size_t i = 0; i < VECTORS; i++) {
            const reals own = 2 * u[i] * next[i] + (sobol->quantile[term] - after[i]);
            after[i] = next[i];
            next[i] = own;
        }
    }
    for (size_t i = 0; i < VECTORS; i++) {
        const integers centred = (integers)(bits[i] ^ 0x80000000U);
        const reals x = (__builtin_convertvector(centred, reals) + 0.5F) * 0x1p-31F;
        quantiles[i] = x * (u[i] * next[i] + (sobol->quantile[0] - after[i]));
    }
}

static void normals(const hl_sobol *sobol, size_t dimension, uint64_t key, uint32_t first,
                    double *draws) {
    words bits[VECTORS];
    if (dimension < HL_SOBOL_DIMENSIONS) {
        const uint32_t shift = hl_sobol_point(sobol->directions[dimension], first);
        memcpy(bits, sobol->first_block[dimension], sizeof bits);
        for (size_t i = 0; i < VECTORS; i++) {
            bits[i] = reverse_bits(scramble(bits[i] ^ shift, key));
        }
    } else {
        memcpy(bits, sobol->first_block[0], sizeof bits); /* those are their own numbers */
        for (size_t i = 0; i < VECTORS; i++) {
            bits[i] = stratify(bits[i], key * (0x9E3779B97F4A7C15U * first + 1));
        }
    }
    reals quantiles[VECTORS];
    float values[HL_SOBOL_BLOCK];
    find_quantiles(sobol, bits, quantiles);
    memcpy(values, quantiles, sizeof values);
    for (size_t i = 0; i < HL_SOBOL_BLOCK; i++) {
        draws[i] = values[i];
    }
}

HL_KERNELS(hl_sobol_kernels) = {normals};
