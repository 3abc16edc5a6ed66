/* Probabilities of the quadratic form by inverting its moment generating function: power for any
 * exact test, and the null for UC and UCR with several restrictions. */
#ifndef HETLAB_INVERSION_H
#define HETLAB_INVERSION_H

#include "probability/exact/mgf.h"
#include "support/job.h"

/* log P(z'Az >= 0) at mean zero, along a contour through the saddle point, so that small
 * probabilities keep their relative accuracy. The levels are those of null_integral.h. Unless it is
 * NULL, `gradient` gets d log P / d variance for the rows with a positive variance. */
double hl_inversion_null(hl_mgf *mgf, int level, double *gradient);

/* P(z'Az >= 0) to 1e-9 at each mean delta V shift. All distances share one contour. */
hetlab_status hl_inversion_power(const hl_job *job, const hl_form *form, double critical,
                                 const double *variances, const double *shift, size_t count,
                                 const double *delta, double *power);

#endif
