#include "search/edgeworth_climbs.h"

#include <string.h>

#include "probability/edgeworth.h"
#include "search/ascent.h"
#include "support/status.h"

typedef struct batch {
    hl_objective *objective;
    double critical;
    size_t first; /* the number of its first climb */
    hl_point points[HL_EDGEWORTH_BATCH];
    double equal_rise; /* under equal variances */
} batch;

/* Its coordinates are the variances times the scales. */
typedef struct climb {
    const batch *batch;
    hl_evaluator *own;
    size_t n;
    hl_edgeworth expansion;
    hl_ascent ascent;
    double *scales, *position;
} climb;

static hetlab_status evaluate(void *context, const double *position, double *rise, double *slopes) {
    const climb *self = context;
    double *variances = self->own->variances;
    for (size_t i = 0; i < self->n; i++) {
        variances[i] = position[i] / self->scales[i];
    }
    self->own->work += hl_edgeworth_cost(self->expansion.test);
    HL_TRY(hl_edgeworth_evaluate(&self->expansion, self->batch->critical, variances, rise, slopes));
    for (size_t i = 0; i < self->n; i++) {
        slopes[i] = self->batch->objective->frame.irrelevant[i] ? 0 : slopes[i] / self->scales[i];
    }
    return hl_job_cancelled(self->batch->objective->job) ? HETLAB_CANCELLED : HETLAB_OK;
}

/* Equal variances at first. Later their logarithms are a random fit in the design, plus noise. */
static void draw_start(const climb *self, size_t number) {
    const hl_objective *objective = self->batch->objective;
    const hetlab_design *design = objective->test->problem->design;
    hetlab_random random = hetlab_random_stream(~objective->job->settings.seed, ~number);
    const double strength = HL_EDGEWORTH_SPREAD * hetlab_random_uniform(&random) *
                            sqrt((double)design->n / (double)design->k);
    double *coefficients = self->own->gradient;
    hetlab_random_normals(&random, design->k, coefficients);
    for (size_t i = 0; i < self->n; i++) {
        const double fit =
            strength * hl_dot(design->k, design->basis + i * design->k, coefficients);
        const double variance =
            exp(hetlab_random_normal(&random) +
                fmax(-2 * HL_EDGEWORTH_SPREAD, fmin(2 * HL_EDGEWORTH_SPREAD, fit)));
        self->position[i] = objective->frame.irrelevant[i] ? 0 : number > 0 ? variance : 1;
        self->scales[i] = 1;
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

static hetlab_status ascend(climb *self, hl_point *point, double *first_rise) {
    double before = -INFINITY;
    for (int round = 0;; round++) {
        HL_TRY(evaluate(self, self->position, &point->score, self->own->gradient));
        *first_rise = round == 0 ? point->score : *first_rise;
        if (round == HL_EDGEWORTH_ROUNDS || !(point->score - before > HL_EDGEWORTH_TIE)) {
            return hl_point_gather(point, self->n, self->own->variances);
        }
        before = point->score;
        rescale(self);
        HL_TRY(hl_ascend(&self->ascent, self->n, self->position));
    }
}

static hetlab_status climb_one(void *context, size_t worker, size_t index) {
    batch *all = context;
    const hetlab_test *test = all->objective->test;
    climb self = {all, &all->objective->evaluators[worker], test->n,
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
        draw_start(&self, all->first + index);
        double first_rise = 0;
        status = ascend(&self, &all->points[index],
                        all->first + index == 0 ? &all->equal_rise : &first_rise);
    }
    hl_edgeworth_release(&self.expansion);
    hl_ascent_release(&self.ascent);
    free(self.scales);
    return status;
}

hetlab_status hl_edgeworth_maximum(hl_objective *objective, double critical, double *variances,
                                   bool *found) {
    const hl_search_problem *problem = objective->problem;
    const double effort = objective->job->settings.effort;
    const double work = HL_EDGEWORTH_WORK * fmax(1, effort) * problem->budget;
    const double end = hl_total_tally(problem).work + work;
    batch self = {objective, critical, .first = 0};
    double best = -INFINITY;
    hetlab_status status = HETLAB_OK;
    for (; status == HETLAB_OK && (double)self.first < HL_EDGEWORTH_STARTS * effort &&
           hl_total_tally(problem).work + HL_EDGEWORTH_STEPS * hl_edgeworth_cost(objective->test) <
               end;
         self.first += HL_EDGEWORTH_BATCH) {
        status = hl_job_run(objective->job, HL_EDGEWORTH_BATCH, climb_one, &self);
        for (hl_point *point = self.points; point < self.points + HL_EDGEWORTH_BATCH; point++) {
            if (point->size > 0 && point->score > best) {
                best = point->score;
                hl_point_expand(point, objective->test->n, variances);
            }
            hl_point_release(point);
        }
    }
    *found = best > self.equal_rise + HL_EDGEWORTH_GAIN;
    return status;
}
