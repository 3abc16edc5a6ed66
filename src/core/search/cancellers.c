#include "search/cancellers.h"

#include <string.h>

#include "support/order.h"
#include "support/status.h"

/* Beside its trace. It lets a singular Omega rank the rows too. */
static const double ridge = 1e-10;

/* A row has more than this share of its squared length outside the range of a singular Omega. */
static const double outside_share = 0.01;

/* Of the rows that make it regular, beside that of the first canceller. */
static const double faint_variance = 1e-4;

/* Of what joins a contrast's worst case, which needs Omega to stay far below its mean. */
static const double fainter_variance = 1e-6;

/* Writes v'Omega^-1 v for each row, times the ridge, with the Omega that these residuals give. That
 * is about the squared length of v's part outside the range of Omega. */
static hetlab_status find_lengths(const hl_frame *frame, const double *residuals, double *lengths) {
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
        const double square = hl_row_weight(test, i) * residuals[i] * residuals[i];
        for (size_t a = 0; a < q; a++) {
            hl_add_multiple(a + 1, square * v[a], v, omega + a * q);
        }
        trace += square * hl_dot(q, v, v);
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
        lengths[i] = ridge * trace * hl_dot(q, solution, solution);
    }
    free(omega);
    return HETLAB_OK;
}

/* Adds the residuals of the errors in the evaluator's gradient to the leaks in its squares. */
static hetlab_status add_residuals(const hetlab_test *test, hl_evaluator *own) {
    const double *leaks = own->gradient;
    HL_TRY(hl_test_residuals(test, 1, own->gradient));
    for (size_t i = 0; i < test->n; i++) {
        own->squares[i] = sqrt(own->squares[i] * own->squares[i] + leaks[i] * leaks[i]);
    }
    own->work += (double)(8 * test->n * test->p);
    return HETLAB_OK;
}

/* Leaves the lengths for those leaks in the gradient. */
static hetlab_status measure_leaks(const hl_objective *objective, hl_evaluator *own) {
    const hetlab_test *test = objective->test;
    own->work += (double)(test->n * (4 * test->q * test->q + 100));
    return find_lengths(&objective->frame, own->squares, own->gradient);
}

/* Both, for an error in one row. */
static hetlab_status add_leak(const hl_objective *objective, hl_evaluator *own, size_t row) {
    memset(own->gradient, 0, objective->test->n * sizeof *own->gradient);
    own->gradient[row] = 1;
    HL_TRY(add_residuals(objective->test, own));
    return measure_leaks(objective, own);
}

/* After a leak was added. */
static bool is_outside(const hl_objective *objective, const hl_evaluator *own, size_t row) {
    const size_t q = objective->test->q;
    const double *v = objective->frame.contrast + row * q;
    return own->squares[row] < ridge && own->gradient[row] > outside_share * hl_dot(q, v, v);
}

/* A leak that stays within a group leaves Omega singular, and T = 0. Faint rows elsewhere mend
 * that. */
static hetlab_status make_regular(const hl_objective *objective, hl_evaluator *own, double variance,
                                  hl_point *point) {
    const hetlab_test *test = objective->test;
    for (size_t added = 0, row = 0; added < test->q; added++) {
        for (size_t i = 0; i < test->n; i++) {
            own->gradient[i] *= is_outside(objective, own, i) ? hl_row_weight(test, i) : 0;
        }
        if (hl_select_largest(test->n, own->gradient, 0, 1, &row) == 0) {
            break;
        }
        HL_TRY(hl_point_add(point, row, variance));
        HL_TRY(add_leak(objective, own, row));
    }
    return HETLAB_OK;
}

typedef struct cancellers {
    size_t count;
    size_t rows[HL_MOST_CANCELLERS];
    double variances[HL_MOST_CANCELLERS];
} cancellers;

/* After the leaks were measured: the rows outside the point whose scores have the most leverage in
 * Omega, with that multiple of the variance that would just cancel their leak. */
static cancellers choose(const hl_objective *objective, const hl_evaluator *own,
                         const hl_point *point, size_t wanted, double factor) {
    const hetlab_test *test = objective->test;
    const double *leaks = own->squares;
    double *leverages = own->variances;
    for (size_t i = 0; i < test->n; i++) {
        leverages[i] = objective->frame.irrelevant[i]
                           ? 0
                           : hl_row_weight(test, i) * leaks[i] * leaks[i] * own->gradient[i];
    }
    const double least = ridge * hl_largest(test->n, leverages, 1);
    for (size_t j = 0; j < point->size; j++) {
        leverages[point->indices[j]] = 0;
    }
    cancellers found = {0};
    found.count =
        hl_select_largest(test->n, leverages, least,
                          wanted < HL_MOST_CANCELLERS ? wanted : HL_MOST_CANCELLERS, found.rows);
    for (size_t j = 0; j < found.count; j++) {
        const double error = leaks[found.rows[j]] / test->one_minus_leverage[found.rows[j]];
        found.variances[j] = factor * error * error;
    }
    return found;
}

static hetlab_status add_chosen(const cancellers *chosen, hl_point *point) {
    for (size_t j = 0; j < chosen->count; j++) {
        HL_TRY(hl_point_add(point, chosen->rows[j], chosen->variances[j]));
    }
    return HETLAB_OK;
}

hetlab_status hl_cancel_leak(hl_objective *objective, size_t worker, size_t row, size_t *count,
                             hl_point *point) {
    hl_evaluator *own = &objective->evaluators[worker];
    memset(own->squares, 0, objective->test->n * sizeof *own->squares);
    HL_TRY(add_leak(objective, own, row));
    HL_TRY(hl_point_add(point, row, 1));
    const cancellers chosen = choose(objective, own, point, *count, HL_CANCELLING_VARIANCE);
    *count = chosen.count;
    HL_TRY(*count > 0 ? make_regular(objective, own, faint_variance * chosen.variances[0], point)
                      : HETLAB_OK);
    return add_chosen(&chosen, point);
}

hetlab_status hl_add_cancellers(hl_objective *objective, size_t worker, hetlab_random *random,
                                hl_point *point) {
    const hetlab_test *test = objective->test;
    hl_evaluator *own = &objective->evaluators[worker];
    memset(own->squares, 0, test->n * sizeof *own->squares);
    for (int draw = 0; draw < HL_LEAK_DRAWS; draw++) {
        double *errors = memset(own->gradient, 0, test->n * sizeof *errors);
        for (size_t j = 0; j < point->size; j++) {
            errors[point->indices[j]] =
                sqrt(point->values[j] / HL_LEAK_DRAWS) * (hetlab_random_below(random, 2) ? 1 : -1);
        }
        HL_TRY(add_residuals(test, own));
    }
    HL_TRY(measure_leaks(objective, own));
    const double factor = hl_between(1, HL_MOST_CANCELLING_VARIANCE, hetlab_random_uniform(random));
    const cancellers chosen = choose(objective, own, point, test->q + HL_SPARE_CANCELLERS, factor);
    return add_chosen(&chosen, point);
}

static double geometric_mean(const hl_point *point) {
    double sum = 0;
    for (size_t j = 0; j < point->size; j++) {
        sum += log(point->values[j]);
    }
    return exp(sum / (double)point->size);
}

hetlab_status hl_join_separate(hl_objective *objective, size_t count, const hl_point *parts,
                               hl_point *point) {
    hl_evaluator *own = objective->evaluators;
    memset(own->squares, 0, objective->test->n * sizeof *own->squares);
    for (const hl_point *part = parts; part < parts + count; part++) {
        bool separate = true;
        bool outside = part == parts;
        for (size_t j = 0; j < part->size; j++) {
            separate = separate && own->squares[part->indices[j]] < ridge;
            outside = outside || is_outside(objective, own, part->indices[j]);
        }
        separate = separate && outside;
        const double factor = (part > parts ? fainter_variance : 1) / geometric_mean(part);
        for (size_t j = 0; j < part->size && separate; j++) {
            HL_TRY(hl_point_add(point, part->indices[j], factor * part->values[j]));
            HL_TRY(add_leak(objective, own, part->indices[j]));
        }
    }
    return make_regular(objective, own, fainter_variance, point);
}
