/* The slopes of a batch of lines' probability in the variances.
 *
 * At a root T = C, and d T / d z = 2 (V x - M r) with x = Omega^-1 b and r_i = d_i (V_i'x)^2 u_i. A
 * change in log T gains what the same change in log C loses. Errors and residuals are linear in s,
 * so x and xx' are first summed over a line's roots, times each power of s. */
#include "probability/simulated/line_vectors.h"

/* Those of x follow the feedback, as the contrast follows the basis in the table. */
static void sum_over_roots(const workspace *w, double critical, const hl_line_roots *roots,
                           const hl_line_tails *tails) {
    for (size_t part = 0; part < PARTS; part++) {
        clear(w->p + w->q, w->feedback[part]);
    }
    for (size_t power = 0; power < POWERS; power++) {
        clear(w->entries, w->pairs[power]);
    }
    hl_simd *x = w->spare;
    EACH_VECTOR(v) {
        for (size_t root = 0; hl_simd_any(has_root(roots, v, root)); root++) {
            const hl_simd loss = load_at(v, tails->losses[root]) * (hl_real)(1 / critical);
            const hl_simd s = load_at(v, roots->s[root]);
            for (size_t i = 0, entry = 0; i < w->q; i++) {
                x[i] = only(HL_WHERE(loss > 0), w->root_x[root * w->q + i].v[v]);
                const hl_simd weighted = loss * x[i];
                w->feedback[A][w->p + i].v[v] += weighted;
                w->feedback[E][w->p + i].v[v] += weighted * s;
                for (size_t j = 0; j <= i; j++, entry++) {
                    const hl_simd pair = (j < i ? 2.0F : 1.0F) * weighted * x[j];
                    w->pairs[O2][entry].v[v] += pair;
                    w->pairs[O1][entry].v[v] += pair * s;
                    w->pairs[O0][entry].v[v] += pair * s * s;
                }
            }
        }
    }
}

/* Over all lines. */
HL_INLINE double sum_products(const batch *x, const batch *y) {
    hl_simd sum = {0};
    EACH_VECTOR(v) {
        sum += x->v[v] * y->v[v];
    }
    return hl_simd_sum(sum);
}

/* Replaces a map's scores S by the sums of xx'S. */
static void weigh_scores(const workspace *w, batch *of_a, batch *of_e) {
    batch *const *weighed = w->scratch;
    clear(w->q, weighed[A]);
    clear(w->q, weighed[E]);
    for (size_t i = 0; i < w->q; i++) {
        for (size_t j = 0; j < w->q; j++) {
            const size_t entry = i < j ? hl_triangle(j) + i : hl_triangle(i) + j;
            for (size_t part = 0; part < PARTS; part++) {
                EACH_VECTOR(v) {
                    weighed[part][i].v[v] +=
                        (i == j ? 1 : 0.5F) * (w->pairs[part][entry].v[v] * of_a[j].v[v] +
                                               w->pairs[part + 1][entry].v[v] * of_e[j].v[v]);
                }
            }
        }
    }
    for (size_t i = 0; i < w->q; i++) {
        of_a[i] = weighed[A][i];
        of_e[i] = weighed[E][i];
    }
}

/* With t_g = x's_g, a row's errors move T by twice x'V - t_g x'A + the sum over clusters of t x'K
 * Q. The scores have the opposite sign. */
static void differentiate_clustered(const hl_lines *lines, const workspace *w) {
    const hl_sampler *sampler = &lines->sampler;
    for (size_t g = 0; g < sampler->map_count; g++) {
        weigh_scores(w, w->sums[A] + g * w->q, w->sums[E] + g * w->q);
    }
    for (size_t part = 0; part < PARTS; part++) {
        add_transposed(rows_of(sampler->maps, hl_sampler_sums(sampler), w->p, w->p), w->sums[part],
                       w->feedback[part]);
        for (size_t i = 0; i < w->drawn; i++) {
            double *slopes = lines->slopes + i * (w->p + 2 * w->q);
            const batch *scores = w->sums[part] + sampler->row_maps[i] * w->q;
            for (size_t j = 0; j < w->p + 2 * w->q; j++) {
                const batch *effect =
                    j < w->p + w->q ? w->feedback[part] + j : scores + j - w->p - w->q;
                slopes[j] += (j < w->p ? -2 : 2) * sum_products(w->errors[part] + i, effect);
            }
        }
    }
}

/* Replaces their residuals by the sums of r, and adds Q'r to the feedback. */
static void feed_back_listed_rows(const hl_sampler *sampler, const workspace *w) {
    clear(hl_sampler_sums(sampler), w->sums[A]);
    clear(hl_sampler_sums(sampler), w->sums[E]);
    for (size_t top = 0; top < w->listed; top += HL_ROW_CHUNK) {
        const size_t count = chunk_size(top, w->listed);
        for (size_t power = 0; power < POWERS; power++) {
            multiply(rows_of(w->part + top * w->width, count, w->entries, w->width),
                     w->pairs[power], w->scratch[power]);
        }
        batch *of_a = w->residuals[A] + top;
        batch *of_e = w->residuals[E] + top;
        const batch *weights[] = {w->scratch[O2], w->scratch[O1], w->scratch[O0]};
        for (size_t j = 0; j < count; j++) {
            EACH_VECTOR(v) {
                const hl_simd a = of_a[j].v[v];
                const hl_simd e = of_e[j].v[v];
                const hl_simd middle = weights[O1][j].v[v];
                of_a[j].v[v] = weights[O2][j].v[v] * a + middle * e;
                of_e[j].v[v] = middle * a + weights[O0][j].v[v] * e;
            }
        }
        for (size_t part = 0; part < PARTS; part++) {
            add_transposed(rows_of(w->basis + top * w->width, count, w->p, w->width),
                           w->residuals[part] + top, w->feedback[part]);
            add_to_levels(sampler, top, count, w->residuals[part] + top, w->sums[part]);
        }
    }
}

/* A form is the mean of its triangle and the transpose. */
static void feed_back_other_rows(const hl_sampler *sampler, const workspace *w, size_t part) {
    batch *weighed = w->scratch[0];
    const batch *of_a = w->coordinates[A];
    const batch *of_e = w->coordinates[E];
    for (size_t entry = 0; entry < w->entries; entry++) {
        const double *form = sampler->gram + entry * hl_triangle(w->p);
        EACH_VECTOR(v) {
            const hl_simd first = -0.5F * w->pairs[part][entry].v[v];
            const hl_simd second = -0.5F * w->pairs[part + 1][entry].v[v];
            for (size_t i = 0; i < w->p; i++) {
                weighed[i].v[v] = first * of_a[i].v[v] + second * of_e[i].v[v];
            }
        }
        for (size_t i = 0; i < w->p; i++) {
            const double *row = form + hl_triangle(i);
            batch sum = w->feedback[part][i];
            combine((sequence){row, i + 1, 1, 0}, weighed, true, &sum);
            combine((sequence){row + i, w->p - i, i + 1, 1}, weighed + i, true, &sum);
            w->feedback[part][i] = sum;
        }
    }
}

static void differentiate(hl_lines *lines, double critical, const hl_line_roots *roots,
                          const hl_line_tails *tails) {
    const hl_sampler *sampler = &lines->sampler;
    const workspace w = lay_out(lines);
    sum_over_roots(&w, critical, roots, tails);
    if (sampler->maps != NULL) {
        differentiate_clustered(lines, &w);
        return;
    }
    if (!sampler->few) {
        feed_back_listed_rows(sampler, &w);
    }
    for (size_t part = 0; part < PARTS; part++) {
        if (sampler->gram != NULL) {
            feed_back_other_rows(sampler, &w, part);
        }
        for (size_t j = 0; j < w.drawn; j++) {
            batch effect;
            EACH_VECTOR(v) {
                effect.v[v] = sampler->few ? hl_broadcast(0) : -w.residuals[part][j].v[v];
            }
            combine((sequence){w.basis + j * w.width, w.p + w.q, 1, 0}, w.feedback[part], true,
                    &effect);
            add_level_fits(sampler, j, 1, w.sums[part], &effect);
            lines->slopes[j] += sum_products(w.errors[part] + j, &effect);
        }
    }
}

static void add_squares(hl_lines *lines, const hl_line_tails *tails) {
    const workspace w = lay_out(lines);
    batch weights[POWERS];
    EACH_VECTOR(v) {
        weights[O2].v[v] = load_at(v, tails->lengths);
        weights[O1].v[v] = 2 * load_at(v, tails->products);
        weights[O0].v[v] = (hl_real)w.drawn * load_at(v, tails->probabilities) - weights[O2].v[v];
    }
    for (size_t j = 0; j < w.drawn; j++) {
        hl_simd sum = {0};
        EACH_VECTOR(v) {
            const hl_simd a = w.errors[A][j].v[v];
            const hl_simd e = w.errors[E][j].v[v];
            sum += a * (a * weights[O2].v[v] + e * weights[O1].v[v]) + e * e * weights[O0].v[v];
        }
        lines->slopes[w.drawn + j] += hl_simd_sum(sum);
    }
}

HL_KERNELS(hl_slope_kernels) = {differentiate, add_squares};
