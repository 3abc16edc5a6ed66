/* Eight doubles at a time: the nodes of an integral, draws of a simulation, or rows of a design.
 * The compiler maps them to whatever vector instructions the processor has. */
#ifndef HETLAB_SIMD_H
#define HETLAB_SIMD_H

#include <math.h>
#include <stdint.h>
#include <stdlib.h>

enum { HL_LANES = 8 };

typedef double hl_lanes __attribute__((vector_size(HL_LANES * sizeof(double)), aligned(64)));
typedef int64_t hl_lane_bits __attribute__((vector_size(HL_LANES * sizeof(int64_t)), aligned(64)));

/* A kernel is compiled once for each instruction set, and the loader picks one at run time. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define HL_KERNEL __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define HL_KERNEL
#endif

/* Lanes never cross a call by value, since kernels differ in how they would pass them. */
#define HL_INLINE static inline __attribute__((always_inline))

/* Uninitialised memory for rows x columns lanes, to be released with free(), or NULL. */
static inline hl_lanes *hl_lanes_allocate(size_t rows, size_t columns) {
    if (columns != 0 && rows >= PTRDIFF_MAX / sizeof(hl_lanes) / columns) {
        return NULL;
    }
    return aligned_alloc(sizeof(hl_lanes), (rows * columns + 1) * sizeof(hl_lanes));
}

HL_INLINE hl_lanes hl_broadcast(double value) {
    return (hl_lanes){value, value, value, value, value, value, value, value};
}

HL_INLINE double hl_lanes_sum(hl_lanes x) {
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}

HL_INLINE hl_lanes hl_lanes_sqrt(hl_lanes x) {
    hl_lanes root;
    for (int j = 0; j < HL_LANES; j++) {
        root[j] = sqrt(x[j]);
    }
    return root;
}

/* A product of absolute values that cannot overflow: mantissa times two to the exponent. */
typedef struct hl_product {
    hl_lanes mantissa;
    hl_lane_bits exponent;
} hl_product;

HL_INLINE hl_product hl_product_one(void) {
    return (hl_product){hl_broadcast(1), {0}};
}

HL_INLINE void hl_product_times(hl_product *product, hl_lanes factor) {
    const hl_lane_bits bits = (hl_lane_bits)(product->mantissa * factor) & INT64_MAX;
    product->exponent += (bits >> 52) - 1023;
    product->mantissa = (hl_lanes)((bits & 0xFFFFFFFFFFFFF) | 0x3FF0000000000000);
}

HL_INLINE double hl_product_log(const hl_product *product, int lane) {
    return log(product->mantissa[lane]) + 0.6931471805599453 * (double)product->exponent[lane];
}

/* Symmetric and triangular matrices are stored as their lower triangle, row after row. */
HL_INLINE size_t hl_triangle(size_t row) {
    return row * (row + 1) / 2;
}

/* Overwrites a symmetric matrix with its factors L D L', without pivoting: D on the diagonal and
 * the unit triangle L below it. `inverse_pivots` gets 1 / D. */
HL_INLINE void hl_lanes_factorise(size_t order, hl_lanes *matrix, hl_lanes *inverse_pivots) {
    for (size_t a = 0; a < order; a++) {
        hl_lanes *row = matrix + hl_triangle(a);
        size_t b = 1;
        /* Two columns at a time, for two independent chains of multiply-adds. */
        for (; b + 1 < a; b += 2) {
            const hl_lanes *first = matrix + hl_triangle(b);
            const hl_lanes *second = first + b + 1;
            hl_lanes x = row[b];
            hl_lanes y = row[b + 1];
            for (size_t j = 0; j < b; j++) {
                x -= row[j] * first[j];
                y -= row[j] * second[j];
            }
            row[b] = x;
            row[b + 1] = y - x * second[b];
        }
        if (b < a) {
            const hl_lanes *last = matrix + hl_triangle(b);
            hl_lanes x = row[b];
            for (size_t j = 0; j < b; j++) {
                x -= row[j] * last[j];
            }
            row[b] = x;
        }
        hl_lanes pivot = row[a];
        for (size_t j = 0; j < a; j++) {
            const hl_lanes scaled = row[j] * inverse_pivots[j];
            pivot -= scaled * row[j];
            row[j] = scaled;
        }
        row[a] = pivot;
        inverse_pivots[a] = 1 / pivot;
    }
}

/* Overwrites the unit triangle L with its inverse, ones on the diagonal included. */
HL_INLINE void hl_lanes_invert(size_t order, hl_lanes *matrix) {
    for (size_t a = 0; a < order; a++) {
        hl_lanes *row = matrix + hl_triangle(a);
        for (size_t b = 0; b < a; b++) {
            const hl_lanes *above = matrix + hl_triangle(b);
            const hl_lanes factor = -row[b];
            for (size_t j = 0; j < b; j++) {
                row[j] += factor * above[j];
            }
            row[b] = factor;
        }
        row[a] = hl_broadcast(1);
    }
}

#endif
