#include "probability/simulated/estimator.h"

#include <string.h>

#include "hetlab_support.h"
#include "support/status.h"

/* In each round of the pilot. */
enum { PILOT_LINES = 512 };

/* Relative, from the roots and the F tails. On two rows all lines are the same, and it is all. */
static const double line_error = 1e-6;

/* In each sequence. Between two looks at the cancel flag there are at most SLICE_WORK
 * multiply-adds. */
static const size_t most_lines = (size_t)1 << 27U;
static const double slice_work = 2e8;

/* The usual work, for up to three restrictions. Beyond them it grows as the search's does. */
static const double affordable_work = 1.5e9;

void hl_estimator_release(hl_estimator *self) {
    for (int worker = 0; self->workers != NULL && worker < self->job->settings.threads; worker++) {
        hl_lines_release(&self->workers[worker]);
    }
    free(self->workers);
    hl_frame_release(&self->frame);
}

hetlab_status hl_estimator_start(hl_estimator *self, const hetlab_test *test,
                                 const double *variances) {
    HL_TRY(hl_frame_build(&self->frame, test, self->job->instructions, variances));
    if (self->far && variances != NULL) {
        hl_frame_avoid_rounding(&self->frame, variances);
    }
    self->workers = calloc((size_t)self->job->settings.threads, sizeof *self->workers);
    if (self->workers == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (int worker = 0; worker < self->job->settings.threads; worker++) {
        HL_TRY(hl_lines_start(&self->workers[worker], &self->frame));
        self->workers[worker].may_be_single = self->comparing;
        HL_TRY(hl_lines_load(&self->workers[worker], variances, self->critical));
    }
    return HETLAB_OK;
}

uint64_t hl_estimator_key(const hl_estimator *self, size_t sequence) {
    hetlab_random random =
        hetlab_random_stream(self->job->settings.seed, hl_stream(self->purpose, sequence));
    return hetlab_random_bits(&random);
}

/* With very many rows a line is costly, and has little variance. */
static size_t pilot_lines(const hl_estimator *self) {
    return hl_lines_cost(self->workers) * PILOT_LINES < affordable_work / 16 ? PILOT_LINES
                                                                             : HL_LINES_AT_ONCE;
}

hetlab_status hl_estimator_fit(hl_estimator *self) {
    hl_lines *first = self->workers;
    first->critical = self->critical;
    hl_pilot pilot = {self->critical, .count = pilot_lines(self)};
    for (size_t round = 0;
         hl_lines_pilot(first, &pilot, hl_estimator_key(self, HL_SEQUENCES + round)); round++) {
        HL_TRY(hl_job_cancelled(self->job) ? HETLAB_CANCELLED : HETLAB_OK);
    }
    hl_lines_arrange(first);
    for (int worker = 1; worker < self->job->settings.threads; worker++) {
        hl_lines_imitate(&self->workers[worker], first);
    }
    return HETLAB_OK;
}

static hetlab_status extend_one(void *context, size_t worker, size_t sequence) {
    hl_estimator *self = context;
    const size_t slice =
        HL_LINES_AT_ONCE *
        (1 + (size_t)(slice_work / HL_LINES_AT_ONCE / hl_lines_cost(self->workers)));
    for (size_t first = self->done; first < self->goal; first += slice) {
        const hl_line_range range = {hl_estimator_key(self, sequence), first,
                                     self->goal - first < slice ? self->goal - first : slice};
        const hl_line_sums part =
            hl_lines_integrate(&self->workers[worker], self->critical, range, NULL);
        hl_line_sums_add(&self->sums[sequence], &part);
        HL_TRY(hl_job_cancelled(self->job) ? HETLAB_CANCELLED : HETLAB_OK);
    }
    return HETLAB_OK;
}

hetlab_status hl_estimator_extend(hl_estimator *self, size_t goal) {
    self->goal = goal;
    HL_TRY(hl_job_run(self->job, HL_SEQUENCES, extend_one, self));
    self->done = goal;
    hl_line_sums all = {0};
    for (size_t i = 0; i < HL_SEQUENCES; i++) {
        hl_line_sums_add(&all, &self->sums[i]);
    }
    self->log_value = hl_line_sums_log(&all);
    self->elasticity = all.sum > 0 ? all.slope / all.sum : 0;
    double squares = 0;
    for (size_t i = 0; i < HL_SEQUENCES; i++) {
        squares += all.sum > 0 ? pow(expm1(hl_line_sums_log(&self->sums[i]) - self->log_value), 2)
                               : HL_SEQUENCES;
    }
    self->relative_error = hypot(line_error, sqrt(squares / (HL_SEQUENCES * (HL_SEQUENCES - 1))));
    return HETLAB_OK;
}

void hl_estimator_restart(hl_estimator *self, double critical) {
    self->critical = critical;
    self->done = 0;
    memset(self->sums, 0, sizeof self->sums);
}

/* The share of the needed lines that is done. */
static double share_done(const hl_estimator *self) {
    const double wanted = self->job->settings.std_error;
    if (wanted > 0) {
        const double error = self->log_value > -INFINITY
                                 ? self->relative_error * exp(self->log_value)
                                 : 1 / (double)(HL_SEQUENCES * self->done);
        return pow(wanted / error, 2);
    }
    const double affordable =
        affordable_work * hl_joint_work_factor(self->frame.test->q) * self->work_factor;
    return fmax(pow(self->enough_error / self->relative_error, 2),
                1.5 * HL_SEQUENCES * (double)self->done * hl_lines_cost(self->workers) /
                    affordable);
}

hetlab_status hl_estimator_converge(hl_estimator *self, double enough_error, double work_factor,
                                    double bar) {
    self->enough_error = enough_error;
    self->work_factor = work_factor;
    for (size_t goal = self->done > 0 ? 2 * self->done : HL_LINES_AT_ONCE; goal <= most_lines;
         goal *= 2) {
        if (self->done > 0 &&
            (share_done(self) >= 1 || self->log_value + 4 * self->relative_error < bar ||
             (self->comparing && self->log_value - 4 * self->relative_error > bar))) {
            break;
        }
        HL_TRY(hl_estimator_extend(self, goal));
        hl_job_progress(self->job, fmin(1, share_done(self)));
    }
    return HETLAB_OK;
}
