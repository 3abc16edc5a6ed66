#include "probability/simulated/sampler.h"

#include <string.h>

#include "support/simd.h"

enum { PARTS = HL_BLOCK_SAMPLES / HL_LANES, LOOKAHEAD = 4 * PARTS };

/* Omega counts as singular where a pivot is below this share of its trace. */
static const double singular_share = 1e-14;

/* The sampler's lanes by name, and the sizes that the loops run over. */
typedef struct sample {
    size_t p, q, width;
    hl_simd *values; /* for each listed row: whatever column_sum is to add up next */
    hl_simd *residuals;
    hl_simd *coordinates; /* Q'z, followed by `contrasts` */
    hl_simd *contrasts;   /* V'z, then Omega^-1 V'z */
    hl_simd *omega;
    hl_simd *inverse_pivots;
    hl_simd *products; /* of coordinates */
    hl_simd *pairs;    /* products of contrasts */
    hl_simd *feedback; /* p of them, followed by room for a sum for each drawn row */
} sample;

HL_INLINE sample lay_out(const hl_sampler *sampler) {
    const size_t q = sampler->frame->test->q;
    sample s = {.p = sampler->frame->test->p, .q = q, .values = (hl_simd *)sampler->lanes};
    s.width = hl_sampler_row_width(sampler->frame->test);
    s.residuals = s.values + sampler->listed;
    s.coordinates = s.residuals + sampler->listed;
    s.contrasts = s.coordinates + s.p;
    s.omega = s.contrasts + q;
    s.inverse_pivots = s.omega + hl_triangle(q);
    s.products = s.inverse_pivots + q;
    s.pairs = s.products + hl_triangle(s.p);
    s.feedback = s.pairs + hl_triangle(q);
    return s;
}

HL_INLINE const hl_simd *draw_at(const hl_sampler *sampler, const hl_draws *draws, size_t position,
                                 size_t part) {
    const size_t key = draws->by_row ? sampler->rows[position] : position;
    return (const hl_simd *)&draws->values[(key * draws->stride + part / PARTS) & draws->mask] +
           part % PARTS;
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

HL_INLINE void build_omega(const hl_sampler *sampler, const sample *s) {
    const size_t entries = hl_triangle(s->q);
    const size_t products = hl_triangle(s->p);
    for (size_t a = 0, at = 0; a < s->p && sampler->gram != NULL; a++) {
        for (size_t b = 0; b <= a; b++) {
            s->products[at++] = s->coordinates[a] * s->coordinates[b];
        }
    }
    for (size_t j = 0; j < sampler->listed; j++) {
        const double *basis = sampler->table + j * s->width + 2;
        hl_simd residual = s->values[j];
        for (size_t a = 0; a < s->p; a++) {
            residual -= s->coordinates[a] * basis[a];
        }
        s->residuals[j] = residual;
        s->values[j] = residual * residual;
    }
    for (size_t entry = 0; entry < entries; entry++) {
        hl_simd sum = column_sum(s, sampler->table + 2 + s->p + s->q + entry, sampler->listed);
        for (size_t at = 0; at < products && sampler->gram != NULL; at++) {
            sum += s->products[at] * sampler->gram[entry * products + at];
        }
        s->omega[entry] = sum;
    }
}

/* Leaves the residuals, Omega's factors, and L^-1 V'z in s->contrasts. */
HL_INLINE hl_simd statistic(const hl_sampler *sampler, const sample *s, const hl_draws *draws,
                            size_t block, double delta) {
    for (size_t j = 0; j < sampler->drawn; j++) {
        const double *entry = sampler->table + j * s->width;
        if (draws->mask != SIZE_MAX) { /* a pool: too many streams for the processor to follow */
            __builtin_prefetch(draw_at(sampler, draws, j, block + LOOKAHEAD));
        }
        s->values[j] = *draw_at(sampler, draws, j, block) * entry[0] + delta * entry[1];
    }
    for (size_t j = sampler->drawn; j < sampler->listed; j++) {
        s->values[j] = hl_broadcast(delta * sampler->table[j * s->width + 1]);
    }
    for (size_t a = 0; a < s->p + s->q; a++) {
        s->coordinates[a] = column_sum(s, sampler->table + 2 + a,
                                       sampler->shifted ? sampler->listed : sampler->drawn);
    }
    build_omega(sampler, s);
    hl_simd floor = hl_broadcast(1e-290);
    for (size_t a = 0; a < s->q; a++) {
        floor += singular_share * s->omega[hl_triangle(a) + a];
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

static void statistics(hl_sampler *sampler, const hl_draws *draws, size_t first, size_t count,
                       double delta, hl_block *values) {
    const sample s = lay_out(sampler);
    for (size_t block = 0; block < count * PARTS; block++) {
        ((hl_simd *)values)[block] = statistic(sampler, &s, draws, first * PARTS + block, delta);
    }
}

/* Turns s->contrasts into b = Omega^-1 V'z and fills s->pairs, so that a row's part of Omega times
 * the pairs is d_i (V_i'b)^2. */
HL_INLINE void solve_contrasts(const sample *s) {
    for (size_t a = s->q; a-- > 0;) {
        s->contrasts[a] *= s->inverse_pivots[a];
        for (size_t b = a + 1; b < s->q; b++) {
            s->contrasts[a] -= s->omega[hl_triangle(b) + a] * s->contrasts[b];
        }
    }
    for (size_t a = 0, at = 0; a < s->q; a++) {
        for (size_t b = 0; b <= a; b++) {
            s->pairs[at++] = (b < a ? 2 : 1) * s->contrasts[a] * s->contrasts[b];
        }
    }
}

/* dT/dz = 2 (V b - M r) with r_i = d_i (V_i'b)^2 u_i. Leaves r in s->values, Q'r in s->feedback. */
HL_INLINE void find_feedback(const hl_sampler *sampler, const sample *s) {
    const size_t entries = hl_triangle(s->q);
    for (size_t j = 0; j < sampler->listed; j++) {
        const double *part = sampler->table + j * s->width + 2 + s->p + s->q;
        hl_simd sum = hl_broadcast(0);
        for (size_t entry = 0; entry < entries; entry++) {
            sum += s->pairs[entry] * part[entry];
        }
        s->values[j] = sum * s->residuals[j];
    }
    for (size_t a = 0; a < s->p; a++) {
        s->feedback[a] = column_sum(s, sampler->table + 2 + a, sampler->listed);
    }
    for (size_t a = 0, at = 0; a < s->p && sampler->gram != NULL; a++) {
        for (size_t b = 0; b <= a; b++, at++) {
            hl_simd half = hl_broadcast(0);
            for (size_t entry = 0; entry < entries; entry++) {
                half += s->pairs[entry] * (sampler->gram[entry * hl_triangle(s->p) + at] / 2);
            }
            s->feedback[a] -= half * s->coordinates[b];
            s->feedback[b] -= half * s->coordinates[a];
        }
    }
}

static double smoothed(hl_sampler *sampler, const hl_draws *draws, size_t count, double critical,
                       int sharpness, double *gradient) {
    const size_t n = sampler->frame->test->n;
    const sample s = lay_out(sampler);
    hl_simd *sums = s.feedback + s.p;
    memset(sums, 0, sampler->drawn * sizeof *sums);
    const double power = (double)(1U << (unsigned)sharpness);
    hl_simd total = hl_broadcast(0);
    for (size_t block = 0; block < count * PARTS; block++) {
        const hl_simd value = statistic(sampler, &s, draws, block, 0);
        /* Of T / C and C / T the one below 1, so that its power cannot overflow; and nothing whose
         * power would be a slow subnormal number. */
        const hl_simd_bits above = HL_WHERE(value > critical);
        const hl_simd rising = value / critical;
        hl_simd odds = (hl_simd)(((hl_simd_bits)(1 / (rising + 1e-100)) & above) |
                                 ((hl_simd_bits)rising & ~above));
        for (int squaring = 0; squaring < sharpness; squaring++) {
            odds = odds * odds + 1e-100;
        }
        const hl_simd major = 1 / (1 + odds);
        const hl_simd minor = odds * major;
        total += (hl_simd)(((hl_simd_bits)major & above) | ((hl_simd_bits)minor & ~above));
        if (gradient == NULL) {
            continue;
        }
        const hl_simd_bits counts = HL_WHERE(odds > 1e-30);
        const hl_simd weight = power * major * minor / (value + 1e-100);
        solve_contrasts(&s);
        find_feedback(sampler, &s);
        for (size_t j = 0; j < sampler->drawn; j++) {
            const double *entry = sampler->table + j * s.width + 2;
            hl_simd slope = -s.values[j];
            for (size_t a = 0; a < s.p; a++) {
                slope += s.feedback[a] * entry[a];
            }
            for (size_t a = 0; a < s.q; a++) {
                slope += s.contrasts[a] * entry[s.p + a];
            }
            slope *= weight * *draw_at(sampler, draws, j, block);
            sums[j] += (hl_simd)((hl_simd_bits)slope & counts);
        }
    }
    const double samples = (double)(count * HL_BLOCK_SAMPLES);
    if (gradient != NULL) {
        memset(gradient, 0, n * sizeof *gradient);
    }
    for (size_t j = 0; j < sampler->drawn && gradient != NULL; j++) {
        gradient[sampler->rows[j]] = hl_simd_sum(sums[j]) / samples / sampler->table[j * s.width];
    }
    return hl_simd_sum(total) / samples;
}

HL_KERNELS(hl_sampler_kernels) = {statistics, smoothed};
