/* A vector of doubles as wide as the registers of the instruction set that a kernel file is being
 * compiled for. Only those files include this. */
#ifndef HETLAB_SIMD_H
#define HETLAB_SIMD_H

#include <math.h>
#include <stdint.h>

#include "support/instructions.h"
#include "support/linear.h"

#if defined(HL_FOR_AVX512)
enum { HL_LANES = 8 };
#define HL_KERNELS(type) const type type##_avx512
#elif defined(HL_FOR_AVX2)
enum { HL_LANES = 4 };
#define HL_KERNELS(type) const type type##_avx2
#else
enum { HL_LANES = 2 };
#define HL_KERNELS(type) const type type##_baseline
#endif

/* Other files hold the same memory as plain doubles and integers. */
typedef double hl_simd __attribute__((vector_size(HL_LANES * sizeof(double)), may_alias));
typedef uint64_t hl_simd_bits __attribute__((vector_size(sizeof(hl_simd)), may_alias));
typedef double hl_simd_unaligned
    __attribute__((vector_size(sizeof(hl_simd)), aligned(sizeof(double)), may_alias));

#define HL_INLINE static inline __attribute__((always_inline))

HL_INLINE hl_simd hl_broadcast(double value) {
    return value - (hl_simd){0};
}

HL_INLINE hl_simd hl_simd_load(const double *values) {
    return *(const hl_simd_unaligned *)values;
}

HL_INLINE void hl_simd_store(double *values, hl_simd x) {
    *(hl_simd_unaligned *)values = x;
}

HL_INLINE double hl_simd_sum(hl_simd x) {
#if defined(HL_FOR_AVX512)
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
#elif defined(HL_FOR_AVX2)
    return (x[0] + x[2]) + (x[1] + x[3]);
#else
    return x[0] + x[1];
#endif
}

HL_INLINE hl_simd hl_simd_sqrt(hl_simd x) {
    hl_simd root = x;
    for (int j = 0; j < HL_LANES; j++) {
        root[j] = sqrt(x[j]);
    }
    return root;
}

HL_INLINE hl_simd hl_simd_abs(hl_simd x) {
    return (hl_simd)((hl_simd_bits)x & INT64_MAX);
}

/* A comparison gives a mask with all the bits of a lane set where it holds. */
#define HL_WHERE(comparison) ((hl_simd_bits)(comparison))

HL_INLINE hl_simd hl_simd_choose(hl_simd_bits mask, hl_simd yes, hl_simd no) {
    return (hl_simd)(((hl_simd_bits)yes & mask) | ((hl_simd_bits)no & ~mask));
}

/* Factorises a symmetric matrix, plus the diagonal `ridge` unless that is NULL, as L D L' without
 * pivoting. Overwrites it with D less the ridge on the diagonal and the unit triangle L below it.
 * `inverse_pivots` gets 1 / D. */
HL_INLINE void hl_simd_factorise(size_t order, const hl_simd *ridge, hl_simd *matrix,
                                 hl_simd *inverse_pivots) {
    for (size_t a = 0; a < order; a++) {
        hl_simd *row = matrix + hl_triangle(a);
        size_t b = 1;
        /* Two columns at a time, for two independent chains of multiply-adds. */
        for (; b + 1 < a; b += 2) {
            const hl_simd *first = matrix + hl_triangle(b);
            const hl_simd *second = first + b + 1;
            hl_simd x = row[b];
            hl_simd y = row[b + 1];
            for (size_t j = 0; j < b; j++) {
                x -= row[j] * first[j];
                y -= row[j] * second[j];
            }
            row[b] = x;
            row[b + 1] = y - x * second[b];
        }
        if (b < a) {
            const hl_simd *last = matrix + hl_triangle(b);
            hl_simd x = row[b];
            for (size_t j = 0; j < b; j++) {
                x -= row[j] * last[j];
            }
            row[b] = x;
        }
        hl_simd pivot = row[a];
        for (size_t j = 0; j < a; j++) {
            const hl_simd scaled = row[j] * inverse_pivots[j];
            pivot -= scaled * row[j];
            row[j] = scaled;
        }
        row[a] = pivot;
        if (ridge != NULL) {
            pivot += ridge[a];
        }
        inverse_pivots[a] = 1 / pivot;
    }
}

/* Overwrites the unit triangle L with its inverse, ones on the diagonal included. */
HL_INLINE void hl_simd_invert(size_t order, hl_simd *matrix) {
    for (size_t a = 0; a < order; a++) {
        hl_simd *row = matrix + hl_triangle(a);
        for (size_t b = 0; b < a; b++) {
            const hl_simd *above = matrix + hl_triangle(b);
            const hl_simd factor = -row[b];
            for (size_t j = 0; j < b; j++) {
                row[j] += factor * above[j];
            }
            row[b] = factor;
        }
        row[a] = hl_broadcast(1);
    }
}

#endif
