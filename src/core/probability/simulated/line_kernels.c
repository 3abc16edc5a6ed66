/* Makes a vector of lines from their draws. */
#include "probability/simulated/line_vectors.h"

enum { ROW_CHUNK = 128 };

/* A matrix whose entry i, j is first[i * down + j * across]. */
typedef struct strided {
    const double *first;
    size_t rows, columns, down, across;
} strided;

/* Adds `height` rows of the matrix, from row i on, times POWERS interleaved vectors. */
HL_INLINE void add_rows_times_three(strided m, size_t i, size_t height, const hl_simd *x,
                                    hl_simd *products) {
    hl_simd sums[3][POWERS] = {{{0}}};
    for (size_t j = 0; j < m.columns; j++) {
        for (size_t l = 0; l < height; l++) {
            const double entry = m.first[(i + l) * m.down + j * m.across];
            for (size_t power = 0; power < POWERS; power++) {
                sums[l][power] += x[POWERS * j + power] * entry;
            }
        }
    }
    for (size_t l = 0; l < height; l++) {
        for (size_t power = 0; power < POWERS; power++) {
            products[POWERS * (i + l) + power] += sums[l][power];
        }
    }
}

static void add_times_three(strided m, const hl_simd *x, hl_simd *products) {
    size_t i = 0;
    for (; i + 3 <= m.rows; i += 3) {
        add_rows_times_three(m, i, 3, x, products);
    }
    for (; i < m.rows; i++) {
        add_rows_times_three(m, i, 1, x, products);
    }
}

HL_INLINE hl_simd draw(const hl_lines *lines, size_t dimension, size_t first) {
    return hl_simd_load(lines->draws + dimension * HL_LINES_AT_ONCE + first);
}

static void draw_a(const hl_lines *lines, const workspace *w, size_t first, hl_line_roots *roots) {
    for (size_t j = 0; j < w->r; j++) {
        w->x[j] = draw(lines, j, first);
    }
    multiply(rows_of(lines->proposal, w->r, w->r, w->q), w->x, w->a);
    const hl_simd squares = dot(w->r, w->a, w->a);
    hl_simd_store(roots->a_ratio, dot(w->r, w->x, w->x) / squares);
    const hl_simd scale = 1 / hl_simd_sqrt(squares);
    for (size_t j = 0; j < w->r; j++) {
        w->a[j] *= scale;
    }
    multiply(rows_of(lines->to_contrasts, w->q, w->r, w->q), w->a, w->b_of_a);
    multiply(rows_of(lines->to_coordinates, w->p, w->r, w->q), w->a, w->qa);
    multiply(rows_of(lines->directions, w->drawn, w->r, w->q + 1), w->a, w->za);
}

/* A rejection needs small residuals in the rows that estimate the variance of b. So their draws are
 * shrunk as in the saddle point of that one contrast, and the line's weight makes up for it.
 * Some lines are left plain, which bounds that weight where rejections come about otherwise. */
static void draw_e(const hl_lines *lines, const workspace *w, double critical, size_t first,
                   hl_line_roots *roots) {
    multiply(rows_of(lines->to_tilt, w->q, w->r, w->q), w->a, w->x);
    const hl_simd strength = critical / (dot(w->q, w->x, w->b_of_a) + 1e-300);
    multiply(rows_of(w->contrast, w->drawn, w->q, w->width), w->x, w->ze);
    hl_product stretch = hl_product_one();
    hl_simd_bits shrunk = {0};
    for (size_t lane = 0; lane < HL_LANES; lane++) {
        shrunk[lane] = first + lane < HL_PLAIN_LINES ? 0 : -1;
    }
    hl_simd before = {0};
    hl_simd after = {0};
    for (size_t j = 0; j < w->drawn; j++) {
        const hl_simd factor =
            1 + strength * lines->directions[j * (w->q + 1) + w->q] * w->ze[j] * w->ze[j];
        w->ze[j] = draw(lines, w->r + j, first) /
                   hl_simd_sqrt(hl_simd_choose(shrunk, factor, hl_broadcast(1)));
        stretch = hl_product_times(stretch, factor);
        before += factor * w->ze[j] * w->ze[j];
        after += w->ze[j] * w->ze[j];
    }
    hl_simd_store(roots->e_ratio, before / after);
    hl_product_store(stretch, roots->stretch, roots->exponent);

    const matrix_view directions = rows_of(lines->directions, w->drawn, w->r, w->q + 1);
    multiply_transposed(directions, w->ze, w->x);
    multiply(directions, w->x, w->ue);
    hl_simd squares = {0};
    for (size_t j = 0; j < w->drawn; j++) {
        w->ze[j] -= w->ue[j];
        squares += w->ze[j] * w->ze[j];
    }
    const hl_simd scale = (double)(w->drawn > w->r) / hl_simd_sqrt(squares + 1e-300);
    for (size_t j = 0; j < w->drawn; j++) {
        const double deviation = lines->sampler.table[j * w->width + HL_DEVIATION_COLUMN];
        w->za[j] *= deviation;
        w->ze[j] *= scale * deviation;
    }
    for (size_t j = w->drawn; j < w->listed; j++) {
        w->za[j] = w->ze[j] = hl_broadcast(0);
    }
    multiply_transposed(rows_of(w->basis, w->drawn, w->p, w->width), w->ze, w->qe);
    if (w->b_of_e != NULL) {
        multiply_transposed(rows_of(w->contrast, w->drawn, w->q, w->width), w->ze, w->b_of_e);
    }
}

static void build_omega(const hl_lines *lines, const workspace *w) {
    for (size_t entry = 0; entry < POWERS * w->entries; entry++) {
        w->omega[entry] = hl_broadcast(0);
    }
    const hl_sampler *sampler = &lines->sampler;
    const hl_simd *a_sums =
        sampler->effects != NULL ? sum_levels(sampler, 0, w->drawn, w->za) : NULL;
    const hl_simd *e_sums =
        sampler->effects != NULL ? sum_levels(sampler, 1, w->drawn, w->ze) : NULL;
    for (size_t top = 0; top < w->listed; top += ROW_CHUNK) { /* which stays in the cache */
        const size_t count = w->listed - top < ROW_CHUNK ? w->listed - top : ROW_CHUNK;
        const matrix_view basis = rows_of(w->basis + top * w->width, count, w->p, w->width);
        multiply(basis, w->qa, w->ua + top);
        multiply(basis, w->qe, w->ue + top);
        for (size_t j = top; j < top + count && a_sums != NULL; j++) {
            w->ua[j] += level_fit(sampler, a_sums, j);
            w->ue[j] += level_fit(sampler, e_sums, j);
        }
        for (size_t j = top; j < top + count; j++) {
            hl_simd *values = w->values + POWERS * (j - top);
            w->ua[j] = w->za[j] - w->ua[j];
            w->ue[j] = w->ze[j] - w->ue[j];
            values[O2] = w->ua[j] * w->ua[j];
            values[O1] = w->ua[j] * w->ue[j];
            values[O0] = w->ue[j] * w->ue[j];
        }
        add_times_three((strided){w->part + top * w->width, w->entries, count, 1, w->width},
                        w->values, w->omega);
    }
    if (lines->sampler.gram == NULL) {
        return;
    }
    hl_simd *products = w->products;
    for (size_t i = 0; i < w->p; i++) {
        for (size_t j = 0; j <= i; j++, products += POWERS) {
            products[O2] = w->qa[i] * w->qa[j];
            products[O1] = (w->qa[i] * w->qe[j] + w->qe[i] * w->qa[j]) / 2;
            products[O0] = w->qe[i] * w->qe[j];
        }
    }
    add_times_three(
        (strided){lines->sampler.gram, w->entries, hl_triangle(w->p), hl_triangle(w->p), 1},
        w->products, w->omega);
}

static void build_clustered_omega(const hl_sampler *sampler, const workspace *w) {
    const hl_simd *of_a = find_scores(sampler, 0, w->drawn, w->za, w->qa);
    const hl_simd *of_e = find_scores(sampler, 1, w->drawn, w->ze, w->qe);
    hl_simd *entry = w->omega;
    for (size_t i = 0; i < w->q; i++) {
        for (size_t j = 0; j <= i; j++, entry += POWERS) {
            entry[O2] = score_product(sampler, of_a + i, of_a + j);
            entry[O1] = (score_product(sampler, of_a + i, of_e + j) +
                         score_product(sampler, of_e + i, of_a + j)) /
                        2;
            entry[O0] = score_product(sampler, of_e + i, of_e + j);
        }
    }
}

static void make(hl_lines *lines, double critical, size_t first, hl_line_roots *roots) {
    const workspace w = lay_out(lines);
    draw_a(lines, &w, first, roots);
    draw_e(lines, &w, critical, first, roots);
    if (lines->sampler.maps != NULL) {
        build_clustered_omega(&lines->sampler, &w);
    } else {
        build_omega(lines, &w);
    }
}

static void set(hl_lines *lines, size_t lane, const hl_line *line) {
    const workspace w = lay_out(lines);
    for (size_t a = 0; a < w.q && w.b_of_e != NULL; a++) {
        w.b_of_a[a][lane] = line->contrasts[0][a];
        w.b_of_e[a][lane] = line->contrasts[1][a];
    }
    for (size_t at = 0; at < POWERS * w.entries; at++) {
        w.omega[at][lane] = line->forms[at % POWERS][at / POWERS];
    }
}

HL_KERNELS(hl_line_kernels) = {make, set};
