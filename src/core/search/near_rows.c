#include "search/near_rows.h"

#include <assert.h>

#include "support/order.h"
#include "support/status.h"

/* The squared distance of rows i and j is h_ii + h_jj - 2 h_ij, in the hat matrix. */
hetlab_status hl_add_near_rows(hl_objective *objective, size_t worker, size_t row, size_t count,
                               double variance, double *values) {
    const hetlab_design *design = objective->test->problem->design;
    double *nearness = objective->evaluators[worker].squares;
    HL_TRY(hl_unit_residual(design, design->k, design->basis, row, nearness));
    for (size_t i = 0; i < design->n; i++) {
        nearness[i] = i == row ? INFINITY : design->one_minus_leverage[i] - 2 * nearness[i];
    }
    assert(count <= HL_MOST_NEAR_ROWS);
    size_t rows[HL_MOST_NEAR_ROWS];
    count = hl_select_largest(design->n, nearness, -INFINITY, count, rows);
    for (size_t j = 0; j < count; j++) {
        values[rows[j]] += variance / (double)count;
    }
    return HETLAB_OK;
}
