/* Rejection probabilities and quantiles under given variances, by the method asked for. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "probability/dense.h"
#include "probability/exact/exact.h"
#include "probability/exact/inversion.h"
#include "probability/quantile.h"
#include "probability/simulated/counted_power.h"
#include "probability/simulated/null_estimates.h"
#include "regression/cluster_test.h"
#include "support/allocate.h"
#include "support/linear.h"
#include "support/require.h"

/* One call's view of a test, with the variances scaled so that the largest is near 1. */
typedef struct request {
    hetlab_test *test;
    hl_job job;
    double *variances;
    hetlab_check check;
    hetlab_test *turned; /* stands for a clustered test, with its own variances */
    double *turned_variances;
} request;

static void finish(request *call) {
    free(call->variances);
    free(call->turned_variances);
    hetlab_test_free(call->turned);
    hl_job_finish(&call->job);
}

/* Finish the call whatever the outcome. NULL variances are equal ones. */
static hetlab_status begin(request *call, hetlab_test *test, const double *variances,
                           const hetlab_settings *settings, hetlab_error *error) {
    *call = (request){.test = test};
    HL_TRY(hl_job_start(&call->job, settings, error));
    if (test->scores.clusters != NULL && call->job.settings.method == HETLAB_METHOD_DENSE) {
        return HL_INVALID(error, "method \"dense\" does not take clusters");
    }
    if (test->clusters != NULL) {
        HL_TRY(hl_test_under_variances(test, variances, &call->turned, &call->turned_variances,
                                       error));
        call->test = test = call->turned;
        variances = call->turned_variances;
    }
    if (variances != NULL) {
        HL_TRY(hl_require_variances(test->n, variances, error));
    }
    if (!hl_test_is_exact(test) && call->job.settings.method == HETLAB_METHOD_DENSE) {
        return HL_INVALID(error, "method \"dense\" needs one restriction, UC or UCR: other "
                                 "statistics are no quadratic forms");
    }
    HL_TRY(hetlab_test_check(test, &call->check, error));
    call->variances = hl_doubles(test->n + test->q, 1);
    if (call->variances == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    const double unit = variances != NULL ? hl_unit_scale(hl_largest(test->n, variances, 1)) : 1;
    for (size_t i = 0; i < test->n; i++) {
        call->variances[i] = variances != NULL ? unit * variances[i] : 1;
    }
    return HETLAB_OK;
}

/* Where Omega is singular T is 0, which the quadratic form does not know. With variances that are
 * zero on enough rows that is not a null set, but all that can happen. */
static hetlab_status always_singular(const request *call, bool *singular) {
    const hl_form *form = NULL;
    HL_TRY(hl_test_form(call->test, &form));
    *singular = true;
    for (size_t i = 0; i < form->n; i++) {
        *singular = *singular && !(call->variances[i] > 0 && form->involved[i] && form->own[i] > 0);
    }
    return HETLAB_OK;
}

static hetlab_status exact_null(const request *call, double critical, double *probability) {
    hl_exact exact;
    hetlab_status status = hl_exact_start(&exact, call->test->form, &call->job);
    if (status == HETLAB_OK) {
        status = hl_exact_converged(&exact, critical, call->variances, probability);
        *probability = exp(*probability);
    }
    hl_exact_release(&exact);
    return status;
}

/* Power that is already 0 at a critical value within the integral's reach stays 0 beyond it. */
static hetlab_status exact_power(const request *call, double critical, const double *shift,
                                 size_t count, const double *delta, double *power) {
    const hl_form *form = call->test->form;
    const double farthest = hl_form_farthest(form, call->variances);
    HL_TRY(hl_inversion_power(&call->job, form, fmin(critical, farthest), call->variances, shift,
                              count, delta, power));
    if (critical <= farthest || hl_largest(count, power, 1) == 0) {
        return HETLAB_OK;
    }
    return hl_inversion_power(&call->job, form, critical, call->variances, shift, count, delta,
                              power);
}

/* Lines need a statistic that no change of scale moves, so they serve the null alone. */
static hetlab_status simulate_power(const request *call, double critical, const double *shift,
                                    size_t count, const double *delta, double *power,
                                    double *std_errors) {
    if (shift != NULL) {
        HL_TRY(hl_simulated_power(&call->job, call->test, critical, call->variances, shift, count,
                                  delta, power, std_errors));
    }
    hetlab_result null = {.value = NAN};
    for (size_t d = 0; d < count; d++) {
        if (delta[d] == 0 && isnan(null.value)) {
            HL_TRY(hl_simulated_size(&call->job, call->test, HL_FOR_QUERIES, critical, HL_NO_BAR,
                                     call->variances, &null));
        }
        power[d] = delta[d] == 0 ? null.value : power[d];
        std_errors[d] = delta[d] == 0 ? null.std_error : std_errors[d];
    }
    return HETLAB_OK;
}

static hetlab_status find_power(const request *call, double critical, size_t count,
                                const double *delta, const double *direction, double *power,
                                double *std_errors) {
    hetlab_test *test = call->test;
    double *shift = hl_largest(count, delta, 1) > 0 ? call->variances + test->n : NULL;
    if (shift != NULL) {
        HL_TRY(hl_problem_unit_shift(test->problem, call->variances, direction, shift,
                                     call->job.error));
    }
    if (hl_test_simulates(test, &call->job.settings) && !test->constant && critical > 0) {
        return simulate_power(call, critical, shift, count, delta, power, std_errors);
    }
    bool singular = false;
    if (!test->constant && critical > 0) {
        HL_TRY(always_singular(call, &singular));
    }
    if (critical == 0 || test->constant || (singular && (shift == NULL || !test->restricted))) {
        for (size_t d = 0; d < count; d++) {
            power[d] = critical <= (singular ? 0 : call->check.c_star);
        }
        return HETLAB_OK;
    }
    if (call->job.settings.method == HETLAB_METHOD_DENSE) {
        return hl_dense_power(&call->job, test, critical, call->variances, shift, count, delta,
                              power);
    }
    if (shift != NULL) {
        HL_TRY(exact_power(call, critical, shift, count, delta, power));
    }
    double null = NAN;
    for (size_t d = 0; d < count; d++) {
        if (delta[d] == 0 && isnan(null)) {
            HL_TRY(exact_null(call, critical, &null));
        }
        power[d] = delta[d] == 0 ? null : power[d];
    }
    return HETLAB_OK;
}

hetlab_status hetlab_test_power(hetlab_test *test, double critical, const double *variances,
                                size_t count, const double *delta, const double *direction,
                                const hetlab_settings *settings, double *power, double *std_errors,
                                hetlab_error *error) {
    HL_TRY(hl_require_critical(critical, error));
    HL_TRY(hl_require_finite("delta", count, 1, delta, error));
    request call;
    hetlab_status status = begin(&call, test, variances, settings, error);
    double *errors = hl_doubles(count, 1);
    if (status == HETLAB_OK) {
        status = errors != NULL
                     ? find_power(&call, critical, count, delta, direction, power, errors)
                     : HETLAB_OUT_OF_MEMORY;
    }
    if (status == HETLAB_OK && std_errors != NULL) {
        memcpy(std_errors, errors, count * sizeof *errors);
    }
    free(errors);
    finish(&call);
    return hl_report(status, error);
}

static hetlab_status dense_tail(void *context, double critical, double *log_probability) {
    const request *call = context;
    const double null = 0;
    HL_TRY(hl_dense_power(&call->job, call->test, critical, call->variances, NULL, 1, &null,
                          log_probability));
    *log_probability = log(*log_probability);
    return HETLAB_OK;
}

static hetlab_status find_quantile(request *call, double alpha, hetlab_result *result) {
    double *critical = &result->value;
    bool singular = call->test->constant;
    if (!singular && hl_test_simulates(call->test, &call->job.settings)) {
        return hl_queried_quantile(&call->job, call->test, alpha, call->variances, result);
    }
    if (!singular) {
        HL_TRY(always_singular(call, &singular));
    }
    if (singular) {
        return HL_FAIL(call->job.error, HETLAB_NO_VALID_TEST,
                       "no critical value rejects with probability alpha: the statistic is "
                       "constant under these variances");
    }
    *critical = 3 + (double)call->test->q;
    if (call->job.settings.method == HETLAB_METHOD_DENSE) {
        return hl_solve_quantile(dense_tail, call, alpha, 1e-10, critical);
    }
    hl_exact exact;
    hetlab_status status = hl_exact_start(&exact, call->test->form, &call->job);
    if (status == HETLAB_OK) {
        status = hl_exact_quantile(&exact, alpha, call->variances, critical);
    }
    hl_exact_release(&exact);
    return status;
}

hetlab_status hetlab_test_quantile(hetlab_test *test, double alpha, const double *variances,
                                   const hetlab_settings *settings, double *critical,
                                   double *std_error, hetlab_error *error) {
    HL_TRY(hl_require_level(alpha, error));
    request call;
    hetlab_status status = begin(&call, test, variances, settings, error);
    hetlab_result result = {.value = NAN};
    if (status == HETLAB_OK) {
        status = find_quantile(&call, alpha, &result);
    }
    *critical = result.value;
    if (std_error != NULL) {
        *std_error = result.std_error;
    }
    finish(&call);
    return hl_report(status, error);
}
