/* From the roots of a vector of lines to their probabilities. */
#include "probability/simulated/line_vectors.h"

/* At two roots that nearly touch, the slope is huge and rare. Capping their motion keeps its
 * variance finite. The slope in C goes into results, so its cap, in units of s, hardly binds. That
 * of a gradient is lower, but rises with the mean motion, which is large where T is flat. */
static const double fastest_in_slope = 3000;
static const double fastest_in_gradient = 30;

/* Where the lines have more than so many roots. */
HL_INLINE hl_simd_bits has_root(const hl_line_roots *roots, size_t root) {
    hl_simd_bits has = {0};
    for (size_t lane = 0; lane < HL_LANES; lane++) {
        has[lane] = root < roots->counts[lane] ? -1 : 0;
    }
    return has;
}

HL_INLINE hl_simd only(hl_simd_bits where, hl_simd x) {
    return (hl_simd)(where & (hl_simd_bits)x);
}

/* Of one side of each line. */
HL_INLINE hl_simd log_weights(const hl_lines *lines, const hl_line_roots *roots,
                              double log_determinant, hl_line_tails *tails) {
    const double plain = (double)HL_PLAIN_LINES / HL_LINES_AT_ONCE;
    const hl_simd log_density = hl_simd_load(roots->log_density);
    const hl_simd bounded = hl_simd_lesser(log_density, hl_broadcast(40));
    const hl_simd mixture = plain + (1 - plain) * hl_simd_exp(bounded);
    const hl_simd log_mixture = hl_simd_log(mixture) + (log_density - bounded);
    hl_simd_store(tails->densities, mixture);
    return log_determinant - M_LN2 +
           (double)lines->rank / 2 * hl_simd_log(hl_simd_load(roots->a_ratio)) - log_mixture;
}

static double find_tails(hl_lines *lines, const hl_line_roots *roots, double log_determinant,
                         hl_line_tails *tails) {
    const hl_simd log_weight = log_weights(lines, roots, log_determinant, tails);
    hl_simd_store(tails->log_weights, log_weight);
    double largest = -INFINITY;
    for (size_t root = 0; root < roots->most; root++) {
        const hl_simd s = only(has_root(roots, root), hl_simd_load(roots->s[root]));
        const hl_simd log_f = -hl_simd_log(lines->tail.df1 / lines->tail.df2 * s * s);
        for (size_t lane = 0; lane < HL_LANES; lane++) {
            double slope = 0;
            const double own =
                root < roots->counts[lane]
                    ? log_weight[lane] + hl_f_tail_log(&lines->tail, log_f[lane], &slope)
                    : -INFINITY;
            tails->logs[root][lane] = own;
            tails->slopes[root][lane] = slope;
            largest = own > largest ? own : largest;
        }
    }
    return largest;
}

/* Weighted by both lengths, each part has one more degree of freedom. */
static void cross(hl_lines *lines, const hl_line_roots *roots, double log_unit,
                  hl_line_tails *tails) {
    hl_f_tail *tail = &lines->crossed_tail;
    hl_simd product = {0};
    for (size_t root = 0; root < roots->most && !lines->by_rows; root++) {
        const hl_simd_bits has = has_root(roots, root);
        const hl_simd s = only(has, hl_simd_load(roots->s[root]));
        hl_simd logs = -hl_simd_log(tail->df1 / tail->df2 * s * s);
        for (size_t lane = 0; lane < HL_LANES; lane++) {
            double slope = 0;
            logs[lane] = has[lane] ? hl_f_tail_log(tail, logs[lane], &slope) : -INFINITY;
        }
        const hl_simd sign = only(has, hl_simd_load(roots->signs[root]));
        product += hl_simd_choose(HL_WHERE(s < 0), -sign, sign) *
                   hl_simd_exp(logs + hl_simd_load(tails->log_weights) - log_unit);
    }
    hl_simd_store(tails->products, lines->mean_product * product);
}

HL_INLINE void add_moments(const hl_lines *lines, hl_simd weight) {
    const size_t q = lines->sampler.frame->test->q;
    const hl_simd *a = (const hl_simd *)lines->vectors + hl_line_slopes(&lines->sampler);
    for (size_t i = 0; i < lines->rank; i++) {
        for (size_t j = 0; j <= i; j++) {
            lines->moments[i * q + j] += hl_simd_sum(weight * a[i] * a[j]);
        }
    }
}

static void add_tails(const hl_lines *lines, hl_line_roots *roots, hl_line_tails *tails,
                      hl_line_sums *sums) {
    const double mean_motion = sums->density > 0 ? -sums->slope / sums->density : 0;
    const hl_simd fastest = hl_broadcast(fastest_in_gradient * (mean_motion > 1 ? mean_motion : 1));
    hl_simd probability = {0};
    hl_simd length = {0};
    hl_simd slope = {0};
    hl_simd densities = {0};
    for (size_t root = 0; root < roots->most; root++) {
        const hl_simd_bits has = has_root(roots, root);
        const hl_simd s = hl_simd_load(roots->s[root]);
        const hl_simd tail = hl_simd_exp(hl_simd_load(tails->logs[root]) - sums->log_unit);
        const hl_simd density = -2 * hl_simd_load(tails->slopes[root]) * tail; /* in log s */
        const hl_simd motion = only(has, hl_simd_load(roots->motion[root]) / hl_simd_abs(s));
        const hl_simd sign = only(has, hl_simd_load(roots->signs[root]));
        const hl_simd loss = density * hl_simd_lesser(motion, fastest);
        probability += sign * tail;
        length += sign * ((double)lines->rank * tail + density);
        slope += density * hl_simd_lesser(motion, hl_broadcast(fastest_in_slope));
        densities += density;
        hl_simd_store(tails->losses[root], loss);
        hl_simd_store(roots->s[root], only(HL_WHERE(loss > 0), s));
    }
    probability = hl_simd_greater(probability, hl_broadcast(0));
    hl_simd_store(tails->probabilities, probability);
    hl_simd_store(tails->lengths, length);
    sums->sum += hl_simd_sum(probability);
    sums->squares += hl_simd_sum(probability * probability);
    sums->plain_squares += hl_simd_sum(probability * probability * hl_simd_load(tails->densities));
    sums->slope -= hl_simd_sum(slope);
    sums->density += hl_simd_sum(densities);
    add_moments(lines, probability / hl_simd_load(roots->a_ratio));
}

HL_KERNELS(hl_tail_kernels) = {find_tails, cross, add_tails};
