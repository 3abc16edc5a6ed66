/* Where the kernels keep a vector of lines, and its products with matrices of plain numbers. Only
 * kernel files include this. */
#ifndef HETLAB_LINE_VECTORS_H
#define HETLAB_LINE_VECTORS_H

#include "probability/simulated/level_vectors.h"
#include "probability/simulated/line_kernels.h"
#include "probability/simulated/score_vectors.h"
#include "support/simd_math.h"

/* The three matrices of Omega lie side by side, entry after entry, and so do the squares and the
 * product of the two residuals that make them. */
enum { O2, O1, O0, POWERS };

typedef struct workspace {
    size_t p, q, r, entries, width, drawn, listed;
    const double *basis, *contrast, *weight, *part; /* columns of the sampler's table */
    hl_simd *slopes, *a;
    hl_simd *za, *ze, *ua, *ue; /* for each listed row: errors and residuals of a and of e */
    hl_simd *values;            /* POWERS for each listed row */
    hl_simd *qa, *qe, *feedback, *coordinates;
    hl_simd *products;        /* POWERS for each pair of coordinates */
    hl_simd *b_of_a, *b_of_e; /* the latter is NULL where it is 0 */
    hl_simd *b, *x, *inverse_pivots, *inverse_roots, *column;
    hl_simd *root_x; /* x at each root */
    hl_simd *omega, *matrix, *slope, *trial, *pairs;
} workspace;

HL_INLINE hl_simd *take(hl_simd **next, size_t count) {
    *next += count;
    return *next - count;
}

HL_INLINE workspace lay_out(const hl_lines *lines) {
    const hl_sampler *sampler = &lines->sampler;
    const hetlab_test *test = sampler->frame->test;
    workspace w = {.p = sampler->p,
                   .q = test->q,
                   .r = lines->rank,
                   .entries = hl_triangle(test->q),
                   .width = sampler->width,
                   .drawn = sampler->drawn,
                   .listed = sampler->listed,
                   .weight = sampler->table + HL_WEIGHT_COLUMN,
                   .basis = sampler->table + HL_BASIS_COLUMN};
    w.contrast = w.basis + w.p;
    w.part = w.contrast + w.q;
    hl_simd *next = (hl_simd *)lines->vectors;
    w.slopes = take(&next, hl_line_slopes(sampler));
    w.a = take(&next, w.q);
    w.za = take(&next, w.listed);
    w.ze = take(&next, w.listed);
    w.ua = take(&next, w.listed);
    w.ue = take(&next, w.listed);
    w.values = take(&next, POWERS * w.listed);
    w.qa = take(&next, w.p);
    w.qe = take(&next, w.p);
    w.feedback = take(&next, w.p);
    w.coordinates = take(&next, w.p);
    w.products = take(&next, POWERS * hl_triangle(w.p));
    w.b_of_a = take(&next, 3 * w.q);
    w.b_of_e = lines->by_rows || lines->turned ? w.b_of_a + w.q : NULL;
    w.b = w.b_of_e != NULL ? w.b_of_e + w.q : w.b_of_a;
    w.x = take(&next, w.q);
    w.inverse_pivots = take(&next, w.q);
    w.inverse_roots = take(&next, w.q);
    w.column = take(&next, w.q);
    w.root_x = take(&next, HL_MOST_ROOTS * w.q);
    w.omega = take(&next, POWERS * w.entries);
    w.matrix = take(&next, w.entries);
    w.slope = take(&next, w.entries);
    w.trial = take(&next, w.entries);
    w.pairs = take(&next, w.entries);
    return w;
}

typedef struct matrix_view {
    const double *first;
    size_t rows, columns, stride;
} matrix_view;

HL_INLINE matrix_view rows_of(const double *first, size_t rows, size_t columns, size_t stride) {
    return (matrix_view){first, rows, columns, stride};
}

/* Most matrices here have a row for each error, and a few columns. The columns are taken up to six
 * at a time, by code that is unrolled for their number and keeps a vector for each in a register.
 */
enum { MOST_HELD = 6 };
#define FOR_COLUMNS(m, function, ...)                                                              \
    for (size_t left = 0; left < (m).columns; left += MOST_HELD) {                                 \
        switch ((m).columns - left) {                                                              \
        case 1:                                                                                    \
            function(m, left, 1, __VA_ARGS__);                                                     \
            break;                                                                                 \
        case 2:                                                                                    \
            function(m, left, 2, __VA_ARGS__);                                                     \
            break;                                                                                 \
        case 3:                                                                                    \
            function(m, left, 3, __VA_ARGS__);                                                     \
            break;                                                                                 \
        case 4:                                                                                    \
            function(m, left, 4, __VA_ARGS__);                                                     \
            break;                                                                                 \
        case 5:                                                                                    \
            function(m, left, 5, __VA_ARGS__);                                                     \
            break;                                                                                 \
        default:                                                                                   \
            function(m, left, MOST_HELD, __VA_ARGS__);                                             \
        }                                                                                          \
    }

HL_INLINE void add_columns(matrix_view m, size_t left, size_t count, const hl_simd *x,
                           hl_simd *products) {
    hl_simd held[MOST_HELD];
    for (size_t j = 0; j < count; j++) {
        held[j] = x[left + j];
    }
    for (size_t i = 0; i < m.rows; i++) {
        const double *row = m.first + i * m.stride + left;
        hl_simd sum = held[0] * row[0];
        for (size_t j = 1; j < count; j++) {
            sum += held[j] * row[j];
        }
        if (left > 0) {
            sum += products[i];
        }
        products[i] = sum;
    }
}

/* products = the matrix times x. */
static inline void multiply(matrix_view m, const hl_simd *x, hl_simd *products) {
    for (size_t i = 0; i < m.rows && m.columns == 0; i++) {
        products[i] = hl_broadcast(0);
    }
    FOR_COLUMNS(m, add_columns, x, products)
}

/* Even and odd rows have sums of their own, which hides the latency of each. */
HL_INLINE void dot_columns(matrix_view m, size_t left, size_t count, const hl_simd *x,
                           hl_simd *products) {
    hl_simd sums[2][MOST_HELD];
    for (size_t j = 0; j < count; j++) {
        sums[0][j] = sums[1][j] = hl_broadcast(0);
        if (m.rows % 2 == 1) {
            sums[0][j] = x[0] * m.first[left + j];
        }
    }
    for (size_t i = m.rows % 2; i < m.rows; i += 2) {
        for (size_t l = 0; l < 2; l++) {
            for (size_t j = 0; j < count; j++) {
                sums[l][j] += x[i + l] * m.first[(i + l) * m.stride + left + j];
            }
        }
    }
    for (size_t j = 0; j < count; j++) {
        products[left + j] = sums[0][j] + sums[1][j];
    }
}

/* products = its transpose times x. */
static inline void multiply_transposed(matrix_view m, const hl_simd *x,
                                       hl_simd *products){FOR_COLUMNS(m, dot_columns, x, products)}

HL_INLINE hl_simd dot(size_t count, const hl_simd *x, const hl_simd *y) {
    hl_simd sum = {0};
    for (size_t j = 0; j < count; j++) {
        sum += x[j] * y[j];
    }
    return sum;
}

HL_INLINE void fill_pairs(size_t q, const hl_simd *x, hl_simd *pairs) {
    for (size_t i = 0; i < q; i++) {
        for (size_t j = 0; j <= i; j++) {
            *pairs++ = (j < i ? 2 : 1) * x[i] * x[j];
        }
    }
}

#endif
