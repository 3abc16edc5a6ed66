/* The null rejection probability as the searches over a variance model see it: exact where the test
 * is a quadratic form, and otherwise a smoothed count over fixed draws. */
#ifndef HETLAB_OBJECTIVE_H
#define HETLAB_OBJECTIVE_H

#include "probability/exact/exact.h"
#include "probability/simulated/sampler.h"
#include "search/search.h"

typedef struct hl_evaluator {
    hl_exact exact;
    hl_sampler sampler;
    hl_block *statistics;
    double critical; /* that the smoothed count uses */
    int sharpness;
    size_t blocks;
    double work;
    size_t evaluations;
    double *variances;   /* n of them, for the caller to fill */
    double *gradient;    /* in them */
    char separation[64]; /* from the next thread's cache lines */
} hl_evaluator;

typedef struct hl_objective {
    hetlab_test *test;
    const hl_job *job;
    bool simulated;
    hl_frame frame;
    hl_block *pool;           /* draws to climb on, followed by draws to compare maxima on */
    hl_evaluator *evaluators; /* one for each worker */
} hl_objective;

/* Release the objective whatever the outcome. Only climbs need the pool of draws. */
hetlab_status hl_objective_start(hl_objective *objective, hetlab_test *test, const hl_job *job);
hetlab_status hl_objective_fill_pool(hl_objective *objective);
void hl_objective_release(hl_objective *objective);

/* A landscape with the tolerances and budget that suit the objective. */
hl_landscape hl_objective_landscape(const hl_objective *objective, const hl_landscape_calls *calls);

/* The rest works on the variances of the worker's evaluator. */

/* Before a climb from there: chooses the number of draws and the smoothing. */
hetlab_status hl_objective_tune(hl_objective *objective, size_t worker, double critical, bool fine);

/* The logarithm of the probability, and the evaluator's gradient of it. */
hetlab_status hl_objective_evaluate(hl_objective *objective, size_t worker, double critical,
                                    bool fine, double *score);

/* After a climb on simulated draws: the score on others, which is fit to compare maxima. */
hetlab_status hl_objective_validate(hl_objective *objective, size_t worker, double critical,
                                    bool fine, double *score);

/* For worker 0; `critical` holds a first guess. */
hetlab_status hl_objective_quantile(hl_objective *objective, double alpha, double *critical);

void hl_objective_tally(const hl_objective *objective, double *work, size_t *evaluations);

/* The value that `rank` of the `count` values exceed. Reorders them. */
double hl_order_statistic(size_t count, double *values, size_t rank);

#endif
