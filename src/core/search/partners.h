/* For a simulated search: the rows that raise the rejection probability most when they join others.
 *
 * Many joint worst cases rest on the one row among all that best cancels the residuals of rows of
 * high leverage. It helps only at a large variance, so no slope shows it. But along a line on which
 * only its own error moves, the roots of T = C give the probability at every variance. */
#ifndef HETLAB_PARTNERS_H
#define HETLAB_PARTNERS_H

#include "search/objective.h"

/* The rows that are tried, weightiest first. Starts as all zeros. */
typedef struct hl_candidates {
    size_t count, *rows;
    double *forms; /* of each with itself, in Omega */
} hl_candidates;

/* Takes all distinct rows, or as many as that much work allows. Release them whatever the outcome.
 */
hetlab_status hl_candidates_find(hl_candidates *candidates, hl_objective *objective, double work);
void hl_candidates_release(hl_candidates *candidates);

typedef struct hl_partner_search {
    const hl_candidates *candidates;
    hl_objective *objective;
    size_t worker;
    hetlab_random *random;
    double critical;
    double work; /* beyond which a random part of the candidates has to do */
} hl_partner_search;

/* Adds the best partner of the point's rows but `unwanted`, at its best variance, if any rejects.
 * The worker's lines must have been loaded. */
hetlab_status hl_add_partner(const hl_partner_search *search, size_t unwanted, hl_point *point);

#endif
