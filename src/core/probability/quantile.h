/* Solving P(T >= C) = alpha for C, given any way to evaluate the probability. */
#ifndef HETLAB_QUANTILE_H
#define HETLAB_QUANTILE_H

#include "hetlab.h"

typedef hetlab_status (*hl_log_tail)(void *context, double critical, double *log_probability);

/* The smallest C with P(T >= C) <= alpha, to a relative `tolerance` and never below it. `critical`
 * holds a positive first guess. It becomes infinite if no C will do. */
hetlab_status hl_solve_quantile(hl_log_tail tail, void *context, double alpha, double tolerance,
                                double *critical);

#endif
