#include "search/ascent.h"

#include <lbfgs.h>
#include <math.h>
#include <string.h>

enum { PATIENCE = 3, PADDING = 16 };

typedef struct run {
    hl_ascent *ascent;
    size_t size;
    double *best;
    double recent[PATIENCE];
    hetlab_status status;
} run;

static double descend(void *instance, const double *x, double *gradient, const int count,
                      const double step) {
    (void)step;
    run *state = instance;
    hl_ascent *ascent = state->ascent;
    double value = -INFINITY;
    if (state->status == HETLAB_OK) {
        state->status = ascent->function(ascent->context, x, &value, gradient);
    }
    double squares = 0;
    for (size_t j = 0; j < (size_t)count; j++) {
        gradient[j] = j < state->size && isfinite(value) ? -gradient[j] : 0;
        squares += gradient[j] * gradient[j];
    }
    if (state->status == HETLAB_OK && value > ascent->value) {
        ascent->value = value;
        memcpy(state->best, x, state->size * sizeof *x);
    }
    if (state->status != HETLAB_OK || !isfinite(value) || !isfinite(squares)) {
        /* The line search backs away from a high value; at the start a zero gradient ends it. */
        memset(gradient, 0, (size_t)count * sizeof *gradient);
        return 1e300;
    }
    return -value;
}

static int stalled(void *instance, const double *x, const double *gradient, const double value,
                   const double x_norm, const double gradient_norm, const double step, int count,
                   int iteration, int evaluations) {
    (void)x, (void)gradient, (void)x_norm, (void)gradient_norm, (void)step, (void)count;
    (void)evaluations;
    run *state = instance;
    double *earlier = &state->recent[iteration % PATIENCE];
    const bool stop = iteration > PATIENCE && *earlier - value < state->ascent->tolerance;
    *earlier = value;
    return stop || state->status != HETLAB_OK;
}

hetlab_status hl_ascend(hl_ascent *ascent, size_t size, double *x) {
    /* Builds of liblbfgs that use SSE want whole blocks of variables in their own memory. */
    const size_t padded = (size + PADDING - 1) / PADDING * PADDING;
    double *current = lbfgs_malloc((int)padded);
    if (current == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    memset(current, 0, padded * sizeof *current);
    memcpy(current, x, size * sizeof *x);
    lbfgs_parameter_t parameters;
    lbfgs_parameter_init(&parameters);
    parameters.epsilon = 1e-3 * ascent->tolerance;
    parameters.max_iterations = ascent->most_iterations;
    /* Backtracking copes with the regions where the probability is 0; interpolation does not. */
    parameters.linesearch = LBFGS_LINESEARCH_BACKTRACKING_WOLFE;
    parameters.max_linesearch = 14;
    run state = {.ascent = ascent, .size = size, .best = x};
    ascent->value = -INFINITY;
    const int outcome = lbfgs((int)padded, current, NULL, descend, stalled, &state, &parameters);
    lbfgs_free(current);
    ascent->converged = outcome != LBFGSERR_MAXIMUMITERATION;
    return outcome == LBFGSERR_OUTOFMEMORY ? HETLAB_OUT_OF_MEMORY : state.status;
}
