#include "search/search_state.h"
#include "support/status.h"

/* Of the best score over log alpha, in a search for a critical value. */
static double excess(const hl_search_state *state) {
    return state->alpha > 0 ? hl_best_score(state->problem) - log(state->alpha) : 0;
}

/* Takes the best maximum's quantile, which is never too high, for the critical value. */
static hetlab_status move_critical(hl_search_state *state, bool *moved) {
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

hetlab_status hl_follow_quantile(hl_search_state *state) {
    hl_search_problem *problem = state->problem;
    if (problem->simulated && state->maxima->count > 0 && excess(state) < -HL_OVERSHOOT) {
        problem->floor = state->first_floor;
    }
    const bool guessed = state->alpha > 0 && problem->critical > problem->floor;
    if (guessed && state->maxima->count == 0) { /* beyond the bound of a bounded statistic */
        const double gap = problem->critical - problem->floor;
        problem->critical = problem->floor + (gap > HL_TIE * problem->floor ? gap / 10 : 0);
        state->drift = INFINITY;
        return HETLAB_OK;
    }
    for (int round = 0; round < HL_MOST_ROUNDS; round++) {
        bool moved = false;
        if ((guessed && round == 0) || excess(state) > fmax(HL_NEAR_ALPHA, problem->precision)) {
            HL_TRY(move_critical(state, &moved));
        }
        if (!moved) {
            return HETLAB_OK;
        }
        HL_TRY(hl_carry_over(state));
    }
    return HETLAB_NOT_CONVERGED;
}

/* Climbs the maxima that could be the best to the last digits, and raises C to match. */
static hetlab_status refine(hl_search_state *state) {
    hl_maxima *maxima = state->maxima;
    const double gap = 10 * state->problem->tie + fmax(0, excess(state)) / 3;
    const size_t most = hl_affordable_climbs(state, 2, HL_REFINED_MAXIMA);
    const size_t contenders =
        (size_t)fmax(1, fmin((double)most, (double)hl_maxima_within(maxima, gap)));
    for (int round = 0; round < HL_MOST_ROUNDS && maxima->count > 0; round++) {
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
        HL_TRY(hl_climb_again(state, round == 0 ? contenders : 1, true));
    }
    return maxima->count > 0 ? HETLAB_NOT_CONVERGED : HETLAB_OK;
}

static bool best_is_dense(const hl_search_state *state) {
    return state->maxima->count > 0 && state->maxima->points->size > HL_MOST_SPARSE;
}

static bool best_is_noiseless(const hl_search_state *state, size_t fewest_units) {
    const hl_point *best = state->maxima->points;
    return state->maxima->count > 0 && best->noiseless && best->size > fewest_units;
}

static hl_schedule choose_schedule(const hl_search_state *state) {
    const hl_search_problem *problem = state->problem;
    const double score = state->alpha == 0 ? hl_best_score(problem) : -INFINITY;
    const bool large = score > log(HL_LARGE_SIZE);
    if (score > log(HL_NEARLY_ONE) || ((problem->following || large) && best_is_dense(state))) {
        return HL_SETTLING_SCHEDULE;
    }
    if (!hl_is_thorough(state) || large) {
        return HL_BRIEF_SCHEDULE;
    }
    if (state->alpha == 0) {
        hl_schedule plan = HL_SIZE_SCHEDULE;
        plan.last_factor = fmax(plan.first_factor, plan.last_factor / hl_depth(score));
        plan.settling_factor /= sqrt(hl_depth(score));
        return plan;
    }
    if (!hl_best_is_sparse(state)) {
        return HL_DENSE_SCHEDULE;
    }
    return problem->quick ? HL_QUICK_SPARSE_SCHEDULE : HL_SPARSE_SCHEDULE;
}

/* Keeps the maxima that are near enough to the best, and returns the climbs for them. */
static size_t count_climbs(const hl_search_state *state, double pairs, double done) {
    const size_t near =
        hl_maxima_within(state->maxima, hl_between(HL_FIRST_FINE_GAP, HL_LAST_FINE_GAP, done));
    const bool rivalled = near > 0 && state->maxima->points->size <= HL_MOST_RIVALLED;
    const size_t climbs = 2 * (size_t)fmax(1, rivalled ? pairs : 1);
    hl_maxima_keep(state->maxima, near < climbs ? near : climbs);
    return climbs;
}

/* Writes the gain in the best score. */
static hetlab_status climb_stage(hl_search_state *state, double done, size_t climbs, double *gain) {
    const hl_schedule *plan = &state->plan;
    hl_search_problem *problem = state->problem;
    HL_TRY(hl_follow_quantile(state));
    problem->line_factor =
        done == 1 ? plan->settling_factor : hl_between(plan->first_factor, plan->last_factor, done);
    problem->settling = done == 1;
    problem->stage++;
    HL_TRY(hl_climb_again(state, state->maxima->count > 0 ? climbs : 0, true));
    *gain = INFINITY;
    for (size_t i = 0; i < climbs; i++) {
        *gain = fmin(*gain, hl_best_score(problem) - state->slots[i].start_score);
    }
    return HETLAB_OK;
}

static double worthwhile_gain(const hl_search_state *state) {
    const double depth = state->alpha > 0 ? 1 : hl_depth(hl_best_score(state->problem));
    return HL_WORTHWHILE_GAIN * pow(depth, HL_WORTHWHILE_POWER);
}

static double patience(const hl_search_state *state) {
    const double usual = state->problem->patience;
    return sqrt(state->effort) * (state->alpha == 0          ? fmin(usual, HL_SIZE_PATIENCE)
                                  : hl_best_is_sparse(state) ? fmax(usual, HL_SPARSE_PATIENCE)
                                                             : usual);
}

static int last_stage(const hl_search_state *state) {
    const double stages = state->plan.stages;
    return (int)fmax(stages > 1,
                     round(stages * pow(state->problem->job->settings.effort, 0.25)) - 1);
}

static double pairs_at(const hl_search_state *state, int stage) {
    return fmin(state->most_pairs, state->plan.pairs * pow(state->plan.survival, stage));
}

/* Successive halving: fewer maxima in each stage, on more lines. A stage that gains much is
 * repeated, and costly ones make it skip some. They end after enough climbs that gain nothing. */
hetlab_status hl_climb_stages(hl_search_state *state, double skipped) {
    hl_search_problem *problem = state->problem;
    state->finished = best_is_noiseless(state, HL_MOST_REFINED);
    state->plan = choose_schedule(state);
    state->most_pairs = (double)hl_affordable_climbs(state, 2, HL_KEPT_MAXIMA) / 2;
    const int last = last_stage(state);
    const double earlier_work = hl_total_tally(problem).work;
    const double earlier_progress = state->progress;
    const bool quick =
        state->alpha > 0 ? problem->quick : hl_best_score(problem) > log(HL_FAR_TAIL);
    const double factor = quick && hl_is_thorough(state) ? HL_QUICK_FINE_FACTOR : HL_FINE_FACTOR;
    const double most_work = fmin(HL_MOST_FINE_WORK, factor * problem->budget);
    /* It never shrinks, or a best maximum that is only just sparse would end the search by chance.
     */
    double allowed = most_work * hl_work_factor(state);
    double idle = 0; /* climbs for each maximum since the last gain */
    double gain = 0;
    for (int stage = (int)(skipped * last); !state->finished && state->maxima->count > 0;) {
        const double gaps[] = {-HL_FUTILE_COARSE_SHARE * problem->rival, HL_FUTILE_RIVAL_GAP};
        state->finished =
            hl_trails_rival(problem, (stage < 2 ? gaps[stage] : 0) + HL_LASTING_GAIN * gain);
        if (state->finished || stage == last) {
            break;
        }
        const double done = (double)stage / last;
        const size_t climbs = count_climbs(state, pairs_at(state, stage), done);
        HL_TRY(climb_stage(state, done, climbs, &gain));
        allowed = fmax(allowed, most_work * hl_work_factor(state));
        const double spent = skipped + (hl_total_tally(problem).work - earlier_work) / allowed;
        if (problem->critical == state->first_floor &&
            excess(state) < -HL_FUTILE_GAP * fmax(0, 1 - 2 * spent)) {
            hl_maxima_keep(state->maxima, 0);
            break;
        }
        idle = gain < worthwhile_gain(state) ? idle + (double)climbs / (double)state->maxima->count
                                             : 0;
        const bool unbeaten =
            best_is_noiseless(state, HL_MOST_SPARSE) && idle > 0 && stage + 1 >= HL_UNBEATEN_STAGES;
        const bool enough =
            spent > 1 || unbeaten || (hl_is_thorough(state) && idle >= patience(state));
        const bool again = stage > 0 && gain > worthwhile_gain(state) && hl_best_is_sparse(state);
        stage = enough ? last : (int)fmax(stage + !again, fmin(1, spent) * last);
        hl_show_progress(state, earlier_progress, ((double)stage / last - skipped) / (1 - skipped));
    }
    return HETLAB_OK;
}

hetlab_status hl_settle(hl_search_state *state) {
    double gain = 0;
    return state->finished || state->maxima->count == 0
               ? HETLAB_OK
               : climb_stage(state, 1, count_climbs(state, pairs_at(state, last_stage(state)), 1),
                             &gain);
}

hetlab_status hl_refine(hl_search_state *state) {
    if (state->alpha == 0) { /* no more digits of a probability than mean anything */
        const double wanted = HL_PRECISION * HL_USUAL_LEVEL / exp(hl_best_score(state->problem));
        state->problem->precision =
            fmax(state->problem->precision, fmin(wanted, HL_TAIL_PRECISION));
    }
    return hl_best_score(state->problem) < -HL_BEYOND_MEANING ? HETLAB_OK : refine(state);
}
