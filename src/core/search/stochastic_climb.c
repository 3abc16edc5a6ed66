/* Climbing on simulated probabilities, on an active set of the units.
 *
 * The coordinates are the logarithms of the values, since the worst case of several restrictions
 * has a scale of its own for each. A unit's slope at 0 cannot be simulated, so random units enter
 * on trial, and stay if they grow. */
#include <string.h>

#include "search/active_set.h"
#include "support/linear.h"
#include "support/status.h"

typedef struct chart {
    hl_active_set *set;
    size_t worker;
    hl_point *point;
    bool fine;
} chart;

static hetlab_status score_position(void *context, const double *position, double *score,
                                    double *gradient) {
    const chart *map = context;
    double *values = map->point->values;
    for (size_t j = 0; j < map->point->size; j++) {
        values[j] = exp(position[j]);
    }
    HL_TRY(map->set->calls->evaluate(map->set, map->worker, values, map->fine, score, gradient));
    for (size_t j = 0; j < map->point->size; j++) {
        gradient[j] *= values[j];
    }
    return HETLAB_OK;
}

/* Each entrant gets a fraction of a random member's share, so that every scale is tried. */
static hetlab_status admit(const hl_active_set *set, const hl_point *promising, bool fine,
                           hl_random *random, hl_point *point) {
    const size_t members = point->size;
    const double wanted =
        (fine ? HL_FINE_ENTRANTS : HL_COARSE_ENTRANTS) + HL_ENTRANTS_PER_MEMBER * (double)members;
    for (size_t draw = 0; (double)draw < wanted && members < set->units; draw++) {
        const double share = hl_unit_share(set, point, hl_random_below(random, members));
        const size_t unit = promising->size > 0 && hl_random_uniform(random) < HL_PROMISING_ENTRANTS
                                ? promising->indices[hl_random_below(random, promising->size)]
                                : hl_draw_unit(set, random);
        HL_TRY(hl_add_unit(set, point, unit, HL_ENTRY_SHARE * share));
    }
    return HETLAB_OK;
}

/* Drops the entrants that did not grow, and the members that hardly matter and did not either. */
static void prune(const hl_climber *climber, size_t members, bool last, hl_point *point) {
    const double *influence = climber->stochastic.influence;
    const double faint = (last ? HL_LAST_FAINT_INFLUENCE : HL_FAINT_INFLUENCE) *
                         hl_largest(point->size, influence, 1);
    for (size_t j = point->size; j-- > 0 && point->size > 1;) {
        const double growth = climber->position[j] - climber->offsets[j];
        if (j >= members ? growth < HL_ENTRY_GROWTH : influence[j] < faint && growth < 0) {
            hl_point_remove(point, j);
        }
    }
}

static hetlab_status ascend(chart *map, double first_step, int steps) {
    hl_climber *climber = &map->set->climbers[map->worker];
    hl_point *point = map->point;
    hl_normalise_shares(map->set, point);
    HL_TRY(hl_climber_reserve(climber, point->size));
    HL_TRY(map->set->calls->load(map->set, map->worker, point, map->fine));
    for (size_t j = 0; j < point->size; j++) {
        climber->offsets[j] = climber->position[j] = log(point->values[j]);
    }
    hl_stochastic_ascent *ascent = &climber->stochastic;
    ascent->function = score_position;
    ascent->context = map;
    ascent->lower = -INFINITY;
    ascent->upper = INFINITY;
    ascent->first_step = first_step;
    ascent->steps = steps;
    HL_TRY(hl_ascend_stochastically(ascent, point->size, climber->position));
    for (size_t j = 0; j < point->size; j++) {
        point->values[j] = exp(climber->position[j]);
    }
    point->score = ascent->value;
    return HETLAB_OK;
}

/* A share says little where the scales differ by powers of ten. So the entrants are measured at a
 * tiny share, where influence grows with its root, and then get a set part of the members'. */
static hetlab_status size_entrants(chart *map, size_t members) {
    hl_point *point = map->point;
    const double tiny = HL_PROBE_SHARE;
    for (size_t j = members; j < point->size; j++) {
        point->values[j] *= tiny;
    }
    HL_TRY(ascend(map, 0, 2));
    const double *influence = map->set->climbers[map->worker].stochastic.influence;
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

hetlab_status hl_climb_units_stochastically(hl_active_set *set, size_t worker,
                                            const hl_point *promising, hl_random *random,
                                            hl_point *point, bool fine) {
    chart map = {set, worker, point, fine};
    const int rounds = fine ? HL_FINE_ROUNDS : HL_COARSE_ROUNDS;
    for (int round = 0; round < rounds; round++) {
        const size_t members = point->size;
        const bool last = round + 1 == rounds;
        HL_TRY(last ? HETLAB_OK : admit(set, promising, fine, random, point));
        HL_TRY(point->size > members ? size_entrants(&map, members) : HETLAB_OK);
        HL_TRY(ascend(&map,
                      (last ? HL_LAST_ROUND_STEP : 1) * (fine ? HL_FINE_STEP : HL_COARSE_STEP),
                      fine ? HL_FINE_STOCHASTIC_STEPS : HL_COARSE_STOCHASTIC_STEPS));
        const double gap = HL_HOPELESS_SIMULATED_GAP * hl_depth(point->score) / (1 + 2 * round);
        if (!fine && HL_USES(HL_GIVING_UP) && point->score + gap < hl_best_score(&set->problem)) {
            point->size = 0;
            break;
        }
        if (isfinite(point->score)) {
            prune(&set->climbers[worker], members, last, point);
        }
    }
    return HETLAB_OK;
}
