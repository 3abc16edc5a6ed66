#include "probability/simulated/sampler.h"

#include "support/simd.h"

enum { PARTS = HL_BLOCK_SAMPLES / HL_LANES };

/* The sampler's lanes by name, and the sizes that the loops run over. */
typedef struct sample {
    size_t p, q, width;
    hl_simd *values;      /* for each listed row: whatever column_sum is to add up next */
    hl_simd *coordinates; /* Q'z, followed by `contrasts` */
    hl_simd *contrasts;   /* V'z */
    hl_simd *omega;
    hl_simd *inverse_pivots;
    hl_simd *products; /* of coordinates */
} sample;

HL_INLINE sample lay_out(const hl_sampler *sampler) {
    const size_t q = sampler->frame->test->q;
    sample s = {.p = sampler->p, .q = q, .values = (hl_simd *)sampler->lanes};
    s.width = sampler->width;
    s.coordinates = s.values + sampler->listed;
    s.contrasts = s.coordinates + s.p;
    s.omega = s.contrasts + q;
    s.inverse_pivots = s.omega + hl_triangle(q);
    s.products = s.inverse_pivots + q;
    return s;
}

HL_INLINE const hl_simd *draw_at(const hl_sampler *sampler, const hl_draws *draws, size_t position,
                                 size_t part) {
    const size_t key = draws->by_row ? sampler->rows[position] : position;
    return (const hl_simd *)&draws->values[key * draws->stride + part / PARTS] + part % PARTS;
}

/* The sum over `count` listed rows of their value times one column of the table. */
HL_INLINE hl_simd column_sum(const sample *s, const double *column, size_t count) {
    hl_simd even = hl_broadcast(0);
    hl_simd odd = hl_broadcast(0);
    size_t j = 0;
    for (; j + 1 < count; j += 2) {
        even += s->values[j] * column[j * s->width];
        odd += s->values[j + 1] * column[(j + 1) * s->width];
    }
    return j < count ? even + odd + s->values[j] * column[j * s->width] : even + odd;
}

/* Takes from the listed rows' values what the absorbed effects fit of them. */
HL_INLINE void absorb(const hl_sampler *sampler, const sample *s) {
    const hl_effects *effects = sampler->effects;
    hl_simd *sums = (hl_simd *)sampler->level_sums;
    for (size_t level = 0; level < effects->levels.count; level++) {
        sums[level] = hl_broadcast(0);
    }
    for (size_t j = 0; j < sampler->listed; j++) {
        const size_t row = sampler->rows[j];
        sums[effects->levels.of[row]] += s->values[j] * effects->basis[row];
    }
    for (size_t j = 0; j < sampler->listed; j++) {
        const size_t row = sampler->rows[j];
        s->values[j] -= sums[effects->levels.of[row]] * effects->basis[row];
    }
}

HL_INLINE void build_omega(const hl_sampler *sampler, const sample *s) {
    const size_t entries = hl_triangle(s->q);
    const size_t products = hl_triangle(s->p);
    for (size_t a = 0, at = 0; a < s->p && sampler->gram != NULL; a++) {
        for (size_t b = 0; b <= a; b++) {
            s->products[at++] = s->coordinates[a] * s->coordinates[b];
        }
    }
    if (sampler->effects != NULL) {
        absorb(sampler, s);
    }
    for (size_t j = 0; j < sampler->listed; j++) {
        const double *basis = sampler->table + j * s->width + HL_BASIS_COLUMN;
        hl_simd residual = s->values[j];
        for (size_t a = 0; a < s->p; a++) {
            residual -= s->coordinates[a] * basis[a];
        }
        s->values[j] = residual * residual;
    }
    for (size_t entry = 0; entry < entries; entry++) {
        hl_simd sum =
            column_sum(s, sampler->table + HL_BASIS_COLUMN + s->p + s->q + entry, sampler->listed);
        for (size_t at = 0; at < products && sampler->gram != NULL; at++) {
            sum += s->products[at] * sampler->gram[entry * products + at];
        }
        s->omega[entry] = sum;
    }
}

HL_INLINE void build_clustered_omega(const hl_sampler *sampler, const sample *s) {
    hl_simd *scores = (hl_simd *)sampler->level_sums;
    for (size_t at = 0; at < sampler->map_count * s->q; at++) {
        hl_simd score = {0};
        for (size_t j = 0; j < s->p; j++) {
            score -= s->coordinates[j] * sampler->maps[at * s->p + j];
        }
        scores[at] = score;
    }
    for (size_t j = 0; j < sampler->listed; j++) {
        const double *loadings = hl_sampler_row(sampler, j) + HL_BASIS_COLUMN + s->p + s->q;
        for (size_t a = 0; a < s->q; a++) {
            scores[sampler->row_maps[j] * s->q + a] += s->values[j] * loadings[a];
        }
    }
    for (size_t a = 0; a < s->q; a++) {
        for (size_t b = 0; b <= a; b++) {
            hl_simd sum = {0};
            for (size_t at = 0; at < sampler->map_count * s->q; at += s->q) {
                sum += scores[at + a] * scores[at + b];
            }
            s->omega[hl_triangle(a) + b] = sum;
        }
    }
}

HL_INLINE void summarise(const hl_sampler *sampler, const sample *s, const hl_draws *draws,
                         size_t block, double delta) {
    for (size_t j = 0; j < sampler->drawn; j++) {
        const double *entry = sampler->table + j * s->width;
        s->values[j] = *draw_at(sampler, draws, j, block) * entry[HL_DEVIATION_COLUMN] +
                       delta * entry[HL_MEAN_COLUMN];
    }
    for (size_t j = sampler->drawn; j < sampler->listed; j++) {
        s->values[j] = hl_broadcast(delta * sampler->table[j * s->width + HL_MEAN_COLUMN]);
    }
    for (size_t a = 0; a < s->p + s->q; a++) {
        s->coordinates[a] = column_sum(s, sampler->table + HL_BASIS_COLUMN + a,
                                       sampler->shifted ? sampler->listed : sampler->drawn);
    }
    if (sampler->maps != NULL) {
        build_clustered_omega(sampler, s);
    } else {
        build_omega(sampler, s);
    }
}

static void summaries(hl_sampler *sampler, const hl_draws *draws, size_t count, double *values) {
    const sample s = lay_out(sampler);
    for (size_t block = 0; block < count * PARTS; block++) {
        summarise(sampler, &s, draws, block, 0);
        for (int lane = 0; lane < HL_LANES; lane++) {
            for (const hl_simd *value = s.contrasts; value < s.inverse_pivots; value++) {
                *values++ = (*value)[lane];
            }
        }
    }
}

HL_INLINE hl_simd statistic(const hl_sampler *sampler, const sample *s) {
    hl_simd floor = hl_broadcast(1e-290);
    for (size_t a = 0; a < s->q; a++) {
        floor += HL_SINGULAR_SHARE * s->omega[hl_triangle(a) + a];
    }
    hl_simd_factorise(s->q, NULL, s->omega, s->inverse_pivots);
    hl_simd value = hl_broadcast(0);
    hl_simd_bits singular = {0};
    for (size_t a = 0; a < s->q; a++) {
        const hl_simd *row = s->omega + hl_triangle(a);
        for (size_t b = 0; b < a; b++) {
            s->contrasts[a] -= row[b] * s->contrasts[b];
        }
        value += s->contrasts[a] * s->contrasts[a] * s->inverse_pivots[a];
        singular |= HL_WHERE(row[a] < floor);
    }
    return sampler->frame->singular ? hl_broadcast(0) : (hl_simd)((hl_simd_bits)value & ~singular);
}

static void statistics(hl_sampler *sampler, const hl_draws *draws, size_t count, double delta,
                       hl_block *values) {
    const sample s = lay_out(sampler);
    for (size_t block = 0; block < count * PARTS; block++) {
        summarise(sampler, &s, draws, block, delta);
        ((hl_simd *)values)[block] = statistic(sampler, &s);
    }
}

HL_KERNELS(hl_sampler_kernels) = {summaries, statistics};
