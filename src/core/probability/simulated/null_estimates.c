#include "probability/simulated/null_estimates.h"

#include "hetlab_support.h"
#include "probability/quantile.h"
#include "probability/simulated/estimator.h"
#include "probability/simulated/saddle_mixture.h"
#include "support/status.h"

/* By default: the relative errors of a probability that are enough. */
static const double enough_for_quantile = 5e-4;
static const double enough_for_size = 2e-3;
static const double enough_in_tail = 0.02;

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
enum { MOST_PILOT_STEPS = 4 };

/* A first quantile, and one from saddle points, has this tolerance in log C. For them an estimate
 * is continued as a power law while neither log C nor log P changes by the second. */
static const double rough_tolerance = 1e-3;
static const double power_law_reach = 0.15;

/* Estimates fail by missing rejections, so the one with the higher lower confidence bound is kept.
 */
static void prefer(hl_estimator *self, hl_tail_estimate other) {
    if (other.log_value - 3 * other.relative_error > self->log_value - 3 * self->relative_error) {
        self->log_value = other.log_value;
        self->relative_error = other.relative_error;
    }
}

/* No row can cancel the residuals of others where each has less than 1 / C of every contrast. */
static bool lines_suffice(const hl_estimator *self) {
    const hl_lines *lines = self->workers;
    return self->relative_error < rough_size &&
           self->critical * hl_largest(lines->sampler.drawn, lines->leverages, 1) < 1;
}

static hetlab_status by_saddle_points(const hl_estimator *self, double critical, double bar,
                                      hl_tail_estimate *estimate) {
    *estimate = (hl_tail_estimate){.log_value = -INFINITY, .relative_error = INFINITY};
    hetlab_random random = hetlab_random_stream(hl_estimator_key(self, 0), HL_SEQUENCES);
    return lines_suffice(self) ? HETLAB_OK
                               : hl_saddle_estimate(self->job, &self->workers->sampler, critical, 1,
                                                    bar, &random, estimate);
}

/* The lines may be fitted to one of q saddle points that are alike. */
static bool is_far_below(const hl_estimator *self, double bar) {
    const double peaks = log((double)self->frame.test->q);
    return isfinite(self->log_value) &&
           self->log_value + peaks + far_below * self->relative_error < bar;
}

static hetlab_status find_size(hl_estimator *self, double critical, double bar,
                               hetlab_result *result) {
    hl_estimator_restart(self, critical);
    HL_TRY(hl_estimator_fit(self));
    HL_TRY(hl_estimator_converge(self, enough_in_tail, tail_factor, bar));
    if (self->log_value > log(far_tail)) {
        HL_TRY(hl_estimator_converge(self, enough_for_size, 1, bar));
    }
    const bool doubtful = self->log_value <= log(far_tail) ||
                          (self->workers->correlated && self->relative_error > enough_in_tail);
    if (doubtful && bar < log(far_tail) && !is_far_below(self, bar)) {
        hl_tail_estimate other;
        HL_TRY(by_saddle_points(self, critical, bar, &other));
        prefer(self, other);
        HL_TRY(hl_estimator_converge(self, rough_size, rough_factor, bar));
        prefer(self, other);
    }
    /* If no line rejected, P is hardly above the share of one line. */
    const bool none = self->log_value == -INFINITY && self->purpose == HL_FOR_REPORTS;
    result->log_value = none ? -log(HL_SEQUENCES * (double)self->done) : fmin(0, self->log_value);
    result->value = exp(result->log_value);
    result->std_error = self->log_value > -INFINITY ? result->value * self->relative_error
                                                    : exp(-log(HL_SEQUENCES * (double)self->done));
    result->size_std_error = result->std_error;
    return HETLAB_OK;
}

double hl_limiting_tail(const hetlab_test *test, double critical) {
    const hetlab_distribution limit = {HETLAB_FAMILY_CHI_SQUARE, .df = (double)test->q};
    return hetlab_distribution_tail(&limit, critical, true);
}

hetlab_status hl_simulated_size(const hl_job *job, const hetlab_test *test, hl_purpose purpose,
                                double critical, hl_bar bar, const double *variances,
                                hetlab_result *result) {
    hl_estimator self = {.job = job,
                         .purpose = purpose,
                         .critical = critical,
                         .comparing = bar.only,
                         .far = bar.log_value < log(far_tail) &&
                                hl_limiting_tail(test, critical) < far_tail};
    hetlab_status status = hl_estimator_start(&self, test, variances);
    if (status == HETLAB_OK) {
        status = find_size(&self, critical, bar.log_value, result);
    }
    hl_estimator_release(&self);
    return status;
}

/* On the lines so far, or the fewest if there are none. */
static hetlab_status tail_on_same_lines(void *context, double critical, double *log_probability) {
    hl_estimator *self = context;
    const size_t goal = self->done > 0 ? self->done : HL_LINES_AT_ONCE;
    hl_estimator_restart(self, critical);
    HL_TRY(hl_estimator_extend(self, goal));
    *log_probability = self->log_value;
    return HETLAB_OK;
}

static hetlab_status estimate_on_same_lines(hl_estimator *self, double critical,
                                            hl_tail_estimate *estimate) {
    HL_TRY(tail_on_same_lines(self, critical, &estimate->log_value));
    estimate->elasticity = self->elasticity;
    return HETLAB_OK;
}

/* An estimate at one critical value, which stands for those near it. */
typedef struct local_tail {
    hl_estimator *owner;
    hetlab_status (*renew)(hl_estimator *owner, double critical, hl_tail_estimate *estimate);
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
static hetlab_status find_secant(hl_estimator *self, double *elasticity) {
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
static hetlab_status find_step(hl_estimator *self, double alpha, double critical,
                               double work_factor, double *elasticity, double *step) {
    hl_estimator_restart(self, critical);
    HL_TRY(hl_estimator_fit(self));
    HL_TRY(hl_estimator_converge(self, enough_for_quantile, work_factor, -INFINITY));
    if (self->elasticity < 0 && work_factor >= 1) {
        /* In a heavy tail the quantile errs more than the probability. */
        HL_TRY(
            hl_estimator_converge(self, enough_for_quantile / 2 * -self->elasticity, 1, -INFINITY));
        HL_TRY(hl_estimator_converge(self, rough_quantile * -self->elasticity, rough_factor,
                                     -INFINITY));
    }
    *elasticity = self->elasticity;
    HL_TRY(*elasticity < 0 ? HETLAB_OK : find_secant(self, elasticity));
    *step = (log(alpha) - self->log_value) / *elasticity;
    return HETLAB_OK;
}

static hetlab_status find_quantile(hl_estimator *self, double alpha, double critical,
                                   double work_factor, hetlab_result *result) {
    hl_estimator_restart(self, critical);
    HL_TRY(hl_estimator_fit(self));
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
    bool far =
        work_factor > pilot_factor && self->relative_error > longest_step / 3 * -self->elasticity;
    for (int round = 0; far && round < MOST_PILOT_STEPS; round++) {
        HL_TRY(find_step(self, alpha, critical, pilot_factor, &elasticity, &step));
        far = isfinite(step) && fabs(step) > 1;
        critical *= isfinite(step) ? exp(fmax(-2, fmin(2, step))) : 1;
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

static hetlab_status estimate_by_saddle_points(hl_estimator *self, double critical,
                                               hl_tail_estimate *estimate) {
    return by_saddle_points(self, critical, -INFINITY, estimate);
}

/* Replaces the quantile of the lines if they have missed rejections there, or are rougher at this
 * relative error. */
static hetlab_status correct_far_quantile(hl_estimator *self, double alpha, double error,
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
static hetlab_status find_far_quantile(hl_estimator *self, double alpha, double guess,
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
    hl_estimator self = {
        .job = job, .purpose = purpose, .critical = guess, .far = alpha < far_tail};
    hetlab_status status = hl_estimator_start(&self, test, variances);
    if (status == HETLAB_OK) {
        status = alpha < far_tail ? find_far_quantile(&self, alpha, guess, result)
                                  : find_quantile(&self, alpha, guess, 1, result);
    }
    hl_estimator_release(&self);
    return status;
}
