#include "search/seeds.h"

#include <string.h>

#include "search/sparse.h"
#include "support/linear.h"
#include "support/status.h"

enum { DIRECTIONS = 12, CLIMBS = 8, KEPT_PER_DIRECTION = 4, CLIMBS_FOR_ONE = 48 };

typedef struct harvest {
    hl_landscape *landscape;
    hl_point points[CLIMBS_FOR_ONE];
} harvest;

void hl_seeds_release(hl_seeds *seeds) {
    for (size_t i = 0; i < HL_MOST_SEEDS; i++) {
        hl_point_release(&seeds->points[i]);
    }
    seeds->count = 0;
}

static hetlab_status climb(void *context, size_t worker, size_t index) {
    harvest *crop = context;
    hl_landscape *landscape = crop->landscape;
    hl_point *point = &crop->points[index];
    hl_random random = hl_random_stream(landscape->job->settings.seed, index);
    point->score = -INFINITY;
    HL_TRY(landscape->calls->start(landscape, worker, index, &random, point));
    return point->size > 0 ? landscape->calls->climb(landscape, worker, point, false) : HETLAB_OK;
}

static bool is_known(const hl_seeds *seeds, const hl_point *point) {
    for (size_t i = 0; i < seeds->count; i++) {
        if (seeds->points[i].size == point->size &&
            memcmp(seeds->points[i].indices, point->indices, point->size * sizeof(size_t)) == 0) {
            return true;
        }
    }
    return false;
}

/* Keeps the best climbs whose supports are new. `variances` is scratch for n values. */
static hetlab_status keep_best(hl_seeds *seeds, harvest *crop, size_t climbs, size_t wanted,
                               size_t n, double *variances) {
    double scores[CLIMBS_FOR_ONE];
    size_t order[CLIMBS_FOR_ONE];
    for (size_t i = 0; i < climbs; i++) {
        scores[i] = crop->points[i].score;
    }
    const size_t count = hl_select_largest(climbs, scores, -INFINITY, climbs, order);
    const size_t last = seeds->count + wanted;
    for (size_t i = 0; i < count && seeds->count < last; i++) {
        hl_point *seed = &seeds->points[seeds->count];
        HL_TRY(
            crop->landscape->calls->variances(crop->landscape, &crop->points[order[i]], variances));
        HL_TRY(hl_point_gather(seed, n, variances));
        seeds->count += !is_known(seeds, seed);
    }
    return HETLAB_OK;
}

static hetlab_status harvest_test(hl_seeds *seeds, hetlab_test *single, const hl_job *job,
                                  double critical, bool only, double *variances) {
    hetlab_check check;
    HL_TRY(hetlab_test_check(single, &check, NULL));
    if (check.verdict == HETLAB_IMPOSSIBLE || check.verdict == HETLAB_TRIVIAL) {
        return HETLAB_OK;
    }
    harvest crop = {0};
    HL_TRY(hl_sparse_create(single, job, &crop.landscape));
    crop.landscape->critical = fmax(critical, 1.02 * check.c_star);
    const size_t climbs = only && single->n <= 2000 ? CLIMBS_FOR_ONE : CLIMBS;
    hetlab_status status = crop.landscape->calls->prepare(crop.landscape, !only);
    if (status == HETLAB_OK) {
        status = hl_job_run(job, climbs, climb, &crop);
    }
    if (status == HETLAB_OK) {
        status = keep_best(seeds, &crop, climbs, only ? climbs / 2 : KEPT_PER_DIRECTION, single->n,
                           variances);
    }
    for (size_t i = 0; i < climbs; i++) {
        hl_point_release(&crop.points[i]);
    }
    crop.landscape->calls->release(crop.landscape);
    return status;
}

/* In turn: the contrast that leans most on one of the weightiest rows, one restriction as it was
 * given, and a random one. `scratch` has room for n values. */
static void choose_direction(const hetlab_test *test, size_t index, hl_random *random,
                             double *scratch, double *direction) {
    const size_t q = test->q;
    const double *contrast = test->problem->contrast;
    size_t rows[DIRECTIONS];
    hl_random_normals(random, q, direction);
    if (index % 3 == 0) {
        for (size_t i = 0; i < test->n; i++) {
            const bool first = test->problem->design->twin[i] == i;
            scratch[i] = first ? hl_dot(q, contrast + i * q, contrast + i * q) : 0;
        }
        if (hl_select_largest(test->n, scratch, 0, index / 3 + 1, rows) > index / 3) {
            memcpy(direction, contrast + rows[index / 3] * q, q * sizeof *direction);
        }
    } else if (index % 3 == 1 && index / 3 < q) {
        memcpy(direction, test->problem->to_estimate + index / 3 * q, q * sizeof *direction);
    }
}

hetlab_status hl_seeds_find(hl_seeds *seeds, const hetlab_test *test, const hl_job *job,
                            double critical) {
    double *scratch = hl_doubles(test->n + test->q, 1);
    hetlab_status status = scratch != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
    hl_random random = hl_random_stream(job->settings.seed, 0);
    seeds->count = 0;
    /* The other q - 1 directions add about that much to T. */
    const double single_critical = fmax(critical / 2, critical - (double)(test->q - 1));
    for (size_t index = 0; index < (test->q > 1 ? DIRECTIONS : 1) && status == HETLAB_OK; index++) {
        hetlab_test *single = NULL;
        choose_direction(test, index, &random, scratch, scratch + test->n);
        status = hl_test_along(test, scratch + test->n, &single);
        if (status == HETLAB_OK) {
            status = harvest_test(seeds, single, job, single_critical, test->q == 1, scratch);
        }
        /* Regressors of very different units can make a mixed direction degenerate. */
        status = status == HETLAB_INVALID_ARGUMENT ? HETLAB_OK : status;
        hetlab_test_free(single);
    }
    free(scratch);
    return status;
}
