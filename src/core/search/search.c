#include "search/search.h"

#include <string.h>

#include "support/status.h"

enum { MOST_ROUNDS = 200 };

typedef struct family {
    size_t turns;
    double work;
} family;

/* One climb of a batch. */
typedef struct slot {
    hl_point point;
    size_t family, turn;
    double work;
} slot;

typedef enum source { FROM_STARTS, FROM_NEIGHBOURS, FROM_MAXIMA } source;

typedef struct search {
    hl_search_problem *problem;
    hl_maxima *maxima;
    double alpha;
    double effort;
    size_t starts;
    family families[HL_MOST_FAMILIES];
    double drift;      /* taken off the score since the starts began */
    double climb_work; /* of a recent climb */
    uint64_t streams;  /* random streams used so far */
    double progress;

    /* The batch that is being climbed. */
    slot slots[HL_KEPT_MAXIMA];
    source source;
    hl_point centre;
    bool fine;
} search;

static hl_tally total(const hl_search_problem *problem) {
    hl_tally sum = {0};
    for (size_t worker = 0; worker < (size_t)problem->job->settings.threads; worker++) {
        const hl_tally own = problem->calls->tally(problem, worker);
        sum.work += own.work;
        sum.evaluations += own.evaluations;
    }
    return sum;
}

/* A simulated climb is costly and can lose its way. So a maximum is only scored anew when C moves,
 * and it stays where it is if a fine climb ends lower. */
static hetlab_status revisit(hl_search_problem *problem, size_t worker, hl_random *random,
                             hl_point *point, bool fine) {
    if (!fine) {
        return problem->calls->score(problem, worker, point, false);
    }
    hl_point start = {0};
    hetlab_status status = hl_point_copy(&start, point);
    if (status == HETLAB_OK) {
        status = problem->calls->climb(problem, worker, random, point, true);
    }
    if (status == HETLAB_OK && start.score > point->score) {
        status = problem->calls->score(problem, worker, &start, true);
    }
    if (status == HETLAB_OK && start.score > point->score) {
        status = hl_point_copy(point, &start);
    }
    hl_point_release(&start);
    return status;
}

static hetlab_status climb_one(void *context, size_t worker, size_t index) {
    search *state = context;
    hl_search_problem *problem = state->problem;
    slot *own = &state->slots[index];
    hl_point *point = &own->point;
    hl_random random = hl_random_stream(problem->job->settings.seed, state->streams + index);
    own->work = -problem->calls->tally(problem, worker).work;
    if (state->source == FROM_STARTS) {
        *point = (hl_point){.hits = 1, .score = hl_best_score(problem)};
        HL_TRY(problem->calls->start(problem, worker, own->family, own->turn, &random, point));
    } else if (state->source == FROM_NEIGHBOURS) {
        HL_TRY(
            problem->calls->neighbour(problem, worker, &state->centre, own->turn, &random, point));
    }
    point->refined = state->fine;
    if (state->source == FROM_MAXIMA && problem->simulated) {
        HL_TRY(revisit(problem, worker, &random, point, state->fine));
    } else if (point->size > 0) {
        HL_TRY(problem->calls->climb(problem, worker, &random, point, state->fine));
    }
    own->work += problem->calls->tally(problem, worker).work;
    return HETLAB_OK;
}

static hetlab_status climb_batch(search *state, source from, size_t count, bool fine) {
    state->source = from;
    state->fine = fine;
    HL_TRY(hl_job_run(state->problem->job, count, climb_one, state));
    state->streams += count;
    for (size_t i = 0; i < count; i++) {
        hl_point *point = &state->slots[i].point;
        hl_maxima_add(state->maxima, point, hl_in_scale(state->problem->tie, point->score));
    }
    return HETLAB_OK;
}

/* Climbs again from the best `count` maxima. */
static hetlab_status climb_again(search *state, size_t count, bool fine) {
    for (size_t i = 0; i < count; i++) {
        state->slots[i].point = hl_maxima_take(state->maxima, 0);
    }
    return climb_batch(state, FROM_MAXIMA, count, fine);
}

/* The same when the critical value has moved, which leaves the other maxima without a score. */
static hetlab_status carry_over(search *state) {
    hl_maxima_keep(state->maxima, hl_maxima_within(state->maxima, HL_CARRIED_GAP));
    return climb_again(state, state->maxima->count, false);
}

/* Of the best score over log alpha, in a search for a critical value. */
static double excess(const search *state) {
    return state->alpha > 0 ? hl_best_score(state->problem) - log(state->alpha) : 0;
}

/* Takes the best maximum's quantile, which is never too high, for the critical value. */
static hetlab_status move_critical(search *state, bool *moved) {
    hl_search_problem *problem = state->problem;
    double critical = problem->critical;
    HL_TRY(problem->calls->quantile(problem, state->maxima->points, state->alpha, &critical));
    if (!(critical < 1e100)) {
        return HL_FAIL(problem->job->error, HETLAB_NO_VALID_TEST,
                       "no valid test: the search found variances under which the null "
                       "rejection probability stays above alpha at every critical value");
    }
    problem->floor = fmax(problem->floor, fmin(critical, problem->ceiling));
    *moved = fabs(problem->floor - problem->critical) > HL_PRECISION / 5 * problem->floor;
    if (*moved) {
        state->drift += fabs(excess(state));
        problem->critical = problem->floor;
    }
    return HETLAB_OK;
}

/* Keeps the critical value near enough to its goal that the maxima rank as they will there. */
static hetlab_status follow(search *state) {
    hl_search_problem *problem = state->problem;
    const bool guessed = state->alpha > 0 && problem->critical > problem->floor;
    if (guessed && state->maxima->count == 0) { /* beyond the bound of a bounded statistic */
        const double gap = problem->critical - problem->floor;
        problem->critical = problem->floor + (gap > HL_TIE * problem->floor ? gap / 10 : 0);
        state->drift = INFINITY;
        return HETLAB_OK;
    }
    for (int round = 0; round < MOST_ROUNDS; round++) {
        bool moved = false;
        if ((guessed && round == 0) || excess(state) > fmax(HL_NEAR_ALPHA, problem->precision)) {
            HL_TRY(move_critical(state, &moved));
        }
        if (!moved) {
            return HETLAB_OK;
        }
        HL_TRY(carry_over(state));
    }
    return HETLAB_NOT_CONVERGED;
}

/* How many more climbs, up to `most`, fit into that share of the budget. They come in pairs, which
 * take no longer than one on two cores. */
static size_t affordable(const search *state, double share, size_t most) {
    const double left = share * state->effort * state->problem->budget - total(state->problem).work;
    return left <= 0 ? 0 : (size_t)fmin((double)most, 2 * ceil(left / (state->climb_work + 1) / 2));
}

/* Climbs the maxima that could be the best to the last digits, and raises C to match. */
static hetlab_status refine(search *state) {
    hl_maxima *maxima = state->maxima;
    const double gap = 10 * state->problem->tie + fmax(0, excess(state)) / 3;
    const size_t most = affordable(state, 2, HL_REFINED_MAXIMA);
    const size_t contenders =
        (size_t)fmax(1, fmin((double)most, (double)hl_maxima_within(maxima, gap)));
    for (int round = 0; round < MOST_ROUNDS && maxima->count > 0; round++) {
        const double before = excess(state);
        bool moved = false;
        if (before > state->problem->precision) {
            HL_TRY(move_critical(state, &moved));
        }
        if (round > 0 && !moved) {
            return HETLAB_OK;
        }
        /* The others only compete for second place, so a guess of their new scores will do. */
        for (size_t rank = 0; rank < maxima->count && moved; rank++) {
            maxima->points[rank].score -= before;
        }
        HL_TRY(climb_again(state, round == 0 ? contenders : 1, true));
    }
    return maxima->count > 0 ? HETLAB_NOT_CONVERGED : HETLAB_OK;
}

/* The same for noisy climbs, by successive halving. */
static hetlab_status refine_by_halving(search *state) {
    for (size_t count = HL_SIMULATED_CONTENDERS; count > 1; count /= 2) {
        hl_maxima_keep(state->maxima, count);
        HL_TRY(follow(state));
        HL_TRY(climb_again(state, state->maxima->count, true));
    }
    return HETLAB_OK;
}

static double best_hits(const search *state) {
    return state->maxima->count > 0 ? (double)state->maxima->points[0].hits : 0;
}

/* The starts that the evidence so far calls for. */
static double starts_wanted(const search *state) {
    const double depth = hl_depth(hl_best_score(state->problem));
    double wanted = HL_FEWEST_STARTS * fmin(HL_TAIL_FACTOR, depth * depth);
    if (HL_USES(HL_MORE_STARTS)) {
        const double rivals = (double)hl_maxima_within(state->maxima, HL_RIVAL_GAP) - 1;
        wanted = fmax(wanted + HL_STARTS_PER_RIVAL * rivals,
                      HL_CONVINCING_HITS * (double)state->starts / (best_hits(state) + 0.25));
    }
    return fmax((double)state->problem->fewest_starts,
                state->effort * fmin(HL_MOST_STARTS, wanted));
}

/* The family that is furthest behind its share of the work, once it has had its planned turns. */
static size_t next_family(const search *state, const size_t *planned) {
    const double depth = hl_depth(hl_best_score(state->problem));
    size_t chosen = 0;
    double least = INFINITY;
    for (size_t f = 0; f < HL_MOST_FAMILIES; f++) {
        const family *own = &state->families[f];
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

static hetlab_status climb_starts(search *state, size_t count) {
    hl_search_problem *problem = state->problem;
    const double before = total(problem).work;
    size_t planned[HL_MOST_FAMILIES] = {0};
    for (size_t i = 0; i < count; i++) {
        const size_t f = next_family(state, planned);
        state->slots[i] = (slot){.family = f, .turn = state->families[f].turns + planned[f]++};
    }
    for (size_t f = 0; f < HL_MOST_FAMILIES; f++) {
        family *own = &state->families[f];
        if (planned[f] > 0 && problem->calls->prepare != NULL) {
            own->work -= total(problem).work;
            HL_TRY(problem->calls->prepare(problem, f, own->turns, planned[f]));
            own->work += total(problem).work;
        }
        own->turns += planned[f];
    }
    HL_TRY(climb_batch(state, FROM_STARTS, count, false));
    for (size_t i = 0; i < count; i++) {
        state->families[state->slots[i].family].work += state->slots[i].work;
    }
    state->starts += count;
    state->climb_work = (total(problem).work - before) / (double)count;
    return follow(state);
}

static hetlab_status climb_neighbours(search *state, hl_point *centre) {
    hl_search_problem *problem = state->problem;
    centre->explored = true;
    HL_TRY(hl_point_copy(&state->centre, centre));
    size_t left = problem->calls->neighbour_count(problem, &state->centre);
    for (size_t turn = 0, count = 1; left > 0 && count > 0; left -= count) {
        count = affordable(state, 1, left < HL_KEPT_MAXIMA ? left : HL_KEPT_MAXIMA);
        for (size_t i = 0; i < count; i++) {
            state->slots[i] = (slot){.turn = turn++};
        }
        HL_TRY(climb_batch(state, FROM_NEIGHBOURS, count, false));
    }
    return follow(state);
}

static hl_point *next_to_explore(const search *state) {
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

static void show_progress(search *state) {
    const double done = fmax(HL_STARTS_SHARE * (double)state->starts / starts_wanted(state),
                             total(state->problem).work / (state->effort * state->problem->budget));
    state->progress = fmax(state->progress, fmin(done, 1));
    hl_job_progress(state->problem->job, state->progress);
}

static void forget_evidence(search *state) {
    state->starts = 0;
    state->drift = 0;
    memset(state->families, 0, sizeof state->families);
    for (size_t rank = 0; rank < state->maxima->count; rank++) {
        state->maxima->points[rank].hits = 0;
        state->maxima->points[rank].explored = false;
    }
}

/* The first batch is a pair, since it mostly serves to find the level of the critical value. */
static size_t next_starts(const search *state) {
    if (state->starts == 0) {
        return state->maxima->count == 0 ? 2 : affordable(state, HL_STARTS_SHARE, 2);
    }
    return (double)state->starts < starts_wanted(state)
               ? affordable(state, HL_STARTS_SHARE, HL_BATCH - state->starts % HL_BATCH)
               : 0;
}

/* Climbs from starts and neighbours until the evidence suffices or the budget is spent. */
static hetlab_status explore(search *state) {
    for (int round = 0; round < MOST_ROUNDS;) {
        if (state->drift > HL_STALE_DRIFT) {
            forget_evidence(state);
            round++;
        }
        const size_t count = next_starts(state);
        hl_point *centre = next_to_explore(state);
        if (count > 0) {
            HL_TRY(climb_starts(state, count));
        } else if (centre != NULL && affordable(state, 1, 1) > 0) {
            HL_TRY(climb_neighbours(state, centre));
        } else {
            return HETLAB_OK;
        }
        show_progress(state);
    }
    return HETLAB_NOT_CONVERGED;
}

static hetlab_status run(search *state) {
    const double earlier = hl_best_score(state->problem);
    HL_TRY(carry_over(state));
    forget_evidence(state);
    if (fabs(log(hl_best_score(state->problem) / earlier)) < HL_NEAR_QUESTION) {
        state->effort *= HL_FOLLOWING_EFFORT;
    }
    HL_TRY(explore(state));
    if (state->problem->simulated) {
        return refine_by_halving(state);
    }
    if (state->alpha == 0) { /* no more digits of a probability than mean anything */
        const double wanted = HL_PRECISION * HL_USUAL_LEVEL / exp(hl_best_score(state->problem));
        state->problem->precision =
            fmax(state->problem->precision, fmin(wanted, HL_TAIL_PRECISION));
    }
    return hl_best_score(state->problem) < -HL_BEYOND_MEANING ? HETLAB_OK : refine(state);
}

static hetlab_status conclude(const search *state, hetlab_result *result, double *variances) {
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
        result->starts += best->hits == 0; /* it came from a neighbour or an earlier search */
        result->hits = best->hits > 0 ? best->hits : 1;
        result->value = state->alpha > 0 ? problem->critical : exp(best->score);
        HL_TRY(problem->calls->variances(problem, best, variances));
    }
    result->evaluations = total(problem).evaluations;
    return HETLAB_OK;
}

hetlab_status hl_search(hl_search_problem *problem, double alpha, hl_maxima *maxima,
                        hetlab_result *result, double *variances) {
    search state = {.problem = problem,
                    .maxima = maxima,
                    .alpha = alpha,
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
    return status;
}
