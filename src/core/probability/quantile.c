#include "probability/quantile.h"

#include <math.h>

#include "support/status.h"

enum { MOST_STEPS = 200 };
static const double widest_log = 550;

/* A trial: log C, and log P - log alpha there. */
typedef struct trial {
    double at, excess;
} trial;

/* Secant steps in log C, kept inside the bracket [low, high] and replaced by bisection where they
 * stall. P can jump, or reach 0, at the bound of a bounded statistic. */
static double next_trial(trial low, trial high, trial last, trial before, int step,
                         double tolerance) {
    const double secant =
        last.at - last.excess * (last.at - before.at) / (last.excess - before.excess);
    if (isinf(low.at) || isinf(high.at)) {
        const double direction = isinf(high.at) ? 1 : -1;
        const double longest = ldexp(1, step / 2);
        const double advance = step == 0 ? fabs(last.excess) / 2 : direction * (secant - last.at);
        return last.at +
               direction * (advance >= 0 && advance < longest ? advance + tolerance / 2 : longest);
    }
    if (!(secant >= low.at && secant <= high.at) || (step > 8 && step % 2 == 0)) {
        return (low.at + high.at) / 2;
    }
    return fmin(fmax(secant, low.at + tolerance / 2), high.at - tolerance / 2);
}

hetlab_status hl_solve_quantile(hl_log_tail tail, void *context, double alpha, double tolerance,
                                double *critical) {
    trial low = {-INFINITY, NAN};
    trial high = {INFINITY, NAN};
    trial last = {NAN, NAN};
    double at = log(*critical);
    for (int step = 0; step < MOST_STEPS; step++) {
        if (fabs(at) > widest_log) {
            *critical = at > 0 ? INFINITY : 0;
            return HETLAB_OK;
        }
        const trial before = last;
        last.at = at;
        HL_TRY(tail(context, exp(at), &last.excess));
        last.excess -= log(alpha);
        *(last.excess > 0 ? &low : &high) = last;
        if (high.at - low.at <= tolerance) {
            *critical = exp(high.at);
            return HETLAB_OK;
        }
        at = next_trial(low, high, last, before, step, tolerance);
    }
    return HETLAB_NOT_CONVERGED;
}
