#include "worst_case/question.h"

#include <math.h>
#include <string.h>

#include "probability/simulated/null_estimates.h"
#include "support/status.h"

/* The search has had the progress bar. */
static hl_job silent(const hl_question *question) {
    hl_job job = question->job;
    job.settings.progress = NULL;
    return job;
}

hetlab_status hl_question_challenge(hl_question *question, const double *variances, double margin,
                                    bool *beaten) {
    const double alpha = question->worst.alpha;
    hetlab_result *result = &question->worst.result;
    const double critical = alpha > 0 ? result->value : question->worst.critical;
    const double bar = alpha == 0 && hl_is_bound(result)
                           ? -INFINITY
                           : margin + (alpha > 0 ? log(alpha) : result->log_value + 1e-10);
    hetlab_result proved = *result;
    if (question->simulated) {
        const hl_job job = silent(question);
        HL_TRY(hl_simulated_size(&job, question->test, HL_FOR_REPORTS, critical,
                                 (hl_bar){bar, alpha > 0}, variances, &proved));
        *beaten = proved.log_value > bar && proved.std_error < proved.value;
    } else {
        HL_TRY(hl_exact_exceeds(&question->exact, critical, variances, bar, beaten));
    }
    if (*beaten && (alpha > 0 || !question->simulated)) {
        HL_TRY(hl_question_assess(question, alpha, critical, variances, &proved));
        *beaten = proved.log_value > result->log_value;
    }
    if (*beaten && proved.value > result->value * (1 + 1e-5) + 3 * proved.std_error) {
        proved.runner_up = result->value;
        proved.hits = 1;
    }
    *result = *beaten ? proved : *result;
    return HETLAB_OK;
}

/* A critical value is then the very quantile that a user gets for them, and so never below it. */
static bool are_equal(size_t n, const double *variances) {
    size_t i = 1;
    while (i < n && variances[i] == variances[0]) {
        i++;
    }
    return i == n;
}

hetlab_status hl_question_assess(hl_question *question, double alpha, double critical,
                                 const double *variances, hetlab_result *result) {
    if (question->simulated) {
        const hl_job job = silent(question);
        if (alpha > 0 && are_equal(question->test->n, variances)) {
            return hl_queried_quantile(&job, question->test, alpha, variances, result);
        }
        return alpha > 0 ? hl_simulated_quantile(&job, question->test, HL_FOR_REPORTS, alpha,
                                                 critical, variances, result)
                         : hl_simulated_size(&job, question->test, HL_FOR_REPORTS, critical,
                                             HL_NO_BAR, variances, result);
    }
    if (alpha > 0) {
        result->value = critical;
        HL_TRY(hl_exact_quantile(&question->exact, alpha, variances, &result->value));
        result->value *= 1 + HL_SAFETY;
        result->log_value = log(result->value);
    } else {
        HL_TRY(hl_exact_converged(&question->exact, critical, variances, &result->log_value));
        result->value = exp(result->log_value);
    }
    return HETLAB_OK;
}

bool hl_question_scratch_is_own(const hl_question *question) {
    size_t i = 0;
    while (i < question->test->n &&
           fabs(question->scratch[i] - question->variances[i]) <= 1e-12 * question->variances[i]) {
        i++;
    }
    return i == question->test->n;
}

hetlab_status hl_question_plain(hl_question *question) {
    hl_model *model = &question->test->model;
    const size_t n = question->test->n;
    double *member = model->kind == HL_PARAMETRIC ? model->worst : question->scratch;
    for (size_t j = 0; j < hl_model_dimension(model, n); j++) {
        member[j] = model->kind == HL_PARAMETRIC ? model->lower[j] / 2 + model->upper[j] / 2 : 1;
    }
    return hl_model_variances(model, n, member, question->variances, question->job.error);
}

hetlab_status hl_question_c_star_variances(hl_question *question) {
    const hetlab_test *test = question->test;
    if (test->constant || test->check.c_star == 0) { /* any variances will do */
        return hl_question_plain(question);
    }
    memset(question->scratch, 0, test->n * sizeof *question->scratch);
    question->scratch[test->star_unit] = 1;
    return hl_model_variances(&test->model, test->n, question->scratch, question->variances, NULL);
}

hetlab_status hl_question_respect_c_star(hl_question *question) {
    const double lowest = question->test->check.c_star * (1 + HL_SAFETY);
    hetlab_result *result = &question->worst.result;
    if (question->worst.alpha == 0 || result->value >= lowest) {
        return HETLAB_OK;
    }
    result->value = lowest;
    result->log_value = log(lowest);
    return hl_question_c_star_variances(question);
}
