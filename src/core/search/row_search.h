/* The search of one restriction with unrestricted variances, and where its climbs begin. */
#ifndef HETLAB_ROW_SEARCH_H
#define HETLAB_ROW_SEARCH_H

#include "regression/form.h"
#include "search/search.h"

/* Release the problem through its calls; it is NULL on failure. */
hetlab_status hl_rows_create(const hl_form *form, const hl_job *job, hl_search_problem **problem);

#endif
