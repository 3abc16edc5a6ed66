#include "search/row_effects.h"

#include <math.h>
#include <stdlib.h>

#include "regression/gram.h"
#include "support/allocate.h"
#include "support/linear.h"

/* For row i, the sum over the other rows l of H_il^2 d_l |V_l|^2. */
static hetlab_status add_leaks(const hetlab_test *test, hl_row_effect *effects) {
    const size_t p = test->p;
    double *moments = hl_doubles(hl_triangle(p) + 1, 1);
    if (moments == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t l = 0; l < test->n; l++) {
        const double *basis = test->basis + l * p;
        const double part = hl_row_weight(test, l) * effects[l].signal;
        for (size_t s = 0; s < p; s++) {
            hl_add_multiple(s + 1, part * basis[s], basis, moments + hl_triangle(s));
        }
    }
    for (size_t i = 0; i < test->n; i++) {
        const double *basis = test->basis + i * p;
        double leak = -hl_row_weight(test, i) * effects[i].signal * pow(hl_dot(p, basis, basis), 2);
        for (size_t s = 0; s < p; s++) {
            const double *row = moments + hl_triangle(s);
            leak += basis[s] * (2 * hl_dot(s, row, basis) + row[s] * basis[s]);
        }
        effects[i].noise += test->one_minus_leverage[i] > 0 ? fmax(0, leak) : 0;
    }
    free(moments);
    return HETLAB_OK;
}

hetlab_status hl_find_row_effects(const hetlab_test *test, bool exact_leaks,
                                  hl_row_effect *effects) {
    for (size_t i = 0; i < test->n; i++) {
        effects[i] = hl_test_row_effect(test, i);
    }
    return exact_leaks && !test->pooled && test->scores.clusters == NULL ? add_leaks(test, effects)
                                                                         : HETLAB_OK;
}
