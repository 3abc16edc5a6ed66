/* Prepares the lines for given variances. */
#include "probability/simulated/lines.h"

#include <string.h>

#include "probability/simulated/line_kernels.h"
#include "support/allocate.h"
#include "support/status.h"

#define MATHLIB_STANDALONE
#include <Rmath.h>

/* To the roots on both sides of a line. */
static const double usual_steps = 10;

/* Finding the directions costs as much as so many lines. */
static const double lines_per_load = 8;

/* Up to this condition number, single precision changes a probability by about 1e-4 of itself. At
 * thirty times that it can be a quarter. Variances must be within so many powers of ten of 1. */
static const double single_condition = 3e3;
static const double single_digits = 8;

static const hetlab_test *test_of(const hl_lines *lines) {
    return lines->sampler.frame->test;
}

hetlab_status hl_lines_start(hl_lines *lines, const hl_frame *frame) {
    memset(lines, 0, sizeof *lines);
    lines->sampler.frame = frame;
    hl_sobol_build(&lines->sobol);
    const size_t q = frame->test->q;
    lines->to_tilt =
        hl_doubles((HL_SPLITS + 2) * q * q + 3 * hl_triangle(q) + 1 + frame->test->n, 1);
    if (lines->to_tilt == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    lines->proposals = lines->to_tilt + q * q;
    lines->saddle.pairs = lines->proposals + HL_SPLITS * q * q;
    lines->moments = lines->saddle.pairs + hl_triangle(q);
    lines->contrast_moments = lines->moments + q * q;
    lines->covariance = lines->contrast_moments + hl_triangle(q) + 1;
    lines->variances = lines->covariance + hl_triangle(q);
    hl_lines_forget(lines);
    return hl_sampler_start(&lines->sampler, frame);
}

void hl_lines_release(hl_lines *lines) {
    hl_sampler_release(&lines->sampler);
    free(lines->to_tilt);
    free(lines->order);
    free(lines->batches);
}

static hetlab_status reserve(hl_lines *lines) {
    const hl_sampler *sampler = &lines->sampler;
    const size_t q = test_of(lines)->q;
    const size_t batches = hl_line_batches(sampler) * HL_LINES_AT_ONCE;
    const size_t draws = (sampler->drawn + q) * HL_LINES_AT_ONCE + hl_line_split_size(sampler);
    const size_t factor =
        sampler->drawn <= HL_MOST_CORRELATED ? sampler->drawn * sampler->drawn : 0;
    const size_t needed = batches + draws + factor + hl_line_slopes(sampler) +
                          sampler->drawn * (q + 2) + (sampler->p + 2 * q) * q +
                          hl_triangle(sampler->p);
    if (needed > lines->capacity) {
        const size_t room = needed + needed / 4;
        free(lines->batches);
        free(lines->order);
        lines->batches = hl_aligned_doubles(room, 1);
        lines->order = calloc(room / HL_LINES_AT_ONCE, sizeof *lines->order);
        lines->capacity = lines->batches != NULL && lines->order != NULL ? room : 0;
    }
    if (lines->capacity == 0) {
        return HETLAB_OUT_OF_MEMORY;
    }
    lines->draws = lines->batches + batches;
    lines->factor = lines->draws + draws;
    lines->slopes = lines->factor + factor;
    lines->directions = lines->slopes + hl_line_slopes(sampler);
    lines->leverages = lines->directions + sampler->drawn * (q + 1);
    lines->to_coordinates = lines->leverages + sampler->drawn;
    lines->to_contrasts = lines->to_coordinates + sampler->p * q;
    lines->scratch = lines->to_contrasts + q * q;
    return HETLAB_OK;
}

/* Q'z and V'z for each direction. */
static void find_maps(const hl_lines *lines) {
    const size_t q = test_of(lines)->q;
    const size_t count = lines->sampler.p + q;
    memset(lines->to_coordinates, 0, count * q * sizeof *lines->to_coordinates);
    for (size_t j = 0; j < lines->sampler.drawn; j++) {
        const double *row = hl_sampler_row(&lines->sampler, j);
        for (size_t i = 0; i < count; i++) {
            const double entry = row[HL_DEVIATION_COLUMN] * row[HL_BASIS_COLUMN + i];
            for (size_t a = 0; a < lines->rank; a++) {
                lines->to_coordinates[i * q + a] += entry * lines->directions[j * (q + 1) + a];
            }
        }
    }
}

static void take_proposal(hl_lines *lines) {
    const size_t q = test_of(lines)->q;
    hl_split_record *own = &lines->records[lines->split];
    lines->proposal = lines->proposals + lines->split * q * q;
    for (size_t entry = 0; entry < q * q && own->rank != lines->rank; entry++) {
        lines->proposal[entry] = entry % (q + 1) == 0;
    }
    own->rank = lines->rank;
}

static double mean_length(double dimensions) {
    return M_SQRT2 * exp(lgammafn((dimensions + 1) / 2) - lgammafn(dimensions / 2));
}

/* At a rejection C Omega is below bb' in some contrast, so its rounding errors must be far below
 * the least variance of one. They are in proportion to the mean trace of C Omega + bb'. */
static bool suits_single(const hl_lines *lines) {
    const hl_sampler *sampler = &lines->sampler;
    const hetlab_test *test = test_of(lines);
    const size_t q = test->q;
    double *factor = lines->scratch;
    for (size_t a = 0; a < q; a++) {
        memcpy(factor + a * q, lines->covariance + hl_triangle(a), (a + 1) * sizeof *factor);
    }
    double least = hl_cholesky(q, q, factor) ? INFINITY : 0;
    for (size_t a = 0; a < q; a++) {
        least = fmin(least, factor[a * q + a] * factor[a * q + a]);
    }
    double trace = 0;
    for (size_t j = 0; j < sampler->drawn; j++) {
        const double *row = hl_sampler_row(sampler, j);
        const double *v = row + HL_BASIS_COLUMN + sampler->p;
        const double kept = test->one_minus_leverage[sampler->rows[j]];
        const double signal = hl_dot(q, v, v);
        const double noise = kept * (test->weights[sampler->rows[j]] * kept * signal +
                                     (1 - kept) * (double)q / (double)test->n);
        trace += pow(row[HL_DEVIATION_COLUMN], 2) * (signal + lines->critical * noise);
    }
    return trace < single_condition * (double)q * least && fabs(log10(least)) < single_digits;
}

void hl_lines_arrange(hl_lines *lines) {
    lines->stale = false;
    hl_lines_split(lines);
    lines->single = lines->may_be_single && lines->sampler.frame->instructions != HL_BASELINE &&
                    lines->sampler.maps == NULL && !test_of(lines)->pooled && suits_single(lines);
    take_proposal(lines);
    hl_lines_fit_saddle(lines);
    find_maps(lines);
    hl_lines_tilt(lines);
    const double in_a = fmax(1, (double)lines->rank);
    const double in_e = fmax(1, (double)(lines->sampler.drawn - lines->rank));
    hl_f_tail_set(&lines->tail, in_a, in_e);
    hl_f_tail_set(&lines->crossed_tail, in_a + 1, in_e + 1);
    lines->mean_product = mean_length(in_a) * mean_length(in_e);
}

void hl_lines_forget(hl_lines *lines) {
    memset(lines->records, 0, sizeof lines->records);
    lines->saddle = (hl_saddle){.pairs = lines->saddle.pairs, .strength = 1};
    memset(lines->saddle.pairs, 0, hl_triangle(test_of(lines)->q) * sizeof *lines->saddle.pairs);
    lines->last_log_probability = -INFINITY;
    lines->steps = usual_steps;
    lines->stale = true;
}

/* The saddle point's pairs follow the proposals. */
void hl_lines_imitate(hl_lines *lines, const hl_lines *model) {
    const size_t q = test_of(lines)->q;
    double *pairs = lines->saddle.pairs;
    memcpy(lines->records, model->records, sizeof lines->records);
    memcpy(lines->proposals, model->proposals,
           (HL_SPLITS * q * q + hl_triangle(q)) * sizeof *pairs);
    lines->critical = model->critical;
    lines->saddle = model->saddle;
    lines->saddle.pairs = pairs;
    lines->stale = true;
}

/* The sampler must keep the irrelevant rows: a bootstrap or a variance estimator may use them. */
hetlab_status hl_lines_load(hl_lines *lines, const double *variances, double critical) {
    lines->critical = critical;
    for (size_t i = 0; i < test_of(lines)->n; i++) {
        lines->variances[i] = lines->sampler.frame->irrelevant[i] ? 0 : variances[i];
    }
    HL_TRY(hl_sampler_load(&lines->sampler, lines->variances, NULL));
    return hl_lines_prepare(lines);
}

hetlab_status hl_lines_prepare(hl_lines *lines) {
    HL_TRY(reserve(lines));
    hl_lines_arrange(lines);
    return HETLAB_OK;
}

void hl_lines_expect_given(hl_lines *lines, size_t rank) {
    lines->rank = 0;
    lines->least_s = 0;
    lines->most_s = INFINITY;
    lines->stale = true;
    lines->by_rows = true;
    hl_f_tail_set(&lines->tail, (double)rank, 1);
}

double hl_lines_cost(const hl_lines *lines) {
    const hl_sampler *sampler = &lines->sampler;
    const double p = (double)sampler->p;
    const double q = (double)test_of(lines)->q;
    const double squares = 1.5 * q * (q + 1);
    const double m = (double)sampler->drawn;
    return m * (60 + 8 * q + 2 * p + (lines->correlated ? m / 2 : 0)) +
           (double)sampler->listed * (squares + 4 * p + 10) +
           (double)sampler->map_count * (2 * q * p + squares) +
           (sampler->gram != NULL ? (squares + 10) * p * (p + 1) / 2 : 0) + 2000 +
           lines->steps * hl_line_step_cost(test_of(lines)->q);
}

/* Scalar code is several times slower than a kernel. */
double hl_lines_arranging_cost(const hl_lines *lines) {
    const double m = (double)lines->sampler.drawn;
    const double q = (double)test_of(lines)->q;
    const double p = (double)lines->sampler.p;
    return lines_per_load * hl_lines_cost(lines) + (lines->turned ? 200 * q * m * (p + 2) : 0) +
           (lines->correlated ? 6 * m * m * (m / 6 + p + q) : 0);
}
