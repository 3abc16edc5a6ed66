/* Size and critical value of one test. */
#ifndef HETLAB_WORST_CASE_H
#define HETLAB_WORST_CASE_H

#include "support/job.h"

/* Checks the settings and makes what the test's searches share. With one restriction, they then
 * need no BLAS. */
hetlab_status hl_prepare_worst_cases(hetlab_test *test, const hl_job *job);

/* After that, the critical value if alpha is positive, and otherwise the size at `critical`. */
hetlab_status hl_find_worst_case(hetlab_test *test, const hl_job *job, double alpha,
                                 double critical, hetlab_result *result, double *variances);

#endif
