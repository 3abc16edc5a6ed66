/* What each row's variance does to the statistic, by which a search measures it. */
#ifndef HETLAB_ROW_EFFECTS_H
#define HETLAB_ROW_EFFECTS_H

#include "regression/test.h"

/* Writes hl_test_row_effect for each row. That takes the other rows to be alike, but beside rows of
 * high leverage a leak can be a hundred times as large. So a sandwich without clusters can also get
 * the exact leaks added, except for those through absorbed effects. */
hetlab_status hl_find_row_effects(const hetlab_test *test, bool exact_leaks,
                                  hl_row_effect *effects);

#endif
