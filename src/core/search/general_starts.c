#include <string.h>

#include "search/cancellers.h"
#include "search/general_problem.h"
#include "search/near_rows.h"
#include "support/order.h"
#include "support/status.h"

typedef enum family {
    CONTRAST,
    DENSE = HL_DENSE_FAMILY,
    BLEND,
    SCATTERED,
    LEAKAGE,
    NEAR,
    EDGEWORTH
} family;

/* A start has yet to be climbed, so it is judged at a lower critical value. */
static hetlab_status find_leakage_starts(hl_general *self) {
    const hl_search_problem *problem = &self->set.problem;
    const double lower = fmax(HL_LEAKAGE_LEVEL * problem->critical,
                              (self->objective.test->check.c_star + problem->critical) / 2);
    const double share =
        HL_LEAKAGE_WORK * (problem->quick || self->n > HL_MOST_REACHED_ROWS ? 1 : 2);
    return fabs(log(lower / self->leakage.critical)) < HL_LEAKAGE_RANGE
               ? HETLAB_OK
               : hl_leakage_starts_find(&self->leakage, &self->objective, lower,
                                        share * problem->job->settings.effort * problem->budget);
}

static hetlab_status find_promising(hl_general *self) {
    const hl_contrast_starts *starts = &self->contrasts;
    self->promising.size = 0;
    for (const hl_point *start = starts->points; start < starts->points + starts->count; start++) {
        for (size_t j = 0; j < start->size; j++) {
            HL_TRY(
                hl_point_add(&self->promising, hl_model_unit(self->model, start->indices[j]), 1));
        }
    }
    return HETLAB_OK;
}

hetlab_status hl_general_prepare(hl_search_problem *problem, size_t which, size_t first,
                                 size_t count) {
    (void)count;
    hl_general *self = (hl_general *)problem;
    if (hl_has_free_rows(self) && self->candidates.rows == NULL && HL_USES(HL_PARTNERS)) {
        HL_TRY(hl_candidates_find(&self->candidates, &self->objective,
                                  HL_CANDIDATE_WORK * problem->job->settings.effort *
                                      problem->budget));
    }
    if (which == LEAKAGE && first == 0) {
        return find_leakage_starts(self);
    }
    if ((which != CONTRAST && which != BLEND) || first > 0 ||
        fabs(problem->critical - self->promising_critical) < 0.02 * problem->critical) {
        return HETLAB_OK;
    }
    const bool thorough =
        self->objective.test->q > 1 && hl_has_free_rows(self) && !problem->provisional;
    if (problem->critical != self->contrasts.joint_critical && !(thorough && problem->following)) {
        HL_TRY(hl_find_contrasts(self, &self->contrasts, thorough ? 1 : 0));
    }
    self->promising_critical = problem->critical;
    return find_promising(self);
}

/* Adds a contrast's worst case to the values of all units, with scaled variances that sum to
 * `weight`. */
static void add_contrast(const hl_general *self, const hl_point *start, double weight,
                         double *values) {
    double total = 0;
    for (size_t j = 0; j < start->size; j++) {
        total += start->values[j] *
                 hl_general_scale(&self->set, hl_model_unit(self->model, start->indices[j]));
    }
    for (size_t j = 0; j < start->size; j++) {
        values[hl_model_unit(self->model, start->indices[j])] += weight * start->values[j] / total;
    }
}

/* Equal variances, or random scaled variances, on as many of the weightiest units as can be
 * climbed. */
static hetlab_status dense_start(hl_general *self, size_t worker, bool equal, hetlab_random *random,
                                 hl_point *point) {
    const hl_active_set *set = &self->set;
    hl_climber *climber = &set->climbers[worker];
    const size_t wanted =
        self->objective.simulated
            ? (size_t)fmin((double)set->units,
                           HL_MOST_SIMULATED_UNITS * (double)self->objective.test->q)
            : set->units;
    HL_TRY(hl_climber_reserve(climber, wanted));
    const size_t count = hl_select_largest(set->units, self->signal, -1, wanted, climber->chosen);
    for (size_t j = 0; j < count; j++) {
        const size_t unit = climber->chosen[j];
        HL_TRY(hl_point_add(point, unit, equal ? 1 : 1 / hl_general_scale(set, unit)));
    }
    hl_point_jitter(point, random, equal ? HL_SLIGHT_JITTER : HL_WIDE_JITTER);
    return HETLAB_OK;
}

/* One contrast's worst case in turn, alone or with others at smaller scales. */
static hetlab_status blended_start(hl_general *self, size_t worker, size_t turn, size_t others,
                                   hetlab_random *random, hl_point *point) {
    const hl_contrast_starts *contrasts = &self->contrasts;
    double *values = self->scratches[worker].values;
    memset(values, 0, self->set.units * sizeof *values);
    add_contrast(self, &contrasts->points[turn % contrasts->count], 1, values);
    for (size_t other = 0; other < others; other++) {
        const double depth = fmax(0, 1.5 * hetlab_random_uniform(random) - 0.5);
        add_contrast(self, &contrasts->points[hetlab_random_below(random, contrasts->count)],
                     pow(1e-4, depth), values);
    }
    return hl_point_gather(point, self->set.units, values);
}

/* Similar rows alone, or added to one of the best maxima. */
static hetlab_status near_start(hl_general *self, size_t worker, hetlab_random *random,
                                hl_point *point) {
    const hl_maxima *maxima = self->set.problem.maxima;
    const size_t rank = hetlab_random_below(random, HL_EXPLORED_MAXIMA);
    const double choice = hetlab_random_uniform(random);
    const hl_point *known = &maxima->points[rank];
    if (rank < maxima->count && choice < 1 - HL_FRESH_NEAR_STARTS &&
        known->size <= HL_MOST_PARTNERED) {
        HL_TRY(hl_point_copy(point, known));
    }
    return hl_add_random_near_rows(self, worker, random, point);
}

/* Adds a leakage start to the values of all rows. The leak is shared among similar rows. */
static hetlab_status add_shared_leak(hl_general *self, size_t worker, size_t rank,
                                     hetlab_random *random, hl_point *point) {
    const size_t row = self->leakage.rows[rank];
    double *values = self->scratches[worker].values;
    size_t count = self->leakage.cancellers[rank];
    point->size = 0;
    HL_TRY(hl_cancel_leak(&self->objective, worker, row, &count, point));
    hl_normalise_scaled_variances(&self->set, point);
    for (size_t j = 1; j < point->size; j++) {
        values[point->indices[j]] += point->values[j];
    }
    return hl_add_near_rows(&self->objective, worker, row,
                            (size_t)hl_between(1, HL_MOST_NEAR_ROWS, hetlab_random_uniform(random)),
                            point->values[0], values);
}

/* The leakage starts in turn, and between them sums of the best few. Rows that leak alike do better
 * together, since their own residuals are then small. */
static hetlab_status leakage_start(hl_general *self, size_t worker, size_t turn,
                                   hetlab_random *random, hl_point *point) {
    const hl_leakage_starts *starts = &self->leakage;
    if (turn % 2 == 0 || !HL_USES(HL_NEAR_ROWS)) {
        const size_t rank = turn / 2 % starts->count;
        size_t cancellers = starts->cancellers[rank];
        return hl_cancel_leak(&self->objective, worker, starts->rows[rank], &cancellers, point);
    }
    double *values = memset(self->scratches[worker].values, 0, self->n * sizeof *values);
    const size_t count = 1 + hetlab_random_below(random, starts->count);
    for (size_t term = 0; term < 1 + count / 2; term++) {
        HL_TRY(add_shared_leak(self, worker, hetlab_random_below(random, count), random, point));
    }
    return hl_point_gather(point, self->n, values);
}

/* From a random point, or from one of the best maxima. */
static hetlab_status edgeworth_start(hl_general *self, size_t worker, size_t turn,
                                     hetlab_random *random, hl_point *point) {
    const hl_maxima *maxima = self->set.problem.maxima;
    const size_t rank = hetlab_random_below(random, HL_EXPLORED_MAXIMA);
    if (rank < maxima->count && hetlab_random_uniform(random) < HL_EDGEWORTH_FROM_MAXIMA) {
        HL_TRY(hl_point_copy(point, &maxima->points[rank]));
    }
    return hl_edgeworth_climb(&self->objective, worker,
                              turn == 0 && self->n > HL_PLAIN_EXPANSION_ROWS, random, point);
}

hetlab_status hl_general_start(hl_search_problem *problem, size_t worker, size_t kind, size_t turn,
                               hetlab_random *random, hl_point *point) {
    hl_general *self = (hl_general *)problem;
    if (kind == DENSE) {
        return dense_start(self, worker, turn == 0, random, point);
    }
    if (kind == EDGEWORTH) {
        return edgeworth_start(self, worker, turn, random, point);
    }
    if (kind == NEAR) {
        return near_start(self, worker, random, point);
    }
    if (kind == LEAKAGE && self->leakage.count > 0) {
        return leakage_start(self, worker, turn, random, point);
    }
    if (kind == SCATTERED || self->contrasts.count == 0) {
        return hl_scattered_start(&self->set, random, point);
    }
    if (kind == CONTRAST && turn < self->contrasts.count) {
        return blended_start(self, worker, turn, 0, random, point);
    }
    /* One restriction's worst case can leave Omega singular for several. */
    const size_t others = 1 + hetlab_random_below(random, self->objective.test->q);
    return blended_start(self, worker, hetlab_random_below(random, self->contrasts.count), others,
                         random, point);
}

/* Groups hide the rows that make one restriction's worst case, so those are no help there. */
void hl_general_share_work(hl_general *self) {
    double *shares = self->set.problem.families;
    const bool simulated = self->objective.simulated;
    const bool groups = self->model->kind == HL_GROUPWISE && self->objective.test->q == 1;
    const bool contrasts = HL_USES(HL_CONTRAST_STARTS) && !groups;
    shares[CONTRAST] = contrasts * HL_CONTRAST_SHARE;
    shares[BLEND] = contrasts * HL_BLEND_SHARE(simulated);
    shares[DENSE] = HL_USES(HL_DENSE_STARTS) * HL_GENERAL_DENSE_SHARE(simulated);
    shares[SCATTERED] = HL_USES(HL_SCATTERED_STARTS) * HL_GENERAL_SCATTERED_SHARE(simulated);
    shares[NEAR] = hl_has_free_rows(self) && HL_USES(HL_NEAR_ROWS) ? HL_NEAR_SHARE : 0;
    shares[LEAKAGE] = hl_has_free_rows(self) && HL_USES(HL_LEAKAGE_STARTS) ? HL_LEAKAGE_SHARE : 0;
    shares[EDGEWORTH] = hl_can_expand(self) ? HL_EDGEWORTH_SHARE : 0;
}
