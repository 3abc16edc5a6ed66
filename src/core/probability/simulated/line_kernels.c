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

static void draw_a(const hl_lines *lines, const workspace *w, size_t first, hl_line_roots *roots) {
    for (size_t j = 0; j < w->r; j++) {
        w->x[j] = hl_simd_load(lines->draws + j * HL_LINES_AT_ONCE + first);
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

/* Replaces each row's V'x in w->ze by its draw, and returns the sum of their squares. Any factors
 * will do, as long as the density is theirs. */
HL_INLINE hl_simd shrink(const hl_lines *lines, const workspace *w, hl_simd strength, size_t first,
                         bool some_plain, hl_line_roots *roots) {
    hl_simd_bits plain = {0};
    for (size_t lane = 0; lane < HL_LANES; lane++) {
        plain[lane] = first + lane < HL_PLAIN_LINES ? -1 : 0;
    }
    const size_t count = w->drawn;
    const size_t stride = w->q + 1;
    const double *tilts = lines->directions + w->q;
    const double *draws = lines->draws + w->r * HL_LINES_AT_ONCE + first;
    hl_simd *errors = w->ze;
    hl_product factors = hl_product_one();
    hl_simd before = {0};
    hl_simd after = {0};
    for (size_t j = 0; j < count; j++) {
        const hl_simd factor =
            hl_simd_rough_inverse_root(1 + strength * tilts[j * stride] * errors[j] * errors[j]);
        hl_simd unshrunk = hl_simd_load(draws + j * HL_LINES_AT_ONCE);
        if (some_plain) {
            unshrunk = hl_simd_choose(plain, unshrunk / factor, unshrunk);
        }
        const hl_simd error = errors[j] = unshrunk * factor;
        factors = hl_product_times(factors, factor);
        before += unshrunk * unshrunk;
        after += error * error;
    }
    hl_simd_store(roots->log_density, -hl_simd_log(factors.mantissa) -
                                          M_LN2 * hl_simd_from_integers(factors.exponent) -
                                          (double)count / 2 * hl_simd_log(before / after));
    return after;
}

/* A rejection needs small residuals in the rows that estimate the variance of b. So their draws are
 * shrunk as in the saddle point of that one contrast, and the line's weight makes up for it.
 * Some lines are left plain, which bounds that weight where rejections come about otherwise. */
static void draw_e(const hl_lines *lines, const workspace *w, double critical, size_t first,
                   hl_line_roots *roots) {
    multiply(rows_of(lines->to_tilt, w->q, w->r, w->q), w->a, w->x);
    const hl_simd strength = critical / (dot(w->q, w->x, w->b_of_a) + 1e-300);
    multiply(rows_of(w->contrast, w->drawn, w->q, w->width), w->x, w->ze);
    const hl_simd squares = first < HL_PLAIN_LINES
                                ? shrink(lines, w, strength, first, true, roots)
                                : shrink(lines, w, strength, first, false, roots);
    const matrix_view directions = rows_of(lines->directions, w->drawn, w->r, w->q + 1);
    multiply_transposed(directions, w->ze, w->x);
    multiply(directions, w->x, w->ue);
    const hl_simd left = hl_simd_greater(squares - dot(w->r, w->x, w->x), 1e-16 * squares + 1e-300);
    const hl_simd scale = (double)(w->drawn > w->r) / hl_simd_sqrt(left);
    for (size_t j = 0; j < w->drawn; j++) {
        const double deviation = lines->sampler.table[j * w->width + HL_DEVIATION_COLUMN];
        w->za[j] *= deviation;
        w->ze[j] = (w->ze[j] - w->ue[j]) * (scale * deviation);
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
            const hl_simd of_a = w->za[j] - w->ua[j];
            const hl_simd of_e = w->ze[j] - w->ue[j];
            w->ua[j] = of_a;
            w->ue[j] = of_e;
            values[O2] = of_a * of_a;
            values[O1] = of_a * of_e;
            values[O0] = of_e * of_e;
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
