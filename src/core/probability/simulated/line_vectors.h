/* Where the kernels keep a vector of lines, and its products with matrices of plain numbers. Only
 * kernel files include this. */
#ifndef HETLAB_LINE_VECTORS_H
#define HETLAB_LINE_VECTORS_H

#include "probability/simulated/level_vectors.h"
#include "probability/simulated/line_kernels.h"
#include "probability/simulated/score_vectors.h"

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
    w.b_of_e = lines->by_rows ? w.b_of_a + w.q : NULL;
    w.b = lines->by_rows ? w.b_of_e + w.q : w.b_of_a;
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
    size_t rows, columns;
    size_t row_stride, column_stride;
} matrix_view;

/* products = matrix times x. Four rows at a time are four independent sums. */
static inline void multiply(matrix_view m, const hl_simd *x, hl_simd *products) {
    size_t i = 0;
    for (; i + 4 <= m.rows; i += 4) {
        hl_simd sums[4] = {{0}};
        for (size_t j = 0; j < m.columns; j++) {
            for (size_t l = 0; l < 4; l++) {
                sums[l] += x[j] * m.first[(i + l) * m.row_stride + j * m.column_stride];
            }
        }
        for (size_t l = 0; l < 4; l++) {
            products[i + l] = sums[l];
        }
    }
    for (; i < m.rows; i++) {
        hl_simd sums[2] = {{0}};
        const double *row = m.first + i * m.row_stride;
        size_t j = 0;
        for (; j + 2 <= m.columns; j += 2) {
            sums[0] += x[j] * row[j * m.column_stride];
            sums[1] += x[j + 1] * row[(j + 1) * m.column_stride];
        }
        if (j < m.columns) {
            sums[0] += x[j] * row[j * m.column_stride];
        }
        products[i] = sums[0] + sums[1];
    }
}

HL_INLINE matrix_view rows_of(const double *first, size_t rows, size_t columns, size_t stride) {
    return (matrix_view){first, rows, columns, stride, 1};
}

HL_INLINE matrix_view transposed(matrix_view m) {
    return (matrix_view){m.first, m.columns, m.rows, m.column_stride, m.row_stride};
}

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
