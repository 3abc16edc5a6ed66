/* Where the kernels keep a batch of lines, and its products with matrices of plain numbers. Only
 * kernel files include this. */
#ifndef HETLAB_LINE_VECTORS_H
#define HETLAB_LINE_VECTORS_H

#include "probability/simulated/line_kernels.h"
#include "support/simd_math.h"

/* One number for each of the lines that are drawn at once. */
enum { VECTORS = HL_LINES_AT_ONCE / HL_LANES };
typedef struct batch {
    hl_simd v[VECTORS];
} batch;

#define EACH_VECTOR(v) for (size_t v = 0; (v) < VECTORS; (v)++)

/* The two parts of the errors, a and e. Their squares and their product make O2, O1 and O0, which
 * the powers 0, 1 and 2 of s multiply. */
enum { A, E, PARTS };
enum { O2, O1, O0, POWERS };

typedef struct workspace {
    const hl_lines *lines;
    size_t p, q, r, entries, width, drawn, listed;
    const double *basis, *contrast, *part; /* columns of the sampler's table */
    bool moving;                           /* whether e moves b */
    batch *a;
    batch *errors[PARTS];      /* of the drawn rows */
    batch *residuals[PARTS];   /* of the listed rows */
    batch *coordinates[PARTS]; /* Q'z, and then b */
    batch *sums[PARTS];        /* of each absorbed level, or q scores for each cluster's map */
    batch *omega[POWERS];
    batch *root_x;          /* Omega^-1 b at each root */
    batch *pairs[POWERS];   /* sums over the roots of xx', with pairs counted twice */
    batch *feedback[PARTS]; /* slopes in the coordinates */
    batch *scratch[POWERS]; /* each for a chunk of rows, or for the coordinates */
    hl_simd *spare;         /* for the work on one vector of lines */
} workspace;

HL_INLINE batch *take(batch **next, size_t count) {
    *next += count;
    return *next - count;
}

HL_INLINE workspace lay_out(const hl_lines *lines) {
    const hl_sampler *sampler = &lines->sampler;
    const hetlab_test *test = sampler->frame->test;
    workspace w = {.lines = lines,
                   .p = sampler->p,
                   .q = test->q,
                   .r = lines->rank,
                   .entries = hl_triangle(test->q),
                   .width = sampler->width,
                   .drawn = sampler->drawn,
                   .listed = sampler->listed,
                   .basis = sampler->table + HL_BASIS_COLUMN,
                   .moving = lines->by_rows || lines->turned};
    w.contrast = w.basis + w.p;
    w.part = w.contrast + w.q;
    batch *next = (batch *)lines->batches;
    w.a = take(&next, w.q);
    w.errors[A] = take(&next, w.drawn);
    w.errors[E] = (batch *)lines->draws + w.r;
    for (size_t part = 0; part < PARTS; part++) {
        w.residuals[part] = take(&next, w.listed);
        w.coordinates[part] = take(&next, w.p + w.q);
        w.feedback[part] = take(&next, w.p + w.q);
        w.sums[part] = take(&next, hl_sampler_sums(sampler));
    }
    for (size_t power = 0; power < POWERS; power++) {
        w.omega[power] = take(&next, w.entries);
        w.pairs[power] = take(&next, w.entries);
        w.scratch[power] = take(&next, HL_ROW_CHUNK + w.p + w.q);
    }
    w.root_x = take(&next, HL_MOST_ROOTS * w.q);
    w.spare = next->v;
    return w;
}

/* The rows from `top` on that are worked on together, so that they stay in the cache. */
HL_INLINE size_t chunk_size(size_t top, size_t rows) {
    return top >= rows ? 0 : rows - top < HL_ROW_CHUNK ? rows - top : HL_ROW_CHUNK;
}

HL_INLINE void clear(size_t count, batch *values) {
    for (size_t j = 0; j < count; j++) {
        EACH_VECTOR(v) {
            values[j].v[v] = hl_broadcast(0);
        }
    }
}

/* Numbers that lie `stride` apart. That grows by `growth` with each, as down a triangle. */
typedef struct sequence {
    const double *first;
    size_t count, stride, growth;
} sequence;

/* For `height` sequences that begin `down` apart: writes or adds the sum of the terms, each times
 * its number. Eight to twelve running sums fit in registers, and hide each other's latency. */
HL_INLINE void combine_several(sequence numbers, size_t height, size_t down, const batch *terms,
                               bool adding, batch *sums) {
    const size_t width = height > 1 || VECTORS < 8 ? 4 : 8;
    for (size_t left = 0; left < VECTORS; left += width) {
        hl_simd held[12];
        for (size_t k = 0; k < height * width; k++) {
            held[k] = adding ? sums[k / width].v[left + k % width] : hl_broadcast(0);
        }
        for (size_t j = 0, at = 0; j < numbers.count; j++) {
            for (size_t v = 0; v < width; v++) {
                const hl_simd term = terms[j].v[left + v];
                for (size_t i = 0; i < height; i++) {
                    held[i * width + v] += (hl_real)numbers.first[at + i * down] * term;
                }
            }
            at += numbers.stride + j * numbers.growth;
        }
        for (size_t k = 0; k < height * width; k++) {
            sums[k / width].v[left + k % width] = held[k];
        }
    }
}

HL_INLINE void combine(sequence numbers, const batch *terms, bool adding, batch *sum) {
    combine_several(numbers, 1, 0, terms, adding, sum);
}

/* The same for any number of sequences. */
HL_INLINE void combine_all(sequence numbers, size_t count, size_t down, const batch *terms,
                           bool adding, batch *sums) {
    for (; count >= 3; count -= 3, sums += 3, numbers.first += 3 * down) {
        combine_several(numbers, 3, down, terms, adding, sums);
    }
    for (size_t i = 0; i < count; i++, numbers.first += down) {
        combine(numbers, terms, adding, sums + i);
    }
}

typedef struct matrix_view {
    const double *first;
    size_t rows, columns, stride;
} matrix_view;

HL_INLINE matrix_view rows_of(const double *first, size_t rows, size_t columns, size_t stride) {
    return (matrix_view){first, rows, columns, stride};
}

/* products = the matrix times x. */
HL_INLINE void multiply(matrix_view m, const batch *x, batch *products) {
    combine_all((sequence){m.first, m.columns, 1, 0}, m.rows, m.stride, x, false, products);
}

/* products += its transpose times x. */
HL_INLINE void add_transposed(matrix_view m, const batch *x, batch *products) {
    for (size_t top = 0; top < m.rows; top += HL_ROW_CHUNK) {
        const sequence column = {m.first + top * m.stride, chunk_size(top, m.rows), m.stride, 0};
        combine_all(column, m.columns, 1, x + top, true, products);
    }
}

/* Of two vectors for each line, in the lines of one vector. */
HL_INLINE hl_simd dot_at(size_t v, size_t count, const batch *x, const batch *y) {
    hl_simd sum = {0};
    for (size_t j = 0; j < count; j++) {
        sum += x[j].v[v] * y[j].v[v];
    }
    return sum;
}

HL_INLINE void add_multiple(double factor, const batch *x, batch *sum) {
    EACH_VECTOR(v) {
        sum->v[v] += (hl_real)factor * x->v[v];
    }
}

/* With absorbed effects: adds the values of `count` listed rows from `top` on to their levels. */
HL_INLINE void add_to_levels(const hl_sampler *sampler, size_t top, size_t count,
                             const batch *values, batch *sums) {
    for (size_t j = 0; j < count && sampler->effects != NULL; j++) {
        const size_t row = sampler->rows[top + j];
        add_multiple(sampler->effects->basis[row], values + j,
                     sums + sampler->effects->levels.of[row]);
    }
}

/* And adds to such rows what the effects fit of those values. */
HL_INLINE void add_level_fits(const hl_sampler *sampler, size_t top, size_t count,
                              const batch *sums, batch *fitted) {
    for (size_t j = 0; j < count && sampler->effects != NULL; j++) {
        const size_t row = sampler->rows[top + j];
        add_multiple(sampler->effects->basis[row], sums + sampler->effects->levels.of[row],
                     fitted + j);
    }
}

HL_INLINE hl_real *line_of(batch *values, size_t line) {
    return (hl_real *)values + line;
}

/* One vector of an array with a number for each line. */
HL_INLINE hl_simd load_at(size_t v, const double *values) {
    return hl_simd_load(values + v * HL_LANES);
}

HL_INLINE void store_at(size_t v, double *values, hl_simd x) {
    hl_simd_store(values + v * HL_LANES, x);
}

/* Where the lines of a vector have more than so many roots. */
HL_INLINE hl_simd_bits has_root(const hl_line_roots *roots, size_t v, size_t root) {
    return HL_WHERE(load_at(v, roots->counts) > (hl_real)root);
}

HL_INLINE hl_simd only(hl_simd_bits where, hl_simd x) {
    return (hl_simd)(where & (hl_simd_bits)x);
}

#endif
