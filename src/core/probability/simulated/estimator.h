/* A null probability from more and more fresh lines, on all threads. */
#ifndef HETLAB_ESTIMATOR_H
#define HETLAB_ESTIMATOR_H

#include "probability/simulated/lines.h"
#include "probability/simulated/trials.h"

/* Lines from Sobol' points depend on each other, so the error is read from the spread of so many
 * independently scrambled sequences. */
enum { HL_SEQUENCES = 32 };

/* Starts as all zeros, but for the job, the purpose and a rough critical value. */
typedef struct hl_estimator {
    const hl_job *job;
    hl_purpose purpose;
    hl_frame frame;
    hl_lines *workers;
    double critical;
    bool comparing; /* whether it is enough to know on which side of a bar the probability is */
    bool far;       /* whether the probability may be tiny */
    double enough_error, work_factor;
    size_t done, goal; /* lines of each sequence */
    hl_line_sums sums[HL_SEQUENCES];

    /* From the sums. */
    double log_value, relative_error, elasticity;
} hl_estimator;

/* Release the estimator whatever the outcome. */
hetlab_status hl_estimator_start(hl_estimator *self, const hetlab_test *test,
                                 const double *variances);
void hl_estimator_release(hl_estimator *self);

uint64_t hl_estimator_key(const hl_estimator *self, size_t sequence);

/* Drops the sums, and keeps the proposal. */
void hl_estimator_restart(hl_estimator *self, double critical);

/* Fits the proposal anew. */
hetlab_status hl_estimator_fit(hl_estimator *self);

/* To `goal` lines in each sequence. */
hetlab_status hl_estimator_extend(hl_estimator *self, size_t goal);

/* Doubles the lines until they have that error or have taken that many times the usual work, or the
 * probability is surely below exp(bar). */
hetlab_status hl_estimator_converge(hl_estimator *self, double enough_error, double work_factor,
                                    double bar);

#endif
