#include "search/objective.h"

#include <string.h>

#include "probability/quantile.h"
#include "probability/simulated/entry_slopes.h"
#include "probability/simulated/saddle_mixture.h"
#include "probability/simulated/trials.h"
#include "search/row_effects.h"
#include "support/allocate.h"
#include "support/status.h"

hetlab_status hl_objective_start(hl_objective *objective, hetlab_test *test, const hl_job *job) {
    *objective =
        (hl_objective){.test = test,
                       .job = job,
                       .simulated = hl_test_simulates(test, &job->settings) ||
                                    job->settings.algorithm == HETLAB_ALGORITHM_QUANTILE,
                       .effects = calloc(test->n, sizeof(hl_row_effect)),
                       .evaluators = calloc((size_t)job->settings.threads, sizeof(hl_evaluator))};
    if (objective->effects == NULL || objective->evaluators == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    HL_TRY(hl_find_row_effects(test, objective->simulated && HL_USES(HL_EXACT_LEAKS),
                               objective->effects));
    const hl_form *form = NULL;
    HL_TRY(objective->simulated ? hl_frame_build(&objective->frame, test, job->instructions, NULL)
                                : hl_test_form(test, &form));
    for (int worker = 0; worker < job->settings.threads; worker++) {
        hl_evaluator *own = &objective->evaluators[worker];
        HL_TRY(objective->simulated ? hl_lines_start(&own->lines, &objective->frame)
                                    : hl_exact_start(&own->exact, form, job));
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
    free(objective->effects);
    free(objective->evaluators);
}

void hl_objective_pose(hl_objective *objective, const hl_search_calls *calls,
                       hl_search_problem *problem) {
    const bool simulated = objective->simulated;
    const double factor = hl_simulated_budget(objective) / HL_SIMULATED_BUDGET;
    objective->problem = problem;
    *problem = (hl_search_problem){
        .calls = calls,
        .job = objective->job,
        .tie = simulated ? HL_SIMULATED_TIE : HL_TIE,
        .precision = simulated ? HL_SIMULATED_PRECISION : HL_PRECISION,
        .families = {1},
        .fewest_starts = simulated
                             ? (size_t)(HL_SIMULATED_STARTS * fmin(HL_MOST_STARTS_FACTOR, factor) *
                                        fmin(1, objective->job->settings.effort))
                             : 0,
        .quick = factor == 1,
        .simulated = simulated,
        .patience = HL_PATIENCE * hl_joint_work_factor(objective->test->q) *
                    sqrt((double)objective->test->n),
        .sparse_units = HL_SPARSE_PER_RESTRICTION * (double)objective->test->q,
        .budget =
            simulated ? HL_EXPLORING_FACTOR * hl_simulated_budget(objective) : HL_GENERAL_BUDGET};
}

void hl_objective_seed(hl_objective *objective, size_t worker, hetlab_random *random) {
    hl_evaluator *own = &objective->evaluators[worker];
    own->random = hetlab_random_stream(hetlab_random_bits(random), 0);
    hl_lines_forget(&own->lines);
    own->piloted = false;
    memset(own->controls, 0, 2 * objective->test->n * sizeof *own->controls);
}

static hetlab_status load_lines(const hl_objective *objective, hl_evaluator *own, double critical) {
    own->evaluations++;
    own->lines.may_be_single = true;
    own->lines.rough = !objective->problem->settling;
    HL_TRY(hl_lines_load(&own->lines, own->variances, critical));
    own->work += own->lines.sampler.load_cost + hl_lines_arranging_cost(&own->lines);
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

static void run_pilot(hl_evaluator *own, double critical, size_t count, hetlab_random *keys) {
    hl_pilot pilot = {critical, .count = count};
    while (hl_lines_pilot(&own->lines, &pilot, hetlab_random_bits(keys))) {
    }
    own->work += pilot.work;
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
                                 hl_step_lines(objective, own, fine)};
    const hl_line_sums sums = integrate(own, critical, range, own->gradient);
    *score = hl_line_sums_log(&sums);
    if (sums.sum == 0 && own->lines.far && own->lines.saddle.evidence == 0 && !own->piloted) {
        own->piloted = true;
        run_pilot(own, critical, range.count, &own->random);
    }
    return HETLAB_OK;
}

hetlab_status hl_objective_screen(hl_objective *objective, size_t worker, double critical,
                                  bool *done) {
    hl_evaluator *own = &objective->evaluators[worker];
    HL_TRY(load_lines(objective, own, critical));
    const double cost = hl_entry_slopes_cost(&own->lines);
    *done = HL_LINES_AT_ONCE * cost < 2 * HL_SCREEN_SHARE * hl_simulated_budget(objective);
    if (!*done) {
        return HETLAB_OK;
    }
    const hl_line_range range = {
        hetlab_random_bits(&own->random), 0,
        hl_affordable_lines(objective, cost, HL_SCREEN_LINES, HL_SCREEN_SHARE)};
    own->work += cost * (double)range.count;
    return hl_entry_slopes(&own->lines, critical, range, own->variances, own->gradient,
                           own->squares);
}

/* The same for all points in a stage. */
static hetlab_random common_draws(const hl_objective *objective) {
    return hetlab_random_stream(objective->job->settings.seed,
                                hl_stream(HL_FOR_CLIMBS, objective->problem->stage));
}

/* Runs a pilot of at most so many lines a round. Returns the key of the lines that are to follow.
 */
static uint64_t run_common_pilot(const hl_objective *objective, hl_evaluator *own, double critical,
                                 double wanted) {
    hetlab_random keys = common_draws(objective);
    const uint64_t key = hetlab_random_bits(&keys);
    const double share = wanted * HL_COARSE_SHARE / HL_COARSE_LINES;
    run_pilot(own, critical,
              hl_affordable_lines(objective, hl_lines_cost(&own->lines), wanted, share), &keys);
    return key;
}

/* On that part of the lines of a coarse score. */
static hl_line_sums coarsely(const hl_objective *objective, hl_evaluator *own, double critical,
                             double pilot_lines, double part) {
    const uint64_t key = run_common_pilot(objective, own, critical, pilot_lines);
    const size_t count = hl_affordable_lines(objective, hl_lines_cost(&own->lines),
                                             part * HL_COARSE_LINES, part * HL_COARSE_SHARE);
    return integrate(own, critical, (hl_line_range){key, 0, count}, NULL);
}

static hl_line_sums finely(const hl_objective *objective, hl_evaluator *own, double critical) {
    const uint64_t key = run_common_pilot(objective, own, critical, HL_FINE_PILOT_LINES);
    const size_t count = hl_fine_score_lines(objective, own);
    return integrate(own, critical, (hl_line_range){key, 0, count}, NULL);
}

static double elasticity(const hl_line_sums *sums) {
    return sums->slope < 0 ? -sums->slope / sums->sum : 0;
}

/* The score is an error below the estimate, or the roughest one would often win. On more rows than
 * the lines can correlate, they are the steadier for their work. */
static hetlab_status score_by_saddle_points(const hl_objective *objective, hl_evaluator *own,
                                            double critical, hl_point *point, bool *scored) {
    *scored = own->lines.far && own->lines.sampler.drawn <= HL_MOST_CORRELATED &&
              point->score < log(HL_FAR_TAIL) && HL_USES(HL_SADDLE_SCORES);
    if (!*scored) {
        return HETLAB_OK;
    }
    const hl_search_problem *problem = objective->problem;
    const double bar =
        fmax(hl_best_score(problem), problem->rival < 0 ? problem->rival : -INFINITY);
    hetlab_random random = common_draws(objective);
    hl_tail_estimate estimate;
    HL_TRY(hl_saddle_estimate(objective->job, &own->lines.sampler, critical, HL_SADDLE_EFFORT, bar,
                              &random, &estimate));
    own->work += estimate.work;
    *scored = estimate.relative_error < HL_MOST_SADDLE_ERROR;
    point->score = fmin(0, estimate.log_value - estimate.relative_error);
    point->elasticity = -estimate.elasticity;
    return HETLAB_OK;
}

hetlab_status hl_objective_compare(hl_objective *objective, size_t worker, double critical,
                                   bool fine, hl_point *point) {
    hl_evaluator *own = &objective->evaluators[worker];
    hl_lines_forget(&own->lines);
    HL_TRY(load_lines(objective, own, critical));
    /* Rounding can hide from the lines that Omega is singular. */
    bool singular = false;
    HL_TRY(hl_always_singular(objective->test, own->variances, &singular));
    if (singular) {
        point->score = -INFINITY;
        return HETLAB_OK;
    }
    bool scored = false;
    HL_TRY(fine ? score_by_saddle_points(objective, own, critical, point, &scored) : HETLAB_OK);
    if (scored) {
        return HETLAB_OK;
    }
    const hl_line_sums sums = fine ? finely(objective, own, critical)
                                   : coarsely(objective, own, critical, HL_COARSE_PILOT_LINES, 1);
    point->score = fmin(0, hl_line_sums_log(&sums));
    point->elasticity = elasticity(&sums);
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

hetlab_status hl_objective_pace(hl_objective *objective, size_t worker, double critical) {
    hl_evaluator *own = &objective->evaluators[worker];
    HL_TRY(load_lines(objective, own, critical));
    const hl_line_sums sums = coarsely(objective, own, critical, HL_FINE_PILOT_LINES, 0.5);
    own->variance = sums.sum > 0 ? sums.count * sums.squares / (sums.sum * sums.sum) - 1 : INFINITY;
    own->elasticity = elasticity(&sums);
    own->row_factor = hl_row_factor(own);
    return HETLAB_OK;
}

static hetlab_status tail(void *context, double critical, double *log_probability) {
    const hl_objective *objective = context;
    const hl_line_sums sums =
        coarsely(objective, objective->evaluators, critical, HL_FINE_PILOT_LINES, 0.5);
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
