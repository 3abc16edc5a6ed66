/* The best bets among the starts: supports made by forward selection from the most promising rows,
 * of which only the highest are climbed. */
#ifndef HETLAB_RANKED_STARTS_H
#define HETLAB_RANKED_STARTS_H

#include "search/rows.h"

/* Starts as all zeros. */
typedef struct hl_ranked_starts {
    double *promise; /* of each bundle as the first row of a support; -1 once a support has it */
    size_t count;
    hl_point *candidates; /* best first */
    size_t first, taken;  /* the turns that the first candidates serve */
} hl_ranked_starts;

void hl_ranked_starts_release(hl_ranked_starts *starts);

/* Makes candidates for `count` turns from `first` on, as hl_search_calls.prepare does. */
hetlab_status hl_ranked_starts_prepare(hl_ranked_starts *starts, hl_rows *rows, size_t first,
                                       size_t count);

/* NULL if the candidates have run out. */
static inline const hl_point *hl_ranked_start(const hl_ranked_starts *starts, size_t turn) {
    return turn - starts->first < starts->count ? &starts->candidates[turn - starts->first] : NULL;
}

#endif
