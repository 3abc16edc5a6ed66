/* The exact null rejection probability as a function of all n variances, by whichever integral
 * suits the number of restrictions. */
#ifndef HETLAB_EXACT_H
#define HETLAB_EXACT_H

#include "probability/exact/mgf.h"
#include "probability/exact/null_integral.h"
#include "support/job.h"

/* A workspace for one thread. */
typedef struct hl_exact {
    const hl_form *form;
    const hl_job *job;
    hl_integral integral;
    hl_mgf mgf;
    size_t evaluations;
    double *variances; /* of the integral's terms, followed by their gradient */
} hl_exact;

/* Release the workspace whatever the outcome. */
hetlab_status hl_exact_start(hl_exact *exact, const hl_form *form, const hl_job *job);
void hl_exact_release(hl_exact *exact);

/* log P(T >= critical) at a level of null_integral.h. Unless it is NULL, `gradient` gets d log P /
 * d variance for the rows with a positive variance, and 0 for the others. */
hetlab_status hl_exact_evaluate(hl_exact *exact, double critical, const double *variances,
                                int level, double *log_probability, double *gradient);

/* The same value, with the step halved until it no longer matters, and for any critical value. */
hetlab_status hl_exact_converged(hl_exact *exact, double critical, const double *variances,
                                 double *log_probability);

/* Whether that value exceeds `bar`, with no more digits than it takes to tell. */
hetlab_status hl_exact_exceeds(hl_exact *exact, double critical, const double *variances,
                               double bar, bool *exceeds);

/* The critical value that rejects with probability alpha; `critical` holds a first guess. */
hetlab_status hl_exact_quantile(hl_exact *exact, double alpha, const double *variances,
                                double *critical);

#endif
