#include "search/contrast_starts.h"

#include <stdlib.h>
#include <string.h>

#include "search/one_contrast.h"
#include "support/allocate.h"
#include "support/linear.h"
#include "support/order.h"
#include "support/status.h"

enum { DIRECTIONS = 12, PER_DIRECTION = HL_MOST_CONTRAST_STARTS / DIRECTIONS };

void hl_contrast_starts_release(hl_contrast_starts *starts) {
    for (size_t i = 0; i < HL_MOST_CONTRAST_STARTS; i++) {
        hl_point_release(&starts->points[i]);
    }
    hl_laplace_climbers_release(&starts->climbers);
    free(starts->directions);
}

static bool is_known(const hl_contrast_starts *starts, const hl_point *point) {
    for (size_t i = 0; i < starts->count; i++) {
        if (starts->points[i].size == point->size &&
            memcmp(starts->points[i].indices, point->indices, point->size * sizeof(size_t)) == 0) {
            return true;
        }
    }
    return false;
}

static void exchange(hl_contrast_starts *starts, size_t q, size_t i, size_t j) {
    const hl_point point = starts->points[i];
    starts->points[i] = starts->points[j];
    starts->points[j] = point;
    for (size_t a = 0; a < q; a++) {
        const double entry = starts->directions[i * q + a];
        starts->directions[i * q + a] = starts->directions[j * q + a];
        starts->directions[j * q + a] = entry;
    }
}

void hl_contrast_starts_rank(hl_contrast_starts *starts, size_t q, size_t count) {
    starts->count = 0;
    for (size_t i = 0; i < count; i++) {
        for (size_t j = i + 1; j < count; j++) {
            if (starts->points[j].score > starts->points[i].score) {
                exchange(starts, q, i, j);
            }
        }
        if (starts->points[i].size > 0 && !is_known(starts, &starts->points[i])) {
            exchange(starts, q, i, starts->count++);
        }
    }
}

/* In turn: the contrast that leans most on one of the weightiest rows, one restriction as it was
 * given, and a random one. `scratch` has room for n values. */
static void choose_direction(const hetlab_test *test, size_t index, hetlab_random *random,
                             double *scratch, double *direction) {
    const size_t q = test->q;
    const double *contrast = test->problem->contrast;
    size_t rows[DIRECTIONS];
    hetlab_random_normals(random, q, direction);
    if (index % 3 == 0) {
        for (size_t i = 0; i < test->n; i++) {
            const bool first = test->problem->design->first_identical[i] == i;
            scratch[i] = first ? hl_dot(q, contrast + i * q, contrast + i * q) : 0;
        }
        if (hl_select_largest(test->n, scratch, 0, index / 3 + 1, rows) > index / 3) {
            memcpy(direction, contrast + rows[index / 3] * q, q * sizeof *direction);
        }
    } else if (index % 3 == 1 && index / 3 < q) {
        memcpy(direction, test->problem->to_estimate + index / 3 * q, q * sizeof *direction);
    }
}

typedef struct searches {
    hl_contrast_starts *starts;
    hl_contrast_job each;
} searches;

static hetlab_status search_direction(void *context, size_t worker, size_t index) {
    (void)worker;
    const searches *self = context;
    const size_t q = self->each.test->q;
    double *direction = self->starts->directions + index * PER_DIRECTION * q;
    for (size_t rank = 1; rank < PER_DIRECTION; rank++) {
        memcpy(direction + rank * q, direction, q * sizeof *direction);
    }
    return hl_search_contrast(&self->each, direction, q > 1 ? PER_DIRECTION : HL_KEPT_MAXIMA,
                              self->starts->points + index * PER_DIRECTION);
}

static hetlab_status search_exactly(searches *self, const hl_job *job) {
    const hetlab_test *test = self->each.test;
    double *directions = self->starts->directions;
    const size_t count = test->q > 1 ? DIRECTIONS : 1;
    hetlab_random random = hetlab_random_stream(job->settings.seed, 0);
    for (size_t index = 0; index < count; index++) {
        choose_direction(test, index, &random, directions + HL_MOST_CONTRAST_STARTS * test->q,
                         directions + index * PER_DIRECTION * test->q);
    }
    HL_TRY(hl_job_run(job, count, search_direction, self));
    hl_contrast_starts_rank(self->starts, test->q,
                            test->q > 1 ? HL_MOST_CONTRAST_STARTS : HL_KEPT_MAXIMA);
    return HETLAB_OK;
}

static hetlab_status climb_drawn(void *context, size_t worker, size_t index) {
    const searches *self = context;
    hl_contrast_starts *starts = self->starts;
    hl_point *point = &starts->points[index];
    double *direction = starts->directions + index * self->each.test->q;
    hetlab_random random = hetlab_random_stream(~self->each.job.settings.seed, index);
    hetlab_random_normals(&random, self->each.test->q, direction);
    point->explored = true;
    point->score = -fmin(HL_GUESSED_DEPTH, starts->critical / 2);
    HL_TRY(hl_laplace_draw(&starts->climbers.each[worker], &random, direction, point));
    return hl_laplace_climb(&starts->climbers.each[worker], starts->critical, -INFINITY, direction,
                            point);
}

hetlab_status hl_contrast_starts_find(hl_contrast_starts *starts, const hetlab_test *test,
                                      const hl_job *job, double critical) {
    const size_t q = test->q;
    if (starts->directions == NULL) {
        starts->directions = hl_doubles(HL_MOST_CONTRAST_STARTS * q + test->n, 1);
        if (starts->directions == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
        const bool approximate = q > 1 && starts->modelled == NULL && hl_laplace_serves(test) &&
                                 HL_USES(HL_LAPLACE_CLIMBS);
        HL_TRY(approximate ? hl_laplace_climbers_start(&starts->climbers, test, job) : HETLAB_OK);
    }
    starts->joint_critical = critical;
    /* The other q - 1 directions add about that much to T. */
    starts->critical = fmax(critical / 2, critical - (double)(q - 1));
    searches self = {starts,
                     hl_contrast_job_of(test, starts->modelled, job, starts->critical,
                                        q > 1 ? HL_JOINT_CONTRAST_EFFORT : HL_CONTRAST_EFFORT)};
    if (starts->climbers.count == 0) {
        return search_exactly(&self, job);
    }
    const double affordable = HL_FIRST_DRAWS_SIZE / (double)(test->n * test->p * test->p + 1);
    const size_t count = (size_t)fmin(HL_FIRST_DRAWS, fmax(HL_FIRST_DRAWS / 4.0, affordable));
    HL_TRY(hl_job_run(job, count, climb_drawn, &self));
    hl_contrast_starts_rank(starts, q, count);
    return starts->count > 0 ? HETLAB_OK : search_exactly(&self, job);
}
