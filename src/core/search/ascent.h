/* Local maximisation of a smooth function, by liblbfgs. */
#ifndef HETLAB_ASCENT_H
#define HETLAB_ASCENT_H

#include "hetlab.h"

/* Writes the value, which may be -infinity, and the gradient. */
typedef hetlab_status (*hl_smooth)(void *context, const double *x, double *value, double *gradient);

typedef struct hl_ascent {
    hl_smooth function;
    void *context;
    double tolerance; /* stop when a few iterations together gain less */
    int most_iterations;
    double value;   /* out: the best value seen */
    bool converged; /* out: false if the iterations ran out */
} hl_ascent;

/* Replaces x with the best point seen. The first step has length 1, so scale x to suit. */
hetlab_status hl_ascend(hl_ascent *ascent, size_t size, double *x);

#endif
