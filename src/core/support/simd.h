/* A vector of reals as wide as the registers of the instruction set that a kernel file is being
 * compiled for. Only those files include this. */
#ifndef HETLAB_SIMD_H
#define HETLAB_SIMD_H

#include <math.h>
#include <stdint.h>

#include "support/instructions.h"
#include "support/linear.h"

#if defined(HL_FOR_AVX512) || defined(HL_FOR_AVX2) || defined(HL_FOR_SINGLE)
#include <immintrin.h>
#endif

#if defined(HL_FOR_AVX512)
enum { HL_LANES = 8 };
#define HL_OWN_KERNELS(type) type##_avx512
#elif defined(HL_FOR_SINGLE)
enum { HL_LANES = 8 };
#define HL_OWN_KERNELS(type) type##_single
#elif defined(HL_FOR_AVX2)
enum { HL_LANES = 4 };
#define HL_OWN_KERNELS(type) type##_avx2
#else
enum { HL_LANES = 2 };
#define HL_OWN_KERNELS(type) type##_baseline
#endif
#define HL_KERNELS(type) const type HL_OWN_KERNELS(type)

#if defined(HL_FOR_SINGLE)
typedef float hl_real __attribute__((may_alias));
typedef uint32_t hl_word;
#define HL_BY_PRECISION(in_double, in_single) (in_single)
#else
typedef double hl_real;
typedef uint64_t hl_word;
#define HL_BY_PRECISION(in_double, in_single) (in_double)
#endif

#define HL_FRACTION_BITS HL_BY_PRECISION(52U, 23U)
#define HL_EXPONENT_BIAS HL_BY_PRECISION(1023U, 127U)

/* Keeps a denominator from being 0. */
#define HL_TINY HL_BY_PRECISION(1e-290, 1e-30F)

/* Other files hold the same memory as plain doubles and integers. */
typedef hl_real hl_simd __attribute__((vector_size(HL_LANES * sizeof(hl_real)), may_alias));
typedef hl_word hl_simd_bits __attribute__((vector_size(sizeof(hl_simd)), may_alias));
typedef double hl_simd_unaligned
    __attribute__((vector_size(HL_LANES * sizeof(double)), aligned(sizeof(double)), may_alias));

#define HL_INLINE static inline __attribute__((always_inline))

HL_INLINE hl_simd hl_broadcast(double value) {
    return (hl_real)value - (hl_simd){0};
}

HL_INLINE hl_simd hl_simd_load(const double *values) {
    return __builtin_convertvector(*(const hl_simd_unaligned *)values, hl_simd);
}

HL_INLINE void hl_simd_store(double *values, hl_simd x) {
    *(hl_simd_unaligned *)values = __builtin_convertvector(x, hl_simd_unaligned);
}

HL_INLINE double hl_simd_sum(hl_simd x) {
#if defined(HL_FOR_SINGLE)
    const __m128 half = _mm256_castps256_ps128(x) + _mm256_extractf128_ps(x, 1);
    const __m128 quarter = half + _mm_movehl_ps(half, half);
    return quarter[0] + quarter[1];
#elif defined(HL_FOR_AVX512)
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
#elif defined(HL_FOR_AVX2)
    return (x[0] + x[2]) + (x[1] + x[3]);
#else
    return x[0] + x[1];
#endif
}

HL_INLINE hl_simd hl_simd_sqrt(hl_simd x) {
#if defined(HL_FOR_AVX512)
    return _mm512_sqrt_pd(x);
#elif defined(HL_FOR_AVX2)
    return _mm256_sqrt_pd(x);
#elif defined(HL_FOR_SINGLE)
    return _mm256_sqrt_ps(x);
#else
    return (hl_simd){sqrt(x[0]), sqrt(x[1])};
#endif
}

HL_INLINE hl_simd hl_simd_abs(hl_simd x) {
    return (hl_simd)((hl_simd_bits)x & (~(hl_word)0 >> 1U));
}

/* A comparison gives a mask with all the bits of a lane set where it holds. */
#define HL_WHERE(comparison) ((hl_simd_bits)(comparison))

HL_INLINE hl_simd hl_simd_choose(hl_simd_bits mask, hl_simd yes, hl_simd no) {
#if defined(HL_FOR_AVX2)
    return _mm256_blendv_pd(no, yes, (__m256d)mask);
#elif defined(HL_FOR_SINGLE)
    return _mm256_blendv_ps(no, yes, (__m256)mask);
#else
    return (hl_simd)(((hl_simd_bits)yes & mask) | ((hl_simd_bits)no & ~mask));
#endif
}

/* The lanes where a mask is set, as the bits of a number. */
HL_INLINE unsigned hl_simd_lanes(hl_simd_bits mask) {
#if defined(HL_FOR_AVX512)
    return _mm512_movepi64_mask((__m512i)mask);
#elif defined(HL_FOR_AVX2)
    return (unsigned)_mm256_movemask_pd((__m256d)mask);
#elif defined(HL_FOR_SINGLE)
    return (unsigned)_mm256_movemask_ps((__m256)mask);
#else
    return (unsigned)((mask[0] & 1U) | (mask[1] & 2U));
#endif
}

HL_INLINE bool hl_simd_any(hl_simd_bits mask) {
    return hl_simd_lanes(mask) != 0;
}

/* Each lane's own number. */
HL_INLINE hl_simd hl_simd_places(void) {
    static const double places[HL_MOST_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};
    return hl_simd_load(places);
}

/* A product of absolute values that cannot overflow: mantissa times two to the exponent. */
typedef struct hl_product {
    hl_simd mantissa;
    hl_simd_bits exponent;
} hl_product;

HL_INLINE hl_product hl_product_one(void) {
    return (hl_product){hl_broadcast(1), {0}};
}

HL_INLINE hl_product hl_product_times(hl_product so_far, hl_simd factor) {
    const hl_simd_bits bits = (hl_simd_bits)hl_simd_abs(so_far.mantissa * factor);
    const hl_simd_bits exponent = (bits >> HL_FRACTION_BITS) - HL_EXPONENT_BIAS;
    return (hl_product){(hl_simd)(bits - (exponent << HL_FRACTION_BITS)),
                        so_far.exponent + exponent};
}

HL_INLINE void hl_product_store(hl_product product, double *mantissas, int64_t *exponents) {
    hl_simd_store(mantissas, product.mantissa);
    for (int j = 0; j < HL_LANES; j++) {
        exponents[j] = (int64_t)product.exponent[j];
    }
}

/* Factorises a symmetric matrix, plus the diagonal `ridge` unless that is NULL, as L D L' without
 * pivoting. Overwrites it with D less the ridge on the diagonal and the unit triangle L below it.
 * `inverse_pivots` gets 1 / D. */
HL_INLINE void hl_simd_factorise(size_t order, const hl_simd *ridge, hl_simd *matrix,
                                 hl_simd *inverse_pivots) {
    for (size_t a = 0; a < order; a++) {
        hl_simd *row = matrix + hl_triangle(a);
        /* The odd columns come first, while their sums are short. */
        size_t b = 0;
        for (; b < a % 4; b++) {
            for (size_t j = 0; j < b; j++) {
                row[b] -= row[j] * matrix[hl_triangle(b) + j];
            }
        }
        for (; b < a; b += 4) { /* four independent chains hide the latency of each */
            const hl_simd *r0 = matrix + hl_triangle(b);
            const hl_simd *r1 = r0 + b + 1;
            const hl_simd *r2 = r1 + b + 2;
            const hl_simd *r3 = r2 + b + 3;
            hl_simd x0 = row[b];
            hl_simd x1 = row[b + 1];
            hl_simd x2 = row[b + 2];
            hl_simd x3 = row[b + 3];
            for (size_t j = 0; j < b; j++) {
                x0 -= row[j] * r0[j];
                x1 -= row[j] * r1[j];
                x2 -= row[j] * r2[j];
                x3 -= row[j] * r3[j];
            }
            x1 -= x0 * r1[b];
            x2 = x2 - x0 * r2[b] - x1 * r2[b + 1];
            row[b] = x0;
            row[b + 1] = x1;
            row[b + 2] = x2;
            row[b + 3] = x3 - x0 * r3[b] - x1 * r3[b + 1] - x2 * r3[b + 2];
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
        size_t b = 0;
        for (; b < a % 4; b++) {
            row[b] = -row[b];
            for (size_t j = 0; j < b; j++) {
                row[j] += row[b] * matrix[hl_triangle(b) + j];
            }
        }
        for (; b < a; b += 4) { /* four rows above for each load and store of this one */
            const hl_simd *r0 = matrix + hl_triangle(b);
            const hl_simd *r1 = r0 + b + 1;
            const hl_simd *r2 = r1 + b + 2;
            const hl_simd *r3 = r2 + b + 3;
            const hl_simd x0 = -row[b];
            const hl_simd x1 = -row[b + 1];
            const hl_simd x2 = -row[b + 2];
            const hl_simd x3 = -row[b + 3];
            for (size_t j = 0; j < b; j++) {
                row[j] = row[j] + x0 * r0[j] + x1 * r1[j] + x2 * r2[j] + x3 * r3[j];
            }
            row[b] = x0 + x1 * r1[b] + x2 * r2[b] + x3 * r3[b];
            row[b + 1] = x1 + x2 * r2[b + 1] + x3 * r3[b + 1];
            row[b + 2] = x2 + x3 * r3[b + 2];
            row[b + 3] = x3;
        }
        row[a] = hl_broadcast(1);
    }
}

#endif
