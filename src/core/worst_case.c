/* Size, critical value and p-value: the cases that theory settles, the search for the others, and
 * a last evaluation of the variances found that owes nothing to the search. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "exact.h"
#include "memory.h"
#include "search/sparse.h"
#include "status.h"

/* Critical values are rounded up by this share, so that their size is at most alpha in spite of
 * rounding. It also steps over C*, where the size jumps to 1. */
static const double safety = 2e-9;

typedef struct inquiry {
    hetlab_test *test;
    hl_job job;
    hetlab_check check;
    hl_finding finding;
    double *variances; /* the worst case so far */
    double *rival;     /* scratch of the same size */
    hl_exact exact;
} inquiry;

static void spike(const inquiry *call) {
    memset(call->variances, 0, call->test->n * sizeof *call->variances);
    call->variances[call->test->star_row] = 1;
}

static void fill(size_t n, double value, double *variances) {
    for (size_t i = 0; i < n; i++) {
        variances[i] = value;
    }
}

static void normalise(size_t n, double *variances) {
    double total = 0;
    for (size_t i = 0; i < n; i++) {
        total += variances[i];
    }
    for (size_t i = 0; i < n; i++) {
        variances[i] /= total;
    }
}

/* Sets the result's value to what the variances prove. It holds a first guess. */
static hetlab_status assess(inquiry *call, const double *variances, hetlab_result *result) {
    const hl_finding *question = &call->finding;
    if (question->alpha > 0) {
        HL_TRY(hl_exact_quantile(&call->exact, question->alpha, variances, &result->value));
        result->value *= 1 + safety;
        result->log_value = log(result->value);
    } else {
        HL_TRY(hl_exact_converged(&call->exact, question->critical, variances, &result->log_value));
        result->value = exp(result->log_value);
    }
    return HETLAB_OK;
}

static hetlab_status search(inquiry *call) {
    const size_t n = call->test->n;
    const double alpha = call->finding.alpha;
    const double lowest = call->check.c_star * (1 + safety);
    hetlab_result *result = &call->finding.result;
    double critical = alpha > 0 ? fmax(lowest, 1e-3) : call->finding.critical;
    fill(n, 1, call->variances);

    hl_landscape *landscape = NULL;
    HL_TRY(hl_sparse_create(call->test, &call->job, &landscape));
    landscape->critical = alpha > 0 ? lowest : fmax(lowest, critical);
    result->value = critical;
    const hetlab_status status = hl_search(landscape, alpha, result, call->variances);
    landscape->calls->release(landscape);
    HL_TRY(status);

    normalise(n, call->variances);
    result->value = result->value > 0 ? result->value : critical;
    HL_TRY(assess(call, call->variances, result));
    if (alpha > 0 && result->value < lowest) {
        spike(call);
        result->value = lowest;
        result->log_value = log(lowest);
    }
    call->finding.critical = alpha > 0 ? result->value : critical;
    return hl_memory_add(call->test->memory, &call->finding, n, call->variances);
}

/* Lets every other worst case that the test knows try to beat the result. */
static hetlab_status challenge(inquiry *call, const hl_finding *own) {
    const hl_memory *memory = call->test->memory;
    const double alpha = call->finding.alpha;
    hetlab_result *result = &call->finding.result;
    for (size_t i = 0; i < memory->count; i++) {
        if (&memory->findings[i] == own) {
            continue;
        }
        hl_point_expand(&memory->findings[i].variances, call->test->n, call->rival);
        double score = 0;
        HL_TRY(hl_exact_evaluate(&call->exact, alpha > 0 ? result->value : call->finding.critical,
                                 call->rival, HL_FINE, &score, NULL));
        if (score > (alpha > 0 ? log(alpha) : result->log_value + 1e-10)) {
            const double beaten = result->value;
            HL_TRY(assess(call, call->rival, result));
            memcpy(call->variances, call->rival, call->test->n * sizeof *call->variances);
            if (result->value > beaten * (1 + 1e-5)) {
                result->runner_up = beaten;
                result->hits = 1;
            }
        }
    }
    return HETLAB_OK;
}

static hetlab_status refuse(const inquiry *call) {
    enum { LISTED = 5 };
    char rows[128] = "";
    size_t length = 0;
    for (size_t i = 0; i < call->check.row_count && i < LISTED; i++) {
        const char *lead = call->check.row_count > 1 ? "; see rows " : "; see row ";
        length += (size_t)snprintf(rows + length, sizeof rows - length, "%s%zu",
                                   i == 0 ? lead : ", ", call->check.rows[i] + 1);
    }
    return HL_FAIL(call->job.error, HETLAB_NO_VALID_TEST, "no valid test (%s): %s%s%s",
                   hetlab_verdict_name(call->check.verdict), call->check.reason, rows,
                   call->check.row_count > LISTED ? " and more" : "");
}

static hetlab_status answer(inquiry *call) {
    hetlab_test *test = call->test;
    hl_finding *finding = &call->finding;
    const bool useless =
        call->check.verdict == HETLAB_IMPOSSIBLE || call->check.verdict == HETLAB_TRIVIAL;
    if (useless && finding->alpha > 0) {
        return refuse(call);
    }
    if (finding->alpha == 0 && (useless || finding->critical <= call->check.c_star)) {
        spike(call);
        finding->result.value = finding->critical <= call->check.c_star;
        finding->result.log_value = log(finding->result.value);
        return HETLAB_OK;
    }
    if (test->q > 1 || call->job.settings.method != HETLAB_METHOD_AUTO) {
        return HL_INVALID(call->job.error, "searches need one restriction and the default method");
    }
    const hl_form *form = NULL;
    HL_TRY(hl_test_form(test, &form));
    HL_TRY(hl_exact_start(&call->exact, form, &call->job));
    if (hl_memory_find(test->memory, finding) == NULL) {
        HL_TRY(search(call));
    }
    const hl_finding *own = hl_memory_find(test->memory, finding);
    finding->result = own->result;
    hl_point_expand(&own->variances, test->n, call->variances);
    return challenge(call, own);
}

static hetlab_status inquire(hetlab_test *test, double alpha, double critical,
                             const hetlab_settings *settings, hetlab_result *result,
                             double *variances, hetlab_error *error) {
    inquiry call = {.test = test};
    HL_TRY(hl_job_start(&call.job, settings, error));
    HL_TRY(hetlab_test_check(test, &call.check, error));
    call.finding = (hl_finding){.alpha = alpha,
                                .critical = critical,
                                .settings = call.job.settings,
                                .result = {.runner_up = NAN, .verdict = call.check.verdict}};
    if (test->memory == NULL) {
        test->memory = calloc(1, sizeof *test->memory);
    }
    call.variances = hl_doubles(test->n, 2);
    hetlab_status status = HETLAB_OUT_OF_MEMORY;
    if (call.variances != NULL && test->memory != NULL) {
        call.rival = call.variances + test->n;
        status = answer(&call);
    }
    if (status == HETLAB_OK) {
        *result = call.finding.result;
    }
    if (status == HETLAB_OK && variances != NULL) {
        memcpy(variances, call.variances, test->n * sizeof *variances);
    }
    hl_exact_release(&call.exact);
    free(call.variances);
    return hl_report(status, error);
}

hetlab_status hetlab_test_size(hetlab_test *test, double critical, const hetlab_settings *settings,
                               hetlab_result *result, double *variances, hetlab_error *error) {
    HL_TRY(hl_require_critical(critical, error));
    return inquire(test, 0, critical, settings, result, variances, error);
}

hetlab_status hetlab_test_critical_value(hetlab_test *test, double alpha,
                                         const hetlab_settings *settings, hetlab_result *result,
                                         double *variances, hetlab_error *error) {
    HL_TRY(hl_require_level(alpha, error));
    return inquire(test, alpha, 0, settings, result, variances, error);
}

hetlab_status hetlab_test_p_value(hetlab_test *test, const double *y,
                                  const hetlab_settings *settings, hetlab_result *result,
                                  double *variances, hetlab_error *error) {
    double value = 0;
    HL_TRY(hetlab_test_statistic(test, y, NULL, &value, error));
    return inquire(test, 0, value, settings, result, variances, error);
}
