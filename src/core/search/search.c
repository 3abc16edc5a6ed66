#include <string.h>

#include "search/search_state.h"
#include "support/status.h"

/* Simulated maxima can differ, and yet have the same score. */
static double best_hits(const hl_search_state *state) {
    const hl_point *best = state->maxima->points;
    size_t hits = 0;
    for (const hl_point *point = best; point < best + state->maxima->count; point++) {
        hits += best->score - point->score <= state->problem->tie ? point->hits : 0;
    }
    return (double)hits;
}

/* The starts that the evidence so far calls for. */
static double starts_wanted(const hl_search_state *state) {
    const double depth = hl_depth(hl_best_score(state->problem));
    double wanted = HL_FEWEST_STARTS * fmin(HL_TAIL_FACTOR, depth * depth);
    if (HL_USES(HL_MORE_STARTS)) {
        const double rivals = (double)hl_maxima_within(state->maxima, HL_RIVAL_GAP) - 1;
        wanted = fmax(wanted + HL_STARTS_PER_RIVAL * rivals,
                      HL_CONVINCING_HITS * (double)state->starts / (best_hits(state) + 0.25));
    }
    const bool dense = state->problem->simulated && state->maxima->count > 0 &&
                       state->maxima->points->size > HL_MOST_AGREEING;
    return fmax((double)state->problem->fewest_starts,
                state->effort * fmin(dense ? HL_SIMULATED_STARTS : HL_MOST_STARTS, wanted));
}

/* The family that is furthest behind its share of the work, once it has had its planned turns. */
static size_t next_family(const hl_search_state *state, const size_t *planned) {
    const double depth = hl_depth(hl_best_score(state->problem));
    size_t chosen = 0;
    double least = INFINITY;
    for (size_t f = 0; f < HL_MOST_FAMILIES; f++) {
        const hl_family *own = &state->families[f];
        const double weight = f == HL_DENSE_FAMILY ? fmin(HL_DENSE_FACTOR, depth) : 1;
        const double share = weight * state->problem->families[f];
        const double each = own->turns > 0 ? own->work / (double)own->turns : state->climb_work + 1;
        const double work = own->work + each * (double)planned[f];
        if (share > 0 && work / share < least) {
            least = work / share;
            chosen = f;
        }
    }
    return chosen;
}

static hetlab_status climb_starts(hl_search_state *state, size_t count) {
    hl_search_problem *problem = state->problem;
    const double before = hl_total_tally(problem).work;
    size_t planned[HL_MOST_FAMILIES] = {0};
    problem->provisional = state->alpha > 0 && state->maxima->count == 0;
    for (size_t i = 0; i < count; i++) {
        const size_t f = next_family(state, planned);
        state->slots[i] = (hl_slot){.family = f, .turn = state->families[f].turns + planned[f]++};
    }
    for (size_t f = 0; f < HL_MOST_FAMILIES; f++) {
        hl_family *own = &state->families[f];
        if (planned[f] > 0 && problem->calls->prepare != NULL) {
            const double earlier = hl_total_tally(problem).work;
            HL_TRY(problem->calls->prepare(problem, f, own->turns, planned[f]));
            /* Simulated starts can cost a family its whole share before one of them is climbed. */
            own->work += problem->simulated ? 0 : hl_total_tally(problem).work - earlier;
        }
        own->turns += planned[f];
    }
    HL_TRY(hl_climb_batch(state, HL_FROM_STARTS, count, false));
    for (size_t i = 0; i < count; i++) {
        state->families[state->slots[i].family].work += state->slots[i].work;
    }
    state->starts += count;
    state->climb_work = (hl_total_tally(problem).work - before) / (double)count;
    return hl_follow_quantile(state);
}

static hetlab_status climb_neighbours(hl_search_state *state, hl_point *centre) {
    hl_search_problem *problem = state->problem;
    centre->explored = true;
    HL_TRY(hl_point_copy(&state->centre, centre));
    size_t left = problem->calls->neighbour_count(problem, &state->centre);
    for (size_t turn = 0, count = 1; left > 0 && count > 0; left -= count) {
        count = hl_affordable_climbs(state, 1, left < HL_KEPT_MAXIMA ? left : HL_KEPT_MAXIMA);
        for (size_t i = 0; i < count; i++) {
            state->slots[i] = (hl_slot){.turn = turn++};
        }
        HL_TRY(hl_climb_batch(state, HL_FROM_NEIGHBOURS, count, false));
    }
    return hl_follow_quantile(state);
}

static hl_point *next_to_explore(const hl_search_state *state) {
    const bool rare = best_hits(state) * HL_RARE_BEST < (double)state->starts;
    const double breadth = fmin((double)hl_maxima_within(state->maxima, HL_EXPLORED_GAP),
                                sqrt(state->effort) * HL_EXPLORED_MAXIMA * (rare ? 2 : 1));
    for (size_t rank = 0; (double)rank < breadth; rank++) {
        if (!state->maxima->points[rank].explored) {
            return &state->maxima->points[rank];
        }
    }
    return NULL;
}

static double share_explored(const hl_search_state *state) {
    return fmax(HL_STARTS_SHARE * (double)state->starts / starts_wanted(state),
                hl_recent_work(state) / (state->effort * state->problem->budget));
}

static void forget_evidence(hl_search_state *state) {
    state->starts = 0;
    state->drift = 0;
    memset(state->families, 0, sizeof state->families);
    for (size_t rank = 0; rank < state->maxima->count; rank++) {
        state->maxima->points[rank].hits = 0;
        state->maxima->points[rank].explored = false;
    }
}

/* The first batch is a pair, since it mostly serves to find the level of the critical value. */
static size_t next_starts(const hl_search_state *state) {
    if (state->starts == 0) {
        return state->maxima->count == 0 ? 2 : hl_affordable_climbs(state, HL_STARTS_SHARE, 2);
    }
    const bool futile =
        state->starts >= HL_FEWEST_STARTS &&
        hl_trails_rival(state->problem, -HL_FUTILE_START_SHARE * state->problem->rival);
    return (double)state->starts < starts_wanted(state) && !futile
               ? hl_affordable_climbs(state, HL_STARTS_SHARE, HL_BATCH - state->starts % HL_BATCH)
               : 0;
}

/* Climbs from starts and neighbours until the evidence suffices or the budget is spent. */
static hetlab_status explore(hl_search_state *state) {
    const double earlier_progress = state->progress;
    for (int round = 0; round < HL_MOST_ROUNDS;) {
        if (state->drift > HL_STALE_DRIFT) {
            forget_evidence(state);
            round++;
        }
        const size_t count = next_starts(state);
        hl_point *centre = next_to_explore(state);
        if (count > 0) {
            HL_TRY(climb_starts(state, count));
        } else if (centre != NULL && hl_affordable_climbs(state, 1, 1) > 0) {
            HL_TRY(climb_neighbours(state, centre));
        } else {
            return HETLAB_OK;
        }
        hl_show_progress(state, earlier_progress, share_explored(state));
    }
    return HETLAB_NOT_CONVERGED;
}

static double best_log_quantile(const hl_search_state *state) {
    const hl_point *best = state->maxima->points;
    return state->maxima->count > 0 && best->elasticity > 0 ? hl_log_quantile(state, best)
                                                            : log(state->problem->critical);
}

/* Where a few rows make the worst case, early chance decides among many maxima, and more climbs
 * from those seldom mend that. So the search runs anew until its two best runs agree, and then goes
 * on from the best points of all. */
static hetlab_status restart(hl_search_state *state) {
    double best = best_log_quantile(state);
    double second = -INFINITY;
    for (int runs = 1; runs < HL_MOST_SEARCHES && best - second > HL_AGREEING_SEARCHES; runs++) {
        hl_maxima_keep(state->maxima, 0);
        forget_evidence(state);
        state->earlier_work = hl_total_tally(state->problem).work;
        HL_TRY(explore(state));
        HL_TRY(hl_climb_stages(state, 0));
        const double latest = best_log_quantile(state);
        second = fmax(second, fmin(best, latest));
        best = fmax(best, latest);
    }
    HL_TRY(hl_compare_records(state));
    state->earlier_work = hl_total_tally(state->problem).work;
    HL_TRY(hl_climb_stages(state, HL_SKIPPED_STAGES));
    return hl_compare_records(state);
}

static hetlab_status run(hl_search_state *state) {
    const double earlier = hl_best_score(state->problem);
    HL_TRY(hl_carry_over(state));
    forget_evidence(state);
    if (fabs(log(hl_best_score(state->problem) / earlier)) < HL_NEAR_QUESTION) {
        state->effort *= HL_FOLLOWING_EFFORT;
    }
    HL_TRY(explore(state));
    if (state->problem->contender != NULL) {
        hl_maxima_add(state->maxima, state->problem->contender, state->maxima->count);
    }
    if (!state->problem->simulated) {
        return hl_refine(state);
    }
    HL_TRY(hl_climb_stages(state, 0));
    HL_TRY(hl_may_restart(state) && hl_best_is_sparse(state) ? restart(state) : HETLAB_OK);
    return hl_settle(state);
}

static hetlab_status conclude(const hl_search_state *state, hetlab_result *result,
                              double *variances) {
    hl_search_problem *problem = state->problem;
    const hl_maxima *maxima = state->maxima;
    result->starts = state->starts;
    if (maxima->count > 1) {
        const hl_point *second = &maxima->points[1];
        result->runner_up = state->alpha > 0 ? problem->critical : exp(second->score);
        HL_TRY(state->alpha > 0
                   ? problem->calls->quantile(problem, second, state->alpha, &result->runner_up)
                   : HETLAB_OK);
    }
    if (maxima->count > 0) {
        const hl_point *best = maxima->points;
        const size_t hits = (size_t)best_hits(state);
        result->starts += hits == 0; /* it came from a neighbour or an earlier search */
        result->hits = hits > 0 ? hits : 1;
        result->value = state->alpha > 0 ? problem->critical : exp(best->score);
        HL_TRY(variances != NULL ? problem->calls->variances(problem, best, variances) : HETLAB_OK);
    }
    result->evaluations = hl_total_tally(problem).evaluations;
    return HETLAB_OK;
}

hetlab_status hl_search(hl_search_problem *problem, double alpha, hl_maxima *maxima,
                        hetlab_result *result, double *variances) {
    hl_search_state state = {.problem = problem,
                             .maxima = maxima,
                             .alpha = alpha,
                             .first_floor = problem->floor,
                             .effort = problem->job->settings.effort};
    problem->maxima = maxima;
    hetlab_status status = run(&state);
    if (status == HETLAB_OK) {
        status = conclude(&state, result, variances);
    }
    for (size_t i = 0; i < HL_KEPT_MAXIMA; i++) {
        hl_point_release(&state.slots[i].point);
    }
    hl_point_release(&state.centre);
    hl_maxima_keep(&state.records, 0);
    problem->maxima = NULL;
    return status;
}
