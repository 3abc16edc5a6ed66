/* Climbs a contrast and its variances together, on Laplace's approximation. */
#ifndef HETLAB_LAPLACE_CLIMB_H
#define HETLAB_LAPLACE_CLIMB_H

#include "probability/laplace.h"
#include "search/ascent.h"
#include "search/point.h"
#include "support/job.h"

/* A workspace for one thread. */
typedef struct hl_laplace_climber {
    hl_laplace laplace;
    hl_ascent ascent;
    double *memory;
    size_t *chosen;
} hl_laplace_climber;

/* One for each of a job's threads. All zeros is none. */
typedef struct hl_laplace_climbers {
    hl_laplace_design design;
    size_t count;
    hl_laplace_climber *each;
} hl_laplace_climbers;

/* Release them whatever the outcome. */
hetlab_status hl_laplace_climbers_start(hl_laplace_climbers *self, const hetlab_test *test,
                                        const hl_job *job);
void hl_laplace_climbers_release(hl_laplace_climbers *self);

/* Fills the point with random rows to begin from, and sets their direction, which may be turned
 * from the given one. The point's score must be a guess of the best. */
hetlab_status hl_laplace_draw(const hl_laplace_climber *self, hetlab_random *random,
                              double *direction, hl_point *point);

/* The point has variances by row, and a guess of its score. It ends at a local maximum, or where it
 * has no hope to reach the score `bar`. Its score is -infinity if the approximation fails. */
hetlab_status hl_laplace_climb(hl_laplace_climber *climber, double critical, double bar,
                               double *direction, hl_point *point);

#endif
