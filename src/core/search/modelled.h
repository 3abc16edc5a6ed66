/* The landscapes that evaluate the objective on all n variances. Release them through their calls;
 * they are NULL on failure. */
#ifndef HETLAB_MODELLED_H
#define HETLAB_MODELLED_H

#include "regression/test.h"
#include "search/search.h"

/* A terrain whose units are those of an unrestricted, groupwise or bounded model. */
hetlab_status hl_modelled_create(hetlab_test *test, const hl_job *job, hl_landscape **landscape);

/* The box of a parametric model. The job must have one thread. Asking for a point's variances also
 * makes its parameters the model's `worst`. */
hetlab_status hl_boxed_create(hetlab_test *test, const hl_job *job, hl_landscape **landscape);

#endif
