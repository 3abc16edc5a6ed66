/* The null rejection probability as the searches over a variance model see it: exact where the test
 * is a quadratic form, and otherwise an estimate from random lines. */
#ifndef HETLAB_OBJECTIVE_H
#define HETLAB_OBJECTIVE_H

#include "probability/exact/exact.h"
#include "probability/simulated/lines.h"
#include "search/search.h"

typedef struct hl_evaluator {
    hl_exact exact;
    hl_lines lines;
    hetlab_random random; /* of the climb that is under way */
    double work;
    size_t evaluations;
    /* At the start of that climb, if it is a fine one: the variance of a line over the squared
     * probability, the elasticity of that in C, and a factor for the number of rows. */
    double variance, elasticity, row_factor;
    bool piloted;        /* whether they have had to look for rejections */
    double *variances;   /* n of them, for the caller to fill */
    double *gradient;    /* in them */
    double *squares;     /* of hl_entry_slopes */
    double *controls;    /* two moments for each row, from the steps so far */
    char separation[64]; /* from the next thread's cache lines */
} hl_evaluator;

typedef struct hl_objective {
    hetlab_test *test;
    const hl_job *job;
    bool simulated;
    const hl_search_problem *problem;
    hl_frame frame;
    hl_row_effect *effects;   /* of each row */
    hl_evaluator *evaluators; /* one for each worker */
} hl_objective;

/* Release the objective whatever the outcome. */
hetlab_status hl_objective_start(hl_objective *objective, hetlab_test *test, const hl_job *job);
void hl_objective_release(hl_objective *objective);

/* Fills the problem with the tolerances and budget that suit the objective, and keeps its address.
 */
void hl_objective_pose(hl_objective *objective, const hl_search_calls *calls,
                       hl_search_problem *problem);

/* Makes the worker's next simulated evaluations depend on `random` and on nothing before them. */
void hl_objective_seed(hl_objective *objective, size_t worker, hetlab_random *random);

/* The rest works on the variances of the worker's evaluator. */

/* The logarithm of the probability, and the evaluator's gradient of it. Simulated ones are noisy:
 * each call draws a few fresh lines. */
hetlab_status hl_objective_evaluate(hl_objective *objective, size_t worker, double critical,
                                    bool fine, double *score);

/* Sets the lines of a fine climb from the evaluator's variances to suit their noise and the stage.
 */
hetlab_status hl_objective_pace(hl_objective *objective, size_t worker, double critical);

/* A score from so many lines, which are the same in every call and do not adapt. */
hetlab_status hl_objective_glance(hl_objective *objective, size_t worker, double critical,
                                  size_t count, double *score);

/* Simulates hl_entry_slopes into the evaluator's gradient and squares, if that can be afforded. */
hetlab_status hl_objective_screen(hl_objective *objective, size_t worker, double critical,
                                  bool *done);

/* Gives the point a simulated score that is fit to compare maxima: on many draws, the same for all
 * in a stage. For a fine one its score must be a rough guess. */
hetlab_status hl_objective_compare(hl_objective *objective, size_t worker, double critical,
                                   bool fine, hl_point *point);

/* For worker 0; `critical` holds a first guess. */
hetlab_status hl_objective_quantile(hl_objective *objective, double alpha, double *critical);

hl_tally hl_objective_tally(const hl_objective *objective, size_t worker);

/* line_counts.c has the rest. */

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
