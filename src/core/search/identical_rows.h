/* Identical rows often have one variance in a worst case. A simulated climb that keeps them tied
 * has fewer variances to find, and less noise in each slope. */
#ifndef HETLAB_IDENTICAL_ROWS_H
#define HETLAB_IDENTICAL_ROWS_H

#include "search/active_set.h"

/* Ties the identical rows of the climb's point whose variances are near each other. The ties are in
 * the climber's `chosen`, which must have room for the point. */
void hl_tie_identical_rows(const hl_climb *climb);

/* Replaces a value for each of the point's rows by the mean over its tie. */
void hl_average_ties(const hl_climb *climb, double *values);

/* Keeps a random part of the rows after the first `members`, and adds those identical to them. */
hetlab_status hl_admit_identical_rows(const hl_climb *climb, size_t members, hetlab_random *random);

#endif
