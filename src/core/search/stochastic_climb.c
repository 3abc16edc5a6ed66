/* Climbing on simulated probabilities, on an active set of the units.
 *
 * The coordinates are the logarithms of the scaled variances, since the worst case of several
 * restrictions has a scale of its own for each. Units enter on trial, and stay if they grow. */
#include <assert.h>
#include <string.h>

#include "search/identical_rows.h"
#include "support/linear.h"
#include "support/order.h"
#include "support/status.h"

static double scale_at(const hl_climb *climb, size_t j) {
    return climb->set->calls->unit(climb->set, climb->point->indices[j]).scale;
}

static hetlab_status score_position(void *context, const double *position, double *score,
                                    double *gradient) {
    const hl_climb *climb = context;
    double *values = climb->point->values;
    for (size_t j = 0; j < climb->point->size; j++) {
        values[j] = exp(position[j]) / scale_at(climb, j);
    }
    HL_TRY(climb->set->calls->evaluate(climb->set, climb->worker, values, climb->fine, score,
                                       gradient));
    for (size_t j = 0; j < climb->point->size; j++) {
        gradient[j] *= values[j];
    }
    if (climb->tied) {
        hl_average_ties(climb, gradient);
    }
    return HETLAB_OK;
}

static hetlab_status ascend(hl_climb *climb, double first_step, int steps) {
    hl_climber *climber = &climb->set->climbers[climb->worker];
    hl_point *point = climb->point;
    hl_normalise_scaled_variances(climb->set, point);
    HL_TRY(hl_climber_reserve(climber, point->size));
    HL_TRY(climb->set->calls->load(climb->set, climb->worker, point, climb->fine));
    for (size_t j = 0; j < point->size; j++) {
        assert(point->values[j] >= 0 && point->indices[j] < climb->set->units);
        climber->position[j] = log(point->values[j] * scale_at(climb, j));
    }
    if (climb->tied) {
        hl_tie_identical_rows(climb);
        hl_average_ties(climb, climber->position);
    }
    memcpy(climber->origin, climber->position, point->size * sizeof *climber->origin);
    hl_stochastic_ascent *ascent = &climber->stochastic;
    ascent->function = score_position;
    ascent->context = climb;
    ascent->lower = log(HL_LEAST_SCALED_VARIANCE);
    ascent->upper = log(HL_MOST_SCALED_VARIANCE);
    const double depth = hl_depth(point->score);
    const double shrinkage =
        pow(HL_FULL_STEP_UNITS * depth * depth / (double)point->size, HL_STEP_POWER);
    ascent->first_step = first_step * (climb->fine ? fmin(1, shrinkage) : 1);
    ascent->steps = steps;
    HL_TRY(hl_ascend_stochastically(ascent, point->size, climber->position));
    for (size_t j = 0; j < point->size; j++) {
        point->values[j] = exp(climber->position[j]) / scale_at(climb, j);
    }
    point->score = ascent->value;
    point->noiseless = false;
    return HETLAB_OK;
}

/* A scaled variance says little where the scales differ by powers of ten. So the entrants are
 * measured at a tiny scaled variance, where influence grows with its root, and then get a set part
 * of the members'. */
static hetlab_status size_entrants(hl_climb *climb, size_t members) {
    hl_point *point = climb->point;
    const double tiny = HL_PROBE_VARIANCE;
    hl_scale(point->size - members, tiny, point->values + members);
    HL_TRY(ascend(climb, 0, 2));
    const double *influence = climb->set->climbers[climb->worker].stochastic.influence;
    double sum = 0;
    for (size_t j = 0; j < members; j++) {
        sum += influence[j];
    }
    for (size_t j = members; j < point->size; j++) {
        const double ratio =
            influence[j] > 0 ? HL_ENTRY_INFLUENCE * sum / (double)members / influence[j] : 1e9;
        point->values[j] *= fmax(tiny, fmin(1 / tiny, ratio * ratio));
    }
    return HETLAB_OK;
}

/* Each entrant gets a fraction of a random member's scaled variance, so that every scale is tried.
 */
static hetlab_status admit_random(hl_climb *climb, const hl_point *promising,
                                  hetlab_random *random) {
    const hl_active_set *set = climb->set;
    hl_point *point = climb->point;
    const size_t members = point->size;
    const bool informed = HL_USES(HL_INFORMED_ENTRANTS);
    const double wanted = (climb->fine ? HL_FINE_ENTRANTS : HL_COARSE_ENTRANTS) +
                          HL_ENTRANTS_PER_MEMBER * (double)members;
    for (size_t draw = 0; (double)draw < wanted && members < set->units; draw++) {
        const double scaled = hl_scaled_variance(set, point, hetlab_random_below(random, members));
        const size_t unit =
            informed && promising->size > 0 && hetlab_random_uniform(random) < HL_PROMISING_ENTRANTS
                ? promising->indices[hetlab_random_below(random, promising->size)]
                : hl_draw_unit(set, random);
        HL_TRY(hl_add_unit(set, point, unit, HL_ENTRY_VARIANCE * scaled));
    }
    return informed && point->size > members ? size_entrants(climb, members) : HETLAB_OK;
}

/* Adds the units with the steepest slopes, at a part of the members' mean scaled variance. */
static hetlab_status admit_steepest(const hl_climb *climb) {
    hl_active_set *set = climb->set;
    hl_climber *climber = &set->climbers[climb->worker];
    hl_point *point = climb->point;
    const double members = (double)point->size;
    double *slopes = climber->scores;
    double *scales = slopes + set->units;
    HL_TRY(set->calls->simulate_slopes(set, climb->worker, point, slopes, scales));
    double total = 0;
    for (size_t j = 0; j < point->size; j++) {
        total += point->values[j] * scales[point->indices[j]];
        slopes[point->indices[j]] = 0;
    }
    const size_t wanted = (size_t)(HL_STEEP_ENTRANTS + HL_STEEP_ENTRANTS_PER_MEMBER * members);
    HL_TRY(hl_climber_reserve(climber, wanted));
    const size_t count = hl_select_largest(set->units, slopes, 0, wanted, climber->chosen);
    for (size_t j = 0; j < count; j++) {
        const size_t unit = climber->chosen[j];
        HL_TRY(hl_point_add(point, unit, HL_STEEP_ENTRY_VARIANCE * total / members / scales[unit]));
    }
    return HETLAB_OK;
}

/* Drops the entrants that did not grow, and the members that shrank and hardly matter, or matter
 * even less. */
static hetlab_status prune(const hl_climb *climb, size_t members, bool last) {
    const hl_climber *climber = &climb->set->climbers[climb->worker];
    hl_point *point = climb->point;
    const double *influence = climber->stochastic.influence;
    const double faint = (last ? HL_LAST_FAINT_INFLUENCE : HL_FAINT_INFLUENCE) *
                         hl_largest(point->size, influence, 1);
    for (size_t j = point->size; j-- > 0 && point->size > 1;) {
        const double growth = climber->position[j] - climber->origin[j];
        const bool shrank = growth < (climb->fine ? -HL_FINE_SHRINKAGE : 0);
        bool kept = influence[j] >= faint * (shrank ? 1 : HL_FAINT_INFLUENCE);
        if (j >= members) {
            kept = climb->fine ? !shrank : growth >= HL_ENTRY_GROWTH;
        } else if (!kept) {
            HL_TRY(climb->set->calls->needs(climb->set, climb->worker, point, point->indices[j],
                                            &kept));
        }
        if (!kept) {
            hl_point_remove(point, j);
        }
    }
    return HETLAB_OK;
}

static bool hopeless(const hl_climb *climb, int round) {
    const double gap = HL_HOPELESS_SIMULATED_GAP * hl_depth(climb->point->score) / (1 + 2 * round);
    return !climb->fine && HL_USES(HL_GIVING_UP) &&
           climb->point->score + gap < hl_best_score(&climb->set->problem);
}

static hetlab_status climb_round(hl_climb *climb, size_t members, bool last) {
    HL_TRY(ascend(climb,
                  (last ? HL_LAST_ROUND_STEP : 1) * (climb->fine ? HL_FINE_STEP : HL_COARSE_STEP),
                  climb->fine ? HL_FINE_STOCHASTIC_STEPS : HL_COARSE_STOCHASTIC_STEPS));
    if (isfinite(climb->point->score)) {
        HL_TRY(prune(climb, members, last));
    }
    return HETLAB_OK;
}

/* Slopes and chance take turns to choose the entrants for many units: a support grows faster by
 * chance. Cancellers take the place of chance, since they would be lost among its entrants. */
static hetlab_status admit(hl_climb *climb, int round, const hl_point *promising,
                           hetlab_random *random) {
    hl_point *point = climb->point;
    const size_t members = point->size;
    if (climb->fine && round % 2 == 0 && members > HL_FEWEST_SCREENED && HL_USES(HL_ENTRY_SLOPES)) {
        HL_TRY(admit_steepest(climb));
    }
    const size_t screened = point->size;
    HL_TRY(climb->set->calls->add_cancellers(climb->set, climb->worker, random, point));
    return point->size == screened && (screened == members || members < HL_MOST_SCALED)
               ? admit_random(climb, promising, random)
               : HETLAB_OK;
}

static hetlab_status grow(hl_climb *climb, const hl_point *promising, hetlab_random *random) {
    hl_point *point = climb->point;
    const int rounds = climb->fine ? HL_FINE_ROUNDS : HL_COARSE_ROUNDS;
    for (int round = 0; round < rounds && point->size > 0; round++) {
        const size_t members = point->size;
        const bool last = round + 1 == rounds;
        HL_TRY(last ? HETLAB_OK : admit(climb, round, promising, random));
        HL_TRY(climb->tied ? hl_admit_identical_rows(climb, members, random) : HETLAB_OK);
        HL_TRY(climb_round(climb, members, last));
        point->size = hopeless(climb, round) ? 0 : point->size;
    }
    return HETLAB_OK;
}

static hetlab_status score(const hl_climb *climb) {
    hl_search_problem *problem = &climb->set->problem;
    if (climb->point->size == 0) {
        climb->point->score = -INFINITY;
        return HETLAB_OK;
    }
    return problem->calls->score(problem, climb->worker, climb->point, climb->fine);
}

/* Entrants lead a climb away from a narrow maximum, and a noisy one may not find its way back. So a
 * new point is first climbed on its own units, and stays there unless the entrants do better. */
static hetlab_status climb_alone(hl_climb *climb, hetlab_random *random, hl_point *alone) {
    hl_point *point = climb->point;
    HL_TRY(climb_round(climb, point->size, true));
    if (!hopeless(climb, 1)) {
        HL_TRY(score(climb));
        return hl_point_copy(alone, point);
    }
    if (hopeless(climb, 0) && hetlab_random_uniform(random) > HL_PERSISTENT_SHARE) {
        point->size = 0;
    }
    return HETLAB_OK;
}

/* The same after a move from a maximum, if there is one. */
static hetlab_status try_move(hl_climb *climb, hetlab_random *random, hl_point *alone) {
    hl_point *point = climb->point;
    const double least = point->score - HL_FAILED_MOVE_GAP * hl_depth(point->score);
    bool changed = false;
    HL_TRY(climb->set->calls->exchange(climb->set, climb->worker, random, point, &changed));
    if (!changed || point->noiseless) {
        return HETLAB_OK;
    }
    HL_TRY(climb_round(climb, point->size, true));
    point->size = point->score > least ? point->size : 0;
    HL_TRY(score(climb));
    return hl_point_copy(alone, point);
}

static hetlab_status climb_and_grow(hl_climb *climb, const hl_point *promising,
                                    hetlab_random *random) {
    hl_point *point = climb->point;
    hl_point *alone = &climb->set->climbers[climb->worker].spare;
    alone->size = 0;
    HL_TRY(climb->fine                   ? try_move(climb, random, alone)
           : point->size <= HL_FEW_UNITS ? climb_alone(climb, random, alone)
                                         : HETLAB_OK);
    HL_TRY(point->noiseless ? HETLAB_OK : grow(climb, promising, random));
    HL_TRY(score(climb));
    return alone->size > 0 && alone->score > point->score ? hl_point_copy(point, alone) : HETLAB_OK;
}

static hetlab_status settle(hl_climb *climb) {
    const double steps = HL_SETTLING_STEPS / fmax(1, hl_depth(climb->point->score) - 1);
    HL_TRY(ascend(climb, HL_SETTLING_STEP, (int)fmax(HL_FINE_STOCHASTIC_STEPS, steps)));
    HL_TRY(isfinite(climb->point->score) ? prune(climb, climb->point->size, true) : HETLAB_OK);
    return score(climb);
}

hetlab_status hl_climb_units_stochastically(hl_active_set *set, size_t worker,
                                            const hl_point *promising, hetlab_random *random,
                                            hl_point *point, bool fine) {
    hl_climb climb = {set, worker, point, fine,
                      .tied = set->first_identical != NULL &&
                              hetlab_random_uniform(random) < HL_TIED_CLIMBS};
    HL_TRY(fine && set->problem.settling ? settle(&climb)
                                         : climb_and_grow(&climb, promising, random));
    hl_normalise_scaled_variances(set, point);
    hl_point_sort(point, set->units, set->climbers[worker].scores);
    return HETLAB_OK;
}
