/* A row's error leaks into the residuals of all others. T is large when the rows whose scores then
 * weigh most in Omega have errors of their own that cancel the leak. */
#ifndef HETLAB_CANCELLERS_H
#define HETLAB_CANCELLERS_H

#include "search/objective.h"

/* Fills the empty point with the row, any faint rows that keep Omega regular, and then such rows,
 * the weightiest first. `count` takes the most of those, up to HL_MOST_CANCELLERS, and gets their
 * number. */
hetlab_status hl_cancel_leak(hl_objective *objective, size_t worker, size_t row, size_t *count,
                             hl_point *point);

/* Adds a few more such rows than restrictions, for the leak of all the point's rows. Which, and
 * with what variances, is partly left to chance. */
hetlab_status hl_add_cancellers(hl_objective *objective, size_t worker, hetlab_random *random,
                                hl_point *point);

/* Fills the empty point with the first of some parts, and faintly with those that no leak has
 * reached yet and that add to the rank of Omega, as in other groups. Then faint rows make Omega
 * regular. For worker 0. */
hetlab_status hl_join_separate(hl_objective *objective, size_t count, const hl_point *parts,
                               hl_point *point);

#endif
