/* Makes a batch of lines from their draws. */
#include "probability/simulated/line_vectors.h"

static const hl_real rounding = HL_BY_PRECISION(1e-16, 1e-7);

static void draw_a(const hl_lines *lines, const workspace *w, hl_line_roots *roots) {
    const batch *draws = (const batch *)lines->draws;
    multiply(rows_of(lines->proposal, w->r, w->r, w->q), draws, w->a);
    EACH_VECTOR(v) {
        const hl_simd scale = 1 / hl_simd_sqrt(dot_at(v, w->r, w->a, w->a));
        store_at(v, roots->a_ratio, dot_at(v, w->r, draws, draws) * scale * scale);
        for (size_t j = 0; j < w->r; j++) {
            w->a[j].v[v] *= scale;
        }
    }
    multiply(rows_of(lines->to_coordinates, w->p + w->q, w->r, w->q), w->a, w->coordinates[A]);
}

HL_INLINE hl_simd_bits is_plain(size_t v) {
    return HL_WHERE(hl_simd_places() + (hl_real)(v * HL_LANES) < (hl_real)HL_PLAIN_LINES);
}

HL_INLINE hl_simd log_of(hl_product product) {
    return hl_simd_log(product.mantissa) + (hl_real)M_LN2 * hl_simd_from_integers(product.exponent);
}

/* Over the rows so far: the squares of their draws before and after they were shrunk, and the
 * product of the factors. */
typedef struct shrinkage {
    hl_simd before, after;
    hl_product factors;
} shrinkage;

/* One vector of a chunk of rows, whose V'x is in the scratch. Any factors will do, as long as the
 * density is theirs. They are bounded so that a chunk's product stays in range. */
HL_INLINE void shrink_chunk(const hl_lines *lines, const workspace *w, size_t top, size_t v,
                            bool some_plain, shrinkage *sums) {
    const size_t count = chunk_size(top, w->drawn);
    const size_t stride = w->q + 1;
    const double *tilts = lines->directions + top * stride + w->q;
    const batch *along = w->scratch[0];
    batch *errors = w->errors[E] + top;
    hl_simd before = sums->before;
    hl_simd after = sums->after;
    hl_simd product = hl_broadcast(1);
    for (size_t j = 0; j < count; j++) {
        const hl_simd factor = hl_simd_rough_inverse_root(
            hl_simd_lesser(1 + (hl_real)tilts[j * stride] * along[j].v[v] * along[j].v[v],
                           hl_broadcast(HL_BY_PRECISION(1e24, 1e3))));
        hl_simd unshrunk = errors[j].v[v];
        if (some_plain) {
            unshrunk = hl_simd_choose(is_plain(v), unshrunk / factor, unshrunk);
        }
        const hl_simd error = errors[j].v[v] = unshrunk * factor;
        product *= factor;
        before += unshrunk * unshrunk;
        after += error * error;
    }
    *sums = (shrinkage){before, after, hl_product_times(sums->factors, product)};
}

/* A rejection needs small residuals in the rows that estimate the variance of b. So their draws are
 * shrunk as in the saddle point of that one contrast, and the line's weight makes up for it.
 * Some lines are left plain, which bounds that weight where rejections come about otherwise. */
static void shrink(const hl_lines *lines, const workspace *w, double critical, hl_line_roots *roots,
                   batch *squares) {
    batch *x = w->scratch[1];
    shrinkage sums[VECTORS];
    multiply(rows_of(lines->to_tilt, w->q, w->r, w->q), w->a, x);
    EACH_VECTOR(v) {
        const hl_simd statistic = hl_simd_abs(dot_at(v, w->q, x, w->coordinates[A] + w->p));
        const hl_simd scale = hl_simd_sqrt((hl_real)critical / (statistic + HL_TINY));
        for (size_t i = 0; i < w->q; i++) {
            x[i].v[v] *= scale;
        }
        sums[v] = (shrinkage){.factors = hl_product_one()};
    }
    for (size_t top = 0; top < w->drawn; top += HL_ROW_CHUNK) {
        multiply(rows_of(w->contrast + top * w->width, chunk_size(top, w->drawn), w->q, w->width),
                 x, w->scratch[0]);
        EACH_VECTOR(v) {
            if (v * HL_LANES < HL_PLAIN_LINES) {
                shrink_chunk(lines, w, top, v, true, &sums[v]);
            } else {
                shrink_chunk(lines, w, top, v, false, &sums[v]);
            }
        }
    }
    EACH_VECTOR(v) {
        store_at(v, roots->log_density,
                 -log_of(sums[v].factors) -
                     (hl_real)w->drawn / 2 * hl_simd_log(sums[v].before / sums[v].after));
        squares->v[v] = sums[v].after;
    }
}

/* Gives e the precision LL', apart from the plain lines. Writes the squares of L'e, and returns the
 * logarithm of L's determinant. */
static hl_simd correlate(const hl_lines *lines, const workspace *w, batch *squares) {
    hl_product determinant = hl_product_one();
    for (size_t i = w->drawn; i-- > 0;) {
        const double *pivot = lines->factor + i * (w->drawn + 1);
        batch *error = w->errors[E] + i;
        batch later;
        combine((sequence){pivot + w->drawn, w->drawn - i - 1, w->drawn, 0}, error + 1, false,
                &later);
        EACH_VECTOR(v) {
            hl_simd draw = error->v[v];
            hl_simd solved = (draw - later.v[v]) * (1 / (hl_real)*pivot);
            if (v * HL_LANES < HL_PLAIN_LINES) {
                solved = hl_simd_choose(is_plain(v), draw, solved);
                draw = later.v[v] + (hl_real)*pivot * solved;
            }
            error->v[v] = solved;
            squares->v[v] += draw * draw;
        }
        determinant = hl_product_times(determinant, hl_broadcast(*pivot));
    }
    return log_of(determinant);
}

/* Makes the draws a unit vector outside a's directions, and gives both parts their deviations. */
static void draw_e(const hl_lines *lines, const workspace *w, double critical,
                   hl_line_roots *roots) {
    batch scale;
    batch draws = {0};
    const hl_simd log_determinant = lines->correlated ? correlate(lines, w, &draws) : (hl_simd){0};
    if (lines->shrinking) {
        shrink(lines, w, critical, roots, &scale);
    } else {
        EACH_VECTOR(v) {
            scale.v[v] = dot_at(v, w->drawn, w->errors[E], w->errors[E]);
        }
    }
    batch *inside = w->scratch[1];
    clear(w->r, inside);
    add_transposed(rows_of(lines->directions, w->drawn, w->r, w->q + 1), w->errors[E], inside);
    EACH_VECTOR(v) {
        const hl_simd lost = dot_at(v, w->r, inside, inside);
        const hl_simd left = hl_simd_greater(scale.v[v] - lost, rounding * scale.v[v] + HL_TINY);
        scale.v[v] = (hl_real)(w->drawn > w->r) / hl_simd_sqrt(left);
        if (lines->correlated) { /* the precision is the identity on a's directions */
            const hl_simd ratio =
                hl_simd_greater((draws.v[v] - lost) / left, hl_broadcast(rounding));
            store_at(v, roots->log_density,
                     log_determinant - (hl_real)(w->drawn - w->r) / 2 * hl_simd_log(ratio));
        }
    }
    for (size_t j = 0; j < w->drawn; j++) {
        const sequence direction = {lines->directions + j * (w->q + 1), w->r, 1, 0};
        const hl_real deviation = lines->sampler.table[j * w->width + HL_DEVIATION_COLUMN];
        batch *of_a = w->errors[A] + j;
        batch *of_e = w->errors[E] + j;
        batch part;
        combine(direction, inside, false, &part);
        EACH_VECTOR(v) {
            of_e->v[v] = (of_e->v[v] - part.v[v]) * scale.v[v] * deviation;
        }
        combine(direction, w->a, false, &part);
        EACH_VECTOR(v) {
            of_a->v[v] = part.v[v] * deviation;
        }
    }
    clear(w->p + w->q, w->coordinates[E]);
    add_transposed(rows_of(w->basis, w->drawn, w->p + (w->moving ? w->q : 0), w->width),
                   w->errors[E], w->coordinates[E]);
}

/* Of a chunk of the listed rows. */
HL_INLINE void find_residuals(const hl_sampler *sampler, const workspace *w, size_t part,
                              size_t top) {
    for (size_t j = top, end = top + chunk_size(top, w->listed); j < end; j++) {
        batch fitted;
        combine((sequence){w->basis + j * w->width, w->p, 1, 0}, w->coordinates[part], false,
                &fitted);
        add_level_fits(sampler, j, 1, w->sums[part], &fitted);
        batch *residual = w->residuals[part] + j;
        const batch *error = w->errors[part] + (j < w->drawn ? j : 0);
        const hl_real own = j < w->drawn;
        EACH_VECTOR(v) {
            residual->v[v] = own * error->v[v] - fitted.v[v];
        }
    }
}

static void add_listed_rows(const hl_sampler *sampler, const workspace *w) {
    for (size_t part = 0; part < PARTS; part++) {
        clear(hl_sampler_sums(sampler), w->sums[part]);
        add_to_levels(sampler, 0, w->drawn, w->errors[part], w->sums[part]);
    }
    for (size_t top = 0; top < w->listed; top += HL_ROW_CHUNK) {
        const matrix_view parts =
            rows_of(w->part + top * w->width, chunk_size(top, w->listed), w->entries, w->width);
        find_residuals(sampler, w, A, top);
        find_residuals(sampler, w, E, top);
        for (size_t power = 0; power < POWERS; power++) {
            const batch *first = w->residuals[power < O0 ? A : E] + top;
            const batch *second = w->residuals[power > O2 ? E : A] + top;
            batch *products = w->scratch[0];
            for (size_t j = 0; j < parts.rows; j++) {
                EACH_VECTOR(v) {
                    products[j].v[v] = first[j].v[v] * second[j].v[v];
                }
            }
            add_transposed(parts, products, w->omega[power]);
        }
    }
}

/* The other rows give each entry a form in Q'z, as a triangle. */
static void add_other_rows(const hl_sampler *sampler, const workspace *w) {
    const batch *of_a = w->coordinates[A];
    const batch *of_e = w->coordinates[E];
    for (size_t entry = 0; entry < w->entries; entry++) {
        const double *form = sampler->gram + entry * hl_triangle(w->p);
        for (size_t part = 0; part < PARTS; part++) {
            for (size_t i = 0; i < w->p; i++) {
                combine((sequence){form + hl_triangle(i), i + 1, 1, 0}, w->coordinates[part], false,
                        w->scratch[part] + i);
            }
        }
        EACH_VECTOR(v) {
            hl_simd sums[POWERS] = {{0}};
            for (size_t i = 0; i < w->p; i++) {
                sums[O2] += of_a[i].v[v] * w->scratch[A][i].v[v];
                sums[O1] +=
                    of_a[i].v[v] * w->scratch[E][i].v[v] + of_e[i].v[v] * w->scratch[A][i].v[v];
                sums[O0] += of_e[i].v[v] * w->scratch[E][i].v[v];
            }
            w->omega[O2][entry].v[v] += sums[O2];
            w->omega[O1][entry].v[v] += sums[O1] / 2;
            w->omega[O0][entry].v[v] += sums[O0];
        }
    }
}

/* With the opposite sign, which Omega does not see. */
static void find_scores(const hl_sampler *sampler, const workspace *w, size_t part) {
    multiply(rows_of(sampler->maps, hl_sampler_sums(sampler), w->p, w->p), w->coordinates[part],
             w->sums[part]);
    for (size_t j = 0; j < w->drawn; j++) {
        for (size_t a = 0; a < w->q; a++) {
            add_multiple(-w->part[j * w->width + a], w->errors[part] + j,
                         w->sums[part] + sampler->row_maps[j] * w->q + a);
        }
    }
}

static void add_clusters(const hl_sampler *sampler, const workspace *w) {
    find_scores(sampler, w, A);
    find_scores(sampler, w, E);
    for (size_t g = 0; g < sampler->map_count; g++) {
        const batch *of_a = w->sums[A] + g * w->q;
        const batch *of_e = w->sums[E] + g * w->q;
        for (size_t i = 0, entry = 0; i < w->q; i++) {
            for (size_t j = 0; j <= i; j++, entry++) {
                EACH_VECTOR(v) {
                    w->omega[O2][entry].v[v] += of_a[i].v[v] * of_a[j].v[v];
                    w->omega[O1][entry].v[v] +=
                        (of_a[i].v[v] * of_e[j].v[v] + of_e[i].v[v] * of_a[j].v[v]) / 2;
                    w->omega[O0][entry].v[v] += of_e[i].v[v] * of_e[j].v[v];
                }
            }
        }
    }
}

static void make(hl_lines *lines, double critical, hl_line_roots *roots) {
    const workspace w = lay_out(lines);
    draw_a(lines, &w, roots);
    draw_e(lines, &w, critical, roots);
    for (size_t power = 0; power < POWERS; power++) {
        clear(w.entries, w.omega[power]);
    }
    if (lines->sampler.maps != NULL) {
        add_clusters(&lines->sampler, &w);
        return;
    }
    if (!lines->sampler.few) {
        add_listed_rows(&lines->sampler, &w);
    }
    if (lines->sampler.gram != NULL) {
        add_other_rows(&lines->sampler, &w);
    }
}

static void set(hl_lines *lines, size_t place, const hl_line *line) {
    const workspace w = lay_out(lines);
    for (size_t part = 0; part < PARTS; part++) {
        for (size_t a = 0; a < w.q; a++) {
            *line_of(w.coordinates[part] + w.p + a, place) = line->contrasts[part][a];
        }
    }
    for (size_t power = 0; power < POWERS; power++) {
        for (size_t entry = 0; entry < w.entries; entry++) {
            *line_of(w.omega[power] + entry, place) = line->forms[power][entry];
        }
    }
}

HL_KERNELS(hl_line_kernels) = {make, set};
