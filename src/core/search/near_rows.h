/* Similar rows of X, such as those of one cell, often help together where none helps alone: their
 * errors add up in the estimate, and their residuals fill only one direction of Omega. */
#ifndef HETLAB_NEAR_ROWS_H
#define HETLAB_NEAR_ROWS_H

#include "search/objective.h"

/* Shares a variance equally among a row and its nearest, `count` in all and at most
 * HL_MOST_NEAR_ROWS, and adds that to the n values. */
hetlab_status hl_add_near_rows(hl_objective *objective, size_t worker, size_t row, size_t count,
                               double variance, double *values);

#endif
