/* Draws lines, and sums their probabilities. */
#include <assert.h>
#include <string.h>

#include "hetlab_support.h"
#include "probability/simulated/line_kernels.h"

#define MATHLIB_STANDALONE
#include <Rmath.h>

/* Of P, at each end of a rough line. Most of that part does as the line does next to it. */
static const double negligible_share = 1e-2;

static const hetlab_test *test_of(const hl_lines *lines) {
    return lines->sampler.frame->test;
}

/* Those of the contrast follow those of a. */
static size_t moment_count(const hl_lines *lines) {
    return test_of(lines)->q * test_of(lines)->q + hl_triangle(test_of(lines)->q) + 1;
}

static void draw_lines(const hl_lines *lines, bool single, uint64_t key, size_t first) {
    const hl_sobol_kernels *kernels =
        HL_KERNELS_IN(hl_sobol_kernels, lines->sampler.frame->instructions, single);
    const size_t stride = single ? HL_LINES_AT_ONCE / 2 : HL_LINES_AT_ONCE;
    hetlab_random keys = hetlab_random_stream(key, 0);
    hl_sobol_coordinate coordinates[HL_SOBOL_AT_ONCE];
    const size_t dimensions = lines->rank + lines->sampler.drawn;
    for (size_t dimension = 0, count = 0; dimension < dimensions; dimension++) {
        const size_t place = dimension < lines->rank
                                 ? dimension
                                 : lines->rank + lines->order[dimension - lines->rank];
        coordinates[count++] = (hl_sobol_coordinate){dimension, hetlab_random_bits(&keys),
                                                     lines->draws + place * stride};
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

static void add_batch(hl_lines *lines, bool single, double critical, double log_determinant,
                      bool differentiating, double *curvatures, hl_line_sums *sums) {
    const hl_instructions set = lines->sampler.frame->instructions;
    const hl_tail_kernels *tail_kernels = HL_KERNELS_IN(hl_tail_kernels, set, single);
    hl_line_roots roots;
    hl_line_tails tails;
    HL_KERNELS_IN(hl_line_kernels, set, single)->make(lines, critical, &roots);
    HL_KERNELS_IN(hl_root_kernels, set, single)->find(lines, critical, HL_LINES_AT_ONCE, &roots);
    sums->steps += (double)roots.steps;
    const double largest = tail_kernels->find(lines, &roots, log_determinant, &tails);
    if (largest > -INFINITY && (sums->sum == 0 || largest > sums->log_unit + 10)) {
        const double factor = sums->sum == 0 ? 0 * rescale(sums, largest) : rescale(sums, largest);
        hl_scale(hl_line_slopes(&lines->sampler), factor, lines->slopes);
        hl_scale(moment_count(lines), factor, lines->moments);
        hl_scale(curvatures != NULL ? hl_curvature_sums(test_of(lines)) : 0, factor, curvatures);
    }
    const bool ratios = differentiating && hl_lines_have_ratios(lines);
    if (ratios) {
        tail_kernels->cross(lines, &roots, sums->log_unit, &tails);
    }
    tail_kernels->add(lines, &roots, &tails, sums);
    if (differentiating) {
        HL_KERNELS_IN(hl_slope_kernels, set, single)
            ->differentiate(lines, critical, &roots, &tails);
    }
    if (ratios) {
        HL_KERNELS_IN(hl_slope_kernels, set, single)->add_squares(lines, &tails);
    }
    if (curvatures != NULL) {
        HL_KERNELS_FOR(hl_curvature_kernels, set)->add(lines, &roots, &tails, curvatures);
    }
}

/* 1 / (1 + s^2) has a beta distribution, whose lower tail is a power. */
static void find_ends(hl_lines *lines) {
    hl_f_tail *tail = &lines->tail;
    lines->least_s = 0;
    lines->most_s = INFINITY;
    if (lines->rough && lines->last_log_probability > -INFINITY) {
        const double log_rest = lines->last_log_probability + log(negligible_share);
        const double power = tail->df1 / 2;
        lines->least_s = sqrt(tail->df2 / tail->df1 / hl_f_tail_bound(tail, log_rest));
        lines->most_s = exp(-(log_rest + log(power) + lbeta(power, tail->df2 / 2)) / tail->df1);
    }
}

static hl_line_sums integrate(hl_lines *lines, double critical, hl_line_range range,
                              bool differentiating, double *curvatures) {
    const hl_sampler *sampler = &lines->sampler;
    const size_t q = test_of(lines)->q;
    if (lines->stale) {
        hl_lines_arrange(lines);
    }
    const bool single = lines->single && curvatures == NULL;
    memset(lines->slopes, 0, hl_line_slopes(sampler) * sizeof *lines->slopes);
    memset(lines->moments, 0, moment_count(lines) * sizeof *lines->moments);
    double log_determinant = 0;
    for (size_t a = 0; a < lines->rank; a++) {
        log_determinant += log(lines->proposal[a * q + a]);
    }
    assert(range.count % HL_LINES_AT_ONCE == 0 && lines->rank <= sampler->drawn);
    hl_line_sums sums = {.critical = critical};
    find_ends(lines);
    const bool possible = lines->rank > 0 && !sampler->frame->singular;
    for (size_t done = 0; done < range.count && possible; done += HL_LINES_AT_ONCE) {
        draw_lines(lines, single, range.key, range.first + done);
        add_batch(lines, single, critical, log_determinant, differentiating, curvatures, &sums);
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
