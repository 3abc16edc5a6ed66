/* The climbs of a clustered search: ascents on the present terms, with new ones entering between.
 */
#include <string.h>

#include "probability/simulated/trials.h"
#include "search/cluster_problem.h"
#include "support/order.h"
#include "support/status.h"

enum { MOST_ROUNDS = 40, PILOT_ROUNDS = 3, PILOT_DIVISOR = 16 };

static size_t line_count(const hl_cluster_worker *worker, double wanted, double share) {
    const hl_search_problem *problem = &worker->problem->problem;
    return hl_line_count(problem->job->settings.effort, wanted,
                         share * problem->budget / hl_lines_cost(&worker->objective.lines));
}

double hl_cluster_score(hl_cluster_worker *worker, double critical, bool fine) {
    hl_cluster_objective *objective = &worker->objective;
    hetlab_random keys =
        hetlab_random_stream(objective->job->settings.seed, hl_stream(HL_FOR_CLIMBS, 0));
    if (!objective->simulated) {
        return hl_cluster_evaluate(objective, critical, fine, (hl_line_range){0}, 0, NULL);
    }
    hl_lines_forget(&objective->lines);
    double score = 0;
    for (int round = 0; round <= PILOT_ROUNDS; round++) {
        const double part = round < PILOT_ROUNDS ? 1.0 / PILOT_DIVISOR : 1;
        const size_t count = line_count(worker, part * (fine ? HL_FINE_LINES : HL_COARSE_LINES),
                                        part * (fine ? HL_FINE_SHARE : HL_COARSE_SHARE));
        score = hl_cluster_evaluate(objective, critical, 0,
                                    (hl_line_range){hetlab_random_bits(&keys), 0, count}, 0, NULL);
    }
    return score;
}

static hetlab_status evaluate(void *context, const double *x, double *value, double *gradient) {
    hl_cluster_worker *worker = context;
    hl_line_range range = {0};
    HL_TRY(hl_cluster_set(&worker->objective, x));
    if (worker->objective.simulated) {
        range.key = hetlab_random_bits(worker->random);
        range.count = worker->fine
                          ? line_count(worker, 2 * HL_FINE_STEP_LINES, HL_FINE_STEP_SHARE)
                          : line_count(worker, 2 * HL_COARSE_STEP_LINES, HL_COARSE_STEP_SHARE);
    }
    *value = hl_cluster_evaluate(&worker->objective, worker->problem->problem.critical,
                                 worker->fine, range, worker->point->size, gradient);
    return HETLAB_OK;
}

/* Adds the steepest new terms, if their slopes promise more than the tolerance. */
static hetlab_status admit(hl_cluster_worker *worker, hl_point *point, double tolerance,
                           size_t *count) {
    const hl_components *components = worker->problem->components;
    hl_cluster_objective *objective = &worker->objective;
    const size_t terms = hl_term_count(components, point);
    const double variance = hl_dot(point->size, point->values, point->values) / (double)terms;
    const double bar = HL_CLUSTER_ENTRY_SLOPE * sqrt(tolerance / (double)terms) / variance;
    size_t kind = 0;
    for (size_t g = 0; g < components->count; g++) {
        HL_TRY(hl_cluster_entry_slope(objective, g, bar, &kind, &worker->slopes[g]));
    }
    const size_t wanted = terms + HL_EXTRA_ENTRANTS;
    *count =
        hl_select_largest(components->count, worker->slopes, bar,
                          wanted < components->count ? wanted : components->count, worker->chosen);
    for (size_t i = 0; i < *count; i++) {
        double slope = 0;
        HL_TRY(hl_cluster_entry_slope(objective, worker->chosen[i], bar, &kind, &slope));
        const double share = fmin(HL_ENTRY_VARIANCE, slope * variance * (double)terms);
        HL_TRY(hl_add_term(components, point, worker->chosen[i], kind, objective->square,
                           sqrt(share * variance)));
    }
    return HETLAB_OK;
}

static hetlab_status climb_exactly(hl_cluster_worker *worker, hl_point *point) {
    const hl_search_problem *problem = &worker->problem->problem;
    const hl_components *components = worker->problem->components;
    hl_ascent *ascent = &worker->ascent;
    hl_integral_forget(&worker->objective.integral);
    worker->best.size = 0;
    worker->best.score = -INFINITY;
    for (size_t round = 0, entered = 1; round < MOST_ROUNDS && point->size > 0; round++) {
        ascent->tolerance = hl_climb_tolerance(problem, worker->fine, worker->best.score);
        HL_TRY(hl_cluster_load(&worker->objective, point));
        HL_TRY(hl_ascend(ascent, point->size, point->values));
        const double gain = ascent->value - worker->best.score;
        if (!(gain > 0)) {
            break;
        }
        point->score = ascent->value;
        HL_TRY(hl_point_copy(&worker->best, point));
        const bool hopeless = !worker->fine && hl_best_score(problem) - point->score >
                                                   HL_HOPEFUL_ROUNDS * gain + HL_HOPELESS_GAP;
        if (gain < ascent->tolerance || hopeless ||
            hl_term_count(components, point) >= worker->problem->most_terms) {
            break;
        }
        hl_tidy_terms(components, point, worker->fine ? HL_CLUSTER_FINE_FLOOR : HL_CLUSTER_FLOOR);
        HL_TRY(hl_cluster_load(&worker->objective, point));
        double value = 0;
        HL_TRY(evaluate(worker, point->values, &value, ascent->memory));
        HL_TRY(isfinite(value) ? admit(worker, point, ascent->tolerance, &entered) : HETLAB_OK);
        if (entered == 0 && ascent->remaining < ascent->tolerance) {
            break;
        }
    }
    worker->objective.work += isfinite(worker->best.score) ? 0 : HL_FAILED_START_WORK;
    HL_TRY(hl_point_copy(point, &worker->best));
    hl_tidy_terms(components, point, HL_CLUSTER_FINE_FLOOR);
    return HETLAB_OK;
}

/* A noisy climb moves the logarithm of each term's variance, and beside it its direction. So the
 * position has two numbers for each of the point's, of which a term uses its first and then more.
 */
static void to_values(const hl_cluster_worker *worker, const double *position, double *values) {
    const hl_point *point = worker->point;
    for (size_t at = 0, end = 0; at < point->size; at = end) {
        end = hl_term_end(worker->problem->components, point, at);
        const double *direction = position + point->size + at;
        const double scale = exp(position[at] / 2) / sqrt(hl_dot(end - at, direction, direction));
        for (size_t j = at; j < end; j++) {
            values[j] = scale * direction[j - at];
        }
    }
}

static hetlab_status evaluate_position(void *context, const double *position, double *value,
                                       double *gradient) {
    hl_cluster_worker *worker = context;
    const size_t size = worker->point->size;
    double *values = worker->position + 2 * size;
    double *slopes = values + size;
    to_values(worker, position, values);
    HL_TRY(evaluate(worker, values, value, slopes));
    memset(gradient, 0, 2 * size * sizeof *gradient);
    for (size_t at = 0, end = 0; at < size; at = end) {
        end = hl_term_end(worker->problem->components, worker->point, at);
        const double along = hl_dot(end - at, slopes + at, values + at);
        gradient[at] = along / 2;
        for (size_t j = at; j < end && end - at > 1; j++) {
            gradient[size + j] =
                exp(position[at] / 2) * slopes[j] - along * values[j] * exp(-position[at] / 2);
        }
    }
    return HETLAB_OK;
}

/* Removes the terms that hardly move the probability, unless one makes up a direction of the
 * estimate alone. */
static void remove_faint(const hl_cluster_worker *worker, hl_point *point, double share) {
    const hl_cluster_objective *objective = &worker->objective;
    double *influence = worker->noisy.influence;
    const double bar = share * hl_largest(point->size, influence, 1);
    for (size_t i = 0; i < objective->count; i++) {
        if (objective->lines.leverages[i] > HL_NEEDED_LEVERAGE / 2) {
            influence[objective->rows[i].at] = bar;
        }
    }
    for (size_t at = 0, end = 0; at < point->size; at = end) {
        end = hl_term_end(objective->components, point, at);
        hl_scale(end - at, influence[at] >= bar, point->values + at);
    }
}

static hetlab_status ascend_noisily(hl_cluster_worker *worker, hl_point *point, bool last) {
    const hl_components *components = worker->problem->components;
    hl_stochastic_ascent *noisy = &worker->noisy;
    free(worker->position);
    worker->position = hl_doubles(4, point->size);
    HL_TRY(worker->position != NULL ? hl_cluster_load(&worker->objective, point)
                                    : HETLAB_OUT_OF_MEMORY);
    for (size_t at = 0, end = 0; at < point->size; at = end) {
        const double variance = hl_term_variance(components, point, at);
        end = hl_term_end(components, point, at);
        worker->position[at] = log(variance);
        for (size_t j = at; j < end; j++) {
            worker->position[point->size + j] =
                HL_DIRECTION_LENGTH * sqrt((double)(end - at) / variance) * point->values[j];
        }
    }
    noisy->steps = worker->fine ? HL_FINE_STOCHASTIC_STEPS : HL_COARSE_STOCHASTIC_STEPS;
    noisy->first_step =
        (worker->fine ? HL_FINE_STEP : HL_COARSE_STEP) * (last ? HL_LAST_ROUND_STEP : 1);
    HL_TRY(hl_ascend_stochastically(noisy, 2 * point->size, worker->position));
    to_values(worker, worker->position, point->values);
    remove_faint(worker, point, last ? HL_LAST_FAINT_INFLUENCE : HL_FAINT_INFLUENCE);
    hl_tidy_terms(components, point, 0);
    return HETLAB_OK;
}

static hetlab_status climb_noisily(hl_cluster_worker *worker, size_t index, hl_point *point) {
    const hl_cluster_problem *self = worker->problem;
    const int rounds = worker->fine ? HL_FINE_ROUNDS : HL_COARSE_ROUNDS;
    hl_lines_forget(&worker->objective.lines);
    for (int round = 0; round < rounds; round++) {
        const bool last = round + 1 == rounds;
        const double terms = (double)hl_term_count(self->components, point);
        const double entrants = last || (round == 0 && !worker->fine)
                                    ? 0
                                    : HL_EXTRA_ENTRANTS + HL_ENTRANTS_PER_MEMBER * terms;
        const double variance =
            HL_ENTRY_VARIANCE * hl_dot(point->size, point->values, point->values) / terms;
        for (size_t entrant = 0; (double)entrant < entrants; entrant++) {
            HL_TRY(hl_add_random_term(self, index, worker->random,
                                      sqrt(variance * hetlab_random_uniform(worker->random)),
                                      point));
        }
        HL_TRY(ascend_noisily(worker, point, last));
        if (!worker->fine && !(worker->noisy.value > hl_best_score(&self->problem) -
                                                         HL_HOPELESS_SIMULATED_GAP / (1 + round))) {
            point->size = 0;
        }
        if (point->size == 0) {
            return HETLAB_OK;
        }
    }
    HL_TRY(hl_cluster_load(&worker->objective, point));
    HL_TRY(hl_cluster_set(&worker->objective, point->values));
    point->score = hl_cluster_score(worker, self->problem.critical, worker->fine);
    return HETLAB_OK;
}

hetlab_status hl_cluster_climb(hl_search_problem *problem, size_t worker, hetlab_random *random,
                               hl_point *point, bool fine) {
    const hl_cluster_problem *self = (const hl_cluster_problem *)problem;
    hl_cluster_worker *own = &self->workers[worker];
    own->random = random;
    own->point = point;
    own->fine = fine;
    own->ascent.function = evaluate;
    own->noisy.function = evaluate_position;
    own->ascent.context = own->noisy.context = own;
    own->ascent.lower = own->noisy.lower = -HL_CLUSTER_RANGE;
    own->ascent.upper = own->noisy.upper = HL_CLUSTER_RANGE;
    own->ascent.longest_step = HL_CLUSTER_STEP;
    own->ascent.most_steps = fine ? HL_FINE_STEPS : 2 * HL_COARSE_STEPS;
    hl_tidy_terms(self->components, point, 0);
    if (point->size == 0) {
        return HETLAB_OK;
    }
    return problem->simulated ? climb_noisily(own, worker, point) : climb_exactly(own, point);
}
