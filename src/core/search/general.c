#include "search/general.h"

#include <stdlib.h>
#include <string.h>

#include "search/active_set.h"
#include "search/contrast_starts.h"
#include "search/objective.h"
#include "support/allocate.h"
#include "support/linear.h"
#include "support/order.h"
#include "support/status.h"

typedef enum family { CONTRAST, DENSE = HL_DENSE_FAMILY, BLEND, SCATTERED } family;

typedef struct scratch {
    const hl_point *active;
    double *values; /* for every unit, followed by their gradient */
} scratch;

typedef struct general {
    hl_active_set set;
    hl_objective objective;
    const hl_model *model;
    size_t n;
    double *signal; /* of each unit: the sum of |V_i|^2 */
    double *noise;  /* and what a unit of variance adds to the trace of Omega, roughly */
    double *rows;   /* over which its share is in effect spread */
    hl_contrast_starts contrasts;
    hl_point promising;        /* their units, each as often as it occurs */
    double contrasts_critical; /* the critical value that they are for */
    scratch *scratches;
} general;

static double scale(const hl_active_set *set, size_t unit) {
    const general *self = (const general *)set;
    return self->signal[unit] + set->problem.critical * self->noise[unit];
}

static hl_unit unit(const hl_active_set *set, size_t index) {
    return (hl_unit){scale(set, index), ((const general *)set)->rows[index], index};
}

static double trait(const hl_active_set *set, size_t unit, hl_trait which) {
    const general *self = (const general *)set;
    const double share = self->signal[unit] / (self->signal[unit] + self->noise[unit]);
    return which == HL_WEIGHT ? self->signal[unit] : which == HL_SPIKE ? share : pow(1 - share, 4);
}

/* Fills the evaluator's variances from the values of the active units. The others get `floor`. */
static hetlab_status spread(general *self, size_t worker, const double *values, double floor) {
    const scratch *own = &self->scratches[worker];
    for (size_t unit = 0; unit < self->set.units; unit++) {
        own->values[unit] = floor > 0 ? floor / scale(&self->set, unit) : 0;
    }
    for (size_t j = 0; j < own->active->size; j++) {
        const size_t unit = own->active->indices[j];
        own->values[unit] = fmax(values[j], 1e-30 / scale(&self->set, unit));
    }
    return hl_model_variances(self->model, self->n, own->values,
                              self->objective.evaluators[worker].variances, NULL);
}

static hetlab_status place(general *self, size_t worker, const hl_point *point) {
    self->scratches[worker].active = point;
    return spread(self, worker, point->values, 0);
}

/* Leaves the gradient of every unit after the scratch values. */
static hetlab_status evaluate_all(general *self, size_t worker, bool fine, double *value) {
    double *values = self->scratches[worker].values;
    HL_TRY(
        hl_objective_evaluate(&self->objective, worker, self->set.problem.critical, fine, value));
    hl_model_pull_back(self->model, self->n, values, self->objective.evaluators[worker].gradient,
                       values + self->set.units);
    return HETLAB_OK;
}

static hetlab_status load(hl_active_set *set, size_t worker, const hl_point *point, bool fine) {
    (void)fine;
    ((general *)set)->scratches[worker].active = point;
    return HETLAB_OK;
}

static hetlab_status evaluate(hl_active_set *set, size_t worker, const double *values, bool fine,
                              double *value, double *gradient) {
    general *self = (general *)set;
    const scratch *own = &self->scratches[worker];
    HL_TRY(spread(self, worker, values, 0));
    HL_TRY(evaluate_all(self, worker, fine, value));
    for (size_t j = 0; j < own->active->size; j++) {
        gradient[j] = own->values[set->units + own->active->indices[j]];
    }
    return HETLAB_OK;
}

static hetlab_status screen(hl_active_set *set, size_t worker, hl_point *point, bool fine,
                            double *slopes) {
    general *self = (general *)set;
    scratch *own = &self->scratches[worker];
    own->active = point;
    HL_TRY(spread(self, worker, point->values, 1e-11 / (double)set->units));
    HL_TRY(evaluate_all(self, worker, fine, &point->score));
    for (size_t unit = 0; unit < set->units; unit++) {
        slopes[unit] = isfinite(point->score) ? own->values[set->units + unit] / scale(set, unit)
                                              : self->signal[unit];
    }
    return HETLAB_OK;
}

static hetlab_status prepare(hl_search_problem *problem, size_t which, size_t first, size_t count) {
    (void)count;
    general *self = (general *)problem;
    if ((which != CONTRAST && which != BLEND) || first > 0 ||
        fabs(problem->critical - self->contrasts_critical) < 0.02 * problem->critical) {
        return HETLAB_OK;
    }
    self->contrasts_critical = problem->critical;
    HL_TRY(hl_contrast_starts_find(&self->contrasts, self->objective.test, problem->job,
                                   problem->critical));
    self->promising.size = 0;
    for (const hl_point *start = self->contrasts.points;
         start < self->contrasts.points + self->contrasts.count; start++) {
        for (size_t j = 0; j < start->size; j++) {
            HL_TRY(
                hl_point_add(&self->promising, hl_model_unit(self->model, start->indices[j]), 1));
        }
    }
    return HETLAB_OK;
}

/* Adds a contrast's worst case to the values of all units, with shares that sum to `weight`. */
static void add_contrast(const general *self, const hl_point *start, double weight,
                         double *values) {
    double total = 0;
    for (size_t j = 0; j < start->size; j++) {
        total +=
            start->values[j] * scale(&self->set, hl_model_unit(self->model, start->indices[j]));
    }
    for (size_t j = 0; j < start->size; j++) {
        values[hl_model_unit(self->model, start->indices[j])] += weight * start->values[j] / total;
    }
}

/* Equal variances, or random shares, on as many of the weightiest units as can be climbed. */
static hetlab_status dense_start(general *self, size_t worker, bool equal, hl_random *random,
                                 hl_point *point) {
    const hl_active_set *set = &self->set;
    hl_climber *climber = &set->climbers[worker];
    const size_t wanted =
        self->objective.simulated
            ? (size_t)fmin((double)set->units,
                           HL_MOST_SIMULATED_UNITS * (double)self->objective.test->q)
            : set->units;
    HL_TRY(hl_climber_reserve(climber, wanted));
    const size_t count = hl_select_largest(set->units, self->signal, -1, wanted, climber->chosen);
    for (size_t j = 0; j < count; j++) {
        const size_t unit = climber->chosen[j];
        HL_TRY(hl_point_add(point, unit, equal ? 1 : 1 / scale(set, unit)));
    }
    hl_point_jitter(point, random, equal ? HL_SLIGHT_JITTER : HL_WIDE_JITTER);
    return HETLAB_OK;
}

/* One contrast's worst case in turn, alone or with others at smaller scales. */
static hetlab_status blended_start(general *self, size_t worker, size_t turn, size_t others,
                                   hl_random *random, hl_point *point) {
    const hl_contrast_starts *contrasts = &self->contrasts;
    double *values = self->scratches[worker].values;
    memset(values, 0, self->set.units * sizeof *values);
    add_contrast(self, &contrasts->points[turn % contrasts->count], 1, values);
    for (size_t other = 0; other < others; other++) {
        const double depth = fmax(0, 1.5 * hl_random_uniform(random) - 0.5);
        add_contrast(self, &contrasts->points[hl_random_below(random, contrasts->count)],
                     pow(1e-4, depth), values);
    }
    return hl_point_gather(point, self->set.units, values);
}

static hetlab_status start(hl_search_problem *problem, size_t worker, size_t kind, size_t turn,
                           hl_random *random, hl_point *point) {
    general *self = (general *)problem;
    if (kind == DENSE) {
        return dense_start(self, worker, turn == 0, random, point);
    }
    if (kind == SCATTERED || self->contrasts.count == 0) {
        return hl_scattered_start(&self->set, random, point);
    }
    if (kind == CONTRAST && turn < self->contrasts.count) {
        return blended_start(self, worker, turn, 0, random, point);
    }
    /* One restriction's worst case can leave Omega singular for several. */
    const size_t others = 1 + hl_random_below(random, self->objective.test->q);
    return blended_start(self, worker, hl_random_below(random, self->contrasts.count), others,
                         random, point);
}

static hetlab_status score(hl_search_problem *problem, size_t worker, hl_point *point, bool fine) {
    general *self = (general *)problem;
    HL_TRY(place(self, worker, point));
    return hl_objective_compare(&self->objective, worker, problem->critical, fine, &point->score);
}

static hetlab_status climb(hl_search_problem *problem, size_t worker, hl_random *random,
                           hl_point *point, bool fine) {
    general *self = (general *)problem;
    if (!self->objective.simulated) {
        return hl_climb_units(problem, worker, random, point, fine);
    }
    hl_objective_seed(&self->objective, worker, random);
    HL_TRY(
        hl_climb_units_stochastically(&self->set, worker, &self->promising, random, point, fine));
    return point->size > 0 ? score(problem, worker, point, fine) : HETLAB_OK;
}

static hetlab_status quantile(hl_search_problem *problem, const hl_point *point, double alpha,
                              double *critical) {
    general *self = (general *)problem;
    HL_TRY(place(self, 0, point));
    return hl_objective_quantile(&self->objective, alpha, critical);
}

static hetlab_status write_variances(hl_search_problem *problem, const hl_point *point,
                                     double *variances) {
    general *self = (general *)problem;
    HL_TRY(place(self, 0, point));
    memcpy(variances, self->objective.evaluators->variances, self->n * sizeof *variances);
    return HETLAB_OK;
}

static hl_tally tally(const hl_search_problem *problem, size_t worker) {
    return hl_objective_tally(&((const general *)problem)->objective, worker);
}

static void release(hl_search_problem *problem) {
    general *self = (general *)problem;
    for (int worker = 0; self->scratches != NULL && worker < problem->job->settings.threads;
         worker++) {
        free(self->scratches[worker].values);
    }
    hl_active_set_release(&self->set);
    hl_objective_release(&self->objective);
    hl_contrast_starts_release(&self->contrasts);
    hl_point_release(&self->promising);
    free(self->scratches);
    free(self->signal);
    free(self);
}

static const hl_active_set_calls exact_calls = {
    .unit = unit, .trait = trait, .load = load, .evaluate = evaluate, .screen = screen};

static const hl_active_set_calls simulated_calls = {
    .unit = unit, .trait = trait, .load = load, .evaluate = evaluate};

static const hl_search_calls calls = {.prepare = prepare,
                                      .start = start,
                                      .neighbour_count = hl_neighbour_count,
                                      .neighbour = hl_neighbour,
                                      .climb = climb,
                                      .score = score,
                                      .quantile = quantile,
                                      .variances = write_variances,
                                      .tally = tally,
                                      .release = release};

static void weigh_units(general *self, const hetlab_test *test) {
    const double n = (double)test->n;
    for (size_t i = 0; i < test->n; i++) {
        const double *v = test->problem->contrast + i * test->q;
        const double signal = hl_dot(test->q, v, v);
        const double slack = test->slack[i];
        /* Its own residual, and what leaks into the others'. Rows that do neither still take their
         * share of a bounded model's total, so they get a small scale too. */
        const double noise =
            test->pooled ? slack * test->weights[i]
                         : test->weights[i] * slack * slack * signal + slack * (1 - slack) / n;
        self->signal[hl_model_unit(self->model, i)] += signal;
        self->noise[hl_model_unit(self->model, i)] += noise + 1e-6 / n;
        self->rows[hl_model_unit(self->model, i)] += (noise + 1e-6 / n) * (noise + 1e-6 / n);
    }
    for (size_t index = 0; index < self->set.units; index++) {
        self->rows[index] = self->noise[index] * self->noise[index] / self->rows[index];
    }
}

/* Groups hide the rows that make one restriction's worst case, so those are no help there. */
static void share_work(const general *self, double *shares) {
    const bool simulated = self->objective.simulated;
    const bool groups = self->model->kind == HL_GROUPWISE && self->objective.test->q == 1;
    const bool contrasts = HL_USES(HL_CONTRAST_STARTS) && !groups;
    shares[CONTRAST] = contrasts * HL_CONTRAST_SHARE(simulated);
    shares[BLEND] = contrasts * HL_BLEND_SHARE;
    shares[DENSE] = HL_USES(HL_DENSE_STARTS) * HL_GENERAL_DENSE_SHARE(simulated);
    shares[SCATTERED] = HL_USES(HL_SCATTERED_STARTS) * HL_GENERAL_SCATTERED_SHARE(simulated);
}

static hetlab_status build(general *self, hetlab_test *test, const hl_job *job) {
    const size_t units = hl_model_dimension(self->model, test->n);
    HL_TRY(hl_objective_start(&self->objective, test, job));
    self->set.problem = hl_objective_problem(&self->objective, &calls);
    self->set.calls = self->objective.simulated ? &simulated_calls : &exact_calls;
    self->set.units = units;
    share_work(self, self->set.problem.families);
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
    return hl_active_set_start(&self->set);
}

hetlab_status hl_general_create(hetlab_test *test, const hl_job *job, hl_search_problem **problem) {
    *problem = NULL;
    general *self = calloc(1, sizeof *self);
    if (self == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    self->set.problem.job = job;
    self->model = &test->model;
    self->n = test->n;
    const hetlab_status status = build(self, test, job);
    if (status != HETLAB_OK) {
        release(&self->set.problem);
        return status;
    }
    *problem = &self->set.problem;
    return HETLAB_OK;
}
