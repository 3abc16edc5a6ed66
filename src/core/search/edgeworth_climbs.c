#include "search/edgeworth_climbs.h"

#include "probability/edgeworth.h"
#include "search/ascent.h"
#include "support/allocate.h"
#include "support/linear.h"
#include "support/status.h"

/* Its coordinates are the variances times the scales. */
typedef struct climb {
    const hl_objective *objective;
    hl_evaluator *own;
    size_t n;
    hl_edgeworth expansion;
    hl_ascent ascent;
    double *scales, *position;
} climb;

bool hl_edgeworth_serves(const hl_objective *objective) {
    const double effort = fmax(1, objective->job->settings.effort);
    return !objective->test->pooled && HL_USES(HL_EDGEWORTH) &&
           HL_EDGEWORTH_STEPS * hl_edgeworth_cost(objective->test) <
               HL_EDGEWORTH_WORK * effort * objective->problem->budget;
}

static hetlab_status evaluate(void *context, const double *position, double *rise, double *slopes) {
    const climb *self = context;
    const hl_objective *objective = self->objective;
    double *variances = self->own->variances;
    for (size_t i = 0; i < self->n; i++) {
        variances[i] = position[i] / self->scales[i];
    }
    self->own->work += hl_edgeworth_cost(objective->test);
    HL_TRY(hl_edgeworth_evaluate(&self->expansion, objective->problem->critical, variances, rise,
                                 slopes));
    for (size_t i = 0; i < self->n; i++) {
        slopes[i] = objective->frame.irrelevant[i] ? 0 : slopes[i] / self->scales[i];
    }
    return hl_job_cancelled(objective->job) ? HETLAB_CANCELLED : HETLAB_OK;
}

/* The terms that the expansion leaves out favour fewer rows than it does. How much is not known, so
 * each climb has weights of its own, and the lines choose among the results. */
static void draw_weights(hl_edgeworth *expansion, hetlab_random *random) {
    const bool lighter = hetlab_random_uniform(random) < HL_LIGHTER_LEAKS;
    expansion->leak_weight =
        lighter ? hl_between(HL_LEAST_LEAK_WEIGHT, 1, hetlab_random_uniform(random)) : 1;
    expansion->spread_weight = hl_between(lighter ? HL_LEAST_SPREAD_WEIGHT : 1,
                                          HL_MOST_SPREAD_WEIGHT, hetlab_random_uniform(random));
}

/* Its log variances are a random fit in the design, plus noise. */
static void draw_start(const climb *self, hetlab_random *random) {
    const hetlab_design *design = self->objective->test->problem->design;
    const double strength = HL_EDGEWORTH_SPREAD * hetlab_random_uniform(random) *
                            sqrt((double)design->n / (double)design->k);
    double *coefficients = self->own->gradient;
    hetlab_random_normals(random, design->k, coefficients);
    for (size_t i = 0; i < self->n; i++) {
        const double fit =
            strength * hl_dot(design->k, design->basis + i * design->k, coefficients);
        const double variance =
            exp(hetlab_random_normal(random) +
                fmax(-2 * HL_EDGEWORTH_SPREAD, fmin(2 * HL_EDGEWORTH_SPREAD, fit)));
        self->position[i] = self->objective->frame.irrelevant[i] ? 0 : variance;
    }
}

/* After an evaluation: makes the coordinates about the rows' shares in b, and a typical one 1. */
static void rescale(const climb *self) {
    const double *signals = self->expansion.signals;
    double mean = 0;
    for (size_t i = 0; i < self->n; i++) {
        mean += signals[i] / (double)self->n;
    }
    double sum = 0;
    for (size_t i = 0; i < self->n; i++) {
        self->scales[i] = signals[i] + HL_EDGEWORTH_LEAK * mean;
        self->position[i] = self->own->variances[i] * self->scales[i];
        sum += self->position[i];
    }
    hl_scale(self->n, sum / hl_dot(self->n, self->position, self->position), self->position);
}

static hetlab_status ascend(climb *self, hetlab_random *random, hl_point *point) {
    hl_point_expand(point, self->n, self->position);
    if (point->size == 0) {
        draw_start(self, random);
    }
    for (size_t i = 0; i < self->n; i++) {
        self->scales[i] = 1;
    }
    double before = -INFINITY;
    for (int round = 0;; round++) {
        double rise = 0;
        HL_TRY(evaluate(self, self->position, &rise, self->own->gradient));
        if (round == HL_EDGEWORTH_ROUNDS || !(rise - before > HL_EDGEWORTH_TIE)) {
            HL_TRY(hl_point_gather(point, self->n, self->own->variances));
            point->noiseless = point->size > HL_FEWEST_EXPANDED;
            return HETLAB_OK;
        }
        before = rise;
        rescale(self);
        HL_TRY(hl_ascend(&self->ascent, self->n, self->position));
    }
}

hetlab_status hl_edgeworth_climb(hl_objective *objective, size_t worker, bool plain,
                                 hetlab_random *random, hl_point *point) {
    const hetlab_test *test = objective->test;
    climb self = {objective, &objective->evaluators[worker], test->n,
                  .scales = hl_doubles(2, test->n)};
    self.ascent = (hl_ascent){.function = evaluate,
                              .context = &self,
                              .upper = INFINITY,
                              .longest_step = HL_EDGEWORTH_STEP,
                              .tolerance = HL_EDGEWORTH_TIE / 200,
                              .most_steps = HL_EDGEWORTH_STEPS};
    hetlab_status status =
        self.scales != NULL ? hl_edgeworth_start(&self.expansion, test) : HETLAB_OUT_OF_MEMORY;
    if (status == HETLAB_OK) {
        self.position = self.scales + test->n;
        if (!plain) {
            draw_weights(&self.expansion, random);
        }
        status = ascend(&self, random, point);
    }
    hl_edgeworth_release(&self.expansion);
    hl_ascent_release(&self.ascent);
    free(self.scales);
    return status;
}
