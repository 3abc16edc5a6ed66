/* The variances stand for a critical value of their own, which an augmented Lagrangian holds at the
 * one that is wanted. Rounds of ascent and of new rows take turns, as in climb.c. */
#include "search/laplace_climb.h"

#include <stdlib.h>
#include <string.h>

#include "regression/gram.h"
#include "search/search.h"
#include "support/allocate.h"
#include "support/linear.h"
#include "support/order.h"
#include "support/status.h"

enum { MOST_ROUNDS = 30, MOST_SCALINGS = 8 };

/* The penalty on the squared error in log C, in units of the multiplier. */
static const double penalty = 4;

/* A first multiplier is at most this multiple of -log P. */
static const double most_multiplier = 0.65;

/* The ascent bounds every coordinate at 0, so the contrast's lie around this. */
static const double far_from_bound = 1e3;

typedef struct climb {
    hl_laplace *laplace;
    size_t q;
    hl_point *point;
    double *direction;
    double critical, multiplier;
    double error;  /* in log C, at the last evaluation */
    bool turning;  /* whether the contrast moves */
    double *units; /* of the rows' variances */
    double *position, *origin;
    double *metric; /* the Cholesky factor of the curvature in the contrast */
} climb;

hetlab_status hl_laplace_climbers_start(hl_laplace_climbers *self, const hetlab_test *test,
                                        const hl_job *job) {
    *self =
        (hl_laplace_climbers){.each = calloc((size_t)job->settings.threads, sizeof *self->each)};
    HL_TRY(self->each != NULL ? hl_laplace_design_build(&self->design, test)
                              : HETLAB_OUT_OF_MEMORY);
    while (self->count < (size_t)job->settings.threads) {
        hl_laplace_climber *own = &self->each[self->count++];
        own->memory = hl_doubles(2 * test->n + test->q * (test->q + 2), 1);
        own->chosen = calloc(test->n, sizeof *own->chosen);
        HL_TRY(own->memory != NULL && own->chosen != NULL
                   ? hl_laplace_start(&own->laplace, &self->design)
                   : HETLAB_OUT_OF_MEMORY);
    }
    return HETLAB_OK;
}

void hl_laplace_climbers_release(hl_laplace_climbers *self) {
    for (size_t worker = 0; worker < self->count; worker++) {
        hl_laplace_release(&self->each[worker].laplace);
        hl_ascent_release(&self->each[worker].ascent);
        free(self->each[worker].memory);
        free(self->each[worker].chosen);
    }
    hl_laplace_design_release(&self->design);
    free(self->each);
}

static void evaluate(climb *self) {
    const hl_point *point = self->point;
    hl_laplace_evaluate(self->laplace, self->direction, point->size, point->indices, point->values);
    self->error = log(self->laplace->critical / self->critical);
}

/* Of log C in the Lagrangian, at the last evaluation. */
static double slope_in_critical(const climb *self) {
    return self->multiplier * (1 - penalty * self->error);
}

/* Brings the variances' own critical value near the one that is wanted, if any scale does. */
static void scale_variances(climb *self) {
    hl_point *point = self->point;
    const hetlab_test *test = self->laplace->design->test;
    double signal = 0;
    for (size_t j = 0; j < point->size; j++) {
        const double *v = test->problem->contrast + point->indices[j] * self->q;
        signal += point->values[j] * pow(hl_dot(self->q, v, self->direction), 2);
    }
    hl_scale(point->size, self->critical / signal, point->values);
    for (int step = 0; step < MOST_SCALINGS; step++) {
        evaluate(self);
        const double elasticity = self->laplace->length / self->laplace->critical;
        if (!(fabs(self->error) > 0.1 && elasticity > 0.05)) {
            return;
        }
        hl_scale(point->size, exp(fmin(2, -self->error / elasticity)), point->values);
    }
    evaluate(self);
}

/* It is minus the elasticity of P in C, which a start that can hardly reject overstates. */
static void guess_multiplier(climb *self) {
    const hl_laplace *laplace = self->laplace;
    const double elasticity = (laplace->trace * laplace->critical / laplace->length - 1) / 2;
    self->multiplier = fmax(1, fmin(elasticity, -most_multiplier * self->point->score));
}

static void locate(const climb *self, const double *position) {
    const size_t q = self->q;
    for (size_t j = 0; j < self->point->size; j++) {
        self->point->values[j] = self->units[j] * expm1(position[q + j]);
    }
    for (size_t a = q; a-- > 0;) {
        double step = position[a] - far_from_bound;
        for (size_t b = a + 1; b < q; b++) {
            step -= self->metric[b * q + a] * (self->direction[b] - self->origin[b]);
        }
        self->direction[a] = self->origin[a] + step / self->metric[a * q + a];
    }
}

static hetlab_status lagrangian(void *context, const double *position, double *value,
                                double *gradient) {
    climb *self = context;
    const size_t q = self->q;
    locate(self, position);
    evaluate(self);
    *value = self->laplace->log_kernel +
             self->multiplier * self->error * (1 - penalty / 2 * self->error);
    *value = isfinite(*value) ? *value : -INFINITY;
    for (size_t j = 0; j < self->point->size; j++) {
        gradient[q + j] =
            (self->point->values[j] + self->units[j]) *
            hl_laplace_slope(self->laplace, &self->laplace->rows[j], slope_in_critical(self));
    }
    memset(gradient, 0, q * sizeof *gradient);
    if (self->turning) {
        hl_laplace_turn(self->laplace, self->direction, slope_in_critical(self), gradient);
    }
    for (size_t a = 0; a < q; a++) {
        gradient[a] =
            (gradient[a] - hl_dot(a, self->metric + a * q, gradient)) / self->metric[a * q + a];
    }
    return HETLAB_OK;
}

/* After an evaluation: coordinates in which every curvature is about 1/2. That in the contrast is
 * huge along a row that has a large variance and no weight. False if rounding has won. */
static bool choose_coordinates(const climb *self) {
    const hetlab_test *test = self->laplace->design->test;
    const size_t q = self->q;
    memset(self->metric, 0, q * q * sizeof *self->metric);
    for (size_t a = 0; a < q; a++) {
        self->origin[a] = self->direction[a];
        self->position[a] = far_from_bound;
        self->metric[a * q + a] =
            2 * self->multiplier / hl_dot(q, self->direction, self->direction);
    }
    for (size_t j = 0; j < self->point->size; j++) {
        const hl_laplace_row *row = &self->laplace->rows[j];
        const size_t i = self->point->indices[j];
        const double *v = test->problem->contrast + i * q;
        const double curvature = 2 * row->variance * row->shrinkage *
                                 pow(test->one_minus_leverage[i], 2) * hl_row_weight(test, i);
        for (size_t a = 0; a < q; a++) {
            hl_add_multiple(a + 1, curvature * v[a], v, self->metric + a * q);
        }
        self->units[j] = fmax(1 / row->noise - row->variance, 1e-9 * row->variance);
        self->position[q + j] = log1p(row->variance / self->units[j]);
    }
    return isfinite(self->error + self->laplace->log_probability) &&
           hl_cholesky(q, q, self->metric);
}

/* Sets the score, and drops the rows that have lost their variance. */
static hetlab_status ascend(climb *self, hl_ascent *ascent, double tolerance) {
    hl_point *point = self->point;
    point->score = -INFINITY;
    if (!choose_coordinates(self)) {
        return HETLAB_OK;
    }
    ascent->tolerance = tolerance;
    HL_TRY(hl_ascend(ascent, self->q + point->size, self->position));
    locate(self, self->position);
    for (size_t j = point->size; j-- > 0;) {
        if (!(point->values[j] > 0)) {
            hl_point_remove(point, j);
        }
    }
    evaluate(self);
    self->multiplier =
        fmin(2 * self->multiplier, fmax(self->multiplier / 2, slope_in_critical(self)));
    /* The multiplier doubles in every round whose rows cannot reach C. That is then no elasticity,
     * and must not earn a later excess in C more than a normal tail would. */
    const double log_probability = self->laplace->log_probability;
    const double excess = self->error * (1 - penalty * self->error);
    const double score =
        log_probability + excess * fmin(self->multiplier, excess > 0 ? -log_probability : INFINITY);
    point->score = isfinite(score) ? score : -INFINITY;
    return HETLAB_OK;
}

/* After an evaluation: adds the rows that gain most, each with the variance that would be best for
 * it alone, up to that of a typical member. Writes what they promise. */
static hetlab_status admit(climb *self, size_t *chosen, double *promise) {
    hl_laplace *laplace = self->laplace;
    hl_point *point = self->point;
    const size_t n = laplace->design->test->n;
    double *ratios = self->units;
    hl_laplace_screen(laplace, self->direction);
    for (size_t i = 0; i < n; i++) {
        const hl_laplace_row *row = &laplace->rows[i];
        ratios[i] = row->noise * laplace->design->most_variance > 1
                        ? 2 * hl_laplace_slope(laplace, row, self->multiplier) / row->noise
                        : 0;
    }
    for (size_t j = 0; j < point->size; j++) {
        ratios[point->indices[j]] = 0;
    }
    const size_t wanted = HL_EXTRA_ENTRANTS + point->size / 2;
    const size_t count = hl_select_largest(n, ratios, 0, wanted < n ? wanted : n, chosen);
    *promise = 0;
    for (size_t j = 0; j < count; j++) {
        const double ratio = ratios[chosen[j]];
        *promise += (ratio - log1p(ratio)) / 2;
        HL_TRY(hl_point_add(point, chosen[j], fmin(ratio, 1) / 2 / laplace->rows[chosen[j]].noise));
    }
    evaluate(self);
    return HETLAB_OK;
}

hetlab_status hl_laplace_climb(hl_laplace_climber *climber, double critical, double bar,
                               double *direction, hl_point *point) {
    const hetlab_test *test = climber->laplace.design->test;
    const size_t q = test->q;
    climb self = {&climber->laplace, q, point, direction, critical, .units = climber->memory};
    self.position = self.units + test->n;
    self.origin = self.position + test->n + q;
    self.metric = self.origin + q;
    hl_ascent *ascent = &climber->ascent;
    *ascent = (hl_ascent){lagrangian,
                          &self,
                          0,
                          INFINITY,
                          0.75,
                          HL_LONGEST_STEP,
                          .most_steps = HL_LAPLACE_STEPS,
                          .capacity = ascent->capacity,
                          .memory = ascent->memory};
    hl_scale(q, sqrt((double)test->n / hl_dot(q, direction, direction)), direction);
    climber->laplace.work = 0;
    scale_variances(&self);
    guess_multiplier(&self);
    double promise = 1;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        const double before = round > 0 ? point->score : -INFINITY;
        self.turning = round > 0;
        HL_TRY(ascend(&self, ascent,
                      fmax(HL_CONTRAST_TOLERANCE, fmin(1, promise) * HL_LAPLACE_LOOSENESS)));
        const double pace =
            fabs(point->score - before) + promise + self.multiplier * self.error * self.error;
        if (!isfinite(point->score) || round + 1 == MOST_ROUNDS ||
            (self.turning && (pace < HL_CONTRAST_GAIN || point->score + pace / 2 < bar))) {
            break;
        }
        HL_TRY(admit(&self, climber->chosen, &promise));
    }
    point->size = isfinite(point->score) ? point->size : 0;
    hl_point_sort(point, test->n, self.units);
    return HETLAB_OK;
}
