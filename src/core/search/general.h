/* The search problems that evaluate the objective on all n variances. Release them through their
 * calls; they are NULL on failure. */
#ifndef HETLAB_GENERAL_H
#define HETLAB_GENERAL_H

#include "regression/test.h"
#include "search/search.h"

/* A set whose units are those of an unrestricted, groupwise or bounded model. */
hetlab_status hl_general_create(hetlab_test *test, const hl_job *job, hl_search_problem **problem);

/* The box of a parametric model. The job must have one thread. Asking for a point's variances also
 * makes its parameters the model's `worst`. */
hetlab_status hl_parametric_create(hetlab_test *test, const hl_job *job,
                                   hl_search_problem **problem);

#endif
