#include "probability/simulated/sampler.h"

#include <string.h>

#include "support/status.h"

/* Beyond so many, their products leave the cache. */
enum { MOST_COORDINATES = 400 };

static size_t row_width(size_t p, size_t q) {
    return HL_BASIS_COLUMN + p + q + hl_triangle(q);
}

hetlab_status hl_sampler_start(hl_sampler *sampler, const hl_frame *frame) {
    *sampler = (hl_sampler){.frame = frame, .rows = calloc(frame->test->n, sizeof(size_t))};
    return sampler->rows != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
}

void hl_sampler_release(hl_sampler *sampler) {
    free(sampler->rows);
    free(sampler->table);
    free(sampler->lanes);
    free(sampler->row_maps);
}

static hetlab_status reserve(hl_sampler *sampler, bool summarised) {
    const hetlab_test *test = sampler->frame->test;
    const size_t entries = hl_triangle(test->q);
    const size_t pairs = summarised ? hl_triangle(sampler->p) : 0;
    const size_t reals = sampler->listed * sampler->width +
                         entries * (pairs + sampler->p + test->p + 1) +
                         (sampler->map_count + 1) * test->q * test->p;
    const size_t own = sampler->listed + sampler->p + 2 * test->q + entries + pairs;
    const size_t lanes = own + hl_sampler_sums(sampler);
    if (reals > sampler->capacity || lanes > sampler->lane_capacity) {
        free(sampler->table);
        free(sampler->lanes);
        sampler->table = hl_doubles(reals + reals / 4, 1);
        sampler->lanes = hl_blocks_allocate(lanes + lanes / 4, 1);
        sampler->capacity =
            sampler->table != NULL && sampler->lanes != NULL ? reals + reals / 4 : 0;
        sampler->lane_capacity = lanes + lanes / 4;
    }
    sampler->level_sums = sampler->capacity > 0 ? sampler->lanes + own : NULL;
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
            sampler->table[position++ * sampler->width + HL_DEVIATION_COLUMN] = sqrt(variances[i]);
        }
    }
    return position == sampler->drawn;
}

static double *start_row(const hl_sampler *sampler, size_t position, const double *variances) {
    const hl_frame *frame = sampler->frame;
    const size_t row = sampler->rows[position];
    double *entry =
        memset(sampler->table + position * sampler->width, 0, sampler->width * sizeof *entry);
    entry[HL_DEVIATION_COLUMN] = sqrt(variances[row]);
    memcpy(entry + HL_BASIS_COLUMN + sampler->p, frame->contrast + row * frame->test->q,
           frame->test->q * sizeof *entry);
    return entry;
}

/* The coordinates are the errors themselves, and all of Omega is in the summary. */
static hetlab_status load_few(hl_sampler *sampler, const double *variances) {
    const size_t m = sampler->p = sampler->listed = sampler->drawn;
    const size_t entries = hl_triangle(sampler->frame->test->q);
    sampler->width = row_width(m, sampler->frame->test->q);
    sampler->effects = NULL;
    HL_TRY(reserve(sampler, true));
    sampler->gram = sampler->table + m * sampler->width;
    double *forms = sampler->gram + entries * hl_triangle(m);
    for (size_t i = 0; i < m; i++) {
        start_row(sampler, i, variances)[HL_BASIS_COLUMN + i] = 1;
        hl_frame_forms(sampler->frame, sampler->rows[i], i + 1, sampler->rows, forms + m * entries,
                       forms);
        for (size_t at = 0; at < (i + 1) * entries; at++) {
            sampler->gram[at % entries * hl_triangle(m) + hl_triangle(i) + at / entries] =
                (at / entries < i ? 2 : 1) * forms[at];
        }
    }
    sampler->load_cost += (double)m * hl_frame_forms_cost(sampler->frame, m / 2);
    return HETLAB_OK;
}

static hetlab_status load_many(hl_sampler *sampler, const double *variances, const double *shift) {
    const hl_frame *frame = sampler->frame;
    const hetlab_test *test = frame->test;
    sampler->p = test->p;
    sampler->width = row_width(test->p, test->q);
    sampler->effects = hl_test_effects(test)->levels.count > 0 ? hl_test_effects(test) : NULL;
    /* Taking most rows out of the summary would leave its rounding error and little else. */
    const bool summarise = frame->gram != NULL && shift == NULL && sampler->effects == NULL &&
                           2 * sampler->drawn <= test->n &&
                           hl_gram_size(test) < (test->n - sampler->drawn) * sampler->width;
    sampler->listed = sampler->drawn;
    for (size_t i = 0; i < test->n; i++) {
        if (!(variances[i] > 0) && !(summarise && hl_frame_summarises(frame, i))) {
            sampler->rows[sampler->listed++] = i;
        }
    }
    HL_TRY(reserve(sampler, summarise));
    sampler->gram = summarise ? sampler->table + sampler->listed * sampler->width : NULL;
    if (summarise) {
        memcpy(sampler->gram, frame->gram, hl_gram_size(test) * sizeof *frame->gram);
    }
    for (size_t j = 0; j < sampler->listed; j++) {
        const size_t row = sampler->rows[j];
        double *entry = start_row(sampler, j, variances);
        double *part = entry + HL_BASIS_COLUMN + test->p + test->q;
        entry[HL_WEIGHT_COLUMN] = hl_row_weight(test, row);
        entry[HL_MEAN_COLUMN] =
            shift != NULL ? hl_dot(test->q, test->problem->contrast + row * test->q, shift) : 0;
        memcpy(entry + HL_BASIS_COLUMN, test->basis + row * test->p, test->p * sizeof *entry);
        hl_frame_part(frame, row, part);
    }
    const hl_gram_rows drawn = {sampler->drawn, sampler->rows, false};
    return summarise ? hl_add_to_gram(test, frame->contrast, drawn, -1, sampler->gram) : HETLAB_OK;
}

static void fill_maps(const hl_sampler *sampler, const size_t *clusters, size_t own, bool merging) {
    const hetlab_test *test = sampler->frame->test;
    const size_t length = test->q * test->p;
    double *spare = sampler->maps + sampler->map_count * length;
    memset(sampler->maps, 0, sampler->map_count * length * sizeof *spare);
    for (size_t g = 0, j = 0, next = 0, rest = own; g < test->scores.clusters->count; g++) {
        const bool listed = j < sampler->listed && clusters[j] == g;
        double *map = listed    ? sampler->maps + next++ * length
                      : merging ? spare
                                : sampler->maps + rest++ * length;
        memcpy(map, test->scores.maps + g * length, length * sizeof *map);
        if (map == spare) {
            hl_merge_map(length, map, sampler->maps + own * length);
        }
        for (; j < sampler->listed && clusters[j] == g; j++) {
            sampler->row_maps[j] = next - 1;
        }
    }
}

hetlab_status hl_sampler_load_clusters(hl_sampler *sampler, size_t count, const size_t *clusters) {
    const hetlab_test *test = sampler->frame->test;
    const size_t length = test->q * test->p;
    size_t own = 0;
    for (size_t j = 0; j < count; j++) {
        own += j == 0 || clusters[j] != clusters[j - 1];
    }
    const size_t rest = test->scores.clusters->count - own;
    sampler->drawn = sampler->listed = count;
    sampler->p = test->p;
    sampler->width = row_width(test->p, test->q);
    sampler->map_count = own + (rest > length ? length : rest);
    if (count >= sampler->row_capacity) {
        free(sampler->row_maps);
        sampler->row_maps = calloc(2 * count + 1, sizeof *sampler->row_maps);
        sampler->row_capacity = sampler->row_maps != NULL ? 2 * count + 1 : 0;
    }
    HL_TRY(sampler->row_maps != NULL ? reserve(sampler, false) : HETLAB_OUT_OF_MEMORY);
    sampler->maps = sampler->table + count * sampler->width;
    memset(sampler->table, 0, count * sampler->width * sizeof *sampler->table);
    for (size_t j = 0; j < count; j++) {
        sampler->table[j * sampler->width + HL_DEVIATION_COLUMN] = 1;
    }
    fill_maps(sampler, clusters, own, rest > length);
    sampler->load_cost = (double)(rest * length * (rest > length ? 2 * length + 20 : 1));
    sampler->block_cost = (double)(count * sampler->width + 40 +
                                   sampler->map_count * (length + hl_triangle(test->q)));
    return HETLAB_OK;
}

/* Reduced rows lie cluster after cluster. With a mean, all of them are drawn. */
static hetlab_status load_reduced(hl_sampler *sampler, const double *variances,
                                  const double *shift) {
    const hetlab_test *test = sampler->frame->test;
    const size_t p = test->p;
    const size_t q = test->q;
    size_t *clusters = calloc(test->n, sizeof *clusters);
    size_t count = 0;
    for (size_t i = 0; i < test->n && clusters != NULL; i++) {
        if (variances[i] > 0 || shift != NULL) {
            sampler->rows[count] = i;
            clusters[count++] = test->scores.clusters->of[i];
        }
    }
    const hetlab_status status = clusters != NULL
                                     ? hl_sampler_load_clusters(sampler, count, clusters)
                                     : HETLAB_OUT_OF_MEMORY;
    free(clusters);
    sampler->shifted = shift != NULL;
    for (size_t j = 0; j < count && status == HETLAB_OK; j++) {
        const size_t i = sampler->rows[j];
        double *entry = start_row(sampler, j, variances);
        entry[HL_MEAN_COLUMN] =
            shift != NULL ? hl_dot(q, test->problem->contrast + i * q, shift) : 0;
        memcpy(entry + HL_BASIS_COLUMN, test->basis + i * p, p * sizeof *entry);
        memcpy(entry + HL_BASIS_COLUMN + p + q, test->scores.loadings + i * q, q * sizeof *entry);
    }
    return status;
}

/* With absorbed effects the other route lists every row. */
static size_t most_few(const hetlab_test *test) {
    const double listing = (double)(test->n * row_width(test->p, test->q));
    return test->parameters == test->p
               ? test->p
               : (size_t)fmin(MOST_COORDINATES, sqrt(listing / (double)hl_triangle(test->q + 1)));
}

hetlab_status hl_sampler_load(hl_sampler *sampler, const double *variances, const double *shift) {
    const hetlab_test *test = sampler->frame->test;
    if (test->scores.clusters != NULL) {
        return load_reduced(sampler, variances, shift);
    }
    sampler->load_cost = 20 * (double)test->n;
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
    sampler->shifted = shift != NULL;
    sampler->few = sampler->drawn <= most_few(test) && shift == NULL;
    HL_TRY(sampler->few ? load_few(sampler, variances) : load_many(sampler, variances, shift));
    const size_t summary =
        sampler->gram != NULL ? hl_triangle(test->q) * hl_triangle(sampler->p) : 0;
    sampler->block_cost = (double)(sampler->listed * (sampler->width + sampler->p) +
                                   test->q * test->q * test->q + summary + 40);
    return HETLAB_OK;
}

void hl_sampler_statistics(hl_sampler *sampler, const hl_draws *draws, size_t count, double delta,
                           hl_block *statistics) {
    HL_KERNELS_FOR(hl_sampler_kernels, sampler->frame->instructions)
        ->statistics(sampler, draws, count, delta, statistics);
}
