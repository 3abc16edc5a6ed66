#include "regression/model.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "regression/test.h"
#include "support/allocate.h"
#include "support/linear.h"
#include "support/status.h"

void hl_model_release(hl_model *model) {
    free(model->group);
    free(model->lower);
    *model = (hl_model){0};
}

static hetlab_status replace(hetlab_test *test, const hl_model *model) {
    hl_model_release(&test->model);
    hl_test_forget(test);
    test->model = *model;
    return HETLAB_OK;
}

typedef struct labelled {
    size_t label, row;
} labelled;

static int by_label(const void *left, const void *right) {
    const labelled *a = left;
    const labelled *b = right;
    return a->label != b->label ? (a->label > b->label) - (a->label < b->label)
                                : (a->row > b->row) - (a->row < b->row);
}

hetlab_status hetlab_test_set_groupwise(hetlab_test *test, const size_t *labels,
                                        hetlab_error *error) {
    if (labels == NULL) {
        return HL_INVALID(error, "labels is missing");
    }
    const size_t n = test->n;
    hl_model model = {.kind = HL_GROUPWISE, .group = calloc(n, sizeof(size_t))};
    labelled *sorted = calloc(n, sizeof *sorted);
    if (model.group == NULL || sorted == NULL) {
        free(sorted);
        hl_model_release(&model);
        return hl_report(HETLAB_OUT_OF_MEMORY, error);
    }
    for (size_t i = 0; i < n; i++) {
        sorted[i] = (labelled){labels[i], i};
    }
    qsort(sorted, n, sizeof *sorted, by_label);
    for (size_t i = 0, first = 0; i < n; i++) {
        first = sorted[i].label == sorted[first].label ? first : i;
        model.group[sorted[i].row] = sorted[first].row;
    }
    free(sorted);
    for (size_t i = 0; i < n; i++) {
        model.group[i] = model.group[i] == i ? model.count++ : model.group[model.group[i]];
    }
    if (model.count == n) { /* every row on its own */
        hl_model_release(&model);
    }
    return replace(test, &model);
}

hetlab_status hetlab_test_set_bounded(hetlab_test *test, double least_share, hetlab_error *error) {
    const double most = 1 / (double)test->n;
    if (!(least_share >= 0 && least_share <= most * (1 + 1e-12))) {
        return HL_INVALID(error, "least_share must lie between 0 and 1/n = %g, but is %g", most,
                          least_share);
    }
    return replace(test, &(hl_model){.kind = least_share > 0 ? HL_BOUNDED : HL_UNRESTRICTED,
                                     .least_share = fmin(least_share, most)});
}

hetlab_status hetlab_test_set_parametric(hetlab_test *test, size_t count, const double *lower,
                                         const double *upper, hetlab_variance_function function,
                                         void *context, hetlab_error *error) {
    if (count == 0 || function == NULL) {
        return HL_INVALID(error, "a parametric model needs a function and at least one parameter");
    }
    HL_TRY(hl_require_finite("lower", count, 1, lower, error));
    HL_TRY(hl_require_finite("upper", count, 1, upper, error));
    for (size_t j = 0; j < count; j++) {
        if (lower[j] > upper[j]) {
            return HL_INVALID(error, "lower exceeds upper for parameter %zu: %g > %g", j + 1,
                              lower[j], upper[j]);
        }
    }
    double *bounds = hl_doubles(3, count);
    if (bounds == NULL) {
        return hl_report(HETLAB_OUT_OF_MEMORY, error);
    }
    memcpy(bounds, lower, count * sizeof *bounds);
    memcpy(bounds + count, upper, count * sizeof *bounds);
    return replace(test, &(hl_model){.kind = HL_PARAMETRIC,
                                     .count = count,
                                     .lower = bounds,
                                     .upper = bounds + count,
                                     .worst = bounds + 2 * count,
                                     .function = function,
                                     .context = context});
}

const double *hetlab_test_parameters(const hetlab_test *test) {
    return test->model.has_worst ? test->model.worst : NULL;
}

static double sum(size_t count, const double *values) {
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        total += values[i];
    }
    return total;
}

void hl_normalise_variances(size_t n, double *variances) {
    const double unit = hl_unit_scale(hl_largest(n, variances, 1));
    for (size_t i = 0; i < n; i++) {
        variances[i] *= unit;
    }
    const double total = sum(n, variances);
    for (size_t i = 0; i < n; i++) {
        variances[i] /= total;
    }
}

static hetlab_status call_function(const hl_model *model, size_t n, const double *parameters,
                                   double *variances, hetlab_error *error) {
    hetlab_error cause = {"it failed"};
    if (model->function(model->context, parameters, variances) &&
        hl_require_variances(n, variances, &cause) == HETLAB_OK) {
        hl_normalise_variances(n, variances);
        return HETLAB_OK;
    }
    enum { SHOWN = 6 };
    char shown[SHOWN * 24] = "";
    for (size_t j = 0, length = 0; j < model->count && j < SHOWN; j++) {
        length += (size_t)snprintf(shown + length, sizeof shown - length, "%s%g", j > 0 ? ", " : "",
                                   parameters[j]);
    }
    return HL_FAIL(error, HETLAB_CALLBACK_FAILED, "the variance model at (%s%s): %s", shown,
                   model->count > SHOWN ? ", ..." : "", cause.message);
}

hetlab_status hl_model_variances(const hl_model *model, size_t n, const double *values,
                                 double *variances, hetlab_error *error) {
    if (model->kind == HL_PARAMETRIC) {
        return call_function(model, n, values, variances, error);
    }
    for (size_t i = 0; i < n; i++) {
        variances[i] = values[hl_model_unit(model, i)];
    }
    const double spare = fmax(0, 1 - (double)n * model->least_share) / sum(n, variances);
    for (size_t i = 0; i < n; i++) {
        variances[i] = model->least_share + spare * variances[i];
    }
    return HETLAB_OK;
}

void hl_model_pull_back(const hl_model *model, size_t n, const double *values,
                        const double *by_variance, double *by_value) {
    double total = 0;
    double weighted = 0;
    for (size_t i = 0; i < n; i++) {
        total += values[hl_model_unit(model, i)];
        weighted += values[hl_model_unit(model, i)] * by_variance[i];
    }
    const double spare = fmax(0, 1 - (double)n * model->least_share) / total;
    memset(by_value, 0, hl_model_dimension(model, n) * sizeof *by_value);
    for (size_t i = 0; i < n; i++) {
        by_value[hl_model_unit(model, i)] += spare * (by_variance[i] - weighted / total);
    }
}
