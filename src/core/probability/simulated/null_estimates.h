/* Null probabilities and quantiles under given variances, from fresh lines on all threads. There
 * are as many as settings.std_error needs, or else as give three digits or are affordable.
 * Estimates on the same variances and for the same purpose see the same lines, so they agree with
 * each other. */
#ifndef HETLAB_NULL_ESTIMATES_H
#define HETLAB_NULL_ESTIMATES_H

#include "probability/simulated/trials.h"

/* An estimate may stop early, with a rough value, once it is surely below a bar. Or above it, if
 * `only` the side matters. */
typedef struct hl_bar {
    double log_value;
    bool only;
} hl_bar;

#define HL_NO_BAR ((hl_bar){-INFINITY, false})

/* The chi-square tail, which T has in the limit of many rows. */
double hl_limiting_tail(const hetlab_test *test, double critical);

/* Both set the value and its errors. */
hetlab_status hl_simulated_size(const hl_job *job, const hetlab_test *test, hl_purpose purpose,
                                double critical, hl_bar bar, const double *variances,
                                hetlab_result *result);

/* `guess` is a first guess of the quantile. */
hetlab_status hl_simulated_quantile(const hl_job *job, const hetlab_test *test, hl_purpose purpose,
                                    double alpha, double guess, const double *variances,
                                    hetlab_result *result);

/* The same under variances that a user gives. */
static inline hetlab_status hl_queried_quantile(const hl_job *job, const hetlab_test *test,
                                                double alpha, const double *variances,
                                                hetlab_result *result) {
    return hl_simulated_quantile(job, test, HL_FOR_QUERIES, alpha, 3 + (double)test->q, variances,
                                 result);
}

#endif
