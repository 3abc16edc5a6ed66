/* A search that is under way. batches.c runs its climbs, search.c decides which to run, and
 * refine.c moves the critical value and finishes the best maxima, with the help of records.c. */
#ifndef HETLAB_SEARCH_STATE_H
#define HETLAB_SEARCH_STATE_H

#include "search/search.h"

enum { HL_MOST_ROUNDS = 200 };

typedef struct hl_family {
    size_t turns;
    double work;
} hl_family;

/* One climb of a batch. */
typedef struct hl_slot {
    hl_point point;
    size_t family, turn;
    double work;
    bool is_copy;       /* of an earlier slot's maximum */
    double start_score; /* of a fine simulated climb, on the lines of its result; or -infinity */
} hl_slot;

typedef enum hl_source { HL_FROM_STARTS, HL_FROM_NEIGHBOURS, HL_FROM_MAXIMA } hl_source;

typedef struct hl_search_state {
    hl_search_problem *problem;
    hl_maxima *maxima;
    double alpha;
    double effort;
    double first_floor; /* the later ones of a simulated search come from noisy quantiles */
    size_t starts;
    hl_family families[HL_MOST_FAMILIES];
    double drift;      /* taken off the score since the starts began */
    double climb_work; /* of a recent climb */
    uint64_t streams;  /* random streams used so far */
    double progress;

    double earlier_work; /* before the starts began anew */

    /* The fine simulated climbs, and whether they end without the last stage. */
    hl_schedule plan;
    double most_pairs;
    bool finished;
    hl_maxima records;

    /* The batch that is being climbed. */
    hl_slot slots[HL_KEPT_MAXIMA];
    hl_source source;
    hl_point centre;
    bool fine;
} hl_search_state;

/* Whether this is a simulated search that can tell its maxima apart, and follows no other. */
static inline bool hl_is_thorough(const hl_search_state *state) {
    const hl_search_problem *problem = state->problem;
    return problem->simulated && problem->calls->alike != NULL && !problem->following;
}

/* And whether it is for a critical value, and its best maximum so far is on few units. */
static inline bool hl_best_is_sparse(const hl_search_state *state) {
    const hl_search_problem *problem = state->problem;
    return hl_is_thorough(state) && state->alpha > 0 && state->maxima->count > 0 &&
           state->maxima->points->size <= HL_MOST_SPARSE &&
           problem->calls->effective_units(problem, state->maxima->points) < problem->sparse_units;
}

/* Only a critical value is worth the time, since the level depends on it. */
static inline bool hl_may_restart(const hl_search_state *state) {
    return state->alpha > 0 && state->problem->restarts && HL_USES(HL_RESTART);
}

/* Whether the best score is more than this far below the problem's rival. More effort holds out
 * longer. */
static inline bool hl_trails_rival(const hl_search_problem *problem, double gap) {
    return problem->rival < 0 && HL_USES(HL_YIELDING) &&
           hl_best_score(problem) <
               problem->rival - gap - fmax(0, log(problem->job->settings.effort));
}

/* On every limit to the work. */
static inline double hl_work_factor(const hl_search_state *state) {
    return state->effort * (hl_best_is_sparse(state) ? HL_SPARSE_FACTOR(state->problem->quick) : 1);
}

/* Since the starts last began anew. */
static inline double hl_recent_work(const hl_search_state *state) {
    return hl_total_tally(state->problem).work - state->earlier_work;
}

/* Of a point with a positive elasticity, by a step of Newton's. */
static inline double hl_log_quantile(const hl_search_state *state, const hl_point *point) {
    return log(state->problem->critical) + (point->score - log(state->alpha)) / point->elasticity;
}

/* The rank of the known maximum that a climb ended at, or their count. */
size_t hl_find_same_maximum(const hl_search_state *state, const hl_point *point);

hetlab_status hl_climb_batch(hl_search_state *state, hl_source from, size_t count, bool fine);

/* Climbs again from the best `count` maxima, which take turns if there are fewer. */
hetlab_status hl_climb_again(hl_search_state *state, size_t count, bool fine);

/* The same when the critical value has moved, which leaves the other maxima without a score. */
hetlab_status hl_carry_over(hl_search_state *state);

/* How many more climbs, up to `most`, fit into that share of the budget. They come in pairs, which
 * take no longer than one on two cores. */
size_t hl_affordable_climbs(const hl_search_state *state, double share, size_t most);

/* When that share is done of a phase that began at the `earlier` progress. */
void hl_show_progress(hl_search_state *state, double earlier, double done);

/* Keeps the critical value near enough to its goal that the maxima rank as they will there. */
hetlab_status hl_follow_quantile(hl_search_state *state);

/* Climbs the exact maxima that could be the best once more, and finely. */
hetlab_status hl_refine(hl_search_state *state);

/* For simulated ones: the stages of fine climbs from that share of them on, and then the last. */
hetlab_status hl_climb_stages(hl_search_state *state, double skipped);
hetlab_status hl_settle(hl_search_state *state);

/* Keeps a copy of a fine climb's result if it seems one of the best so far. */
hetlab_status hl_keep_record(hl_search_state *state, const hl_point *point);

/* Scores those and the best maximum anew, and makes the best of them the leading maxima. */
hetlab_status hl_compare_records(hl_search_state *state);

#endif
