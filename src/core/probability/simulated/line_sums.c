/* Draws lines, sums their probabilities, and fits the proposal to them. */
#include <assert.h>
#include <string.h>

#include "hetlab_support.h"
#include "probability/simulated/line_kernels.h"

/* Of the identity, it stays in the proposal's covariance, so that no direction is ever rare. And
 * the proposal so far counts like this many lines for each of its entries. */
static const double uniform_share = 0.15;
static const double proposal_lines = 2;

/* The weight of the last integration in the running mean of the variation. */
static const double fresh_variation = 0.25;

/* A heavy tail has its rejections where no e is shrunk. The plain lines bound the loss at 8 times.
 */
static const double harmful_tilt = 5;

/* Of P, for rough lines. */
static const double negligible_share = 1e-3;

static const hetlab_test *test_of(const hl_lines *lines) {
    return lines->sampler.frame->test;
}

static void draw_lines(const hl_lines *lines, uint64_t key, size_t first) {
    const hl_sobol_kernels *kernels =
        HL_KERNELS_FOR(hl_sobol_kernels, lines->sampler.frame->instructions);
    hetlab_random keys = hetlab_random_stream(key, 0);
    hl_sobol_coordinate coordinates[HL_SOBOL_AT_ONCE];
    const size_t dimensions = lines->rank + lines->sampler.drawn;
    for (size_t dimension = 0, count = 0; dimension < dimensions; dimension++) {
        const size_t place = dimension < lines->rank
                                 ? dimension
                                 : lines->rank + lines->order[dimension - lines->rank];
        coordinates[count++] = (hl_sobol_coordinate){dimension, hetlab_random_bits(&keys),
                                                     lines->draws + place * HL_LINES_AT_ONCE};
        if (count == HL_SOBOL_AT_ONCE || dimension + 1 == dimensions) {
            kernels->normals(&lines->sobol, (uint32_t)first, count, coordinates);
            count = 0;
        }
    }
}

/* Changes the unit of the sums, and returns the factor on what they held. */
static double rescale(hl_line_sums *sums, double log_unit) {
    const double factor = sums->sum > 0 ? exp(sums->log_unit - log_unit) : 1;
    sums->log_unit = log_unit;
    sums->sum *= factor;
    sums->squares *= factor * factor;
    sums->plain_squares *= factor * factor;
    sums->slope *= factor;
    sums->density *= factor;
    return factor;
}

void hl_line_sums_add(hl_line_sums *total, const hl_line_sums *part) {
    hl_line_sums added = *part;
    if (total->sum == 0 || (added.sum > 0 && added.log_unit > total->log_unit)) {
        (void)rescale(total, added.log_unit);
    }
    (void)rescale(&added, total->log_unit);
    total->count += added.count;
    total->sum += added.sum;
    total->squares += added.squares;
    total->slope += added.slope;
}

static void add_batch(hl_lines *lines, double critical, double log_determinant,
                      bool differentiating, double *curvatures, hl_line_sums *sums) {
    const hl_instructions set = lines->sampler.frame->instructions;
    const hl_tail_kernels *tail_kernels = HL_KERNELS_FOR(hl_tail_kernels, set);
    hl_line_roots roots;
    hl_line_tails tails;
    HL_KERNELS_FOR(hl_line_kernels, set)->make(lines, critical, &roots);
    HL_KERNELS_FOR(hl_root_kernels, set)->find(lines, critical, HL_LINES_AT_ONCE, &roots);
    sums->steps += (double)roots.steps;
    const double largest = tail_kernels->find(lines, &roots, log_determinant, &tails);
    if (largest > -INFINITY && (sums->sum == 0 || largest > sums->log_unit + 100)) {
        const double factor = sums->sum == 0 ? 0 * rescale(sums, largest) : rescale(sums, largest);
        hl_scale(hl_line_slopes(&lines->sampler), factor, lines->slopes);
        hl_scale(test_of(lines)->q * test_of(lines)->q, factor, lines->moments);
        hl_scale(curvatures != NULL ? hl_curvature_sums(test_of(lines)) : 0, factor, curvatures);
    }
    const bool ratios = differentiating && hl_lines_have_ratios(lines);
    if (ratios) {
        tail_kernels->cross(lines, &roots, sums->log_unit, &tails);
    }
    tail_kernels->add(lines, &roots, &tails, sums);
    if (differentiating) {
        HL_KERNELS_FOR(hl_slope_kernels, set)->differentiate(lines, critical, &roots, &tails);
    }
    if (ratios) {
        HL_KERNELS_FOR(hl_slope_kernels, set)->add_squares(lines, &tails);
    }
    if (curvatures != NULL) {
        HL_KERNELS_FOR(hl_curvature_kernels, set)->add(lines, &roots, &tails, curvatures);
    }
}

static double find_least_s(hl_lines *lines) {
    hl_f_tail *tail = &lines->tail;
    return lines->rough && lines->last_log_probability > -INFINITY
               ? sqrt(tail->df2 / tail->df1 /
                      hl_f_tail_bound(tail, lines->last_log_probability + log(negligible_share)))
               : 0;
}

static hl_line_sums integrate(hl_lines *lines, double critical, hl_line_range range,
                              bool differentiating, double *curvatures) {
    const hl_sampler *sampler = &lines->sampler;
    const size_t q = test_of(lines)->q;
    memset(lines->slopes, 0, hl_line_slopes(sampler) * sizeof *lines->slopes);
    memset(lines->moments, 0, q * q * sizeof *lines->moments);
    double log_determinant = 0;
    for (size_t a = 0; a < lines->rank; a++) {
        log_determinant += log(lines->proposal[a * q + a]);
    }
    assert(range.count % HL_LINES_AT_ONCE == 0 && lines->rank <= sampler->drawn);
    hl_line_sums sums = {0};
    lines->least_s = find_least_s(lines);
    const bool possible = lines->rank > 0 && !sampler->frame->singular;
    for (size_t done = 0; done < range.count && possible; done += HL_LINES_AT_ONCE) {
        draw_lines(lines, range.key, range.first + done);
        add_batch(lines, critical, log_determinant, differentiating, curvatures, &sums);
    }
    sums.count = (double)range.count;
    return sums;
}

void hl_lines_sum_curvatures(hl_lines *lines, double critical, hl_line_range range, double *sums) {
    memset(sums, 0, hl_curvature_sums(test_of(lines)) * sizeof *sums);
    (void)integrate(lines, critical, range, false, sums);
}

static double mean_slope(const hl_lines *lines, const hl_line_sums *sums, size_t index) {
    return sums->sum > 0 ? lines->slopes[index] / sums->sum : 0;
}

hl_line_sums hl_lines_integrate(hl_lines *lines, double critical, hl_line_range range,
                                double *gradient) {
    const hl_sampler *sampler = &lines->sampler;
    const hl_line_sums sums = integrate(lines, critical, range, gradient != NULL, NULL);
    if (gradient != NULL && sampler->maps != NULL) {
        for (size_t j = 0; j < hl_line_slopes(sampler); j++) {
            gradient[j] = mean_slope(lines, &sums, j);
        }
    } else if (gradient != NULL) {
        memset(gradient, 0, test_of(lines)->n * sizeof *gradient);
        for (size_t j = 0; j < sampler->drawn; j++) {
            const double deviation = hl_sampler_row(sampler, j)[HL_DEVIATION_COLUMN];
            gradient[sampler->rows[j]] = mean_slope(lines, &sums, j) / (deviation * deviation);
        }
    }
    return sums;
}

/* The slope of the log density in a log variance is (z^2 - 1) / 2, for the standardised error z. */
double hl_lines_ratio_slope(const hl_lines *lines, const hl_line_sums *sums, size_t position) {
    const double deviation = hl_sampler_row(&lines->sampler, position)[HL_DEVIATION_COLUMN];
    const double square = mean_slope(lines, sums, lines->sampler.drawn + position);
    return sums->sum > 0 ? (square / (deviation * deviation) - 1) / 2 : 0;
}

/* One step of Tyler's iteration towards the angular normal distribution that fits the rejections.
 */
static void fit_proposal(const hl_lines *lines, const hl_line_sums *sums) {
    const size_t q = test_of(lines)->q;
    const size_t rank = lines->rank;
    if (!(sums->squares > 0)) {
        return;
    }
    const double effective = sums->sum * sums->sum / sums->squares;
    const double fresh = effective / (effective + proposal_lines * (double)(rank * rank));
    double *covariance = lines->scratch;
    double trace = 0;
    for (size_t a = 0; a < rank; a++) {
        for (size_t b = 0; b <= a; b++) {
            covariance[a * q + b] =
                fresh * (double)rank * lines->moments[a * q + b] / sums->sum +
                (1 - fresh) * hl_dot(b + 1, lines->proposal + a * q, lines->proposal + b * q);
        }
        trace += covariance[a * q + a];
    }
    hl_scale(q * q, (double)rank / trace, covariance);
    for (size_t a = 0; a < rank; a++) {
        covariance[a * q + a] += uniform_share * fresh;
    }
    const bool regular = hl_cholesky(rank, q, covariance);
    for (size_t a = 0; a < rank && regular; a++) {
        memcpy(lines->proposal + a * q, covariance + a * q, (a + 1) * sizeof *covariance);
    }
}

static void update_variation(const hl_line_sums *sums, double squares, double *variation) {
    const double own = sums->count * (squares > 0 ? squares / (sums->sum * sums->sum) : 1);
    *variation += (own - *variation) * (*variation > 0 ? fresh_variation : 1);
}

void hl_lines_adapt(hl_lines *lines, const hl_line_sums *sums) {
    lines->steps = sums->steps / sums->count;
    fit_proposal(lines, sums);
    lines->last_log_probability = fmin(0, hl_line_sums_log(sums));
    update_variation(sums, sums->squares, &lines->variations[lines->by_rows]);
    bool overtilted = false;
    if (!lines->by_rows && !lines->untilted) {
        update_variation(sums, sums->plain_squares, &lines->plain_variation);
        overtilted = lines->variations[0] > harmful_tilt * lines->plain_variation;
    }
    if (overtilted) {
        lines->untilted = true;
        lines->variations[0] = lines->plain_variation;
    }
    if (overtilted || (lines->concentrated && lines->by_rows != hl_lines_prefer_rows(lines))) {
        hl_lines_arrange(lines);
    }
}
