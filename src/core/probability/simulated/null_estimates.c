#include "probability/simulated/null_estimates.h"

#include <string.h>

#include "hetlab_support.h"
#include "probability/quantile.h"
#include "probability/simulated/lines.h"
#include "probability/simulated/saddle_mixture.h"
#include "support/status.h"

/* Lines from Sobol' points depend on each other, so the error is read from the spread of so many
 * independently scrambled sequences. */
enum { SEQUENCES = 32 };

/* The proposal is fitted in so many rounds of pilot lines. A round with no rejection counts less.
 */
enum { PILOT_ROUNDS = 5, PILOT_LINES = 512 };

/* Relative, from the roots and the F tails. On two rows all lines are the same, and it is all. */
static const double line_error = 1e-6;

/* In each sequence. Between two looks at the cancel flag there are at most SLICE_WORK
 * multiply-adds. */
static const size_t most_lines = (size_t)1 << 27U;
static const double slice_work = 2e8;

/* By default: the relative errors of a probability that are enough, and the work that may go into
 * reaching them, for up to three restrictions. Beyond them it grows as the search's does. */
static const double enough_for_quantile = 5e-4;
static const double enough_for_size = 2e-3;
static const double enough_in_tail = 0.02;
static const double affordable_work = 1.5e9;

/* A result with a larger relative error than these may take so many times the work. */
static const double rough_size = 0.05;
static const double rough_quantile = 1.5e-3;
static const double rough_factor = 6;

/* Below this probability the lines can miss most rejections and not show it. They get a part of the
 * work, and saddle points the rest. */
static const double far_tail = 1e-3;
static const double tail_factor = 0.125;

/* A rival whose lines find rejections, and yet stay so many standard errors below, is not examined.
 */
static const double far_below = 10;

/* In log C. Where the first lines leave a longer step likely, a part of the work shortens it. */
static const double secant_step = 0.01;
static const double longest_step = 0.03;
static const double pilot_factor = 0.125;

/* A first quantile, and one from saddle points, has this tolerance in log C. For them an estimate
 * is continued as a power law while neither log C nor log P changes by the second. */
static const double rough_tolerance = 1e-3;
static const double power_law_reach = 0.15;

typedef struct estimator {
    const hl_job *job;
    hl_purpose purpose;
    hl_frame frame;
    hl_lines *workers;
    double critical;
    bool comparing; /* whether it is enough to know on which side of a bar the probability is */
    double enough_error, work_factor;
    size_t done, goal; /* lines of each sequence */
    hl_line_sums sums[SEQUENCES];

    /* From the sums. */
    double log_value, relative_error, elasticity;
} estimator;

static void release(estimator *self) {
    for (int worker = 0; self->workers != NULL && worker < self->job->settings.threads; worker++) {
        hl_lines_release(&self->workers[worker]);
    }
    free(self->workers);
    hl_frame_release(&self->frame);
}

static hetlab_status start(estimator *self, const hetlab_test *test, const double *variances) {
    HL_TRY(hl_frame_build(&self->frame, test, self->job->instructions, variances));
    self->workers = calloc((size_t)self->job->settings.threads, sizeof *self->workers);
    if (self->workers == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (int worker = 0; worker < self->job->settings.threads; worker++) {
        HL_TRY(hl_lines_start(&self->workers[worker], &self->frame));
        HL_TRY(hl_lines_load(&self->workers[worker], variances, self->critical));
    }
    return HETLAB_OK;
}

static uint64_t key_of(const estimator *self, size_t sequence) {
    hetlab_random random =
        hetlab_random_stream(self->job->settings.seed, hl_stream(self->purpose, sequence));
    return hetlab_random_bits(&random);
}

/* With very many rows a line is costly, and has little variance. */
static size_t pilot_lines(const estimator *self) {
    return hl_lines_cost(self->workers) * PILOT_LINES < affordable_work / 16 ? PILOT_LINES
                                                                             : HL_LINES_AT_ONCE;
}

static hetlab_status fit_proposal(estimator *self) {
    hl_lines *first = self->workers;
    hl_lines_forget(first);
    hl_lines_arrange(first);
    for (size_t round = 0; round < PILOT_ROUNDS; round++) {
        const hl_line_range range = {key_of(self, SEQUENCES + round), 0, pilot_lines(self)};
        const hl_line_sums sums = hl_lines_integrate(first, self->critical, range, NULL);
        hl_lines_adapt(first, &sums);
        HL_TRY(hl_job_cancelled(self->job) ? HETLAB_CANCELLED : HETLAB_OK);
    }
    for (int worker = 1; worker < self->job->settings.threads; worker++) {
        hl_lines_imitate(&self->workers[worker], first);
    }
    return HETLAB_OK;
}

static hetlab_status extend_one(void *context, size_t worker, size_t sequence) {
    estimator *self = context;
    const size_t slice =
        HL_LINES_AT_ONCE *
        (1 + (size_t)(slice_work / HL_LINES_AT_ONCE / hl_lines_cost(self->workers)));
    for (size_t first = self->done; first < self->goal; first += slice) {
        const hl_line_range range = {key_of(self, sequence), first,
                                     self->goal - first < slice ? self->goal - first : slice};
        const hl_line_sums part =
            hl_lines_integrate(&self->workers[worker], self->critical, range, NULL);
        hl_line_sums_add(&self->sums[sequence], &part);
        HL_TRY(hl_job_cancelled(self->job) ? HETLAB_CANCELLED : HETLAB_OK);
    }
    return HETLAB_OK;
}

static hetlab_status extend(estimator *self, size_t goal) {
    self->goal = goal;
    HL_TRY(hl_job_run(self->job, SEQUENCES, extend_one, self));
    self->done = goal;
    hl_line_sums all = {0};
    for (size_t i = 0; i < SEQUENCES; i++) {
        hl_line_sums_add(&all, &self->sums[i]);
    }
    self->log_value = hl_line_sums_log(&all);
    self->elasticity = all.sum > 0 ? all.slope / all.sum : 0;
    double squares = 0;
    for (size_t i = 0; i < SEQUENCES; i++) {
        squares += all.sum > 0 ? pow(expm1(hl_line_sums_log(&self->sums[i]) - self->log_value), 2)
                               : SEQUENCES;
    }
    self->relative_error = hypot(line_error, sqrt(squares / (SEQUENCES * (SEQUENCES - 1))));
    return HETLAB_OK;
}

static void restart(estimator *self, double critical) {
    self->critical = critical;
    self->done = 0;
    memset(self->sums, 0, sizeof self->sums);
}

/* The share of the needed lines that is done. */
static double share_done(const estimator *self) {
    const double wanted = self->job->settings.std_error;
    if (wanted > 0) {
        const double error = self->log_value > -INFINITY
                                 ? self->relative_error * exp(self->log_value)
                                 : 1 / (double)(SEQUENCES * self->done);
        return pow(wanted / error, 2);
    }
    const double affordable =
        affordable_work * hl_joint_work_factor(self->frame.test->q) * self->work_factor;
    return fmax(pow(self->enough_error / self->relative_error, 2),
                1.5 * SEQUENCES * (double)self->done * hl_lines_cost(self->workers) / affordable);
}

/* Doubles the lines until they have that error or have taken that many times the usual work, or the
 * probability is surely below exp(bar). */
static hetlab_status converge(estimator *self, double enough_error, double work_factor,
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
        HL_TRY(extend(self, goal));
        hl_job_progress(self->job, fmin(1, share_done(self)));
    }
    return HETLAB_OK;
}

/* Estimates fail by missing rejections, so the one with the higher lower confidence bound is kept.
 */
static void prefer(estimator *self, hl_tail_estimate other) {
    if (other.log_value - 3 * other.relative_error > self->log_value - 3 * self->relative_error) {
        self->log_value = other.log_value;
        self->relative_error = other.relative_error;
    }
}

/* No row can cancel the residuals of others where each has less than 1 / C of every contrast. */
static bool lines_suffice(const estimator *self) {
    const hl_lines *lines = self->workers;
    return self->relative_error < rough_size &&
           self->critical * hl_largest(lines->sampler.drawn, lines->leverages, 1) < 1;
}

static hetlab_status by_saddle_points(const estimator *self, double critical, double bar,
                                      hl_tail_estimate *estimate) {
    *estimate = (hl_tail_estimate){-INFINITY, INFINITY, 0};
    hetlab_random random = hetlab_random_stream(key_of(self, 0), SEQUENCES);
    return lines_suffice(self) ? HETLAB_OK
                               : hl_saddle_estimate(self->job, &self->workers->sampler, critical,
                                                    bar, &random, estimate);
}

static hetlab_status find_size(estimator *self, double critical, double bar,
                               hetlab_result *result) {
    restart(self, critical);
    HL_TRY(fit_proposal(self));
    HL_TRY(converge(self, enough_in_tail, tail_factor, bar));
    if (self->log_value > log(far_tail)) {
        HL_TRY(converge(self, enough_for_size, 1, bar));
    } else if (bar < log(far_tail) && !(isfinite(self->log_value) &&
                                        self->log_value + far_below * self->relative_error < bar)) {
        hl_tail_estimate other;
        HL_TRY(by_saddle_points(self, critical, bar, &other));
        prefer(self, other);
        const hl_tail_estimate so_far = {self->log_value, self->relative_error, self->elasticity};
        HL_TRY(converge(self, rough_size, rough_factor, bar));
        prefer(self, so_far);
    }
    /* If no line rejected, P is hardly above the share of one line. */
    const bool none = self->log_value == -INFINITY && self->purpose == HL_FOR_REPORTS;
    result->log_value = none ? -log(SEQUENCES * (double)self->done) : fmin(0, self->log_value);
    result->value = exp(result->log_value);
    result->std_error = self->log_value > -INFINITY ? result->value * self->relative_error
                                                    : exp(-log(SEQUENCES * (double)self->done));
    result->size_std_error = result->std_error;
    return HETLAB_OK;
}

hetlab_status hl_simulated_size(const hl_job *job, const hetlab_test *test, hl_purpose purpose,
                                double critical, hl_bar bar, const double *variances,
                                hetlab_result *result) {
    estimator self = {.job = job, .purpose = purpose, .critical = critical, .comparing = bar.only};
    hetlab_status status = start(&self, test, variances);
    if (status == HETLAB_OK) {
        status = find_size(&self, critical, bar.log_value, result);
    }
    release(&self);
    return status;
}

/* On the lines so far, or the fewest if there are none. */
static hetlab_status tail_on_same_lines(void *context, double critical, double *log_probability) {
    estimator *self = context;
    const size_t goal = self->done > 0 ? self->done : HL_LINES_AT_ONCE;
    restart(self, critical);
    HL_TRY(extend(self, goal));
    *log_probability = self->log_value;
    return HETLAB_OK;
}

static hetlab_status estimate_on_same_lines(estimator *self, double critical,
                                            hl_tail_estimate *estimate) {
    HL_TRY(tail_on_same_lines(self, critical, &estimate->log_value));
    estimate->elasticity = self->elasticity;
    return HETLAB_OK;
}

/* An estimate at one critical value, which stands for those near it. */
typedef struct local_tail {
    estimator *owner;
    hetlab_status (*renew)(estimator *owner, double critical, hl_tail_estimate *estimate);
    double critical;
    hl_tail_estimate estimate;
} local_tail;

static hetlab_status continue_tail(void *context, double critical, double *log_probability) {
    local_tail *self = context;
    const double distance = log(critical / self->critical);
    double change = self->estimate.elasticity * distance;
    if (!(self->estimate.elasticity < 0 && fmax(fabs(change), fabs(distance)) < power_law_reach)) {
        self->critical = critical;
        change = 0;
        HL_TRY(self->renew(self->owner, critical, &self->estimate));
    }
    *log_probability = self->estimate.log_value + change;
    return HETLAB_OK;
}

/* On no more rows than restrictions the lines are single draws, which have no slope in C. */
static hetlab_status find_secant(estimator *self, double *elasticity) {
    const double critical = self->critical;
    const double here = self->log_value;
    double lower = 0;
    HL_TRY(tail_on_same_lines(self, critical * exp(-secant_step), &lower));
    *elasticity = (here - lower) / secant_step;
    self->critical = critical;
    self->log_value = here;
    return HETLAB_OK;
}

/* Estimates the probability at `critical`, and how far log C is from the quantile. */
static hetlab_status find_step(estimator *self, double alpha, double critical, double work_factor,
                               double *elasticity, double *step) {
    restart(self, critical);
    HL_TRY(fit_proposal(self));
    HL_TRY(converge(self, enough_for_quantile, work_factor, -INFINITY));
    if (self->elasticity < 0 && work_factor >= 1) {
        /* In a heavy tail the quantile errs more than the probability. */
        HL_TRY(converge(self, enough_for_quantile / 2 * -self->elasticity, 1, -INFINITY));
        HL_TRY(converge(self, rough_quantile * -self->elasticity, rough_factor, -INFINITY));
    }
    *elasticity = self->elasticity;
    HL_TRY(*elasticity < 0 ? HETLAB_OK : find_secant(self, elasticity));
    *step = (log(alpha) - self->log_value) / *elasticity;
    return HETLAB_OK;
}

static hetlab_status find_quantile(estimator *self, double alpha, double critical,
                                   double work_factor, hetlab_result *result) {
    restart(self, critical);
    HL_TRY(fit_proposal(self));
    local_tail tail = {self, estimate_on_same_lines, .critical = critical};
    HL_TRY(hl_solve_quantile(continue_tail, &tail, alpha, rough_tolerance, &critical));
    if (!(critical > 0 && isfinite(critical))) {
        return HL_FAIL(self->job->error, HETLAB_NO_VALID_TEST,
                       "no critical value rejects with probability alpha: the statistic is %s "
                       "under these variances",
                       critical > 0 ? "too large" : "0");
    }
    double elasticity = 0;
    double step = 0;
    if (work_factor > pilot_factor && self->relative_error > longest_step / 3 * -self->elasticity) {
        HL_TRY(find_step(self, alpha, critical, pilot_factor, &elasticity, &step));
        critical *= fabs(step) < 1 ? exp(step) : 1;
    }
    HL_TRY(find_step(self, alpha, critical, work_factor, &elasticity, &step));
    const double error = self->relative_error;
    const double value_error = elasticity < 0 ? fmax(1e-5, error / -elasticity) : 1e-5;
    /* So near, one step of Newton's errs by much less than the simulation. It fails at a jump. */
    if (fabs(step) < longest_step && fabs(self->log_value - log(alpha)) < 0.1) {
        critical *= exp(step);
    } else {
        HL_TRY(hl_solve_quantile(tail_on_same_lines, self, alpha,
                                 fmin(rough_tolerance, value_error), &critical));
    }
    result->value = critical;
    result->log_value = log(critical);
    result->size_std_error = alpha * error;
    result->std_error = critical * value_error;
    return HETLAB_OK;
}

static hetlab_status estimate_by_saddle_points(estimator *self, double critical,
                                               hl_tail_estimate *estimate) {
    return by_saddle_points(self, critical, -INFINITY, estimate);
}

/* Replaces the quantile of the lines if they have missed rejections there, or are rougher at this
 * relative error. */
static hetlab_status correct_far_quantile(estimator *self, double alpha, double error,
                                          hetlab_result *result, bool *replaced) {
    local_tail tail = {self, estimate_by_saddle_points, .critical = result->value};
    double log_probability = 0;
    HL_TRY(continue_tail(&tail, result->value, &log_probability));
    if (!(log_probability - 3 * tail.estimate.relative_error > log(alpha) - 3 * error)) {
        return HETLAB_OK;
    }
    double critical =
        result->value * exp(fmin(1, (log(alpha) - log_probability) / tail.estimate.elasticity));
    HL_TRY(hl_solve_quantile(continue_tail, &tail, alpha, rough_tolerance, &critical));
    *replaced = critical > 0 && isfinite(critical) && tail.estimate.elasticity < 0;
    if (*replaced) {
        result->value = critical;
        result->log_value = log(critical);
        result->size_std_error = alpha * tail.estimate.relative_error;
        result->std_error = critical * fmax(rough_tolerance, tail.estimate.relative_error /
                                                                 -tail.estimate.elasticity);
    }
    return HETLAB_OK;
}

/* A few lines show whether all that could be afforded would do better than saddle points. */
static hetlab_status find_far_quantile(estimator *self, double alpha, double guess,
                                       hetlab_result *result) {
    bool replaced = false;
    HL_TRY(find_quantile(self, alpha, guess, pilot_factor, result));
    HL_TRY(correct_far_quantile(
        self, alpha, self->relative_error * sqrt(pilot_factor / rough_factor), result, &replaced));
    if (replaced) {
        return HETLAB_OK;
    }
    HL_TRY(find_quantile(self, alpha, result->value, 1, result));
    return correct_far_quantile(self, alpha, self->relative_error, result, &replaced);
}

hetlab_status hl_simulated_quantile(const hl_job *job, const hetlab_test *test, hl_purpose purpose,
                                    double alpha, double guess, const double *variances,
                                    hetlab_result *result) {
    estimator self = {.job = job, .purpose = purpose, .critical = guess};
    hetlab_status status = start(&self, test, variances);
    if (status == HETLAB_OK) {
        status = alpha < far_tail ? find_far_quantile(&self, alpha, guess, result)
                                  : find_quantile(&self, alpha, guess, 1, result);
    }
    release(&self);
    return status;
}
