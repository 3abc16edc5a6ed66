/* A stage of fine climbs goes by one noisy score for each point, so it can drop the best one, or
 * merge it with a worse. The points that have seemed best are therefore kept as records, and
 * compared again on more lines. A record's score is the logarithm of its quantile, which does not
 * move with the critical value. */
#include <string.h>

#include "search/search_state.h"
#include "support/status.h"

static bool same_point(const hl_point *a, const hl_point *b) {
    return a->size == b->size && memcmp(a->values, b->values, a->size * sizeof *a->values) == 0;
}

/* Adds a copy with that score, in place of the point of rank `same` if there is one. */
static hetlab_status add_copy(hl_maxima *maxima, const hl_point *point, double score, size_t same) {
    hl_point copy = {.refined = true};
    const hetlab_status status = hl_point_copy(&copy, point);
    copy.score = score;
    if (same < maxima->count) {
        maxima->points[same].score = -INFINITY;
    }
    if (status == HETLAB_OK) {
        hl_maxima_add(maxima, &copy, same);
    }
    hl_point_release(&copy);
    return status;
}

static hetlab_status add_record(hl_maxima *records, const hl_point *point, double score) {
    size_t same = 0;
    while (same < records->count && !same_point(records->points + same, point)) {
        same++;
    }
    return add_copy(records, point,
                    same < records->count ? (score + records->points[same].score) / 2 : score,
                    same);
}

hetlab_status hl_keep_record(hl_search_state *state, const hl_point *point) {
    const bool scored = point->size > 0 && point->elasticity > 0 && isfinite(point->score);
    return scored && hl_may_restart(state)
               ? add_record(&state->records, point, hl_log_quantile(state, point))
               : HETLAB_OK;
}

static hetlab_status score_one(void *context, size_t worker, size_t index) {
    hl_search_state *state = context;
    return state->problem->calls->rescore(state->problem, worker, &state->slots[index].point);
}

/* Scores the points on fresh lines, and averages that with their scores from `earlier` lines. */
static hetlab_status run_round(hl_search_state *state, hl_maxima *points, double lines,
                               double earlier) {
    const size_t count = points->count;
    double sums[HL_KEPT_MAXIMA];
    state->problem->line_factor = lines;
    state->problem->stage++;
    for (size_t i = 0; i < count; i++) {
        hl_point *point = &state->slots[i].point;
        *point = hl_maxima_take(points, 0);
        sums[i] = earlier > 0 ? earlier * point->score : 0;
        point->score = log(state->alpha);
    }
    HL_TRY(hl_job_run(state->problem->job, count, score_one, state));
    for (size_t i = 0; i < count; i++) {
        hl_point *point = &state->slots[i].point;
        point->score = (sums[i] + lines * point->score) / (earlier + lines);
        hl_maxima_add(points, point, points->count);
    }
    return HETLAB_OK;
}

/* The finalists take the places of the maxima that they are like, and lead the others. */
static hetlab_status promote(hl_search_state *state, const hl_maxima *finalists) {
    hl_maxima *maxima = state->maxima;
    for (size_t rank = 0; rank < maxima->count; rank++) {
        maxima->points[rank].score =
            fmin(maxima->points[rank].score, finalists->points[finalists->count - 1].score);
    }
    for (size_t rank = finalists->count; rank-- > 0;) {
        const hl_point *point = finalists->points + rank;
        HL_TRY(add_copy(maxima, point, point->score, hl_find_same_maximum(state, point)));
        HL_TRY(hl_keep_record(state, point));
    }
    return HETLAB_OK;
}

/* By successive halving. */
static hetlab_status compare(hl_search_state *state, hl_maxima *points) {
    for (size_t round = 0; round < HL_RECORD_ROUNDS; round++) {
        const double lines = ldexp(HL_RECORD_LINE_FACTOR, (int)round);
        hl_maxima_keep(points, HL_KEPT_MAXIMA / (round + 1));
        HL_TRY(run_round(state, points, lines, lines - HL_RECORD_LINE_FACTOR));
    }
    return promote(state, points);
}

hetlab_status hl_compare_records(hl_search_state *state) {
    if (state->maxima->count > 0) {
        HL_TRY(add_record(&state->records, state->maxima->points, INFINITY));
    }
    hl_maxima points = state->records;
    state->records.count = 0;
    const hetlab_status status = points.count > 0 ? compare(state, &points) : HETLAB_OK;
    hl_maxima_keep(&points, 0);
    return status;
}
