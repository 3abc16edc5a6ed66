/* The textbook route, kept as a check: build the matrix of the quadratic form from its definition,
 * take its eigenvalues and evaluate Imhof's integral. It shares nothing with form.c, tail.c or
 * inversion.c. Its absolute accuracy is about 1e-10. */
#ifndef HETLAB_DENSE_H
#define HETLAB_DENSE_H

#include "regression/test.h"
#include "support/job.h"

/* P(T >= critical) at each mean delta V shift; `shift` may be NULL for the null. */
hetlab_status hl_dense_power(const hl_job *job, const hetlab_test *test, double critical,
                             const double *variances, const double *shift, size_t count,
                             const double *delta, double *power);

#endif
