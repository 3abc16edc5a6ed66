/* What general.c and the other general_*.c share. */
#ifndef HETLAB_GENERAL_PROBLEM_H
#define HETLAB_GENERAL_PROBLEM_H

#include "search/active_set.h"
#include "search/contrast_starts.h"
#include "search/edgeworth_climbs.h"
#include "search/leakage_starts.h"
#include "search/objective.h"
#include "search/partners.h"

typedef struct hl_unit_values {
    const hl_point *active;
    double *values; /* for every unit, followed by their gradient */
} hl_unit_values;

typedef struct hl_general {
    hl_active_set set;
    hl_objective objective;
    const hl_model *model;
    size_t n;
    double *signal; /* of each unit: the sum of |V_i|^2 */
    double *noise;  /* and what a unit of variance adds to the trace of Omega, roughly */
    double *rows;   /* over which its scaled variance is in effect spread */
    hl_contrast_starts contrasts;
    hl_point promising;              /* their units, each as often as it occurs */
    double promising_critical;       /* the critical value that they are for */
    hl_contrast_starts within_model; /* contrasts within the model, for a far tail */
    hl_candidates candidates;
    hl_leakage_starts leakage;
    hl_unit_values *scratches;
} hl_general;

static inline double hl_general_scale(const hl_active_set *set, size_t unit) {
    const hl_general *self = (const hl_general *)set;
    return self->signal[unit] + set->problem.critical * self->noise[unit];
}

/* Whether the search is simulated, and each row may have any variance. */
static inline bool hl_has_free_rows(const hl_general *self) {
    return self->objective.simulated && self->model->kind == HL_UNRESTRICTED;
}

static inline bool hl_can_expand(const hl_general *self) {
    return hl_has_free_rows(self) && hl_edgeworth_serves(&self->objective);
}

/* Adds the rows near a random one to a point, or makes them the point if it is empty. */
hetlab_status hl_add_random_near_rows(hl_general *self, size_t worker, hetlab_random *random,
                                      hl_point *point);

/* For the problem's critical value. Their contrasts are climbed at that multiple of the effort,
 * unless it is 0. */
hetlab_status hl_find_contrasts(const hl_general *self, hl_contrast_starts *starts, double effort);

/* Sets the families' shares of the work. */
void hl_general_share_work(hl_general *self);

/* For hl_search_calls and hl_active_set_calls. */
hetlab_status hl_general_prepare(hl_search_problem *problem, size_t which, size_t first,
                                 size_t count);
hetlab_status hl_general_start(hl_search_problem *problem, size_t worker, size_t kind, size_t turn,
                               hetlab_random *random, hl_point *point);
hetlab_status hl_general_rival(hl_search_problem *problem, double alpha, size_t rank,
                               double *variances, bool *found);
hetlab_status hl_general_exchange(hl_active_set *set, size_t worker, hetlab_random *random,
                                  hl_point *point, bool *changed);
hetlab_status hl_general_add_cancellers(hl_active_set *set, size_t worker, hetlab_random *random,
                                        hl_point *point);

#endif
