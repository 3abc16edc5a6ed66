/* Far in the tail lines seldom meet the rejections of one contrast's worst case. So that becomes a
 * rival of what a simulated search has found. */
#include <string.h>

#include "probability/simulated/null_estimates.h"
#include "search/cancellers.h"
#include "search/general_problem.h"
#include "support/status.h"

hetlab_status hl_find_contrasts(const hl_general *self, hl_contrast_starts *starts, double effort) {
    const hetlab_test *test = self->objective.test;
    const hl_search_problem *problem = &self->set.problem;
    HL_TRY(hl_contrast_starts_find(starts, test, problem->job, problem->critical));
    hl_job job = *problem->job;
    job.settings.effort *= effort;
    return effort > 0 && HL_USES(HL_CONTRAST_CLIMBS)
               ? hl_contrast_starts_improve(starts, test, &job, problem->budget)
               : HETLAB_OK;
}

static hetlab_status write_member(const hl_general *self, const hl_point *member,
                                  double *variances) {
    hl_point_expand(member, self->set.units, self->scratches->values);
    return hl_model_variances(self->model, self->n, self->scratches->values, variances, NULL);
}

/* Joins the starts row by row. A group then gets the largest variance among its rows. */
static hetlab_status join(hl_general *self, size_t count, const hl_point *starts,
                          double *variances) {
    hl_point parts[HL_MOST_CONTRAST_STARTS] = {0};
    hl_point joined = {0};
    hetlab_status status = HETLAB_OK;
    for (size_t i = 0; i < count && status == HETLAB_OK; i++) {
        status = write_member(self, &starts[i], variances);
        status = status == HETLAB_OK ? hl_point_gather(&parts[i], self->n, variances) : status;
    }
    if (status == HETLAB_OK) {
        status = hl_join_separate(&self->objective, count, parts, &joined);
    }
    double *values = memset(self->scratches->values, 0, self->set.units * sizeof *values);
    for (size_t j = 0; j < joined.size; j++) {
        const size_t unit = hl_model_unit(self->model, joined.indices[j]);
        values[unit] = fmax(values[unit], joined.values[j]);
    }
    for (size_t i = 0; i < count; i++) {
        hl_point_release(&parts[i]);
    }
    hl_point_release(&joined);
    return status == HETLAB_OK ? hl_model_variances(self->model, self->n, values, variances, NULL)
                               : status;
}

/* A contrast's worst case within one group leaves Omega singular, and T = 0. */
static hetlab_status take(hl_general *self, size_t count, const hl_point *starts,
                          double *variances) {
    bool singular = false;
    HL_TRY(write_member(self, starts, variances));
    HL_TRY(hl_always_singular(self->objective.test, variances, &singular));
    return singular ? join(self, count, starts, variances) : HETLAB_OK;
}

/* A size is not known yet, so the chi-square tail stands for it. Within a model ten times that
 * does, since sizes exceed it and the search is costly. */
static bool is_far(const hl_general *self, double alpha) {
    const double tail = hl_limiting_tail(self->objective.test, self->set.problem.critical);
    return self->model->kind == HL_UNRESTRICTED
               ? fmax(alpha, tail) < HL_ONE_CONTRAST_LEVEL
               : self->objective.test->q > 1 &&
                     (alpha > 0 ? alpha : 10 * tail) < HL_MODELLED_CONTRAST_LEVEL;
}

/* A contrast's score is a guess of the joint one. Where that is much higher for the best contrast,
 * it may be even more so for another. Where it is lower, another may keep its promise. */
static bool is_contender(const hl_search_problem *problem, double alpha,
                         const hl_contrast_starts *starts, size_t rank) {
    const double best = starts->points->score;
    if (rank == 0) {
        return alpha > 0 || best < log(HL_ONE_CONTRAST_LEVEL);
    }
    return rank < HL_MOST_RIVALS && HL_USES(HL_FURTHER_CONTRASTS) && problem->rival < 0 &&
           best - starts->points[rank].score < fabs(problem->rival - best) - HL_JOINT_EXCESS;
}

static double rival_effort(const hl_general *self) {
    const size_t q = self->objective.test->q;
    const bool affordable = q > 1 && self->n <= HL_AFFORDABLE_ROWS && hl_has_free_rows(self);
    return affordable ? HL_RIVAL_EFFORT(q) : q > 1;
}

/* With many rows and restrictions, one contrast makes few of the rejections. */
static bool equal_variances_lead(const hl_general *self, const hl_contrast_starts *starts) {
    return starts->count > 0 && self->objective.test->q > 1 &&
           log(hl_limiting_tail(self->objective.test, self->set.problem.critical)) >
               starts->points->score + HL_TRAILING_CONTRAST;
}

hetlab_status hl_general_rival(hl_search_problem *problem, double alpha, size_t rank,
                               double *variances, bool *found) {
    hl_general *self = (hl_general *)problem;
    hl_contrast_starts *starts =
        self->model->kind == HL_UNRESTRICTED ? &self->contrasts : &self->within_model;
    *found = is_far(self, alpha) && HL_USES(HL_ONE_CONTRAST);
    if (*found && problem->critical != starts->joint_critical) {
        HL_TRY(hl_find_contrasts(self, starts, rival_effort(self)));
    }
    if (*found && alpha == 0 && equal_variances_lead(self, starts)) {
        *found = rank < 2; /* those, and the best contrast */
        for (size_t i = 0; i < self->n && rank == 0; i++) {
            variances[i] = 1;
        }
        return rank == 1 ? take(self, starts->count, starts->points, variances) : HETLAB_OK;
    }
    *found = *found && rank < starts->count && is_contender(problem, alpha, starts, rank);
    return *found ? take(self, starts->count - rank, starts->points + rank, variances) : HETLAB_OK;
}
