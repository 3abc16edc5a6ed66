/* The three-stage search of the paper's Algorithms 1, 2 and 4: many candidates, Nelder-Mead from
 * the best, and a longer Nelder-Mead from the best of those. */
#ifndef HETLAB_STAGES_H
#define HETLAB_STAGES_H

#include "regression/test.h"
#include "support/job.h"

hetlab_status hl_require_stages(const hetlab_stages *stages, hetlab_error *error);

/* Maximises the rejection probability at `critical` if alpha is 0, and otherwise the simulated
 * 1 - alpha quantile. `round` picks the random streams. Writes the n variances, the model's `worst`
 * parameters, and the result's counts. `member` has room for the model's dimension: it gets the
 * values found, and if `warm` it brings one more candidate. */
hetlab_status hl_three_stages(hetlab_test *test, const hl_job *job, double critical, double alpha,
                              size_t round, bool warm, double *member, double *variances,
                              hetlab_result *result);

#endif
