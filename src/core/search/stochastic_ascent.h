/* Maximises a function whose gradient is only known with noise, by steps that are scaled by each
 * coordinate's own noise (RMSProp), and the average of the later positions (Polyak). */
#ifndef HETLAB_STOCHASTIC_ASCENT_H
#define HETLAB_STOCHASTIC_ASCENT_H

#include "search/ascent.h"

/* Starts as all zeros, and keeps its memory from one ascent to the next. */
typedef struct hl_stochastic_ascent {
    hl_smooth function;
    void *context;
    double lower, upper; /* for every coordinate */
    double first_step;   /* of a coordinate whose slope is certain; the last is a third of it */
    int steps;

    double value;      /* the average over the later positions */
    double *influence; /* of each coordinate: the root mean square of its latest slopes */
    size_t capacity;
} hl_stochastic_ascent;

hetlab_status hl_ascend_stochastically(hl_stochastic_ascent *ascent, size_t count,
                                       double *position);
void hl_stochastic_ascent_release(hl_stochastic_ascent *ascent);

#endif
