/* Far tails by importance sampling from a mixture of saddle-point distributions.
 *
 * T is the largest over contrasts x of the statistic for x alone, whose rejections are a quadratic
 * form's: z'A_x z >= 0. Tilting the errors by exp(theta z'A_x z / 2) makes those typical, even
 * where some rows must cancel the residuals of others, which lines seldom find. Contrasts are added
 * where the mixture so far gives a rejection the largest weight. */
#ifndef HETLAB_SADDLE_MIXTURE_H
#define HETLAB_SADDLE_MIXTURE_H

#include "hetlab_support.h"
#include "probability/simulated/sampler.h"
#include "support/job.h"

typedef struct hl_tail_estimate {
    double log_value; /* -infinity if no rejection was found, or there are too many rows */
    double relative_error;
    double elasticity; /* in C, roughly */
    double work;
} hl_tail_estimate;

/* Estimates P(T >= critical) for a sandwich statistic under the sampler's variances, and only
 * roughly if it is surely below exp(bar). With an effort of 1 its error is near 2%. */
hetlab_status hl_saddle_estimate(const hl_job *job, hl_sampler *sampler, double critical,
                                 double effort, double bar, hetlab_random *random,
                                 hl_tail_estimate *estimate);

#endif
