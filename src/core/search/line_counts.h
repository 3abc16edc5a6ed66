/* How many lines a simulated search takes for a step or a score. */
#ifndef HETLAB_LINE_COUNTS_H
#define HETLAB_LINE_COUNTS_H

#include "search/objective.h"

/* The work that lines are counted in shares of. */
double hl_simulated_budget(const hl_objective *objective);

/* The wanted lines at the job's effort, unless at that cost each they take more than the share. */
size_t hl_affordable_lines(const hl_objective *objective, double cost, double wanted, double share);

/* On the lines of a fine step, for the number of loaded rows. */
double hl_row_factor(const hl_evaluator *own);

/* For the evaluator's loaded lines. Fine ones follow their noise and the stage. */
size_t hl_step_lines(const hl_objective *objective, const hl_evaluator *own, bool fine);
size_t hl_fine_score_lines(const hl_objective *objective, const hl_evaluator *own);

#endif
