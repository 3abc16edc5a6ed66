#include "regression/frame.h"

#include <string.h>

#include "hetlab_support.h"
#include "support/status.h"

enum { PILOT_SAMPLES = 4, MOST_LISTED = 5000 };

/* Of the summary's terms, beside an Omega that is of the order of the identity. */
static const double largest_term = 1e6;

void hl_frame_release(hl_frame *frame) {
    free(frame->contrast);
    free(frame->gram);
    free(frame->level_sums);
    free(frame->rows);
    free(frame->irrelevant);
}

/* The typical size of each residual, from a few samples. `sizes` has room for them all. */
static hetlab_status residual_sizes(const hetlab_test *test, const double *variances,
                                    double *sizes) {
    hetlab_random random = hetlab_random_stream(0, 0);
    const size_t count = test->n * PILOT_SAMPLES;
    for (size_t i = 0; i < count; i++) {
        sizes[i] = hetlab_random_normal(&random) *
                   (variances != NULL ? sqrt(variances[i / PILOT_SAMPLES]) : 1);
    }
    const double noise = 1e-15 * hl_largest(count, sizes, 1);
    HL_TRY(hl_test_residuals(test, PILOT_SAMPLES, sizes));
    for (size_t i = 0; i < test->n; i++) {
        const double size = hl_largest(PILOT_SAMPLES, sizes + i * PILOT_SAMPLES, 1);
        /* Within a cluster's score their signs matter. */
        const double kept = test->scores.clusters != NULL ? sizes[i * PILOT_SAMPLES] : size;
        sizes[i] = test->one_minus_leverage[i] > 0 && size > noise ? kept : 0;
    }
    return HETLAB_OK;
}

/* Leaves the residuals' sizes in `sizes`. */
static hetlab_status probe(const hetlab_test *test, const double *variances, double *sizes,
                           bool *singular) {
    double value = 0;
    HL_TRY(residual_sizes(test, variances, sizes));
    HL_TRY(hl_test_value(test, test->problem->to_estimate, sizes, 0, &value));
    *singular = value == 0;
    return HETLAB_OK;
}

hetlab_status hl_always_singular(const hetlab_test *test, const double *variances, bool *singular) {
    double *sizes = hl_doubles(test->n, PILOT_SAMPLES);
    const hetlab_status status =
        sizes != NULL ? probe(test, variances, sizes, singular) : HETLAB_OUT_OF_MEMORY;
    free(sizes);
    return status;
}

/* T is the same in any basis of the contrasts. In one where a typical Omega is the identity,
 * neither huge weights nor variances of several scales cost the Gram matrix its digits. */
static hetlab_status whiten(hl_frame *frame, const double *sizes, double *triangle, size_t *order) {
    const hetlab_test *test = frame->test;
    const size_t n = test->n;
    const size_t q = test->q;
    const double *contrast = test->problem->contrast;
    if (frame->singular || test->pooled || test->scores.clusters != NULL) {
        memcpy(frame->contrast, contrast, n * q * sizeof *contrast);
        return HETLAB_OK;
    }
    for (size_t i = 0; i < n * q; i++) {
        frame->contrast[i] = sqrt(test->weights[i / q]) * sizes[i / q] * contrast[i];
    }
    HL_TRY(hl_pivoted_qr(n, q, frame->contrast, triangle, order));
    for (size_t i = 0; i < n; i++) {
        double *row = frame->contrast + i * q;
        for (size_t a = 0; a < q; a++) {
            row[a] = contrast[i * q + order[a]];
            for (size_t b = 0; b < a; b++) {
                row[a] -= row[b] * triangle[b * q + a];
            }
            row[a] /= triangle[a * q + a];
        }
    }
    return HETLAB_OK;
}

/* `part` is scratch. */
static void add_to_level(const hl_frame *frame, size_t row, double *part) {
    const hetlab_test *test = frame->test;
    hl_frame_part(frame, row, part);
    for (size_t entry = 0; entry < hl_triangle(test->q); entry++) {
        const double a = hl_test_effects(test)->basis[row];
        hl_add_multiple(test->p, a * part[entry], test->basis + row * test->p,
                        hl_frame_level_sums(frame, row, entry));
        hl_frame_level_sums(frame, row, entry)[test->p] += a * part[entry] * a;
    }
}

/* The residual maker is symmetric: a row reaches the residuals of those that reach its own. */
static hetlab_status find_irrelevant(const hl_frame *frame, double *sizes) {
    const hetlab_test *test = frame->test;
    double *signals = frame->contrast;
    for (size_t i = 0; i < test->n; i++) {
        signals[i] = hl_test_row_effect(test, i).signal;
    }
    HL_TRY(residual_sizes(test, signals, sizes));
    for (size_t i = 0; i < test->n; i++) {
        frame->irrelevant[i] = sqrt(signals[i]) + sizes[i] < test->problem->design->noise;
    }
    return HETLAB_OK;
}

static hetlab_status fill(hl_frame *frame, const double *variances, double *sizes) {
    const hetlab_test *test = frame->test;
    double *square = sizes + test->n * PILOT_SAMPLES;
    HL_TRY(test->pooled || test->scores.clusters != NULL ? HETLAB_OK
                                                         : find_irrelevant(frame, sizes));
    HL_TRY(probe(test, variances, sizes, &frame->singular));
    HL_TRY(whiten(frame, sizes, square, frame->rows));
    for (size_t i = 0; i < test->n; i++) {
        if (!hl_frame_summarises(frame, i) && test->one_minus_leverage[i] > 0) {
            frame->rows[frame->listed++] = i;
        } else if (hl_frame_summarises(frame, i) && frame->level_sums != NULL) {
            add_to_level(frame, i, square);
        }
    }
    return frame->gram != NULL ? hl_add_to_gram(test, frame->contrast,
                                                (hl_gram_rows){.count = test->n}, 1, frame->gram)
                               : HETLAB_OK;
}

hetlab_status hl_frame_build(hl_frame *frame, const hetlab_test *test, hl_instructions instructions,
                             const double *variances) {
    const size_t levels = hl_test_effects(test)->levels.count;
    /* A summary that does not speed up samples of many rows still does so for the forms of a few.
     */
    const bool cheap = 2 * test->p < test->n && (double)(test->n * hl_gram_size(test)) < 1e8;
    const bool summarise =
        test->scores.clusters == NULL &&
        (levels > 0 || cheap ||
         hl_gram_size(test) < test->n * (test->p + test->q + hl_triangle(test->q)) / 2);
    *frame = (hl_frame){
        .test = test,
        .instructions = instructions,
        .contrast = hl_doubles(test->n, test->q),
        .gram = summarise ? hl_doubles(hl_gram_size(test), 1) : NULL,
        .level_sums = levels > 0 ? hl_doubles(levels * hl_triangle(test->q), test->p + 1) : NULL,
        .rows = calloc(test->n, sizeof(size_t)),
        .irrelevant = calloc(test->n, sizeof(bool))};
    double *sizes = hl_doubles(test->n * PILOT_SAMPLES + test->q * test->q, 1);
    const bool allocated = frame->contrast != NULL && frame->rows != NULL &&
                           frame->irrelevant != NULL && sizes != NULL &&
                           summarise == (frame->gram != NULL) &&
                           (levels > 0) == (frame->level_sums != NULL);
    const hetlab_status status = allocated ? fill(frame, variances, sizes) : HETLAB_OUT_OF_MEMORY;
    free(sizes);
    return status;
}

void hl_frame_avoid_rounding(hl_frame *frame, const double *variances) {
    const hetlab_test *test = frame->test;
    if (frame->gram == NULL || frame->level_sums != NULL || test->n > MOST_LISTED) {
        return;
    }
    double fitted = 0;
    for (size_t i = 0; i < test->n; i++) {
        fitted += variances[i] * (1 - test->one_minus_leverage[i]);
    }
    if (fitted * hl_largest(hl_gram_size(test), frame->gram, 1) > largest_term) {
        free(frame->gram);
        frame->gram = NULL;
        frame->listed = 0;
        for (size_t i = 0; i < test->n; i++) {
            frame->rows[frame->listed] = i;
            frame->listed += test->one_minus_leverage[i] > 0;
        }
    }
}

static double residual_maker(const hetlab_test *test, size_t i, size_t j) {
    return i == j ? test->one_minus_leverage[i]
                  : -hl_hat(test->problem->design, test->p, test->basis, i, j);
}

/* Takes from the form of rows i and j the sum over l in j's level of a_j a_l part_l M_li. `part` is
 * scratch. */
static void subtract_level(const hl_frame *frame, size_t i, size_t j, double *part, double *form) {
    const hetlab_test *test = frame->test;
    const hl_effects *effects = hl_test_effects(test);
    const size_t entries = hl_triangle(test->q);
    for (size_t entry = 0; entry < entries; entry++) {
        const double *sums = hl_frame_level_sums(frame, j, entry);
        form[entry] += effects->basis[j] * hl_dot(test->p, sums, test->basis + i * test->p) +
                       hl_effects_hat(effects, i, j) * sums[test->p];
    }
    for (size_t at = 0; at < frame->listed + hl_frame_summarises(frame, i); at++) {
        const size_t l = at < frame->listed ? frame->rows[at] : i;
        if (hl_effects_hat(effects, l, j) != 0) {
            hl_frame_part(frame, l, part);
            const double residual = at < frame->listed ? residual_maker(test, l, i) : 1;
            hl_add_multiple(entries, -hl_effects_hat(effects, l, j) * residual, part, form);
        }
    }
}

/* The form is the sum over l of M_jl part_l M_li, which is part_j M_ji less Q_j' times the sum of
 * Q_l part_l M_li. */
void hl_frame_forms(const hl_frame *frame, size_t row, size_t count, const size_t *rows,
                    double *scratch, double *forms) {
    const hetlab_test *test = frame->test;
    const size_t p = test->p;
    const size_t entries = hl_triangle(test->q);
    const double *own = test->basis + row * p;
    double *part = scratch + entries * p;
    memset(scratch, 0, entries * p * sizeof *scratch);
    for (size_t at = 0; at < frame->listed + hl_frame_summarises(frame, row); at++) {
        const size_t l = at < frame->listed ? frame->rows[at] : row;
        const double residual = at < frame->listed ? residual_maker(test, l, row) : 1;
        hl_frame_part(frame, l, part);
        for (size_t entry = 0; entry < entries; entry++) {
            hl_add_multiple(p, residual * part[entry], test->basis + l * p, scratch + entry * p);
        }
    }
    for (size_t entry = 0; entry < entries && frame->gram != NULL; entry++) {
        for (size_t s = 0; s < p; s++) {
            const double *gram = frame->gram + entry * hl_triangle(p) + hl_triangle(s);
            scratch[entry * p + s] -= hl_dot(s + 1, gram, own) / 2;
            hl_add_multiple(s + 1, -own[s] / 2, gram, scratch + entry * p);
        }
    }
    for (size_t entry = 0; entry < entries && frame->level_sums != NULL; entry++) {
        hl_add_multiple(p, -hl_test_effects(test)->basis[row],
                        hl_frame_level_sums(frame, row, entry), scratch + entry * p);
    }
    for (size_t j = 0; j < count; j++) {
        const double residual = residual_maker(test, rows[j], row);
        hl_frame_part(frame, rows[j], part);
        for (size_t entry = 0; entry < entries; entry++) {
            *forms++ =
                residual * part[entry] - hl_dot(p, test->basis + rows[j] * p, scratch + entry * p);
        }
        if (frame->level_sums != NULL) {
            subtract_level(frame, row, rows[j], part, forms - entries);
        }
    }
}

double hl_frame_forms_cost(const hl_frame *frame, size_t count) {
    const size_t p = frame->test->p;
    const size_t rows = frame->listed + count + (frame->gram != NULL ? p : 0);
    return 2 * (double)(rows * (p + 4) * (hl_triangle(frame->test->q) + 1));
}
