#include "search/general.h"

#include <stdlib.h>
#include <string.h>

#include "search/general_problem.h"
#include "support/allocate.h"
#include "support/status.h"

static hl_unit unit(const hl_active_set *set, size_t index) {
    return (hl_unit){hl_general_scale(set, index), ((const hl_general *)set)->rows[index], index};
}

static double trait(const hl_active_set *set, size_t unit, hl_trait which) {
    const hl_general *self = (const hl_general *)set;
    const double share = self->signal[unit] / (self->signal[unit] + self->noise[unit]);
    return which == HL_WEIGHT          ? self->signal[unit]
           : which == HL_OWN_STATISTIC ? share
                                       : pow(1 - share, 4);
}

/* Fills the evaluator's variances from the values of the active units. The others get `floor`. */
static hetlab_status spread(hl_general *self, size_t worker, const double *values, double floor) {
    const hl_unit_values *own = &self->scratches[worker];
    for (size_t unit = 0; unit < self->set.units; unit++) {
        own->values[unit] = floor > 0 ? floor / hl_general_scale(&self->set, unit) : 0;
    }
    for (size_t j = 0; j < own->active->size; j++) {
        const size_t unit = own->active->indices[j];
        own->values[unit] = fmax(values[j], 1e-30 / hl_general_scale(&self->set, unit));
    }
    return hl_model_variances(self->model, self->n, own->values,
                              self->objective.evaluators[worker].variances, NULL);
}

static hetlab_status place(hl_general *self, size_t worker, const hl_point *point) {
    self->scratches[worker].active = point;
    return spread(self, worker, point->values, 0);
}

/* Leaves the gradient of every unit after the scratch values. */
static hetlab_status evaluate_all(hl_general *self, size_t worker, bool fine, double *value) {
    double *values = self->scratches[worker].values;
    HL_TRY(
        hl_objective_evaluate(&self->objective, worker, self->set.problem.critical, fine, value));
    hl_model_pull_back(self->model, self->n, values, self->objective.evaluators[worker].gradient,
                       values + self->set.units);
    return HETLAB_OK;
}

static hetlab_status load(hl_active_set *set, size_t worker, const hl_point *point, bool fine) {
    (void)fine;
    ((hl_general *)set)->scratches[worker].active = point;
    return HETLAB_OK;
}

static hetlab_status evaluate(hl_active_set *set, size_t worker, const double *values, bool fine,
                              double *value, double *gradient) {
    hl_general *self = (hl_general *)set;
    const hl_unit_values *own = &self->scratches[worker];
    HL_TRY(spread(self, worker, values, 0));
    HL_TRY(evaluate_all(self, worker, fine, value));
    for (size_t j = 0; j < own->active->size; j++) {
        gradient[j] = own->values[set->units + own->active->indices[j]];
    }
    return HETLAB_OK;
}

static hetlab_status screen(hl_active_set *set, size_t worker, hl_point *point, bool fine,
                            double *slopes) {
    hl_general *self = (hl_general *)set;
    hl_unit_values *own = &self->scratches[worker];
    own->active = point;
    HL_TRY(spread(self, worker, point->values, 1e-11 / (double)set->units));
    HL_TRY(evaluate_all(self, worker, fine, &point->score));
    for (size_t unit = 0; unit < set->units; unit++) {
        slopes[unit] = isfinite(point->score)
                           ? own->values[set->units + unit] / hl_general_scale(set, unit)
                           : self->signal[unit];
    }
    return HETLAB_OK;
}

static hetlab_status simulate_slopes(hl_active_set *set, size_t worker, const hl_point *point,
                                     double *slopes, double *scales) {
    hl_general *self = (hl_general *)set;
    const hl_evaluator *own = &self->objective.evaluators[worker];
    bool done = false;
    HL_TRY(place(self, worker, point));
    HL_TRY(hl_objective_screen(&self->objective, worker, set->problem.critical, &done));
    memset(slopes, 0, set->units * sizeof *slopes);
    memset(scales, 0, set->units * sizeof *scales);
    for (size_t i = 0; i < self->n && done; i++) {
        if (!self->objective.frame.irrelevant[i]) {
            slopes[hl_model_unit(self->model, i)] += own->gradient[i];
            scales[hl_model_unit(self->model, i)] += own->squares[i];
        }
    }
    for (size_t unit = 0; unit < set->units && done; unit++) {
        slopes[unit] = scales[unit] > 0 ? slopes[unit] / scales[unit] : 0;
    }
    return HETLAB_OK;
}

static hetlab_status needs(hl_active_set *set, size_t worker, const hl_point *point, size_t unit,
                           bool *needed) {
    hl_general *self = (hl_general *)set;
    const hl_evaluator *own = &self->objective.evaluators[worker];
    double leverage = 0;
    for (size_t j = 0; j < own->lines.sampler.drawn; j++) {
        const bool its = hl_model_unit(self->model, own->lines.sampler.rows[j]) == unit;
        leverage += its ? own->lines.leverages[j] : 0;
    }
    *needed = false;
    if (leverage < HL_NEEDED_LEVERAGE) {
        return HETLAB_OK;
    }
    double *values = self->scratches[worker].values;
    hl_point_expand(point, set->units, values);
    values[unit] = 0;
    HL_TRY(hl_model_variances(self->model, self->n, values, own->variances, NULL));
    return hl_always_singular(self->objective.test, own->variances, needed);
}

static hetlab_status score(hl_search_problem *problem, size_t worker, hl_point *point, bool fine) {
    hl_general *self = (hl_general *)problem;
    HL_TRY(place(self, worker, point));
    return hl_objective_compare(&self->objective, worker, problem->critical, fine, point);
}

static hetlab_status rescore(hl_search_problem *problem, size_t worker, hl_point *point) {
    hl_general *self = (hl_general *)problem;
    hl_lines_forget(&self->objective.evaluators[worker].lines);
    HL_TRY(place(self, worker, point));
    HL_TRY(hl_objective_pace(&self->objective, worker, problem->critical));
    return score(problem, worker, point, true);
}

static hetlab_status climb(hl_search_problem *problem, size_t worker, hetlab_random *random,
                           hl_point *point, bool fine) {
    hl_general *self = (hl_general *)problem;
    if (!self->objective.simulated) {
        return hl_climb_units(problem, worker, random, point, fine);
    }
    hl_objective_seed(&self->objective, worker, random);
    if (fine) {
        HL_TRY(place(self, worker, point));
        HL_TRY(hl_objective_pace(&self->objective, worker, problem->critical));
    }
    return hl_climb_units_stochastically(&self->set, worker, &self->promising, random, point, fine);
}

/* Free rows have moves of their own, and the usual neighbours would crowd out rival maxima. */
static size_t neighbour_count(const hl_search_problem *problem, const hl_point *from) {
    return hl_has_free_rows((const hl_general *)problem) ? 0 : hl_neighbour_count(problem, from);
}

static hetlab_status quantile(hl_search_problem *problem, const hl_point *point, double alpha,
                              double *critical) {
    hl_general *self = (hl_general *)problem;
    HL_TRY(place(self, 0, point));
    return hl_objective_quantile(&self->objective, alpha, critical);
}

static hetlab_status write_variances(hl_search_problem *problem, const hl_point *point,
                                     double *variances) {
    hl_general *self = (hl_general *)problem;
    HL_TRY(place(self, 0, point));
    memcpy(variances, self->objective.evaluators->variances, self->n * sizeof *variances);
    return HETLAB_OK;
}

static hl_tally tally(const hl_search_problem *problem, size_t worker) {
    return hl_objective_tally(&((const hl_general *)problem)->objective, worker);
}

static void release(hl_search_problem *problem) {
    hl_general *self = (hl_general *)problem;
    for (int worker = 0; self->scratches != NULL && worker < problem->job->settings.threads;
         worker++) {
        free(self->scratches[worker].values);
    }
    hl_active_set_release(&self->set);
    hl_objective_release(&self->objective);
    hl_contrast_starts_release(&self->contrasts);
    hl_contrast_starts_release(&self->within_model);
    hl_point_release(&self->promising);
    hl_candidates_release(&self->candidates);
    free(self->scratches);
    free(self->signal);
    free(self);
}

static const hl_active_set_calls exact_calls = {
    .unit = unit, .trait = trait, .load = load, .evaluate = evaluate, .screen = screen};

static const hl_active_set_calls simulated_calls = {.unit = unit,
                                                    .trait = trait,
                                                    .load = load,
                                                    .evaluate = evaluate,
                                                    .simulate_slopes = simulate_slopes,
                                                    .needs = needs,
                                                    .exchange = hl_general_exchange,
                                                    .add_cancellers = hl_general_add_cancellers};

static const hl_search_calls calls = {.prepare = hl_general_prepare,
                                      .start = hl_general_start,
                                      .neighbour_count = neighbour_count,
                                      .neighbour = hl_neighbour,
                                      .climb = climb,
                                      .score = score,
                                      .alike = hl_same_noisy_maximum,
                                      .average = hl_average_noisy_maxima,
                                      .rescore = rescore,
                                      .effective_units = hl_effective_units,
                                      .quantile = quantile,
                                      .variances = write_variances,
                                      .rival = hl_general_rival,
                                      .tally = tally,
                                      .release = release};

static void weigh_units(hl_general *self, const hetlab_test *test) {
    const double n = (double)test->n;
    for (size_t i = 0; i < test->n; i++) {
        const hl_row_effect effect = self->objective.effects[i];
        /* Rows without any effect still take their share of a bounded model's total. */
        const double noise = effect.noise + 1e-6 / n;
        self->signal[hl_model_unit(self->model, i)] += effect.signal;
        self->noise[hl_model_unit(self->model, i)] += noise;
        self->rows[hl_model_unit(self->model, i)] += noise * noise;
    }
    for (size_t index = 0; index < self->set.units; index++) {
        self->rows[index] = self->noise[index] * self->noise[index] / self->rows[index];
    }
}

static hetlab_status build(hl_general *self, hetlab_test *test, const hl_job *job) {
    const size_t units = hl_model_dimension(self->model, test->n);
    HL_TRY(hl_objective_start(&self->objective, test, job));
    hl_objective_pose(&self->objective, &calls, &self->set.problem);
    self->set.calls = self->objective.simulated ? &simulated_calls : &exact_calls;
    self->set.units = units;
    self->set.problem.restarts = hl_has_free_rows(self) && !self->set.problem.quick;
    self->signal = hl_doubles(3, units);
    self->scratches = calloc((size_t)job->settings.threads, sizeof *self->scratches);
    if (self->signal == NULL || self->scratches == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (int worker = 0; worker < job->settings.threads; worker++) {
        self->scratches[worker].values = hl_doubles(2, units);
        if (self->scratches[worker].values == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
    }
    self->noise = self->signal + units;
    self->rows = self->noise + units;
    weigh_units(self, test);
    const size_t *first_identical = test->problem->design->first_identical;
    for (size_t i = 0; i < test->n && hl_has_free_rows(self) && HL_USES(HL_TIED_ROWS); i++) {
        if (first_identical[i] < i) {
            self->set.first_identical = first_identical;
        }
    }
    HL_TRY(hl_active_set_start(&self->set));
    hl_general_share_work(self);
    return HETLAB_OK;
}

hetlab_status hl_general_create(hetlab_test *test, const hl_job *job, hl_search_problem **problem) {
    *problem = NULL;
    hl_general *self = calloc(1, sizeof *self);
    if (self == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    self->set.problem.job = job;
    self->model = &test->model;
    self->within_model.modelled = hl_general_create;
    self->n = test->n;
    const hetlab_status status = build(self, test, job);
    if (status != HETLAB_OK) {
        release(&self->set.problem);
        return status;
    }
    *problem = &self->set.problem;
    return HETLAB_OK;
}
