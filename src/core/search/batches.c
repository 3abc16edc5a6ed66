#include <assert.h>

#include "search/search_state.h"
#include "support/status.h"

hl_tally hl_total_tally(const hl_search_problem *problem) {
    hl_tally sum = {0};
    for (size_t worker = 0; worker < (size_t)problem->job->settings.threads; worker++) {
        const hl_tally own = problem->calls->tally(problem, worker);
        sum.work += own.work;
        sum.evaluations += own.evaluations;
    }
    return sum;
}

/* A simulated climb is costly and can lose its way. So a maximum is only scored anew when C moves,
 * and it stays where it is if a fine climb ends lower. The first climb from it sees to that. */
static hetlab_status revisit(hl_search_problem *problem, size_t worker, hetlab_random *random,
                             hl_slot *own, bool fine) {
    hl_point *point = &own->point;
    if (!fine) {
        return problem->calls->score(problem, worker, point, false);
    }
    if (own->is_copy && !problem->settling) {
        own->start_score = -INFINITY;
        return problem->calls->climb(problem, worker, random, point, true);
    }
    hl_point start = {0};
    hetlab_status status = hl_point_copy(&start, point);
    if (status == HETLAB_OK) {
        status = problem->calls->climb(problem, worker, random, point, true);
    }
    const double margin = problem->settling && !start.noiseless ? HL_SETTLING_MARGIN : 0;
    if (status == HETLAB_OK && (margin == 0 || start.score > point->score + margin)) {
        status = problem->calls->score(problem, worker, &start, true);
    }
    if (status == HETLAB_OK && start.score > point->score + margin) {
        status = hl_point_copy(point, &start);
    }
    own->start_score = start.score;
    hl_point_release(&start);
    return status;
}

static hetlab_status climb_one(void *context, size_t worker, size_t index) {
    hl_search_state *state = context;
    hl_search_problem *problem = state->problem;
    hl_slot *own = &state->slots[index];
    hl_point *point = &own->point;
    hetlab_random random =
        hetlab_random_stream(problem->job->settings.seed, state->streams + index);
    own->work = -problem->calls->tally(problem, worker).work;
    if (state->source == HL_FROM_STARTS) {
        *point = (hl_point){.hits = 1, .score = hl_best_score(problem)};
        HL_TRY(problem->calls->start(problem, worker, own->family, own->turn, &random, point));
    } else if (state->source == HL_FROM_NEIGHBOURS) {
        HL_TRY(
            problem->calls->neighbour(problem, worker, &state->centre, own->turn, &random, point));
    }
    point->refined = state->fine;
    if (state->source == HL_FROM_MAXIMA && problem->simulated) {
        HL_TRY(revisit(problem, worker, &random, own, state->fine));
    } else if (point->size > 0) {
        HL_TRY(problem->calls->climb(problem, worker, &random, point, state->fine));
    }
    own->work += problem->calls->tally(problem, worker).work;
    return HETLAB_OK;
}

static bool same_maximum(const hl_search_problem *problem, const hl_point *known,
                         const hl_point *point) {
    return problem->simulated && problem->calls->alike != NULL
               ? problem->calls->alike(problem, known, point)
               : fabs(known->score - point->score) <= hl_in_scale(problem->tie, point->score);
}

size_t hl_find_same_maximum(const hl_search_state *state, const hl_point *point) {
    const hl_maxima *maxima = state->maxima;
    size_t rank = 0;
    while (rank < maxima->count && !same_maximum(state->problem, &maxima->points[rank], point)) {
        rank++;
    }
    return rank;
}

/* Of two noisy climbs to one maximum, the mean is better than the one that seems higher. */
static hetlab_status take_in(hl_search_state *state, hl_point *point) {
    hl_search_problem *problem = state->problem;
    hl_maxima *maxima = state->maxima;
    /* A probability above 1 is rounding error, at a critical value next to C*. */
    if (point->size == 0 ||
        !(point->score > -INFINITY && point->score < hl_in_scale(problem->tie, point->score))) {
        hl_point_release(point);
        return HETLAB_OK;
    }
    HL_TRY(state->fine ? hl_keep_record(state, point) : HETLAB_OK);
    const size_t rank = hl_find_same_maximum(state, point);
    if (rank < maxima->count && state->fine && problem->simulated &&
        problem->calls->average != NULL) {
        HL_TRY(problem->calls->average(problem, &maxima->points[rank], point));
    }
    hl_maxima_add(maxima, point, rank);
    return HETLAB_OK;
}

hetlab_status hl_climb_batch(hl_search_state *state, hl_source from, size_t count, bool fine) {
    assert(count <= HL_KEPT_MAXIMA);
    state->source = from;
    state->fine = fine;
    HL_TRY(hl_job_run(state->problem->job, count, climb_one, state));
    state->streams += count;
    for (size_t i = 0; i < count; i++) {
        HL_TRY(take_in(state, &state->slots[i].point));
    }
    return HETLAB_OK;
}

hetlab_status hl_climb_again(hl_search_state *state, size_t count, bool fine) {
    const size_t distinct = count < state->maxima->count ? count : state->maxima->count;
    for (size_t i = 0; i < count; i++) {
        state->slots[i].is_copy = i >= distinct;
        state->slots[i].point = i < distinct ? hl_maxima_take(state->maxima, 0) : (hl_point){0};
        HL_TRY(i < distinct
                   ? HETLAB_OK
                   : hl_point_copy(&state->slots[i].point, &state->slots[i - distinct].point));
    }
    return hl_climb_batch(state, HL_FROM_MAXIMA, count, fine);
}

hetlab_status hl_carry_over(hl_search_state *state) {
    hl_maxima_keep(state->maxima, hl_maxima_within(state->maxima, HL_CARRIED_GAP));
    return hl_climb_again(state, state->maxima->count, false);
}

size_t hl_affordable_climbs(const hl_search_state *state, double share, size_t most) {
    const double left =
        share * hl_work_factor(state) * state->problem->budget - hl_recent_work(state);
    return left <= 0 ? 0 : (size_t)fmin((double)most, 2 * ceil(left / (state->climb_work + 1) / 2));
}

void hl_show_progress(hl_search_state *state, double earlier, double done) {
    const double share = state->problem->simulated ? HL_PHASE_SHARE(hl_may_restart(state)) : 1;
    state->progress = fmax(state->progress, earlier + (1 - earlier) * share * fmin(done, 1));
    hl_job_progress(state->problem->job, state->progress);
}
