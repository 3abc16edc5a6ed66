/* The derivatives of T at a root of each line, which give those of the probability. */
#include "probability/simulated/line_vectors.h"

HL_INLINE void load_x(const workspace *w, size_t root, hl_simd loss) {
    for (size_t i = 0; i < w->q; i++) {
        w->x[i] = hl_simd_choose(HL_WHERE(loss > 0), w->root_x[root * w->q + i], hl_broadcast(0));
    }
}

/* With t_g = x's_g, a row's errors move T by twice x'V - t_g x'A + the sum over clusters of t x'K
 * Q.
 */
static void differentiate_clustered(const hl_sampler *sampler, const workspace *w, hl_simd s,
                                    hl_simd scale) {
    const hl_simd *of_a = score_set(sampler, 0);
    const hl_simd *of_e = score_set(sampler, 1);
    hl_simd *along = w->pairs + w->entries;
    for (size_t j = 0; j < w->p; j++) {
        w->feedback[j] = hl_broadcast(0);
    }
    for (size_t g = 0; g < sampler->map_count; g++) {
        along[g] = dot(w->q, w->x, of_a + g * w->q) + s * dot(w->q, w->x, of_e + g * w->q);
        for (size_t a = 0; a < w->q; a++) {
            const hl_simd weight = along[g] * w->x[a];
            for (size_t j = 0; j < w->p; j++) {
                w->feedback[j] += weight * sampler->maps[(g * w->q + a) * w->p + j];
            }
        }
    }
    for (size_t i = 0; i < w->drawn; i++) {
        hl_simd *slopes = w->slopes + i * (w->p + 2 * w->q);
        const hl_simd error = 2 * scale * (w->za[i] + s * w->ze[i]);
        for (size_t j = 0; j < w->p; j++) {
            slopes[j] += error * w->feedback[j];
        }
        for (size_t a = 0; a < w->q; a++) {
            slopes[w->p + a] += error * w->x[a];
            slopes[w->p + w->q + a] -= error * w->x[a] * along[sampler->row_maps[i]];
        }
    }
}

/* At a root T = C, and d T / d z = 2 (V x - M r) with r_i = d_i (V_i'x)^2 u_i. A change in log T
 * gains what the same change in log C loses. */
static void differentiate(hl_lines *lines, double critical, size_t root, const double *positions,
                          const double *losses) {
    const workspace w = lay_out(lines);
    const hl_simd s = hl_simd_load(positions);
    const hl_simd loss = hl_simd_load(losses);
    load_x(&w, root, loss);
    if (lines->sampler.maps != NULL) {
        differentiate_clustered(&lines->sampler, &w, s, loss * (1 / critical));
        return;
    }
    hl_simd *along = w.values;
    hl_simd *r = along + w.listed;
    hl_simd *back = r + w.listed;
    multiply(rows_of(w.contrast, w.listed, w.q, w.width), w.x, along);
    const bool pooled = lines->sampler.frame->test->pooled;
    const hl_simd length = dot(w.q, w.x, w.x);
    for (size_t j = 0; j < w.listed; j++) {
        hl_simd square = along[j] * along[j];
        if (pooled) {
            square = length;
        }
        r[j] = w.weight[j * w.width] * square * (w.ua[j] + s * w.ue[j]);
    }
    multiply_transposed(rows_of(w.basis, w.listed, w.p, w.width), r, w.feedback);
    if (lines->sampler.gram != NULL) {
        fill_pairs(w.q, w.x, w.pairs);
        multiply_transposed(
            rows_of(lines->sampler.gram, w.entries, hl_triangle(w.p), hl_triangle(w.p)), w.pairs,
            w.products);
        for (size_t i = 0, at = 0; i < w.p; i++) {
            w.coordinates[i] = (w.qa[i] + s * w.qe[i]) / 2;
            for (size_t j = 0; j <= i; j++, at++) {
                w.feedback[i] -= w.products[at] * w.coordinates[j];
                w.feedback[j] -= w.products[at] * w.coordinates[i];
            }
        }
    }
    multiply(rows_of(w.basis, w.drawn, w.p, w.width), w.feedback, back);
    if (lines->sampler.effects != NULL) {
        const hl_simd *sums = sum_levels(&lines->sampler, 0, w.listed, r);
        for (size_t j = 0; j < w.drawn; j++) {
            back[j] += level_fit(&lines->sampler, sums, j);
        }
    }
    const hl_simd scale = loss * (1 / critical);
    for (size_t j = 0; j < w.drawn; j++) {
        w.slopes[j] += scale * (w.za[j] + s * w.ze[j]) * (along[j] - r[j] + back[j]);
    }
}

/* The slope of the log density in a log variance is (z^2 - 1) / 2, for the standardised error z. */
static void add_ratios(hl_lines *lines, const hl_line_tails *tails) {
    const workspace w = lay_out(lines);
    const hl_simd probability = hl_simd_load(tails->probabilities);
    const hl_simd of_a = hl_simd_load(tails->lengths);
    const hl_simd of_both = 2 * hl_simd_load(tails->products);
    const hl_simd of_e = (double)w.drawn * probability - of_a;
    for (size_t j = 0; j < w.drawn; j++) {
        const double deviation = lines->sampler.table[j * w.width + HL_DEVIATION_COLUMN];
        const hl_simd square =
            w.za[j] * (w.za[j] * of_a + w.ze[j] * of_both) + w.ze[j] * w.ze[j] * of_e;
        w.slopes[w.drawn + j] += (square * (1 / (deviation * deviation)) - probability) / 2;
    }
}

/* Replaces the vectors of all n rows by their residuals. `coordinates` is scratch for p + n. */
static void project_out(const hetlab_test *test, hl_simd *values, hl_simd *coordinates) {
    const hl_effects *effects = hl_test_effects(test);
    for (size_t level = 0; level < effects->levels.count; level++) {
        const size_t *rows = effects->levels.rows + effects->levels.starts[level];
        hl_simd sum = {0};
        for (size_t j = 0; j < hl_part_size(&effects->levels, level); j++) {
            sum += values[rows[j]] * effects->basis[rows[j]];
        }
        for (size_t j = 0; j < hl_part_size(&effects->levels, level); j++) {
            values[rows[j]] -= sum * effects->basis[rows[j]];
        }
    }
    const matrix_view basis = rows_of(test->basis, test->n, test->p, test->p);
    hl_simd *fitted = coordinates + test->p;
    multiply_transposed(basis, values, coordinates);
    multiply(basis, coordinates, fitted);
    for (size_t i = 0; i < test->n; i++) {
        values[i] -= fitted[i];
    }
}

/* Leaves half of (d Omega / d z_i) x for every row, as q vectors of n: the residuals of d u (V'x)
 * V. */
static void differentiate_omega(const hl_lines *lines, const workspace *w, hl_simd s,
                                hl_simd *halves) {
    const hl_frame *frame = lines->sampler.frame;
    const hetlab_test *test = frame->test;
    hl_simd *y = halves + w->q * test->n;
    hl_simd *scratch = y + test->n;
    for (size_t i = 0; i < test->n; i++) {
        y[i] = hl_broadcast(0);
    }
    for (size_t j = 0; j < w->drawn; j++) {
        y[lines->sampler.rows[j]] = w->za[j] + s * w->ze[j];
    }
    project_out(test, y, scratch);
    multiply(rows_of(frame->contrast, test->n, w->q, w->q), w->x, scratch);
    for (size_t i = 0; i < test->n; i++) {
        y[i] *= scratch[i] * (test->one_minus_leverage[i] > 0 ? test->weights[i] : 0);
    }
    for (size_t a = 0; a < w->q; a++) {
        for (size_t i = 0; i < test->n; i++) {
            halves[a * test->n + i] = y[i] * frame->contrast[i * w->q + a];
        }
        project_out(test, halves + a * test->n, scratch);
    }
}

/* With g_i = V_i - (d Omega / d z_i) x, d T / d z_i is (g_i + V_i)'x, and the second derivative is
 * 2 g_i' Omega^-1 g_i less a term that is linear in xx'. */
static void add_curvatures(hl_lines *lines, size_t root, const double *positions,
                           const double *losses, double *sums) {
    const workspace w = lay_out(lines);
    const hl_frame *frame = lines->sampler.frame;
    const size_t n = frame->test->n;
    const hl_simd s = hl_simd_load(positions);
    hl_simd *squares = (hl_simd *)sums;
    hl_simd *curvatures = squares + n;
    hl_simd *moments = curvatures + n;
    hl_simd *halves = moments + w.entries + 1;
    hl_simd weight = hl_simd_load(losses) * (1 + s * s);
    for (size_t entry = 0; entry < w.entries; entry++) {
        const hl_simd *o = w.omega + POWERS * entry;
        w.matrix[entry] = hl_simd_choose(HL_WHERE(weight > 0), o[O2] + s * (2 * o[O1] + s * o[O0]),
                                         hl_broadcast(0));
    }
    for (size_t a = 0; a < w.q; a++) {
        w.matrix[hl_triangle(a) + a] +=
            hl_simd_choose(HL_WHERE(weight > 0), hl_broadcast(0), hl_broadcast(1));
    }
    hl_simd_factorise(w.q, NULL, w.matrix, w.inverse_pivots);
    load_x(&w, root, weight);
    differentiate_omega(lines, &w, s, halves);
    for (size_t i = 0; i < n; i++) {
        hl_simd first = {0};
        hl_simd second = {0};
        for (size_t a = 0; a < w.q; a++) {
            const double v = frame->contrast[i * w.q + a];
            const hl_simd g = v - 2 * halves[a * n + i];
            first += (g + v) * w.x[a];
            w.column[a] = g - dot(a, w.matrix + hl_triangle(a), w.column);
            second += w.column[a] * w.column[a] * w.inverse_pivots[a];
        }
        squares[i] += weight * first * first;
        curvatures[i] += 2 * weight * second;
    }
    fill_pairs(w.q, w.x, w.pairs);
    for (size_t entry = 0; entry < w.entries; entry++) {
        moments[entry] += weight * w.pairs[entry];
    }
    moments[w.entries] += weight;
}

HL_KERNELS(hl_slope_kernels) = {differentiate, add_ratios, add_curvatures};
