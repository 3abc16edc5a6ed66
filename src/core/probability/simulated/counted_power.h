/* Power under normal errors, as the share of fresh samples that reject. Their number comes from
 * settings.std_error, or else from what is affordable. */
#ifndef HETLAB_COUNTED_POWER_H
#define HETLAB_COUNTED_POWER_H

#include "probability/simulated/trials.h"

/* At each mean delta V shift. */
hetlab_status hl_simulated_power(const hl_job *job, const hetlab_test *test, double critical,
                                 const double *variances, const double *shift, size_t count,
                                 const double *delta, double *power, double *std_errors);

#endif
