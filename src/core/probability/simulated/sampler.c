#include "probability/simulated/sampler.h"

#include <string.h>

enum { LOOKAHEAD = 4 };

/* Omega counts as singular where a pivot is below this share of its trace. */
static const double singular_share = 1e-14;

/* The sampler's lanes by name, and the sizes that the loops run over. */
typedef struct sample {
    size_t p, q, width;
    hl_lanes *values; /* for each listed row: whatever column_sum is to add up next */
    hl_lanes *residuals;
    hl_lanes *coordinates; /* Q'z, followed by `contrasts` */
    hl_lanes *contrasts;   /* V'z, then Omega^-1 V'z */
    hl_lanes *omega;
    hl_lanes *inverse_pivots;
    hl_lanes *products; /* of coordinates */
    hl_lanes *pairs;    /* products of contrasts */
    hl_lanes *feedback; /* p of them, followed by room for a sum for each drawn row */
} sample;

HL_INLINE sample lay_out(const hl_sampler *sampler) {
    const size_t q = sampler->frame->test->q;
    sample s = {.p = sampler->frame->test->p, .q = q, .values = sampler->lanes};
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

HL_INLINE const hl_lanes *draw_at(const hl_sampler *sampler, const hl_draws *draws, size_t position,
                                  size_t block) {
    const size_t key = draws->by_row ? sampler->rows[position] : position;
    return &draws->values[(key * draws->stride + block) & draws->mask];
}

/* The sum over `count` listed rows of their value times one column of the table. */
HL_INLINE hl_lanes column_sum(const sample *s, const double *column, size_t count) {
    hl_lanes even = hl_broadcast(0);
    hl_lanes odd = hl_broadcast(0);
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
        hl_lanes residual = s->values[j];
        for (size_t a = 0; a < s->p; a++) {
            residual -= s->coordinates[a] * basis[a];
        }
        s->residuals[j] = residual;
        s->values[j] = residual * residual;
    }
    for (size_t entry = 0; entry < entries; entry++) {
        hl_lanes sum = column_sum(s, sampler->table + 2 + s->p + s->q + entry, sampler->listed);
        for (size_t at = 0; at < products && sampler->gram != NULL; at++) {
            sum += s->products[at] * sampler->gram[entry * products + at];
        }
        s->omega[entry] = sum;
    }
}

/* Leaves the residuals, Omega's factors, and L^-1 V'z in s->contrasts. */
HL_INLINE hl_lanes statistic(const hl_sampler *sampler, const sample *s, const hl_draws *draws,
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
    hl_lanes floor = hl_broadcast(1e-290);
    for (size_t a = 0; a < s->q; a++) {
        floor += singular_share * s->omega[hl_triangle(a) + a];
    }
    hl_lanes_factorise(s->q, s->omega, s->inverse_pivots);
    hl_lanes value = hl_broadcast(0);
    hl_lane_bits singular = {0};
    for (size_t a = 0; a < s->q; a++) {
        const hl_lanes *row = s->omega + hl_triangle(a);
        for (size_t b = 0; b < a; b++) {
            s->contrasts[a] -= row[b] * s->contrasts[b];
        }
        value += s->contrasts[a] * s->contrasts[a] * s->inverse_pivots[a];
        singular |= (hl_lane_bits)(row[a] - floor) >> 63;
    }
    return sampler->frame->singular ? hl_broadcast(0) : (hl_lanes)((hl_lane_bits)value & ~singular);
}

HL_KERNEL void hl_sampler_statistics(hl_sampler *sampler, const hl_draws *draws, size_t first,
                                     size_t count, double delta, hl_lanes *statistics) {
    const sample s = lay_out(sampler);
    for (size_t block = 0; block < count; block++) {
        statistics[block] = statistic(sampler, &s, draws, first + block, delta);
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
        hl_lanes sum = hl_broadcast(0);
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
            hl_lanes half = hl_broadcast(0);
            for (size_t entry = 0; entry < entries; entry++) {
                half += s->pairs[entry] * (sampler->gram[entry * hl_triangle(s->p) + at] / 2);
            }
            s->feedback[a] -= half * s->coordinates[b];
            s->feedback[b] -= half * s->coordinates[a];
        }
    }
}

HL_KERNEL double hl_sampler_smoothed(hl_sampler *sampler, const hl_draws *draws, size_t count,
                                     double critical, int sharpness, double *gradient) {
    const size_t n = sampler->frame->test->n;
    const sample s = lay_out(sampler);
    hl_lanes *sums = s.feedback + s.p;
    memset(sums, 0, sampler->drawn * sizeof *sums);
    const double power = (double)(1U << (unsigned)sharpness);
    hl_lanes total = hl_broadcast(0);
    for (size_t block = 0; block < count; block++) {
        const hl_lanes value = statistic(sampler, &s, draws, block, 0);
        /* Of T / C and C / T the one below 1, so that its power cannot overflow; and nothing whose
         * power would be a slow subnormal number. */
        const hl_lane_bits above = (hl_lane_bits)(critical - value) >> 63;
        const hl_lanes rising = value / critical;
        hl_lanes odds = (hl_lanes)(((hl_lane_bits)(1 / (rising + 1e-100)) & above) |
                                   ((hl_lane_bits)rising & ~above));
        for (int squaring = 0; squaring < sharpness; squaring++) {
            odds = odds * odds + 1e-100;
        }
        const hl_lanes major = 1 / (1 + odds);
        const hl_lanes minor = odds * major;
        total += (hl_lanes)(((hl_lane_bits)major & above) | ((hl_lane_bits)minor & ~above));
        if (gradient == NULL) {
            continue;
        }
        const hl_lane_bits counts = (hl_lane_bits)(1e-30 - odds) >> 63;
        const hl_lanes weight = power * major * minor / (value + 1e-100);
        solve_contrasts(&s);
        find_feedback(sampler, &s);
        for (size_t j = 0; j < sampler->drawn; j++) {
            const double *entry = sampler->table + j * s.width + 2;
            hl_lanes slope = -s.values[j];
            for (size_t a = 0; a < s.p; a++) {
                slope += s.feedback[a] * entry[a];
            }
            for (size_t a = 0; a < s.q; a++) {
                slope += s.contrasts[a] * entry[s.p + a];
            }
            slope *= weight * *draw_at(sampler, draws, j, block);
            sums[j] += (hl_lanes)((hl_lane_bits)slope & counts);
        }
    }
    const double samples = (double)(count * HL_LANES);
    if (gradient != NULL) {
        memset(gradient, 0, n * sizeof *gradient);
    }
    for (size_t j = 0; j < sampler->drawn && gradient != NULL; j++) {
        gradient[sampler->rows[j]] = hl_lanes_sum(sums[j]) / samples / sampler->table[j * s.width];
    }
    return hl_lanes_sum(total) / samples;
}
