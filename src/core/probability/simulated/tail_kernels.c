/* From the roots of a batch of lines to their probabilities. */
#include "probability/simulated/line_vectors.h"

/* At two roots that nearly touch, the slope is huge and rare. Capping their motion keeps its
 * variance finite. The slope in C goes into results, so its cap, in units of s, hardly binds. That
 * of a gradient is lower, but rises with the mean motion, which is large where T is flat. */
static const double fastest_in_slope = 3000;
static const double fastest_in_gradient = 30;

/* log P(F > exp(log_f)) by Hermite's cubic, and its derivative in log_f. */
HL_INLINE hl_simd interpolate(hl_f_tail *tail, hl_simd log_f, hl_simd *slope) {
    const hl_simd place = hl_simd_greater(
        (log_f - (hl_real)HL_F_TAIL_FIRST) * (hl_real)(1 / HL_F_TAIL_SPACING), hl_broadcast(0));
    const hl_simd inside = hl_simd_lesser(place, hl_broadcast(HL_F_TAIL_NODES - 1.25));
    const hl_simd rounded = inside - (hl_real)(0.5 - 1e-9) + HL_ROUNDER;
    const hl_f_node *nodes[HL_LANES];
    for (size_t lane = 0; lane < HL_LANES; lane++) {
        const size_t node = ((hl_simd_bits)rounded)[lane] % HL_F_TAIL_NODES;
        nodes[lane] = tail->nodes + node;
        if (!(nodes[lane][0].slope < 0 && nodes[lane][1].slope < 0)) {
            hl_f_tail_fill(tail, node);
        }
    }
    hl_simd first = place, last = place, left = place, right = place;
    for (size_t lane = 0; lane < HL_LANES; lane++) {
        first[lane] = nodes[lane][0].value, left[lane] = nodes[lane][0].slope;
        last[lane] = nodes[lane][1].value, right[lane] = nodes[lane][1].slope;
    }
    const hl_simd x = inside - (rounded - HL_ROUNDER);
    const hl_simd rise = last - first;
    const hl_simd cubic = left + right - 2 * rise;
    const hl_simd square = rise - left - cubic;
    const hl_simd here = left + x * (2 * square + 3 * x * cubic);
    *slope = here * (hl_real)(1 / HL_F_TAIL_SPACING);
    return first + x * (left + x * (square + x * cubic)) + here * (place - inside);
}

static void look_up(hl_f_tail *tail, size_t count, double *logs) {
    for (size_t v = 0; v < count / HL_LANES; v++) {
        hl_simd slope;
        store_at(v, logs, interpolate(tail, load_at(v, logs), &slope));
    }
}

/* The logarithm of the weight times the tail beyond a root, or -infinity where there is none. */
HL_INLINE hl_simd beyond(hl_f_tail *tail, hl_simd_bits has, hl_simd s, hl_simd log_weight,
                         hl_simd *slope) {
    const hl_simd log_f = only(has, -hl_simd_log((hl_real)(tail->df1 / tail->df2) * s * s));
    return hl_simd_choose(has, log_weight + interpolate(tail, log_f, slope),
                          hl_broadcast(-INFINITY));
}

/* Of one side of each line. */
HL_INLINE hl_simd log_weights(const hl_lines *lines, const hl_line_roots *roots, size_t v,
                              double log_determinant) {
    const hl_simd of_a = (hl_real)(log_determinant - M_LN2) +
                         (hl_real)lines->rank / 2 * hl_simd_log(load_at(v, roots->a_ratio));
    if (!lines->shrinking && !lines->correlated) {
        return of_a;
    }
    const hl_real plain = (hl_real)HL_PLAIN_LINES / HL_LINES_AT_ONCE;
    const hl_simd log_density = load_at(v, roots->log_density);
    const hl_simd bounded = hl_simd_lesser(log_density, hl_broadcast(30));
    const hl_simd mixture = plain + (1 - plain) * hl_simd_exp(bounded);
    return of_a - hl_simd_log(mixture) - (log_density - bounded);
}

static double find_tails(hl_lines *lines, const hl_line_roots *roots, double log_determinant,
                         hl_line_tails *tails) {
    hl_simd most = hl_broadcast(-INFINITY);
    EACH_VECTOR(v) {
        const hl_simd log_weight = log_weights(lines, roots, v, log_determinant);
        store_at(v, tails->log_weights, log_weight);
        for (size_t root = 0; hl_simd_any(has_root(roots, v, root)); root++) {
            hl_simd slope;
            const hl_simd logs = beyond(&lines->tail, has_root(roots, v, root),
                                        load_at(v, roots->s[root]), log_weight, &slope);
            store_at(v, tails->logs[root], logs);
            store_at(v, tails->slopes[root], slope);
            most = hl_simd_greater(logs, most);
        }
    }
    double largest = -INFINITY;
    for (size_t lane = 0; lane < HL_LANES; lane++) {
        largest = most[lane] > largest ? most[lane] : largest;
    }
    return largest;
}

/* Weighted by both lengths, each part has one more degree of freedom. */
static void cross(hl_lines *lines, const hl_line_roots *roots, double log_unit,
                  hl_line_tails *tails) {
    EACH_VECTOR(v) {
        hl_simd product = {0};
        for (size_t root = 0; !lines->by_rows && hl_simd_any(has_root(roots, v, root)); root++) {
            const hl_simd_bits has = has_root(roots, v, root);
            const hl_simd s = load_at(v, roots->s[root]);
            const hl_simd sign = only(has, load_at(v, roots->signs[root]));
            hl_simd slope;
            product +=
                hl_simd_choose(HL_WHERE(s < 0), -sign, sign) *
                hl_simd_exp(beyond(&lines->crossed_tail, has, s,
                                   load_at(v, tails->log_weights) - (hl_real)log_unit, &slope));
        }
        store_at(v, tails->products, (hl_real)lines->mean_product * product);
    }
}

static void add_moments(const hl_lines *lines, const hl_line_roots *roots,
                        const hl_line_tails *tails) {
    const workspace w = lay_out(lines);
    batch weights;
    EACH_VECTOR(v) {
        weights.v[v] = load_at(v, tails->probabilities) / load_at(v, roots->a_ratio);
    }
    for (size_t i = 0; i < w.r; i++) {
        for (size_t j = 0; j <= i; j++) {
            hl_simd sum = {0};
            EACH_VECTOR(v) {
                sum += weights.v[v] * w.a[i].v[v] * w.a[j].v[v];
            }
            lines->moments[i * w.q + j] += hl_simd_sum(sum);
        }
    }
}

static void add_contrast_moments(const hl_lines *lines, const hl_line_roots *roots,
                                 const hl_line_tails *tails) {
    const workspace w = lay_out(lines);
    hl_simd *pairs = w.spare;
    hl_simd *sums = pairs + w.entries;
    for (size_t entry = 0; entry <= w.entries; entry++) {
        sums[entry] = hl_broadcast(0);
    }
    EACH_VECTOR(v) {
        for (size_t root = 0; hl_simd_any(has_root(roots, v, root)); root++) {
            const hl_simd loss = load_at(v, tails->losses[root]);
            const hl_simd s = load_at(v, roots->s[root]);
            const batch *x = w.root_x + root * w.q;
            hl_simd variance = hl_broadcast(HL_TINY);
            for (size_t i = 0, entry = 0; i < w.q; i++) {
                for (size_t j = 0; j <= i; j++, entry++) {
                    pairs[entry] =
                        only(HL_WHERE(loss > 0), (j < i ? 2.0F : 1.0F) * x[i].v[v] * x[j].v[v]);
                    variance += pairs[entry] * (hl_real)lines->covariance[entry];
                }
            }
            const hl_simd weight = loss / variance;
            for (size_t entry = 0; entry < w.entries; entry++) {
                sums[entry] += weight * pairs[entry];
            }
            sums[w.entries] += weight / (1 + s * s);
        }
    }
    for (size_t entry = 0; entry <= w.entries; entry++) {
        lines->contrast_moments[entry] += hl_simd_sum(sums[entry]);
    }
}

static void add_tails(const hl_lines *lines, hl_line_roots *roots, hl_line_tails *tails,
                      hl_line_sums *sums) {
    hl_simd sum = {0};
    hl_simd squares = {0};
    EACH_VECTOR(v) {
        const double mean_motion = sums->density > 0 ? -sums->slope / sums->density : 0;
        const hl_simd fastest =
            hl_broadcast(fastest_in_gradient * (mean_motion > 1 ? mean_motion : 1));
        hl_simd probability = {0};
        hl_simd length = {0};
        hl_simd slope = {0};
        hl_simd densities = {0};
        for (size_t root = 0; hl_simd_any(has_root(roots, v, root)); root++) {
            const hl_simd_bits has = has_root(roots, v, root);
            const hl_simd s = load_at(v, roots->s[root]);
            const hl_simd tail =
                hl_simd_exp(load_at(v, tails->logs[root]) - (hl_real)sums->log_unit);
            const hl_simd density = -2 * load_at(v, tails->slopes[root]) * tail; /* in log s */
            const hl_simd motion = only(has, load_at(v, roots->motion[root]) / hl_simd_abs(s));
            const hl_simd sign = only(has, load_at(v, roots->signs[root]));
            const hl_simd loss = density * hl_simd_lesser(motion, fastest);
            probability += sign * tail;
            length += sign * ((hl_real)lines->rank * tail + density);
            slope += density * hl_simd_lesser(motion, hl_broadcast(fastest_in_slope));
            densities += density;
            store_at(v, tails->losses[root], loss);
            store_at(v, roots->s[root], only(HL_WHERE(loss > 0), s));
        }
        probability = hl_simd_greater(probability, hl_broadcast(0));
        store_at(v, tails->probabilities, probability);
        store_at(v, tails->lengths, length);
        sum += probability;
        squares += probability * probability;
        sums->slope -= hl_simd_sum(slope);
        sums->density += hl_simd_sum(densities);
    }
    sums->sum += hl_simd_sum(sum);
    sums->squares += hl_simd_sum(squares);
    add_moments(lines, roots, tails);
    if (lines->records[HL_BY_SADDLE].possible) {
        add_contrast_moments(lines, roots, tails);
    }
}

HL_KERNELS(hl_tail_kernels) = {look_up, find_tails, cross, add_tails};
