/* Size, critical value and p-value: the cases that theory settles, the search for the others, and
 * the comparison with the worst cases that the test already knows. */
#include "worst_case/worst_case.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "search/tuning.h"
#include "support/allocate.h"
#include "support/status.h"
#include "worst_case/question.h"

enum { MOST_ENUMERATED = 20 };

static hetlab_status search(hl_question *call) {
    hl_worst_case *worst = &call->worst;
    HL_TRY(hl_question_search(call));
    worst->critical = worst->alpha > 0 ? worst->result.value : worst->critical;
    return hl_cache_add(call->test->cache, worst, call->test, call->variances);
}

/* Lets the worst cases that the test has found since try to beat its answer, and stores the result.
 */
static hetlab_status challenge_all(hl_question *call, hl_worst_case *own) {
    const hl_cache *cache = call->test->cache;
    const double margin = call->simulated ? HL_SIMULATED_TIE : 0; /* a tie takes long to settle */
    bool changed = false;
    for (const hl_worst_case *rival = cache->cases; rival < cache->cases + cache->count; rival++) {
        bool beaten = false;
        if (rival != own && rival->number >= own->challenged) {
            hl_point_expand(&rival->variances, call->test->n, call->scratch);
            HL_TRY(hl_question_scratch_is_own(call)
                       ? HETLAB_OK
                       : hl_question_challenge(call, call->scratch, margin, &beaten));
        }
        if (beaten) {
            hl_worst_case_restore(rival, call->test, call->variances);
            changed = true;
        }
    }
    return hl_cache_update(call->test->cache, own, changed ? &call->worst.result : NULL, call->test,
                           call->variances);
}

hetlab_status hl_refuse(const hetlab_test *test, hetlab_error *error) {
    enum { LISTED = 5 };
    const hetlab_check *check = &test->check;
    char rows[128] = "";
    size_t length = 0;
    for (size_t i = 0; i < check->row_count && i < LISTED; i++) {
        const char *lead = check->row_count > 1 ? "; see rows " : "; see row ";
        length += (size_t)snprintf(rows + length, sizeof rows - length, "%s%zu",
                                   i == 0 ? lead : ", ", check->rows[i] + 1);
    }
    return HL_FAIL(error, HETLAB_NO_VALID_TEST, "no valid test (%s): %s%s%s",
                   hetlab_verdict_name(check->verdict), check->reason, rows,
                   check->row_count > LISTED ? " and more" : "");
}

static hetlab_status answer(hl_question *call) {
    hetlab_test *test = call->test;
    hl_worst_case *worst = &call->worst;
    const hetlab_check *check = &test->check;
    const bool useless = check->verdict == HETLAB_IMPOSSIBLE || check->verdict == HETLAB_TRIVIAL;
    if (useless && worst->alpha > 0) {
        return hl_refuse(test, call->job.error);
    }
    /* A statistic that equals C* may have been rounded to just above it. */
    const bool certain = worst->critical <= check->c_star * (1 + HL_SAFETY / 2);
    if (worst->alpha == 0 && (useless || certain)) {
        worst->result.value = certain;
        worst->result.log_value = log(worst->result.value);
        return hl_question_c_star_variances(call);
    }
    if (!call->simulated) {
        HL_TRY(hl_exact_start(&call->exact, test->form, &call->job));
    }
    if (call->job.settings.algorithm == HETLAB_ALGORITHM_THREE_STAGE ||
        call->job.settings.algorithm == HETLAB_ALGORITHM_QUANTILE) {
        return hl_paper_answer(call);
    }
    if (hl_cache_find(test->cache, worst) == NULL) {
        HL_TRY(search(call));
    }
    hl_worst_case *own = hl_cache_find(test->cache, worst);
    assert(own != NULL);
    worst->result = own->result;
    hl_worst_case_restore(own, test, call->variances);
    return challenge_all(call, own);
}

hetlab_status hl_prepare_worst_cases(hetlab_test *test, const hl_job *job) {
    if (job->settings.method == HETLAB_METHOD_DENSE) {
        return HL_INVALID(job->error,
                          "method \"dense\" evaluates given variances; it cannot search");
    }
    if (job->settings.algorithm == HETLAB_ALGORITHM_EVERY_SUPPORT &&
        (test->model.kind == HL_PARAMETRIC ||
         hl_model_dimension(&test->model, test->n) > MOST_ENUMERATED)) {
        return HL_INVALID(
            job->error,
            "algorithm \"every_support\" takes at most %d rows or groups, and no parametric model",
            MOST_ENUMERATED);
    }
    hetlab_check check;
    HL_TRY(hetlab_test_check(test, &check, job->error));
    const hl_form *form = NULL;
    HL_TRY(hl_test_is_exact(test) ? hl_test_form(test, &form) : HETLAB_OK);
    if (test->cache == NULL) {
        test->cache = calloc(1, sizeof *test->cache);
        test->free_cache = hl_cache_free;
    }
    return test->cache != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
}

hetlab_status hl_find_worst_case(hetlab_test *test, const hl_job *job, double alpha,
                                 double critical, hetlab_result *result, double *variances) {
    if (test->clusters != NULL) {
        return hl_find_cluster_worst_case(test, job, alpha, critical, result, variances);
    }
    hl_question call = {.test = test,
                        .job = *job,
                        .simulated = hl_test_simulates(test, &job->settings),
                        .worst = {.alpha = alpha,
                                  .critical = critical,
                                  .settings = job->settings,
                                  .result = {.runner_up = NAN, .verdict = test->check.verdict}},
                        .variances = hl_doubles(2 * test->n + test->model.count, 1)};
    if (call.variances == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    if (test->model.kind == HL_PARAMETRIC) { /* its function runs on the calling thread */
        call.job.settings.threads = 1;
    }
    call.scratch = call.variances + test->n;
    const hetlab_status status = answer(&call);
    test->model.has_worst = status == HETLAB_OK && test->model.kind == HL_PARAMETRIC;
    if (status == HETLAB_OK) {
        assert(call.worst.result.value >= 0 && (alpha > 0 || call.worst.result.value <= 1 + 1e-9));
        *result = call.worst.result;
    }
    if (status == HETLAB_OK && variances != NULL) {
        memcpy(variances, call.variances, test->n * sizeof *variances);
    }
    hl_worst_case_release(&call.worst);
    hl_exact_release(&call.exact);
    free(call.variances);
    return status;
}
