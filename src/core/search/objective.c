#include "search/objective.h"

#include <string.h>

#include "probability/quantile.h"
#include "probability/simulated/entry_slopes.h"
#include "probability/simulated/trials.h"
#include "support/allocate.h"
#include "support/status.h"

/* Before a comparison, the proposal is fitted in so many rounds, on this share of its lines each.
 */
enum { PILOT_ROUNDS = 3, PILOT_DIVISOR = 16 };

hetlab_status hl_objective_start(hl_objective *objective, hetlab_test *test, const hl_job *job) {
    *objective =
        (hl_objective){.test = test,
                       .job = job,
                       .simulated = hl_test_simulates(test, &job->settings) ||
                                    job->settings.algorithm == HETLAB_ALGORITHM_QUANTILE,
                       .evaluators = calloc((size_t)job->settings.threads, sizeof(hl_evaluator))};
    if (objective->evaluators == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    const hl_form *form = NULL;
    HL_TRY(objective->simulated ? hl_frame_build(&objective->frame, test, job->instructions, NULL)
                                : hl_test_form(test, &form));
    for (int worker = 0; worker < job->settings.threads; worker++) {
        hl_evaluator *own = &objective->evaluators[worker];
        HL_TRY(objective->simulated ? hl_lines_start(&own->lines, &objective->frame)
                                    : hl_exact_start(&own->exact, form, job));
        own->lines.rough = true;
        own->variances = hl_doubles(5, test->n);
        if (own->variances == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
        own->gradient = own->variances + test->n;
        own->squares = own->gradient + test->n;
        own->controls = own->squares + test->n;
    }
    return HETLAB_OK;
}

void hl_objective_release(hl_objective *objective) {
    const int workers = objective->evaluators != NULL ? objective->job->settings.threads : 0;
    for (int worker = 0; worker < workers; worker++) {
        hl_evaluator *own = &objective->evaluators[worker];
        hl_exact_release(&own->exact);
        hl_lines_release(&own->lines);
        free(own->variances);
    }
    hl_frame_release(&objective->frame);
    free(objective->evaluators);
}

static double simulated_budget(const hl_objective *objective) {
    const double factor = hl_joint_work_factor(objective->test->q);
    const double large = objective->test->n > HL_SMALL_DESIGN ? HL_LARGE_BUDGET_FACTOR : 1;
    return HL_SIMULATED_BUDGET * fmax(factor, fmin(large * factor, HL_MOST_BUDGET_FACTOR));
}

void hl_objective_pose(hl_objective *objective, const hl_search_calls *calls,
                       hl_search_problem *problem) {
    const bool simulated = objective->simulated;
    objective->problem = problem;
    *problem = (hl_search_problem){
        .calls = calls,
        .job = objective->job,
        .tie = simulated ? HL_SIMULATED_TIE : HL_TIE,
        .precision = simulated ? HL_SIMULATED_PRECISION : HL_PRECISION,
        .families = {1},
        .fewest_starts =
            simulated ? (size_t)(HL_SIMULATED_STARTS * fmin(1, objective->job->settings.effort))
                      : 0,
        .simulated = simulated,
        .patience = HL_PATIENCE * hl_joint_work_factor(objective->test->q) *
                    sqrt((double)objective->test->n),
        .sparse_units = HL_SPARSE_PER_RESTRICTION * (double)objective->test->q,
        .budget =
            simulated ? HL_EXPLORING_FACTOR * simulated_budget(objective) : HL_GENERAL_BUDGET};
}

void hl_objective_seed(hl_objective *objective, size_t worker, hetlab_random *random) {
    hl_evaluator *own = &objective->evaluators[worker];
    own->random = hetlab_random_stream(hetlab_random_bits(random), 0);
    hl_lines_forget(&own->lines);
    own->line_factor = 1;
    own->fewest_lines = 0;
    memset(own->controls, 0, 2 * objective->test->n * sizeof *own->controls);
}

static size_t line_count(const hl_objective *objective, double cost, double wanted, double share) {
    return hl_line_count(objective->job->settings.effort, wanted,
                         share * simulated_budget(objective) / cost);
}

static hetlab_status load_lines(const hl_objective *objective, hl_evaluator *own, double critical) {
    own->evaluations++;
    HL_TRY(hl_lines_load(&own->lines, own->variances, critical));
    own->work += own->lines.sampler.load_cost + HL_LINES_PER_LOAD * hl_lines_cost(&own->lines);
    return hl_job_cancelled(objective->job) ? HETLAB_CANCELLED : HETLAB_OK;
}

/* The slope through the roots is the steadier for a small row, and the likelihood ratio's often for
 * a large one. So their difference is a control variate, with a coefficient from the earlier steps.
 */
static void mix_slopes(hl_evaluator *own, const hl_line_sums *sums) {
    for (size_t j = 0; j < own->lines.sampler.drawn; j++) {
        const size_t row = own->lines.sampler.rows[j];
        double *moments = own->controls + 2 * row;
        const double slope = own->gradient[row] * own->variances[row];
        const double control = hl_lines_ratio_slope(&own->lines, sums, j) - slope;
        const double weight = moments[1] > 0 ? fmin(1, fmax(0, -moments[0] / moments[1])) : 0;
        own->gradient[row] += weight * control / own->variances[row];
        moments[0] += (slope * control - moments[0]) / HL_CONTROL_MEMORY;
        moments[1] += (control * control - moments[1]) / HL_CONTROL_MEMORY;
    }
}

static hl_line_sums integrate(hl_evaluator *own, double critical, hl_line_range range,
                              double *gradient) {
    const hl_line_sums sums = hl_lines_integrate(&own->lines, critical, range, gradient);
    if (gradient != NULL && hl_lines_have_ratios(&own->lines)) {
        mix_slopes(own, &sums);
    }
    hl_lines_adapt(&own->lines, &sums);
    own->work += (gradient != NULL ? HL_GRADIENT_COST : 1) * (double)range.count *
                 hl_lines_cost(&own->lines);
    return sums;
}

static double row_factor(const hl_evaluator *own) {
    return 1 + (double)own->lines.sampler.drawn / HL_ROWS_PER_DOUBLING;
}

static size_t step_lines(const hl_objective *objective, const hl_evaluator *own, bool fine) {
    const double cost = hl_lines_cost(&own->lines);
    if (!fine) {
        return line_count(objective, cost, HL_COARSE_STEP_LINES, HL_COARSE_STEP_SHARE);
    }
    const size_t count =
        line_count(objective, cost, own->line_factor * HL_FINE_STEP_LINES * row_factor(own),
                   own->line_factor * HL_FINE_STEP_SHARE);
    return count > own->fewest_lines ? count : own->fewest_lines;
}

hetlab_status hl_objective_evaluate(hl_objective *objective, size_t worker, double critical,
                                    bool fine, double *score) {
    hl_evaluator *own = &objective->evaluators[worker];
    if (!objective->simulated) {
        own->evaluations++;
        own->work += 4 * (double)objective->test->n;
        return hl_exact_evaluate(&own->exact, critical, own->variances, fine, score, own->gradient);
    }
    HL_TRY(load_lines(objective, own, critical));
    const hl_line_range range = {hetlab_random_bits(&own->random), 0,
                                 step_lines(objective, own, fine)};
    const hl_line_sums sums = integrate(own, critical, range, own->gradient);
    *score = hl_line_sums_log(&sums);
    return HETLAB_OK;
}

hetlab_status hl_objective_screen(hl_objective *objective, size_t worker, double critical,
                                  bool *done) {
    hl_evaluator *own = &objective->evaluators[worker];
    HL_TRY(load_lines(objective, own, critical));
    const double cost = hl_entry_slopes_cost(&own->lines);
    *done = HL_LINES_AT_ONCE * cost < 2 * HL_SCREEN_SHARE * simulated_budget(objective);
    if (!*done) {
        return HETLAB_OK;
    }
    const hl_line_range range = {hetlab_random_bits(&own->random), 0,
                                 line_count(objective, cost, HL_SCREEN_LINES, HL_SCREEN_SHARE)};
    own->work += cost * (double)range.count;
    return hl_entry_slopes(&own->lines, critical, range, own->variances, own->gradient,
                           own->squares);
}

static hl_line_sums on_common_lines(const hl_objective *objective, hl_evaluator *own,
                                    double critical, double wanted, double share, size_t fewest) {
    hetlab_random keys = hetlab_random_stream(objective->job->settings.seed,
                                              hl_stream(HL_FOR_CLIMBS, objective->problem->stage));
    hl_lines_forget(&own->lines);
    hl_lines_arrange(&own->lines);
    const size_t pilot = line_count(objective, hl_lines_cost(&own->lines), wanted / PILOT_DIVISOR,
                                    share / PILOT_DIVISOR);
    for (int round = 0; round < PILOT_ROUNDS; round++) {
        (void)integrate(own, critical, (hl_line_range){hetlab_random_bits(&keys), 0, pilot}, NULL);
    }
    const size_t count = line_count(objective, hl_lines_cost(&own->lines), wanted, share);
    const hl_line_range range = {hetlab_random_bits(&keys), 0, count > fewest ? count : fewest};
    return integrate(own, critical, range, NULL);
}

hetlab_status hl_objective_compare(hl_objective *objective, size_t worker, double critical,
                                   bool fine, double *score) {
    hl_evaluator *own = &objective->evaluators[worker];
    hl_lines_forget(&own->lines);
    HL_TRY(load_lines(objective, own, critical));
    /* Rounding can hide from the lines that Omega is singular. */
    bool singular = false;
    HL_TRY(hl_always_singular(objective->test, own->variances, &singular));
    if (singular) {
        *score = -INFINITY;
        return HETLAB_OK;
    }
    const hl_line_sums sums =
        fine ? on_common_lines(objective, own, critical, own->line_factor * HL_FINE_LINES,
                               own->line_factor * HL_FINE_SHARE,
                               HL_STEPS_PER_SCORE * own->fewest_lines)
             : on_common_lines(objective, own, critical, HL_COARSE_LINES, HL_COARSE_SHARE, 0);
    *score = fmin(0, hl_line_sums_log(&sums));
    return HETLAB_OK;
}

hetlab_status hl_objective_glance(hl_objective *objective, size_t worker, double critical,
                                  size_t count, double *score) {
    hl_evaluator *own = &objective->evaluators[worker];
    hl_lines_forget(&own->lines);
    HL_TRY(load_lines(objective, own, critical));
    const hl_line_range range = {objective->job->settings.seed + count, 0, count};
    const hl_line_sums sums = integrate(own, critical, range, NULL);
    *score = hl_line_sums_log(&sums);
    return HETLAB_OK;
}

static hl_line_sums roughly(const hl_objective *objective, hl_evaluator *own, double critical) {
    return on_common_lines(objective, own, critical, HL_COARSE_LINES / 2.0, HL_COARSE_SHARE / 2, 0);
}

/* Noise costs a score about the variance of a line over their number, and the critical value that
 * over the elasticity. */
hetlab_status hl_objective_pace(hl_objective *objective, size_t worker, double critical) {
    hl_evaluator *own = &objective->evaluators[worker];
    HL_TRY(load_lines(objective, own, critical));
    const hl_line_sums sums = roughly(objective, own, critical);
    const double variance =
        sums.sum > 0 ? sums.count * sums.squares / (sums.sum * sums.sum) - 1 : INFINITY;
    const double loss = sums.slope < 0 ? variance * sums.sum / -sums.slope : INFINITY;
    const double most = hl_lines_cost(&own->lines) < HL_COSTLY_LINE ? HL_MOST_LINE_FACTOR : 0;
    const double wanted = row_factor(own) * loss;
    const double granted = fmin(wanted, fmin(sqrt(most * wanted), HL_NOISY_LINE_FACTOR * most));
    own->line_factor = objective->problem->line_factor * fmax(HL_LEAST_LINE_FACTOR, granted);
    own->fewest_lines = hl_line_count(1,
                                      fmin(1, objective->job->settings.effort) *
                                          HL_LINES_PER_VARIANCE * fmin(variance, HL_MOST_VARIANCE),
                                      INFINITY);
    return HETLAB_OK;
}

static hetlab_status tail(void *context, double critical, double *log_probability) {
    const hl_objective *objective = context;
    const hl_line_sums sums = roughly(objective, objective->evaluators, critical);
    *log_probability = fmin(0, hl_line_sums_log(&sums));
    return hl_job_cancelled(objective->job) ? HETLAB_CANCELLED : HETLAB_OK;
}

hetlab_status hl_objective_quantile(hl_objective *objective, double alpha, double *critical) {
    hl_evaluator *own = objective->evaluators;
    if (!objective->simulated) {
        return hl_exact_quantile(&own->exact, alpha, own->variances, critical);
    }
    hl_lines_forget(&own->lines);
    HL_TRY(load_lines(objective, own, *critical));
    return hl_solve_quantile(tail, objective, alpha, HL_SIMULATED_TIE / 2, critical);
}

hl_tally hl_objective_tally(const hl_objective *objective, size_t worker) {
    const hl_evaluator *own = &objective->evaluators[worker];
    return (hl_tally){own->work + own->exact.integral.work + own->exact.mgf.work, own->evaluations};
}
