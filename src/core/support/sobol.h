/* Sobol' points with a nested random scrambling, as standard normal draws. Each point alone is
 * normal, and 2^j points in a row fill the space far more evenly than random ones. */
#ifndef HETLAB_SOBOL_H
#define HETLAB_SOBOL_H

#include <stddef.h>
#include <stdint.h>

#include "support/instructions.h"

/* Later dimensions would gain nothing from direction numbers, at the numbers of points in use. They
 * are a Latin hypercube in each block of points. */
enum { HL_SOBOL_DIMENSIONS = 16, HL_SOBOL_BITS = 32, HL_SOBOL_BLOCK = 32 };

/* The normal quantile of (1 + x) / 2 is x times a smooth function of u = a / (b - log(1 - x^2)) -
 * c, which lies between -1 and 1. So many terms of its Chebyshev series are right to single
 * precision.
 */
enum { HL_QUANTILE_TERMS = 13 };
#define HL_QUANTILE_A 28.8F
#define HL_QUANTILE_B 10.0F
#define HL_QUANTILE_C 1.88F

/* Direction numbers and points have their bits in reverse order. */
typedef struct hl_sobol {
    uint32_t directions[HL_SOBOL_DIMENSIONS][HL_SOBOL_BITS];
    uint32_t first_block[HL_SOBOL_DIMENSIONS][HL_SOBOL_BLOCK];
    float quantile[HL_QUANTILE_TERMS]; /* that series, by powers of u */
} hl_sobol;

void hl_sobol_build(hl_sobol *sobol);

/* Point number `index`, before any scrambling. */
static inline uint32_t hl_sobol_point(const uint32_t *directions, uint32_t index) {
    uint32_t point = 0;
    for (; index != 0; index &= index - 1) {
        point ^= directions[__builtin_ctz(index)];
    }
    return point;
}

/* One coordinate of a block of points. `key` chooses its scrambling. */
typedef struct hl_sobol_coordinate {
    size_t dimension;
    uint64_t key;
    void *draws; /* in the precision of the kernels */
} hl_sobol_coordinate;

/* So many coordinates are drawn together, since one alone would wait for its own results. */
enum { HL_SOBOL_AT_ONCE = 8 };

typedef struct hl_sobol_kernels {
    /* Up to that many coordinates of the block that begins at point `first`. */
    void (*normals)(const hl_sobol *sobol, uint32_t first, size_t count,
                    const hl_sobol_coordinate *coordinates);
} hl_sobol_kernels;

HL_DECLARE_KERNELS(hl_sobol_kernels);

#endif
