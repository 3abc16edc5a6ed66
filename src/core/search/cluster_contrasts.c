#include "search/cluster_contrasts.h"

#include <string.h>

#include "probability/simulated/trials.h"
#include "search/cluster_terms.h"
#include "support/status.h"

typedef struct contrasts {
    const hetlab_test *test;
    hl_job job;
    double alpha, critical;
    hetlab_random random;
    hl_point *points;
    size_t count;
    double *directions; /* q for each point, and for the one on trial */
    hl_point trial;
} contrasts;

static double *direction_of(const contrasts *self, size_t rank) {
    return self->directions + rank * self->test->q;
}

/* Leaves the trial empty if its contrast has no valid test. `known` may be NULL. */
static hetlab_status search_trial(contrasts *self, const hl_point *known) {
    hetlab_test *along = NULL;
    hl_point start = {0};
    hl_point terms = {0};
    hetlab_check check = {0};
    hetlab_result proved = {0};
    hetlab_status status =
        hl_test_along(self->test, direction_of(self, HL_CLUSTER_CONTRASTS), &along);
    status = status == HETLAB_OK ? hetlab_test_check(along, &check, NULL) : status;
    if (status == HETLAB_OK && check.verdict == HETLAB_CONTROLLABLE &&
        (self->alpha > 0 || self->critical > check.c_star)) {
        status = known != NULL
                     ? hl_convert_terms(self->test->components, known, along->components, &start)
                     : HETLAB_OK;
        status = status == HETLAB_OK
                     ? hl_search_clusters(along, &self->job, self->alpha, self->critical,
                                          start.size > 0, &start, &proved, &terms)
                     : status;
    }
    self->trial.size = 0;
    self->trial.score = log(proved.value);
    if (status == HETLAB_OK && terms.size > 0) {
        status = hl_convert_terms(along->components, &terms, self->test->components, &self->trial);
    }
    hl_point_release(&start);
    hl_point_release(&terms);
    hetlab_test_free(along);
    return status;
}

/* The trial replaces the point at that rank, and moves up to its own. */
static hetlab_status take_trial(contrasts *self, size_t rank) {
    const size_t bytes = self->test->q * sizeof *self->directions;
    for (; rank > 0 && self->points[rank - 1].score < self->trial.score; rank--) {
        HL_TRY(hl_point_copy(&self->points[rank], &self->points[rank - 1]));
        memcpy(direction_of(self, rank), direction_of(self, rank - 1), bytes);
    }
    memcpy(direction_of(self, rank), direction_of(self, HL_CLUSTER_CONTRASTS), bytes);
    return hl_point_copy(&self->points[rank], &self->trial);
}

/* Along each restriction first, then at random. */
static hetlab_status start(contrasts *self) {
    const size_t q = self->test->q;
    double *direction = direction_of(self, HL_CLUSTER_CONTRASTS);
    for (size_t turn = 0; turn < HL_CLUSTER_CONTRASTS; turn++) {
        hetlab_random_normals(&self->random, q, direction);
        if (turn < q && 2 * turn < HL_CLUSTER_CONTRASTS) {
            memcpy(direction, self->test->problem->to_estimate + turn * q, q * sizeof *direction);
        }
        HL_TRY(search_trial(self, NULL));
        HL_TRY(self->trial.size > 0 ? take_trial(self, self->count++) : HETLAB_OK);
    }
    return HETLAB_OK;
}

/* Fewer and fewer of the best contrasts are turned at random, and by less and less. */
static hetlab_status improve(contrasts *self, size_t turns) {
    const size_t q = self->test->q;
    double *direction = direction_of(self, HL_CLUSTER_CONTRASTS);
    for (size_t turn = 0; turn < turns; turn++) {
        const double done = (double)turn / (double)turns;
        const size_t rank = turn % (size_t)hl_between((double)self->count, 1, done);
        memcpy(direction, direction_of(self, rank), q * sizeof *direction);
        hl_turn_contrast(q, &self->random,
                         hl_between(HL_FIRST_CLUSTER_TURN, HL_LAST_CLUSTER_TURN, done), direction);
        HL_TRY(search_trial(self, &self->points[rank]));
        const bool better = self->trial.size > 0 && self->trial.score > self->points[rank].score;
        HL_TRY(better ? take_trial(self, rank) : HETLAB_OK);
    }
    return HETLAB_OK;
}

hetlab_status hl_cluster_contrasts(const hetlab_test *test, const hl_job *job, double alpha,
                                   double critical, hl_point *points, size_t *count) {
    contrasts self = {test,
                      *job,
                      alpha,
                      critical,
                      hetlab_random_stream(job->settings.seed, hl_stream(HL_FOR_CLIMBS, 1)),
                      points,
                      .directions = hl_doubles(HL_CLUSTER_CONTRASTS + 1, test->q)};
    self.job.settings.effort *= HL_JOINT_CONTRAST_EFFORT;
    self.job.settings.method = HETLAB_METHOD_AUTO;
    hetlab_status status = self.directions != NULL ? start(&self) : HETLAB_OUT_OF_MEMORY;
    if (status == HETLAB_OK && self.count > 0 && hl_cluster_contrasts_lead(alpha, points) &&
        HL_USES(HL_CONTRAST_CLIMBS)) {
        self.job.settings.effort *= HL_CLUSTER_TURN_EFFORT;
        status = improve(&self,
                         (size_t)(HL_CLUSTER_TURNS * (double)test->q * sqrt(job->settings.effort)));
    }
    *count = self.count;
    hl_point_release(&self.trial);
    free(self.directions);
    return status;
}
