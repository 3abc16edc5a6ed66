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

hetlab_status hl_contrast_starts_find(hl_contrast_starts *starts, const hetlab_test *test,
                                      const hl_job *job, double critical) {
    const size_t q = test->q;
    if (starts->directions == NULL) {
        starts->directions = hl_doubles(HL_MOST_CONTRAST_STARTS * q + test->n, 1);
    }
    if (starts->directions == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    const size_t count = q > 1 ? DIRECTIONS : 1;
    hetlab_random random = hetlab_random_stream(job->settings.seed, 0);
    for (size_t index = 0; index < count; index++) {
        choose_direction(test, index, &random, starts->directions + HL_MOST_CONTRAST_STARTS * q,
                         starts->directions + index * PER_DIRECTION * q);
    }
    starts->joint_critical = critical;
    /* The other q - 1 directions add about that much to T. */
    starts->critical = fmax(critical / 2, critical - (double)(q - 1));
    searches self = {starts,
                     hl_contrast_job_of(test, starts->modelled, job, starts->critical,
                                        q > 1 ? HL_JOINT_CONTRAST_EFFORT : HL_CONTRAST_EFFORT)};
    HL_TRY(hl_job_run(job, count, search_direction, &self));
    hl_contrast_starts_rank(starts, q, q > 1 ? HL_MOST_CONTRAST_STARTS : HL_KEPT_MAXIMA);
    return HETLAB_OK;
}
