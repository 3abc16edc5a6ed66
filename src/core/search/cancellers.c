#include "search/cancellers.h"

#include <string.h>

#include "support/order.h"
#include "support/status.h"

/* Beside its trace. It lets a singular Omega rank the rows too. */
static const double ridge = 1e-10;

/* Writes the leverage of each row among the scores that these residuals give. */
static hetlab_status find_leverages(const hl_frame *frame, const double *residuals,
                                    double *leverages) {
    const hetlab_test *test = frame->test;
    const size_t q = test->q;
    double *omega = hl_doubles(q + 1, q);
    if (omega == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    double *solution = omega + q * q;
    double trace = 0;
    for (size_t i = 0; i < test->n; i++) {
        const double *v = frame->contrast + i * q;
        leverages[i] =
            test->one_minus_leverage[i] > 0 ? test->weights[i] * residuals[i] * residuals[i] : 0;
        for (size_t a = 0; a < q; a++) {
            hl_add_multiple(a + 1, leverages[i] * v[a], v, omega + a * q);
        }
        trace += leverages[i] * hl_dot(q, v, v);
    }
    for (size_t a = 0; a < q; a++) {
        omega[a * q + a] += ridge * trace;
    }
    const bool regular = hl_cholesky(q, q, omega);
    for (size_t i = 0; i < test->n; i++) {
        for (size_t a = 0; a < q && regular; a++) {
            solution[a] = (frame->contrast[i * q + a] - hl_dot(a, omega + a * q, solution)) /
                          omega[a * q + a];
        }
        leverages[i] *= hl_dot(q, solution, solution);
    }
    free(omega);
    return HETLAB_OK;
}

hetlab_status hl_cancel_leak(hl_objective *objective, size_t worker, size_t row, size_t wanted,
                             hl_point *point) {
    const hetlab_test *test = objective->test;
    hl_evaluator *own = &objective->evaluators[worker];
    double *leverages = own->gradient;
    double *leaks = memset(own->squares, 0, test->n * sizeof *leaks);
    leaks[row] = 1;
    HL_TRY(hl_test_residuals(test, 1, leaks));
    HL_TRY(find_leverages(&objective->frame, leaks, leverages));
    own->work += (double)(test->n * (8 * test->p + 4 * test->q * test->q + 100));
    leverages[row] = 0;
    size_t rows[HL_MOST_CANCELLERS];
    const size_t count = hl_select_largest(test->n, leverages, ridge, wanted, rows);
    HL_TRY(hl_point_add(point, row, 1));
    for (const size_t *other = rows; other < rows + count; other++) {
        const double error = leaks[*other] / test->one_minus_leverage[*other];
        HL_TRY(hl_point_add(point, *other, HL_CANCELLING_VARIANCE * error * error));
    }
    return HETLAB_OK;
}
