/* Rejection probabilities and quantiles under normal errors, from fresh samples. Their number comes
 * from settings.std_error, or else from what is affordable. */
#ifndef HETLAB_ESTIMATES_H
#define HETLAB_ESTIMATES_H

#include "probability/simulated/trials.h"

/* The share of samples with T >= critical at each mean delta V shift; `shift` may be NULL. */
hetlab_status hl_simulated_power(const hl_job *job, const hetlab_test *test, double critical,
                                 const double *variances, const double *shift, size_t count,
                                 const double *delta, double *power, double *std_errors);

/* These two set the value and its errors. They count (rejections + 1) / (samples + 1), which is
 * never 0, and round critical values to a grid with steps of 2^-14 in the cautious direction. For
 * reports on the same variances they see the same samples, so they agree exactly. */
hetlab_status hl_simulated_size(const hl_job *job, const hetlab_test *test, double critical,
                                const double *variances, hetlab_result *result);
hetlab_status hl_simulated_quantile(const hl_job *job, const hetlab_test *test, hl_purpose purpose,
                                    double alpha, const double *variances, hetlab_result *result);

#endif
