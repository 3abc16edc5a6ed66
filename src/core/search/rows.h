/* The search problem of one restriction with unrestricted variances. Its units are bundles of rows,
 * and nothing but screening and selection touches more than the few that have a variance. */
#ifndef HETLAB_ROWS_H
#define HETLAB_ROWS_H

#include "search/active_set.h"
#include "search/row_bundles.h"

typedef struct hl_rows_worker {
    hl_integral integral;
    double *direction;   /* whose product with every row a pass takes */
    double *remainders;  /* of forward selection */
    double *local;       /* its entries from the blocks, if there are any; zeros between steps */
    char separation[64]; /* from the next thread's cache lines */
} hl_rows_worker;

typedef struct hl_rows {
    hl_active_set set;
    hl_bundles bundles;
    hl_rows_worker *workers;
} hl_rows;

/* All but `complement`. */
hl_active_set_calls hl_rows_calls(void);

/* The set's problem and calls must be set. Release the rows whatever the outcome. */
hetlab_status hl_rows_start(hl_rows *rows, const hl_form *form);
void hl_rows_release(hl_rows *rows);

/* Sets the point's score, at the coarse level. */
hetlab_status hl_rows_score(const hl_rows *rows, size_t worker, hl_point *point);

/* Makes the point from n variances. A bundle gets that of its first row. */
hetlab_status hl_rows_gather(const hl_search_problem *problem, const double *variances,
                             hl_point *point);

/* For hl_search_calls. */
hetlab_status hl_rows_quantile(hl_search_problem *problem, const hl_point *point, double alpha,
                               double *critical);
hetlab_status hl_rows_variances(hl_search_problem *problem, const hl_point *point,
                                double *variances);
hl_tally hl_rows_tally(const hl_search_problem *problem, size_t worker);

#endif
