#include "search/cluster_objective.h"

#include <string.h>

#include "probability/exact/screen.h"
#include "search/tuning.h"
#include "support/status.h"

/* Of a covariance of trace 1. */
static const double negligible_variance = 1e-13;

hetlab_status hl_cluster_objective_start(hl_cluster_objective *self,
                                         const hl_components *components, const hl_frame *frame,
                                         const hl_job *job) {
    self->components = components;
    self->job = job;
    self->simulated = frame != NULL;
    self->offset = self->simulated ? 0 : components->joint_length;
    self->length = self->simulated ? components->joint_length : components->form->stride;
    self->integral = hl_integral_of(components->form, job->instructions);
    self->square = hl_doubles(2 * components->most * (components->most + 1) + self->length, 1);
    HL_TRY(self->square != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY);
    HL_TRY(self->simulated ? hl_lines_start(&self->lines, frame) : HETLAB_OK);
    self->lines.rough = true;
    return HETLAB_OK;
}

static void release_rows(const hl_cluster_objective *self) {
    free(self->rows);
    free(self->clusters);
    free(self->fixed);
}

void hl_cluster_objective_release(hl_cluster_objective *self) {
    hl_integral_release(&self->integral);
    hl_lines_release(&self->lines);
    release_rows(self);
    free(self->square);
}

static hetlab_status reserve(hl_cluster_objective *self, size_t count) {
    if (count < self->capacity) {
        return HETLAB_OK;
    }
    const size_t capacity = count + count / 2 + 16;
    release_rows(self);
    self->rows = calloc(capacity, sizeof *self->rows);
    self->clusters = calloc(capacity, sizeof *self->clusters);
    self->fixed = hl_doubles(capacity, 3 * self->length + 2);
    self->capacity =
        self->rows != NULL && self->clusters != NULL && self->fixed != NULL ? capacity : 0;
    if (self->capacity == 0) {
        return HETLAB_OUT_OF_MEMORY;
    }
    self->values = self->fixed + capacity * self->length;
    self->slopes = self->values + capacity * self->length;
    self->ones = self->slopes + capacity * self->length;
    for (size_t i = 0; i < capacity; i++) {
        self->ones[i] = 1;
    }
    return HETLAB_OK;
}

static const double *coordinate_row(const hl_cluster_objective *self, size_t cluster, size_t j) {
    return self->components->spaces[cluster].rows + j * self->components->length + self->offset;
}

static void combine(const hl_cluster_objective *self, size_t cluster, const double *weights,
                    double *row) {
    memset(row, 0, self->length * sizeof *row);
    for (size_t j = 0; j < self->components->spaces[cluster].size; j++) {
        hl_add_multiple(self->length, weights[j], coordinate_row(self, cluster, j), row);
    }
}

/* A fixed covariance is a row for each of its principal components. */
static hetlab_status add_fixed_rows(hl_cluster_objective *self, size_t at, size_t index) {
    const size_t g = hl_term_cluster(self->components, index);
    const hl_cluster_space *space = &self->components->spaces[g];
    const size_t size = space->size;
    double *variances = self->square + size * size;
    memcpy(self->square, space->covariances + index % self->components->kinds * size * size,
           size * size * sizeof *variances);
    HL_TRY(hl_symmetric_eigen(size, size, self->square, variances));
    self->work += HL_EIGEN_COST(size);
    for (size_t j = 0; j < size; j++) {
        if (variances[j] > negligible_variance) {
            const size_t fixed = self->count * self->length;
            hl_scale(size, sqrt(variances[j]), self->square + j * size);
            combine(self, g, self->square + j * size, self->fixed + fixed);
            self->rows[self->count++] = (hl_cluster_row){g, at, fixed};
        }
    }
    return HETLAB_OK;
}

static int by_cluster(const void *left, const void *right) {
    const hl_cluster_row *a = left;
    const hl_cluster_row *b = right;
    return a->cluster != b->cluster ? (a->cluster > b->cluster) - (a->cluster < b->cluster)
                                    : (a->fixed > b->fixed) - (a->fixed < b->fixed);
}

hetlab_status hl_cluster_load(hl_cluster_objective *self, const hl_point *point) {
    const hl_components *components = self->components;
    HL_TRY(reserve(self, point->size * (components->kinds > 0 ? components->most : 1)));
    self->count = 0;
    for (size_t at = 0; at < point->size; at = hl_term_end(components, point, at)) {
        if (components->kinds > 0) {
            HL_TRY(add_fixed_rows(self, at, point->indices[at]));
        } else {
            self->rows[self->count++] = (hl_cluster_row){point->indices[at], at, at};
        }
    }
    qsort(self->rows, self->count, sizeof *self->rows, by_cluster);
    if (!self->simulated) {
        return HETLAB_OK;
    }
    for (size_t i = 0; i < self->count; i++) {
        self->clusters[i] = self->rows[i].cluster;
    }
    HL_TRY(hl_sampler_load_clusters(&self->lines.sampler, self->count, self->clusters));
    self->work += self->lines.sampler.load_cost;
    return HETLAB_OK;
}

hetlab_status hl_cluster_set(hl_cluster_objective *self, const double *x) {
    const hl_sampler *sampler = &self->lines.sampler;
    self->evaluations++;
    HL_TRY(hl_job_cancelled(self->job) ? HETLAB_CANCELLED : HETLAB_OK);
    HL_TRY(self->simulated ? HETLAB_OK : hl_integral_clear(&self->integral, self->count));
    for (size_t i = 0; i < self->count; i++) {
        const hl_cluster_row *own = &self->rows[i];
        double *row = self->simulated ? sampler->table + i * sampler->width + HL_BASIS_COLUMN
                                      : self->values + i * self->length;
        if (self->components->kinds > 0) {
            hl_scale(self->length, x[own->at],
                     memcpy(row, self->fixed + own->fixed, self->length * sizeof *row));
        } else {
            combine(self, own->cluster, x + own->at, row);
        }
        if (!self->simulated) {
            row[self->components->form->width + HL_BLOCK_NUMBER] = (double)own->cluster;
            hl_integral_add_factor(&self->integral, row, 0, 1);
        }
    }
    self->work += (double)(4 * self->count * self->length * self->components->most) + 2e3;
    return self->simulated ? hl_lines_prepare(&self->lines)
                           : hl_integral_prepare(&self->integral, HL_ROUTE_CHEAPEST);
}

static double integrate(hl_cluster_objective *self, double critical, int level, hl_line_range range,
                        bool differentiating) {
    if (self->simulated) {
        const hl_line_sums sums = hl_lines_integrate(&self->lines, critical, range,
                                                     differentiating ? self->slopes : NULL);
        hl_lines_adapt(&self->lines, &sums);
        self->work += hl_lines_arranging_cost(&self->lines) +
                      (differentiating ? HL_GRADIENT_COST : 1) * (double)range.count *
                          hl_lines_cost(&self->lines);
        return fmin(0, hl_line_sums_log(&sums));
    }
    const double score =
        hl_integral_evaluate(&self->integral, critical, self->ones, level,
                             differentiating ? self->ones + self->capacity : NULL, differentiating);
    for (size_t i = 0; i < self->count && differentiating && isfinite(score); i++) {
        hl_screen_times(&self->integral, self->values + i * self->length,
                        self->slopes + i * self->length);
        hl_scale(self->length - 1, 2, self->slopes + i * self->length);
    }
    return score;
}

double hl_cluster_evaluate(hl_cluster_objective *self, double critical, int level,
                           hl_line_range range, size_t size, double *gradient) {
    const double score = integrate(self, critical, level, range, gradient != NULL);
    const size_t length = self->simulated ? self->length : self->length - 1; /* without the block */
    if (gradient != NULL) {
        memset(gradient, 0, size * sizeof *gradient);
    }
    for (size_t i = 0; i < self->count && gradient != NULL && isfinite(score); i++) {
        const hl_cluster_row *own = &self->rows[i];
        const double *slopes = self->slopes + i * self->length;
        if (self->components->kinds > 0) {
            gradient[own->at] += hl_dot(length, slopes, self->fixed + own->fixed);
            continue;
        }
        for (size_t j = 0; j < self->components->spaces[own->cluster].size; j++) {
            gradient[own->at + j] = hl_dot(length, slopes, coordinate_row(self, own->cluster, j));
        }
    }
    return score;
}

/* Writes d log P / d covariance in a cluster's coordinates. */
static void find_slopes(hl_cluster_objective *self, size_t cluster, double *slopes) {
    const size_t size = self->components->spaces[cluster].size;
    double *row = self->values + self->count * self->length;
    double *product = self->slopes + self->count * self->length;
    for (size_t j = 0; j < size; j++) {
        memcpy(row, coordinate_row(self, cluster, j), self->length * sizeof *row);
        row[self->components->form->width + HL_BLOCK_NUMBER] = (double)cluster;
        hl_screen_times(&self->integral, row, product);
        for (size_t l = 0; l <= j; l++) {
            slopes[j * size + l] = slopes[l * size + j] =
                hl_dot(self->length - 1, product, coordinate_row(self, cluster, l));
        }
    }
    self->work += (double)(size * size * (2 * self->length + 4 * self->components->kinds));
}

hetlab_status hl_cluster_entry_slope(hl_cluster_objective *self, size_t cluster, double bar,
                                     size_t *kind, double *slope) {
    const hl_cluster_space *space = &self->components->spaces[cluster];
    const size_t size = space->size;
    double *slopes = self->square;
    double *trial = slopes + size * size;
    find_slopes(self, cluster, slopes);
    *slope = -INFINITY;
    for (size_t own = 0; own < self->components->kinds && size > 0; own++) {
        const double sum = hl_dot(size * size, slopes, space->covariances + own * size * size);
        if (space->scales[own] > 0 && sum > *slope) {
            *slope = sum;
            *kind = own;
        }
    }
    for (size_t at = 0; at < size * size; at++) {
        trial[at] = (at % (size + 1) == 0 ? bar : 0) - slopes[at];
    }
    if (self->components->kinds > 0 || hl_cholesky(size, size, trial)) {
        return HETLAB_OK;
    }
    HL_TRY(hl_symmetric_eigen(size, size, slopes, trial));
    self->work += HL_EIGEN_COST(size);
    *slope = trial[size - 1];
    memmove(slopes, slopes + (size - 1) * size, size * sizeof *slopes);
    return HETLAB_OK;
}
