/* The rows' parts in Omega, and their sum as a form in the fitted coordinates. Symmetric matrices
 * are triangles, as in linear.h. */
#ifndef HETLAB_GRAM_H
#define HETLAB_GRAM_H

#include "regression/test.h"
#include "support/linear.h"

static inline double hl_row_weight(const hetlab_test *test, size_t row) {
    return test->one_minus_leverage[row] > 0 ? test->weights[row] : 0;
}

/* Writes the triangle that the row's squared residual multiplies in Omega. `contrast` is V, in any
 * coordinates. */
void hl_row_part(const hetlab_test *test, const double *contrast, size_t row, double *part);

/* For each entry of Omega, a form in the products c_s c_t of c = Q'z with s >= t. */
static inline size_t hl_gram_size(const hetlab_test *test) {
    return hl_triangle(test->q) * hl_triangle(test->p);
}

typedef struct hl_gram_rows {
    size_t count;
    const size_t *rows; /* NULL for the first `count` */
    bool any_leverage;  /* or those of high leverage are passed over */
} hl_gram_rows;

/* Adds sign times what those rows give Omega if they have no errors of their own. */
hetlab_status hl_add_to_gram(const hetlab_test *test, const double *contrast, hl_gram_rows rows,
                             double sign, double *gram);

#endif
