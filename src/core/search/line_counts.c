/* How many lines a simulated search takes for a step or a score. */
#include "search/objective.h"

double hl_simulated_budget(const hl_objective *objective) {
    const double factor = hl_joint_work_factor(objective->test->q);
    const double large = objective->test->n > HL_SMALL_DESIGN ? HL_LARGE_BUDGET_FACTOR : 1;
    return HL_SIMULATED_BUDGET * fmax(factor, fmin(large * factor, HL_MOST_BUDGET_FACTOR));
}

size_t hl_affordable_lines(const hl_objective *objective, double cost, double wanted,
                           double share) {
    return hl_line_count(objective->job->settings.effort, wanted,
                         share * hl_simulated_budget(objective) / cost);
}

double hl_row_factor(const hl_evaluator *own) {
    return 1 + (double)own->lines.sampler.drawn / HL_ROWS_PER_DOUBLING;
}

/* A fine climb's lines can come to vary more than they did at its start, as rows enter. */
static double line_variance(const hl_evaluator *own) {
    return fmax(own->variance, own->lines.records[own->lines.split].variance);
}

/* Noise costs a score about the variance of a line over their number, and the critical value that
 * over the elasticity. */
static double line_factor(const hl_objective *objective, const hl_evaluator *own) {
    const double most = hl_lines_cost(&own->lines) < HL_COSTLY_LINE ? HL_MOST_LINE_FACTOR : 0;
    const double wanted =
        own->elasticity > 0 ? own->row_factor * line_variance(own) / own->elasticity : INFINITY;
    const double granted = fmin(wanted, fmin(sqrt(most * wanted), HL_NOISY_LINE_FACTOR * most));
    const double few =
        objective->problem->settling ? HL_SETTLING_ROWS / (double)own->lines.sampler.drawn : 0;
    return objective->problem->line_factor *
           fmax(fmax(HL_LEAST_LINE_FACTOR, fmin(most, few)), granted);
}

/* The lines of a fine step, or of so many steps, where the usual ones are these. */
static size_t fine_lines(const hl_objective *objective, const hl_evaluator *own, double usual,
                         double share, double steps) {
    const double factor = line_factor(objective, own);
    const size_t count =
        hl_affordable_lines(objective, hl_lines_cost(&own->lines), factor * usual, factor * share);
    const size_t fewest = (size_t)steps * hl_line_count(1,
                                                        fmin(1, objective->job->settings.effort) *
                                                            HL_LINES_PER_VARIANCE *
                                                            fmin(own->variance, HL_MOST_VARIANCE),
                                                        INFINITY);
    return count > fewest ? count : fewest;
}

size_t hl_step_lines(const hl_objective *objective, const hl_evaluator *own, bool fine) {
    return fine ? fine_lines(objective, own, HL_FINE_STEP_LINES * hl_row_factor(own),
                             HL_FINE_STEP_SHARE, 1)
                : hl_affordable_lines(objective, hl_lines_cost(&own->lines), HL_COARSE_STEP_LINES,
                                      HL_COARSE_STEP_SHARE);
}

size_t hl_fine_score_lines(const hl_objective *objective, const hl_evaluator *own) {
    return fine_lines(objective, own, HL_FINE_LINES, HL_FINE_SHARE, HL_STEPS_PER_SCORE);
}
