#include <string.h>

#include "probability/simulated/sampler.h"
#include "support/allocate.h"
#include "support/linear.h"
#include "support/random.h"
#include "support/status.h"

enum { PILOT_SAMPLES = 4 };

void hl_frame_release(hl_frame *frame) {
    free(frame->contrast);
    free(frame->scratch);
    free(frame->gram);
}

/* The typical size of each residual, from a few samples. `sizes` has room for them all. */
static hetlab_status residual_sizes(const hetlab_test *test, const double *variances,
                                    double *sizes) {
    hl_random random = hl_random_stream(0, 0);
    const size_t count = test->n * PILOT_SAMPLES;
    for (size_t i = 0; i < count; i++) {
        sizes[i] = hl_random_normal(&random) *
                   (variances != NULL ? sqrt(variances[i / PILOT_SAMPLES]) : 1);
    }
    const double noise = 1e-15 * hl_largest(count, sizes, 1);
    HL_TRY(hl_project_out(test->n, test->p, test->basis, PILOT_SAMPLES, sizes));
    for (size_t i = 0; i < test->n; i++) {
        const double size = hl_largest(PILOT_SAMPLES, sizes + i * PILOT_SAMPLES, 1);
        sizes[i] = test->slack[i] > 0 && size > noise ? size : 0;
    }
    return HETLAB_OK;
}

/* T is the same in any basis of the contrasts. In one where a typical Omega is the identity,
 * neither huge weights nor variances of several scales cost the Gram matrix its digits. */
static hetlab_status whiten(hl_frame *frame, double *sizes, size_t *order) {
    const hetlab_test *test = frame->test;
    const size_t n = test->n;
    const size_t q = test->q;
    const double *contrast = test->problem->contrast;
    double *triangle = frame->scratch;
    double probe = 0;
    HL_TRY(hl_test_value(test, test->problem->to_estimate, sizes, 0, &probe));
    frame->singular = probe == 0;
    if (frame->singular || test->pooled) {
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

/* The triangle that the row's squared residual multiplies in Omega. */
static void omega_part(const hl_frame *frame, size_t row, double *part) {
    const hetlab_test *test = frame->test;
    const double *v = frame->contrast + row * test->q;
    const double weight = test->slack[row] > 0 ? test->weights[row] : 0;
    for (size_t a = 0; a < test->q; a++) {
        for (size_t b = 0; b <= a; b++) {
            *part++ = weight * (test->pooled ? (double)(a == b) : v[a] * v[b]);
        }
    }
}

/* Adds sign times the row's part of Omega, as a form in the products c_s c_t with s >= t. */
static void add_to_gram(const hetlab_test *test, size_t row, const double *part, double sign,
                        double *gram) {
    const double *basis = test->basis + row * test->p;
    for (size_t entry = 0; entry < hl_triangle(test->q); entry++) {
        for (size_t s = 0; s < test->p; s++) {
            const double factor = sign * part[entry] * basis[s];
            for (size_t t = 0; t < s; t++) {
                *gram++ += 2 * factor * basis[t];
            }
            *gram++ += factor * basis[s];
        }
    }
}

static size_t gram_size(const hetlab_test *test) {
    return hl_triangle(test->q) * hl_triangle(test->p);
}

static bool is_light(const hetlab_test *test, size_t row) {
    return test->slack[row] >= HL_HEAVY_SLACK;
}

hetlab_status hl_frame_build(hl_frame *frame, const hetlab_test *test, hl_instructions instructions,
                             const double *variances) {
    const bool summarise = gram_size(test) < test->n * hl_sampler_row_width(test) / 2;
    *frame = (hl_frame){.test = test,
                        .instructions = instructions,
                        .contrast = hl_doubles(test->n, test->q),
                        .scratch = hl_doubles(test->q, test->q),
                        .gram = summarise ? hl_doubles(gram_size(test), 1) : NULL};
    double *sizes = hl_doubles(test->n, PILOT_SAMPLES);
    size_t *order = calloc(test->q, sizeof *order);
    hetlab_status status = HETLAB_OUT_OF_MEMORY;
    if (frame->contrast != NULL && frame->scratch != NULL && sizes != NULL && order != NULL &&
        summarise == (frame->gram != NULL)) {
        status = residual_sizes(test, variances, sizes);
    }
    if (status == HETLAB_OK) {
        status = whiten(frame, sizes, order);
    }
    for (size_t i = 0; i < test->n && status == HETLAB_OK && summarise; i++) {
        if (is_light(test, i)) {
            omega_part(frame, i, frame->scratch);
            add_to_gram(test, i, frame->scratch, 1, frame->gram);
        }
    }
    free(sizes);
    free(order);
    return status;
}

hetlab_status hl_sampler_start(hl_sampler *sampler, const hl_frame *frame) {
    *sampler = (hl_sampler){.frame = frame, .rows = calloc(frame->test->n, sizeof(size_t))};
    return sampler->rows != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
}

void hl_sampler_release(hl_sampler *sampler) {
    free(sampler->rows);
    free(sampler->reals);
    free(sampler->lanes);
}

static hetlab_status reserve(hl_sampler *sampler) {
    const hetlab_test *test = sampler->frame->test;
    if (sampler->listed <= sampler->capacity) {
        return HETLAB_OK;
    }
    const size_t grown = sampler->listed + sampler->listed / 2;
    const size_t capacity = grown < test->n ? grown : test->n;
    const size_t summary = sampler->frame->gram != NULL ? gram_size(test) : 0;
    free(sampler->reals);
    free(sampler->lanes);
    sampler->reals = hl_doubles(capacity * hl_sampler_row_width(test) + summary, 1);
    sampler->lanes = hl_blocks_allocate(
        capacity + test->p + 2 * test->q + hl_triangle(test->q) + hl_triangle(test->p), 1);
    sampler->capacity = sampler->reals != NULL && sampler->lanes != NULL ? capacity : 0;
    return sampler->capacity > 0 ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
}

/* A climb changes the variances of the same rows many times. Returns whether they are the same. */
static bool reweigh(hl_sampler *sampler, const double *variances) {
    const hetlab_test *test = sampler->frame->test;
    size_t position = 0;
    for (size_t i = 0; i < test->n; i++) {
        if (variances[i] > 0 && (position == sampler->drawn || sampler->rows[position] != i)) {
            return false;
        }
        if (variances[i] > 0) {
            sampler->table[position++ * hl_sampler_row_width(test) + HL_DEVIATION_COLUMN] =
                sqrt(variances[i]);
        }
    }
    return position == sampler->drawn;
}

hetlab_status hl_sampler_load(hl_sampler *sampler, const double *variances, const double *shift) {
    const hl_frame *frame = sampler->frame;
    const hetlab_test *test = frame->test;
    const size_t width = hl_sampler_row_width(test);
    if (sampler->capacity > 0 && shift == NULL && !sampler->shifted &&
        reweigh(sampler, variances)) {
        return HETLAB_OK;
    }
    sampler->drawn = 0;
    for (size_t i = 0; i < test->n; i++) {
        if (variances[i] > 0) {
            sampler->rows[sampler->drawn++] = i;
        }
    }
    /* Taking most rows out of the summary would leave its rounding error and little else. */
    const bool summarise = frame->gram != NULL && shift == NULL && 2 * sampler->drawn <= test->n &&
                           gram_size(test) < (test->n - sampler->drawn) * width;
    sampler->listed = sampler->drawn;
    for (size_t i = 0; i < test->n; i++) {
        if (!(variances[i] > 0) && !(summarise && is_light(test, i))) {
            sampler->rows[sampler->listed++] = i;
        }
    }
    HL_TRY(reserve(sampler));
    sampler->shifted = shift != NULL;
    sampler->table = sampler->reals;
    sampler->gram = summarise ? sampler->table + sampler->listed * width : NULL;
    if (summarise) {
        memcpy(sampler->gram, frame->gram, gram_size(test) * sizeof *frame->gram);
    }
    for (size_t j = 0; j < sampler->listed; j++) {
        const size_t row = sampler->rows[j];
        double *entry = sampler->table + j * width;
        double *part = entry + HL_BASIS_COLUMN + test->p + test->q;
        entry[HL_WEIGHT_COLUMN] = test->slack[row] > 0 ? test->weights[row] : 0;
        entry[HL_DEVIATION_COLUMN] = sqrt(variances[row]);
        entry[HL_MEAN_COLUMN] =
            shift != NULL ? hl_dot(test->q, test->problem->contrast + row * test->q, shift) : 0;
        memcpy(entry + HL_BASIS_COLUMN, test->basis + row * test->p, test->p * sizeof *entry);
        memcpy(entry + HL_BASIS_COLUMN + test->p, frame->contrast + row * test->q,
               test->q * sizeof *entry);
        omega_part(frame, row, part);
        if (summarise && is_light(test, row)) {
            add_to_gram(test, row, part, -1, sampler->gram);
        }
    }
    sampler->block_cost =
        (double)(sampler->listed * (width + test->p) + test->q * test->q * test->q +
                 (summarise ? gram_size(test) : 0) + 40);
    return HETLAB_OK;
}

void hl_sampler_statistics(hl_sampler *sampler, const hl_draws *draws, size_t count, double delta,
                           hl_block *statistics) {
    HL_KERNELS_FOR(hl_sampler_kernels, sampler->frame->instructions)
        ->statistics(sampler, draws, count, delta, statistics);
}
