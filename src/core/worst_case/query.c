#include "worst_case/query.h"

#include <math.h>
#include <string.h>

#include "probability/simulated/estimates.h"
#include "support/status.h"

hetlab_status hl_inquiry_assess(hl_inquiry *inquiry, double alpha, double critical,
                                const double *variances, hetlab_result *result) {
    if (inquiry->simulated) {
        hl_job silent = inquiry->job; /* the search has had the progress bar */
        silent.settings.progress = NULL;
        return alpha > 0 ? hl_simulated_quantile(&silent, inquiry->test, HL_FOR_REPORTS, alpha,
                                                 variances, result)
                         : hl_simulated_size(&silent, inquiry->test, critical, variances, result);
    }
    if (alpha > 0) {
        result->value = critical;
        HL_TRY(hl_exact_quantile(&inquiry->exact, alpha, variances, &result->value));
        result->value *= 1 + HL_SAFETY;
        result->log_value = log(result->value);
    } else {
        HL_TRY(hl_exact_converged(&inquiry->exact, critical, variances, &result->log_value));
        result->value = exp(result->log_value);
    }
    return HETLAB_OK;
}

hetlab_status hl_inquiry_plain(hl_inquiry *inquiry) {
    hl_model *model = &inquiry->test->model;
    const size_t n = inquiry->test->n;
    double *member = model->kind == HL_PARAMETRIC ? model->worst : inquiry->scratch;
    for (size_t j = 0; j < hl_model_dimension(model, n); j++) {
        member[j] = model->kind == HL_PARAMETRIC ? model->lower[j] / 2 + model->upper[j] / 2 : 1;
    }
    return hl_model_variances(model, n, member, inquiry->variances, inquiry->job.error);
}

hetlab_status hl_inquiry_spike(hl_inquiry *inquiry) {
    const hetlab_test *test = inquiry->test;
    if (test->constant || test->check.c_star == 0) { /* any variances will do */
        return hl_inquiry_plain(inquiry);
    }
    memset(inquiry->scratch, 0, test->n * sizeof *inquiry->scratch);
    inquiry->scratch[test->star_unit] = 1;
    return hl_model_variances(&test->model, test->n, inquiry->scratch, inquiry->variances, NULL);
}

hetlab_status hl_inquiry_respect_c_star(hl_inquiry *inquiry) {
    const double lowest = inquiry->test->check.c_star * (1 + HL_SAFETY);
    hetlab_result *result = &inquiry->finding.result;
    if (inquiry->finding.alpha == 0 || result->value >= lowest) {
        return HETLAB_OK;
    }
    result->value = lowest;
    result->log_value = log(lowest);
    return hl_inquiry_spike(inquiry);
}
