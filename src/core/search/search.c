#include "search/search.h"

#include <math.h>
#include <stdlib.h>

#include "support/status.h"

enum {
    POOL = 48,        /* distinct maxima that are kept */
    BATCH = 32,       /* climbs between two looks at the budget */
    PILOT_STARTS = 4, /* a first guess of the critical value needs only these */
    CARRIED = 12,     /* maxima that are climbed again when the critical value rises */
    REFINED = 4,
    MOST_ROUNDS = 200,
    CONVINCING_HITS = 8, /* with fewer at the best maximum, the search goes on ... */
    EXTENSION = 4        /* ... for up to this many times its starts */
};

/* Starts are made for one critical value, and made again once raising it has taken this much off
 * log P. The critical value itself is no measure: just above C*, a tiny rise changes everything. */
static const double stale_drift = 0.1;

typedef struct search {
    hl_landscape *landscape;
    double alpha;
    double effort;
    hl_point pool[POOL + 1]; /* best first */
    size_t pool_size;
    size_t starts;
    uint64_t streams; /* random streams used so far */
    double drift;     /* taken off log P since the starts were prepared */
    double fine_work;
    double progress;

    /* The batch that is being climbed. */
    hl_point batch[BATCH];
    enum { FROM_STARTS, FROM_NEIGHBOURS, FROM_POOL } source;
    size_t first_index;
    hl_point centre;
    bool fine;
} search;

static void show_progress(search *state, double fraction) {
    state->progress = fmax(state->progress, fmin(1, fraction));
    hl_job_progress(state->landscape->job, state->progress);
}

static void swap(hl_point *a, hl_point *b) {
    const hl_point held = *a;
    *a = *b;
    *b = held;
}

static hl_point take_from_pool(search *state, size_t position) {
    for (state->pool_size--; position < state->pool_size; position++) {
        swap(&state->pool[position], &state->pool[position + 1]);
    }
    const hl_point taken = state->pool[position];
    state->pool[position] = (hl_point){0};
    return taken;
}

/* Moves a climbed point into the pool, merging it with an equal maximum, and leaves it empty. */
static void admit(search *state, hl_point *point) {
    const double tie = hl_in_scale(state->landscape->tie, point->score);
    for (size_t i = 0; i < state->pool_size && isfinite(point->score); i++) {
        if (fabs(state->pool[i].score - point->score) <= tie) {
            hl_point other = take_from_pool(state, i);
            if (other.refined != point->refined ? other.refined : other.score >= point->score) {
                swap(point, &other);
            }
            point->hits += other.hits;
            point->explored = point->explored || other.explored;
            hl_point_release(&other);
            break;
        }
    }
    if (point->size > 0 && isfinite(point->score)) {
        size_t at = state->pool_size++;
        swap(&state->pool[at], point);
        for (; at > 0 && state->pool[at].score > state->pool[at - 1].score; at--) {
            swap(&state->pool[at], &state->pool[at - 1]);
        }
    }
    if (state->pool_size > POOL) {
        hl_point_release(&state->pool[--state->pool_size]);
    }
    hl_point_release(point);
}

static hetlab_status climb_one(void *context, size_t worker, size_t index) {
    search *state = context;
    hl_landscape *landscape = state->landscape;
    hl_point *point = &state->batch[index];
    hl_random random = hl_random_stream(landscape->job->settings.seed, state->streams + index);
    if (state->source == FROM_STARTS) {
        point->hits = 1;
        HL_TRY(
            landscape->calls->start(landscape, worker, state->first_index + index, &random, point));
    } else if (state->source == FROM_NEIGHBOURS) {
        HL_TRY(landscape->calls->neighbour(landscape, worker, &state->centre,
                                           state->first_index + index, &random, point));
    }
    point->refined = state->fine;
    point->score = -INFINITY;
    return point->size > 0 ? landscape->calls->climb(landscape, worker, point, state->fine)
                           : HETLAB_OK;
}

static hetlab_status climb_batch(search *state, size_t count, bool fine) {
    state->fine = fine;
    HL_TRY(hl_job_run(state->landscape->job, count, climb_one, state));
    state->streams += count;
    for (size_t i = 0; i < count; i++) {
        admit(state, &state->batch[i]);
    }
    /* The second best is reported, and those just below the best are worth their neighbours. */
    if (state->pool_size > 0) {
        const double best = state->pool[0].score;
        const double second =
            state->pool_size > 1 ? state->pool[1].score : best - hl_in_scale(0.01, best);
        state->landscape->bar = fmin(second, best - hl_in_scale(state->landscape->margin, best));
    }
    return HETLAB_OK;
}

static bool is_corroborated(const search *state) {
    const double needed = fmax(CONVINCING_HITS * sqrt(state->effort), (double)state->starts / 20);
    return state->pool_size == 0 || (double)state->pool[0].hits >= needed;
}

/* Climbs from `count` starts or neighbours, or as many as fit before the work reaches `limit`.
 * `enough` will do if they corroborate the best maximum.
 * Batches grow, so that costly climbs overshoot little. */
static hetlab_status climb_many(search *state, size_t count, size_t enough, double limit) {
    const double work_before = hl_work_done(state->landscape);
    size_t size = PILOT_STARTS;
    for (state->first_index = 0; state->first_index < count && size > 0;) {
        size = size < count - state->first_index ? size : count - state->first_index;
        HL_TRY(climb_batch(state, size, false));
        state->first_index += size;
        state->starts += state->source == FROM_STARTS ? size : 0;
        const double spent = hl_work_done(state->landscape) - work_before;
        if (state->source == FROM_STARTS && count > PILOT_STARTS) {
            show_progress(state,
                          0.1 + 0.6 * fmax(fmin(1, (double)state->first_index / (double)enough),
                                           spent / (limit - work_before)));
        }
        size = hl_next_batch(state->first_index, spent, limit - work_before,
                             2 * state->first_index < BATCH ? 2 * state->first_index : BATCH);
        if (state->first_index >= enough && is_corroborated(state)) {
            break;
        }
    }
    return HETLAB_OK;
}

/* Refines the best maxima until those that could win, and at least `least` of them, are fine. Once
 * that has cost as much as the whole budget, it refines no more than it must. */
static hetlab_status refine(search *state, size_t least) {
    const hl_landscape *landscape = state->landscape;
    for (int round = 0; round < REFINED && state->pool_size > 0; round++) {
        const double best = state->pool[0].score;
        const bool thrifty = state->fine_work > state->effort * landscape->budget;
        const double floor = thrifty ? INFINITY : best - hl_in_scale(landscape->margin, best);
        size_t count = 0;
        for (size_t i = 0; i < state->pool_size && i + count < REFINED && count < 2;) {
            if (!state->pool[i].refined &&
                (i + count < (thrifty ? 1 : least) || state->pool[i].score >= floor)) {
                state->batch[count++] = take_from_pool(state, i);
            } else {
                i++;
            }
        }
        if (count == 0) {
            break;
        }
        state->source = FROM_POOL;
        state->fine_work -= hl_work_done(landscape);
        HL_TRY(climb_batch(state, count, true));
        state->fine_work += hl_work_done(landscape);
    }
    return HETLAB_OK;
}

/* Raises the critical value to the best maximum's quantile and climbs again, until it stays. */
static hetlab_status settle(search *state, bool fine) {
    hl_landscape *landscape = state->landscape;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        if (fine) {
            HL_TRY(refine(state, 1));
        }
        if (state->alpha == 0 || state->pool_size == 0) {
            return HETLAB_OK;
        }
        const double excess = state->pool[0].score - log(state->alpha);
        const bool overshot = excess < -stale_drift && landscape->critical > landscape->floor;
        if (!overshot && excess <= landscape->precision + (fine ? 0 : 1e-3)) {
            return HETLAB_OK;
        }
        double critical = landscape->critical;
        HL_TRY(landscape->calls->quantile(landscape, &state->pool[0], state->alpha, &critical));
        if (!(critical < 1e100)) {
            return HL_FAIL(landscape->job->error, HETLAB_NO_VALID_TEST,
                           "no valid test: the search found variances under which the null "
                           "rejection probability stays above alpha at every critical value");
        }
        critical = fmin(critical, landscape->ceiling);
        if (!overshot && critical <= landscape->critical * (1 + 2e-10)) {
            return HETLAB_OK;
        }
        state->drift += fabs(excess);
        landscape->floor = fmax(landscape->floor, critical);
        landscape->critical = landscape->floor;
        landscape->bar = -INFINITY;
        size_t count = 0;
        while (state->pool_size > 0 && count < CARRIED) {
            state->batch[count++] = take_from_pool(state, 0);
        }
        while (state->pool_size > 0) {
            hl_point_release(&state->pool[--state->pool_size]);
        }
        state->source = FROM_POOL;
        HL_TRY(climb_batch(state, count, false));
    }
    return HETLAB_NOT_CONVERGED;
}

static hetlab_status climb_starts(search *state, size_t count) {
    hl_landscape *landscape = state->landscape;
    for (size_t i = 0; i < state->pool_size; i++) {
        state->pool[i].hits = 0; /* the same starts are about to be made again */
    }
    state->source = FROM_STARTS;
    state->starts = 0;
    return climb_many(state, count > PILOT_STARTS ? EXTENSION * count : count, count,
                      hl_work_done(state->landscape) + 0.6 * state->effort * landscape->budget);
}

/* How many of the best maxima are worth a look at their neighbours. */
static size_t breadth(const search *state) {
    const double wanted = (is_corroborated(state) ? 3 : 24) * sqrt(state->effort);
    return (size_t)fmin((double)state->pool_size, ceil(wanted));
}

/* Climbs from the neighbours of the best maxima, until the best have all had their turn. */
static hetlab_status climb_neighbours(search *state) {
    hl_landscape *landscape = state->landscape;
    const double allowance = 0.4 * state->effort * landscape->budget;
    const double limit = hl_work_done(state->landscape) + allowance;
    for (size_t rank = 0; rank < breadth(state) && hl_work_done(landscape) < limit;) {
        if (state->pool[rank].explored) {
            rank++;
            continue;
        }
        state->pool[rank].explored = true;
        HL_TRY(hl_point_copy(&state->centre, &state->pool[rank]));
        const size_t count = landscape->calls->neighbour_count(landscape, &state->centre);
        state->source = FROM_NEIGHBOURS;
        HL_TRY(climb_many(state, count, count, limit));
        show_progress(state, 1 - 0.3 * (limit - hl_work_done(state->landscape)) / allowance);
        rank = 0;
    }
    return HETLAB_OK;
}

static hetlab_status run(search *state) {
    hl_landscape *landscape = state->landscape;
    const size_t starts = (size_t)fmax(PILOT_STARTS, state->effort * (double)landscape->starts);
    bool pilot = state->alpha > 0;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        state->drift = 0;
        if (landscape->calls->prepare != NULL) {
            HL_TRY(landscape->calls->prepare(landscape, pilot));
        }
        HL_TRY(climb_starts(state, pilot ? PILOT_STARTS : starts));
        HL_TRY(settle(state, false));
        const bool stale = state->drift > stale_drift;
        if (pilot) {
            pilot = stale && hl_work_done(landscape) < 0.1 * landscape->budget;
            show_progress(state, 0.1);
        } else if (!stale) {
            HL_TRY(climb_neighbours(state));
            HL_TRY(settle(state, true));
            if (state->drift <= stale_drift) {
                return refine(state, 2);
            }
        }
    }
    return HETLAB_NOT_CONVERGED;
}

static hetlab_status value_at(search *state, const hl_point *point, double *value) {
    *value = state->alpha > 0 ? state->landscape->critical : exp(point->score);
    return state->alpha > 0
               ? state->landscape->calls->quantile(state->landscape, point, state->alpha, value)
               : HETLAB_OK;
}

static hetlab_status conclude(search *state, hetlab_result *result, double *variances) {
    hl_landscape *landscape = state->landscape;
    double work = 0;
    result->starts = state->starts;
    if (state->pool_size > 0) {
        const hl_point *best = &state->pool[0];
        result->hits = best->hits > 0 ? best->hits : 1; /* 0 if only a move led there */
        HL_TRY(value_at(state, best, &result->value));
        HL_TRY(landscape->calls->variances(landscape, best, variances));
    }
    if (state->pool_size > 1) {
        HL_TRY(value_at(state, &state->pool[1], &result->runner_up));
    }
    landscape->calls->tally(landscape, &work, &result->evaluations);
    return HETLAB_OK;
}

hetlab_status hl_search(hl_landscape *landscape, double alpha, hetlab_result *result,
                        double *variances) {
    search state = {
        .landscape = landscape, .alpha = alpha, .effort = landscape->job->settings.effort};
    hetlab_status status = run(&state);
    if (status == HETLAB_OK) {
        status = conclude(&state, result, variances);
    }
    for (size_t i = 0; i <= POOL; i++) {
        hl_point_release(&state.pool[i]);
    }
    for (size_t i = 0; i < BATCH; i++) {
        hl_point_release(&state.batch[i]);
    }
    hl_point_release(&state.centre);
    return status;
}
