/* A search problem whose points give a variance to a few of many units: rows, bundles of rows or
 * groups. Only ratios of the values matter. Climbs work on the active units and screen the others
 * for entry, and neighbours add or replace units. */
#ifndef HETLAB_ACTIVE_SET_H
#define HETLAB_ACTIVE_SET_H

#include "search/search.h"
#include "search/stochastic_ascent.h"

typedef struct hl_active_set hl_active_set;

/* Ways to rank or draw units. Worst cases mix rows that weigh much in the estimate with rows whose
 * noise reaches the variance estimate mainly through other rows' residuals. */
typedef enum hl_trait { HL_WEIGHT, HL_LEAKAGE, HL_OWN_STATISTIC, HL_TRAIT_COUNT } hl_trait;

/* A unit's value times its scale is its scaled variance, in which all rows are alike. `rows` says
 * over how many rows the scaled variance is in effect spread. */
typedef struct hl_unit {
    double scale, rows;
    size_t kind; /* the same for units that are made of identical rows */
} hl_unit;

typedef struct hl_active_set_calls {
    hl_unit (*unit)(const hl_active_set *set, size_t unit);
    double (*trait)(const hl_active_set *set, size_t unit, hl_trait trait);
    /* Makes the point's units, which are in order, the ones that `evaluate` takes values for. */
    hetlab_status (*load)(hl_active_set *set, size_t worker, const hl_point *point, bool fine);
    hetlab_status (*evaluate)(hl_active_set *set, size_t worker, const double *values, bool fine,
                              double *score, double *gradient);
    /* Sets the point's score and writes the slope of it in each unit's scaled variance. Where the
     * score is -infinity, any ranking of promise will do. NULL if scores are simulated. */
    hetlab_status (*screen)(hl_active_set *set, size_t worker, hl_point *point, bool fine,
                            double *slopes);
    /* The same where scores are simulated, and NULL otherwise: writes a rough slope for each unit,
     * in a scaled variance by the measure `scales`, which are written too. Slopes are 0 where it
     * cannot. */
    hetlab_status (*simulate_slopes)(hl_active_set *set, size_t worker, const hl_point *point,
                                     double *slopes, double *scales);
    /* Also only there: whether Omega is singular without one of the units of the last evaluation.
     */
    hetlab_status (*needs)(hl_active_set *set, size_t worker, const hl_point *point, size_t unit,
                           bool *needed);
    /* Also only there: may replace or add a unit where no gradient would lead. */
    hetlab_status (*exchange)(hl_active_set *set, size_t worker, hetlab_random *random,
                              hl_point *point, bool *changed);
    /* Also only there: may add units that cancel the leak of the point's own. */
    hetlab_status (*add_cancellers)(hl_active_set *set, size_t worker, hetlab_random *random,
                                    hl_point *point);
    /* Ranks the units by what they do for the point's own, which get -infinity. May be
     * NULL. */
    void (*complement)(hl_active_set *set, size_t worker, const hl_point *point, double *scores);
} hl_active_set_calls;

/* Scratch for one thread. */
typedef struct hl_climber {
    double *scores; /* two for each unit, aligned and padded for kernels */
    hl_point spare;
    hl_ascent ascent;
    hl_stochastic_ascent stochastic;
    size_t capacity; /* of the arrays below */
    size_t *chosen;
    double *origin; /* of a stochastic ascent */
    double *offsets;
    double *strides;
    double *position;
    char separation[64]; /* from the next thread's cache lines */
} hl_climber;

struct hl_active_set {
    hl_search_problem problem;
    const hl_active_set_calls *calls;
    size_t most_selected; /* units that forward selection, and so `complement`, can afford */
    size_t units;
    const size_t *first_identical; /* the design's, where simulated climbs can tie rows; or NULL */
    hl_search_calls enumerating;
    hl_climber *climbers;
    double *cumulative[HL_TRAIT_COUNT]; /* for drawing units */
};

/* A climb that is under way. */
typedef struct hl_climb {
    hl_active_set *set;
    size_t worker;
    hl_point *point;
    bool fine;
    bool tied; /* whether identical rows move together */
} hl_climb;

/* The fields up to `units` must be set. Release the set whatever the outcome. */
hetlab_status hl_active_set_start(hl_active_set *set);
void hl_active_set_release(hl_active_set *set);

/* Replaces the starts with equal scaled variances on every subset of the units, and lifts the
 * budget. */
void hl_try_every_support(hl_active_set *set);

hetlab_status hl_climber_reserve(hl_climber *climber, size_t size);

static inline double hl_scaled_variance(const hl_active_set *set, const hl_point *point, size_t j) {
    return point->values[j] * set->calls->unit(set, point->indices[j]).scale;
}

/* Rescales the point so that its scaled variances sum to 1. */
void hl_normalise_scaled_variances(const hl_active_set *set, hl_point *point);

/* Hellinger's affinity of the scaled variances of two points that are normalised and in order: 1 if
 * they are the same, and 0 if they share no unit. Or the same sum for their roots, which are not
 * normalised. */
double hl_affinity(const hl_active_set *set, const hl_point *a, const hl_point *b, bool of_roots);

/* Adds a unit with the given scaled variance, unless the point has it already. */
hetlab_status hl_add_unit(const hl_active_set *set, hl_point *point, size_t unit, double scaled);

/* The same for all units of its kind, which are next to it, with that scaled variance for each row.
 */
hetlab_status hl_add_kind(const hl_active_set *set, hl_point *point, size_t unit,
                          double row_variance);

/* A unit drawn by the square of a random trait, or uniformly. */
size_t hl_draw_unit(const hl_active_set *set, hetlab_random *random);

/* Fills the empty point with a few random units, at similar scaled variances. */
hetlab_status hl_scattered_start(const hl_active_set *set, hetlab_random *random, hl_point *point);

/* Screens the point. The climber's scores get the slopes, and -infinity on the point's own units.
 */
hetlab_status hl_screen_units(hl_active_set *set, size_t worker, hl_point *point, bool fine);

/* A limited ascent among the point's own units, which drops those that end at 0. The point's score
 * must be a rough guess. */
hetlab_status hl_ascend_units(hl_active_set *set, size_t worker, hl_point *point, bool fine,
                              double tolerance);

/* A climb where `evaluate` is noisy and there is no `screen`. The indices
 * of `promising` are tried more often than other units. */
hetlab_status hl_climb_units_stochastically(hl_active_set *set, size_t worker,
                                            const hl_point *promising, hetlab_random *random,
                                            hl_point *point, bool fine);

/* For hl_search_calls. */
hetlab_status hl_climb_units(hl_search_problem *problem, size_t worker, hetlab_random *random,
                             hl_point *point, bool fine);
bool hl_same_noisy_maximum(const hl_search_problem *problem, const hl_point *known,
                           const hl_point *point);
hetlab_status hl_average_noisy_maxima(hl_search_problem *problem, hl_point *known, hl_point *point);
double hl_effective_units(const hl_search_problem *problem, const hl_point *point);
size_t hl_neighbour_count(const hl_search_problem *problem, const hl_point *from);
hetlab_status hl_neighbour(hl_search_problem *problem, size_t worker, const hl_point *from,
                           size_t turn, hetlab_random *random, hl_point *point);

#endif
