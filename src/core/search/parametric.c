/* The search problem of a parametric model. A point holds each parameter's place in its range, from
 * 0 to 1. */
#include <string.h>

#include "search/general.h"
#include "search/objective.h"
#include "search/stochastic_ascent.h"
#include "support/allocate.h"
#include "support/linear.h"
#include "support/status.h"

static const double difference_step = 1e-6; /* of a parameter's range */

typedef struct parametric {
    hl_search_problem problem;
    hl_objective objective;
    hl_model *model;
    size_t n;
    double *parameters;
    double *shifted; /* n variances */
    hl_ascent ascent;
    hl_stochastic_ascent stochastic;
    bool fine;
} parametric;

static double parameter_at(const hl_model *model, size_t j, double place) {
    const double value = (1 - place) * model->lower[j] + place * model->upper[j];
    return fmin(model->upper[j], fmax(model->lower[j], value));
}

static hetlab_status call_model(const parametric *self, double *variances) {
    self->objective.evaluators->work += 400 * (double)self->n; /* a guess at a script's speed */
    return hl_job_cancelled(self->problem.job)
               ? HETLAB_CANCELLED
               : hl_model_variances(self->model, self->n, self->parameters, variances,
                                    self->problem.job->error);
}

static hetlab_status move_to(const parametric *self, const double *places) {
    for (size_t j = 0; j < self->model->count; j++) {
        self->parameters[j] = parameter_at(self->model, j, places[j]);
    }
    return call_model(self, self->objective.evaluators->variances);
}

/* The objective's exact gradient, carried through differences of the model alone. */
static hetlab_status score_places(void *context, const double *places, double *score,
                                  double *gradient) {
    parametric *self = context;
    const double *by_variance = self->objective.evaluators->gradient;
    HL_TRY(move_to(self, places));
    HL_TRY(hl_objective_evaluate(&self->objective, 0, self->problem.critical, self->fine, score));
    for (size_t j = 0; j < self->model->count; j++) {
        const double place = places[j];
        const double ends[2] = {fmax(0, place - difference_step), fmin(1, place + difference_step)};
        double heights[2];
        for (int end = 0; end < 2; end++) {
            self->parameters[j] = parameter_at(self->model, j, ends[end]);
            HL_TRY(call_model(self, self->shifted));
            heights[end] = hl_dot(self->n, by_variance, self->shifted);
        }
        self->parameters[j] = parameter_at(self->model, j, place);
        gradient[j] = (heights[1] - heights[0]) / (ends[1] - ends[0]);
    }
    return HETLAB_OK;
}

static hetlab_status score_point(hl_search_problem *problem, size_t worker, hl_point *point,
                                 bool fine) {
    parametric *self = (parametric *)problem;
    HL_TRY(move_to(self, point->values));
    return hl_objective_compare(&self->objective, worker, problem->critical, fine, point);
}

static hetlab_status climb_stochastically(parametric *self, hetlab_random *random,
                                          hl_point *point) {
    hl_stochastic_ascent *ascent = &self->stochastic;
    ascent->function = score_places;
    ascent->context = self;
    ascent->upper = 1;
    ascent->first_step = (self->fine ? HL_FINE_STEP / 3 : HL_COARSE_STEP) / 10;
    ascent->steps = HL_FINE_STOCHASTIC_STEPS;
    hl_objective_seed(&self->objective, 0, random);
    HL_TRY(hl_ascend_stochastically(ascent, point->size, point->values));
    return score_point(&self->problem, 0, point, self->fine);
}

static hetlab_status climb(hl_search_problem *problem, size_t worker, hetlab_random *random,
                           hl_point *point, bool fine) {
    (void)worker;
    parametric *self = (parametric *)problem;
    self->fine = fine;
    if (self->objective.simulated) {
        return climb_stochastically(self, random, point);
    }
    self->ascent.function = score_places;
    self->ascent.context = self;
    self->ascent.upper = 1;
    self->ascent.longest_step = 0.1;
    self->ascent.tolerance = hl_climb_tolerance(problem, fine, 0);
    self->ascent.most_steps = 100;
    HL_TRY(hl_ascend(&self->ascent, point->size, point->values));
    point->score = self->ascent.value;
    return HETLAB_OK;
}

/* The centre, the lowest and the highest corner, and then random corners and inner points. */
static hetlab_status start(hl_search_problem *problem, size_t worker, size_t which, size_t index,
                           hetlab_random *random, hl_point *point) {
    (void)which;
    (void)worker;
    const size_t count = ((const parametric *)problem)->model->count;
    for (size_t j = 0; j < count; j++) {
        double place = index == 0 ? 0.5 : hetlab_random_uniform(random);
        if (index == 1 || index == 2) {
            place = index == 2;
        } else if (index % 4 == 3 && count > 1) {
            place = (double)hetlab_random_below(random, 2);
        }
        HL_TRY(hl_point_add(point, j, place));
    }
    return HETLAB_OK;
}

static size_t neighbour_count(const hl_search_problem *problem, const hl_point *from) {
    (void)problem;
    return from->size > 1 ? 3 * from->size : 0;
}

/* One parameter goes to either end of its range, or anywhere. */
static hetlab_status neighbour(hl_search_problem *problem, size_t worker, const hl_point *from,
                               size_t index, hetlab_random *random, hl_point *point) {
    (void)problem, (void)worker;
    HL_TRY(hl_point_copy(point, from));
    point->values[index / 3] = index % 3 < 2 ? (double)(index % 3) : hetlab_random_uniform(random);
    return HETLAB_OK;
}

static hetlab_status quantile(hl_search_problem *problem, const hl_point *point, double alpha,
                              double *critical) {
    parametric *self = (parametric *)problem;
    HL_TRY(move_to(self, point->values));
    return hl_objective_quantile(&self->objective, alpha, critical);
}

static hetlab_status write_variances(hl_search_problem *problem, const hl_point *point,
                                     double *variances) {
    const parametric *self = (parametric *)problem;
    HL_TRY(move_to(self, point->values));
    memcpy(variances, self->objective.evaluators->variances, self->n * sizeof *variances);
    memcpy(self->model->worst, self->parameters, self->model->count * sizeof *self->parameters);
    return HETLAB_OK;
}

static hl_tally tally(const hl_search_problem *problem, size_t worker) {
    return hl_objective_tally(&((const parametric *)problem)->objective, worker);
}

static void release(hl_search_problem *problem) {
    parametric *self = (parametric *)problem;
    hl_objective_release(&self->objective);
    hl_ascent_release(&self->ascent);
    hl_stochastic_ascent_release(&self->stochastic);
    free(self->parameters);
    free(self);
}

static const hl_search_calls calls = {.start = start,
                                      .neighbour_count = neighbour_count,
                                      .neighbour = neighbour,
                                      .climb = climb,
                                      .score = score_point,
                                      .quantile = quantile,
                                      .variances = write_variances,
                                      .tally = tally,
                                      .release = release};

hetlab_status hl_parametric_create(hetlab_test *test, const hl_job *job,
                                   hl_search_problem **problem) {
    *problem = NULL;
    parametric *self = calloc(1, sizeof *self);
    if (self == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    self->model = &test->model;
    self->n = test->n;
    self->parameters = hl_doubles(test->model.count + test->n, 1);
    const hetlab_status status = self->parameters != NULL
                                     ? hl_objective_start(&self->objective, test, job)
                                     : HETLAB_OUT_OF_MEMORY;
    if (status != HETLAB_OK) {
        release(&self->problem);
        return status;
    }
    self->shifted = self->parameters + test->model.count;
    hl_objective_pose(&self->objective, &calls, &self->problem);
    *problem = &self->problem;
    return HETLAB_OK;
}
