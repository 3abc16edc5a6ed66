/* Forward selection: a support on which T can get large.
 *
 * The largest T on a support S is v'B^-1 v there, and each step takes the row that raises it most,
 * as in stepwise regression. A row's gain is partly its own and partly what it does for the others,
 * by cancelling their residuals. Selecting for the second part alone finds rows with no weight in
 * the estimate, which the slopes of a climb can miss. */
#ifndef HETLAB_FORWARD_SELECTION_H
#define HETLAB_FORWARD_SELECTION_H

#include "search/rows.h"

/* Fills the empty point, beginning with that bundle, and sets its score. */
hetlab_status hl_select_forward(hl_rows *rows, size_t worker, size_t bundle, bool cancelling,
                                hl_point *point);

/* For hl_active_set_calls: ranks the bundles by what they would cancel. */
void hl_rows_complement(hl_active_set *set, size_t worker, const hl_point *point, double *scores);

#endif
