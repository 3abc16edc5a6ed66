/* The landscape of a parametric model. A point holds an angle for each parameter, which lies at
 * (1 - cos angle) / 2 of its range: climbs need no bounds and can end on them. */
#include <string.h>

#include "search/ascent.h"
#include "search/modelled.h"
#include "search/objective.h"
#include "support/linear.h"
#include "support/status.h"

/* Angles are stored times this, so that the first step of a climb, of length 1, is a short one. */
static const double magnification = 10;
static const double difference_step = 1e-6; /* of a parameter's range */

typedef struct boxed {
    hl_landscape landscape;
    hl_objective objective;
    hl_model *model;
    size_t n;
    double *parameters;
    double *shifted; /* n variances */
    bool fine;
} boxed;

static double parameter_at(const hl_model *model, size_t j, double place) {
    const double value = (1 - place) * model->lower[j] + place * model->upper[j];
    return fmin(model->upper[j], fmax(model->lower[j], value));
}

static double place_of(double angle) {
    return (1 - cos(angle / magnification)) / 2;
}

static hetlab_status call_model(const boxed *self, double *variances) {
    self->objective.evaluators->work += 400 * (double)self->n; /* a guess at a script's speed */
    return hl_job_cancelled(self->landscape.job)
               ? HETLAB_CANCELLED
               : hl_model_variances(self->model, self->n, self->parameters, variances,
                                    self->landscape.job->error);
}

static hetlab_status move_to(const boxed *self, const double *angles) {
    for (size_t j = 0; j < self->model->count; j++) {
        self->parameters[j] = parameter_at(self->model, j, place_of(angles[j]));
    }
    return call_model(self, self->objective.evaluators->variances);
}

/* The objective's exact gradient, carried through differences of the model alone. */
static hetlab_status score_angles(void *context, const double *angles, double *score,
                                  double *gradient) {
    boxed *self = context;
    const double *by_variance = self->objective.evaluators->gradient;
    HL_TRY(move_to(self, angles));
    HL_TRY(hl_objective_evaluate(&self->objective, 0, self->landscape.critical, self->fine, score));
    for (size_t j = 0; j < self->model->count; j++) {
        const double place = place_of(angles[j]);
        const double ends[2] = {fmax(0, place - difference_step), fmin(1, place + difference_step)};
        double heights[2];
        for (int end = 0; end < 2; end++) {
            self->parameters[j] = parameter_at(self->model, j, ends[end]);
            HL_TRY(call_model(self, self->shifted));
            heights[end] = hl_dot(self->n, by_variance, self->shifted);
        }
        self->parameters[j] = parameter_at(self->model, j, place);
        gradient[j] = (heights[1] - heights[0]) / (ends[1] - ends[0]) *
                      sin(angles[j] / magnification) / (2 * magnification);
    }
    return HETLAB_OK;
}

static hetlab_status climb(hl_landscape *landscape, size_t worker, hl_point *point, bool fine) {
    boxed *self = (boxed *)landscape;
    self->fine = fine;
    HL_TRY(move_to(self, point->values));
    HL_TRY(hl_objective_tune(&self->objective, worker, landscape->critical, fine));
    hl_ascent ascent = {.function = score_angles,
                        .context = self,
                        .tolerance = hl_climb_tolerance(landscape, fine, 0),
                        .most_iterations = 100};
    HL_TRY(hl_ascend(&ascent, point->size, point->values));
    point->score = ascent.value;
    HL_TRY(move_to(self, point->values));
    return hl_objective_validate(&self->objective, worker, landscape->critical, fine,
                                 &point->score);
}

/* Close to an end of the range, but not on it, where the slope in the angle is 0. */
static double near_end(bool upper) {
    return magnification * (upper ? M_PI - 0.05 : 0.05);
}

static double random_angle(hl_random *random) {
    return magnification * acos(1 - 2 * hl_random_uniform(random));
}

/* The centre, the lowest and the highest corner, and then random corners and inner points. */
static hetlab_status start(hl_landscape *landscape, size_t worker, size_t index, hl_random *random,
                           hl_point *point) {
    (void)worker;
    const size_t count = ((const boxed *)landscape)->model->count;
    for (size_t j = 0; j < count; j++) {
        double angle = index == 0 ? magnification * M_PI / 2 : random_angle(random);
        if (index == 1 || index == 2) {
            angle = near_end(index == 2);
        } else if (index % 4 == 3 && count > 1) {
            angle = near_end(hl_random_below(random, 2) == 1);
        }
        HL_TRY(hl_point_add(point, j, angle));
    }
    return HETLAB_OK;
}

static size_t neighbour_count(const hl_landscape *landscape, const hl_point *from) {
    (void)landscape;
    return from->size > 1 ? 3 * from->size : 0;
}

/* One parameter goes to either end of its range, or anywhere. */
static hetlab_status neighbour(hl_landscape *landscape, size_t worker, const hl_point *from,
                               size_t index, hl_random *random, hl_point *point) {
    (void)landscape, (void)worker;
    HL_TRY(hl_point_copy(point, from));
    point->values[index / 3] = index % 3 < 2 ? near_end(index % 3 == 1) : random_angle(random);
    return HETLAB_OK;
}

static hetlab_status quantile(hl_landscape *landscape, const hl_point *point, double alpha,
                              double *critical) {
    boxed *self = (boxed *)landscape;
    HL_TRY(move_to(self, point->values));
    return hl_objective_quantile(&self->objective, alpha, critical);
}

static hetlab_status write_variances(hl_landscape *landscape, const hl_point *point,
                                     double *variances) {
    const boxed *self = (boxed *)landscape;
    HL_TRY(move_to(self, point->values));
    memcpy(variances, self->objective.evaluators->variances, self->n * sizeof *variances);
    memcpy(self->model->worst, self->parameters, self->model->count * sizeof *self->parameters);
    return HETLAB_OK;
}

static void tally(const hl_landscape *landscape, double *work, size_t *evaluations) {
    hl_objective_tally(&((const boxed *)landscape)->objective, work, evaluations);
}

static void release(hl_landscape *landscape) {
    boxed *self = (boxed *)landscape;
    hl_objective_release(&self->objective);
    free(self->parameters);
    free(self);
}

static const hl_landscape_calls calls = {.start = start,
                                         .neighbour_count = neighbour_count,
                                         .neighbour = neighbour,
                                         .climb = climb,
                                         .quantile = quantile,
                                         .variances = write_variances,
                                         .tally = tally,
                                         .release = release};

hetlab_status hl_boxed_create(hetlab_test *test, const hl_job *job, hl_landscape **landscape) {
    *landscape = NULL;
    boxed *self = calloc(1, sizeof *self);
    if (self == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    self->model = &test->model;
    self->n = test->n;
    self->parameters = hl_doubles(test->model.count + test->n, 1);
    hetlab_status status = self->parameters != NULL
                               ? hl_objective_start(&self->objective, test, job)
                               : HETLAB_OUT_OF_MEMORY;
    if (status == HETLAB_OK) {
        status = hl_objective_fill_pool(&self->objective);
    }
    if (status != HETLAB_OK) {
        release(&self->landscape);
        return status;
    }
    self->shifted = self->parameters + test->model.count;
    self->landscape = hl_objective_landscape(&self->objective, &calls);
    self->landscape.starts = test->model.count > 2 ? 64 : 16 * test->model.count;
    *landscape = &self->landscape;
    return HETLAB_OK;
}
