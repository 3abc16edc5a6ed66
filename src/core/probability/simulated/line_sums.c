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

static void add_vector(hl_lines *lines, double critical, size_t first, double log_determinant,
                       bool differentiating, double *curvatures, hl_line_sums *sums) {
    const hl_instructions set = lines->sampler.frame->instructions;
    const hl_slope_kernels *kernels = HL_KERNELS_FOR(hl_slope_kernels, set);
    hl_line_roots roots;
    hl_line_tails tails;
    HL_KERNELS_FOR(hl_line_kernels, set)->make(lines, critical, first, &roots);
    HL_KERNELS_FOR(hl_root_kernels, set)->find(lines, critical, &roots);
    sums->steps += (double)(roots.steps * hl_lane_count(set));
    const double largest =
        HL_KERNELS_FOR(hl_tail_kernels, set)->find(lines, &roots, log_determinant, &tails);
    if (largest > -INFINITY && (sums->sum == 0 || largest > sums->log_unit + 100)) {
        const double factor = sums->sum == 0 ? 0 * rescale(sums, largest) : rescale(sums, largest);
        hl_scale(hl_line_slopes(&lines->sampler) * hl_lane_count(set), factor, lines->vectors);
        hl_scale(test_of(lines)->q * test_of(lines)->q, factor, lines->moments);
        hl_scale(curvatures != NULL ? hl_curvature_sums(test_of(lines)) * hl_lane_count(set) : 0,
                 factor, curvatures);
    }
    if (differentiating && hl_lines_have_ratios(lines)) {
        HL_KERNELS_FOR(hl_tail_kernels, set)->cross(lines, &roots, sums->log_unit, &tails);
    }
    HL_KERNELS_FOR(hl_tail_kernels, set)->add(lines, &roots, &tails, sums);
    for (size_t root = 0; root < roots.most && differentiating; root++) {
        kernels->differentiate(lines, critical, root, roots.s[root], tails.losses[root]);
    }
    if (differentiating && hl_lines_have_ratios(lines)) {
        kernels->add_ratios(lines, &tails);
    }
    for (size_t root = 0; root < roots.most && curvatures != NULL; root++) {
        kernels->add_curvatures(lines, root, roots.s[root], tails.losses[root], curvatures);
    }
}

static hl_line_sums integrate(hl_lines *lines, double critical, hl_line_range range,
                              bool differentiating, double *curvatures) {
    const hl_sampler *sampler = &lines->sampler;
    const size_t q = test_of(lines)->q;
    const size_t lanes = hl_lane_count(sampler->frame->instructions);
    memset(lines->vectors, 0, hl_line_slopes(sampler) * lanes * sizeof *lines->vectors);
    memset(lines->moments, 0, q * q * sizeof *lines->moments);
    double log_determinant = 0;
    for (size_t a = 0; a < lines->rank; a++) {
        log_determinant += log(lines->proposal[a * q + a]);
    }
    assert(range.count % HL_LINES_AT_ONCE == 0 && lines->rank <= sampler->drawn);
    hl_line_sums sums = {0};
    const bool possible = lines->rank > 0 && !sampler->frame->singular;
    for (size_t done = 0; done < range.count && possible; done += HL_LINES_AT_ONCE) {
        draw_lines(lines, range.key, range.first + done);
        for (size_t first = 0; first < HL_LINES_AT_ONCE; first += lanes) {
            add_vector(lines, critical, first, log_determinant, differentiating, curvatures, &sums);
        }
    }
    sums.count = (double)range.count;
    return sums;
}

void hl_lines_sum_curvatures(hl_lines *lines, double critical, hl_line_range range, double *sums) {
    const size_t lanes = hl_lane_count(lines->sampler.frame->instructions);
    memset(sums, 0, hl_curvature_sums(test_of(lines)) * lanes * sizeof *sums);
    (void)integrate(lines, critical, range, false, sums);
}

static double mean_slope(const hl_lines *lines, const hl_line_sums *sums, size_t index) {
    const size_t lanes = hl_lane_count(lines->sampler.frame->instructions);
    double slope = 0;
    for (size_t lane = 0; lane < lanes; lane++) {
        slope += lines->vectors[index * lanes + lane];
    }
    return sums->sum > 0 ? slope / sums->sum : 0;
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

double hl_lines_ratio_slope(const hl_lines *lines, const hl_line_sums *sums, size_t position) {
    return mean_slope(lines, sums, lines->sampler.drawn + position);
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
