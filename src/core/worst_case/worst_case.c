/* Size, critical value and p-value: the cases that theory settles, the search for the others, and
 * the comparison with the worst cases that the test already knows. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "search/modelled.h"
#include "search/sparse.h"
#include "support/status.h"
#include "worst_case/query.h"

/* Assessing a remembered worst case by simulation is costly, so only the nearest few compete. */
enum { SIMULATED_RIVALS = 2 };

enum { MOST_ENUMERATED = 20 };

static hetlab_status create_landscape(hl_inquiry *call, hl_landscape **landscape) {
    hetlab_test *test = call->test;
    if (test->model.kind == HL_PARAMETRIC) {
        return hl_boxed_create(test, &call->job, landscape);
    }
    if (test->model.kind == HL_UNRESTRICTED && test->q == 1 && !call->simulated) {
        return hl_sparse_create(test, &call->job, landscape);
    }
    return hl_modelled_create(test, &call->job, landscape);
}

static bool has_one_member(const hetlab_test *test) {
    return (test->model.kind == HL_GROUPWISE && test->model.count == 1) ||
           (test->model.kind == HL_BOUNDED &&
            test->model.least_share * (double)test->n > 1 - 1e-12);
}

/* Where raising the critical value begins. C* will do for the sparse search, which is quick at any
 * value; the others save rounds by starting from the plainest member's quantile. */
static hetlab_status find_floor(hl_inquiry *call, double *critical) {
    const hetlab_test *test = call->test;
    *critical = test->check.c_star * (1 + HL_SAFETY);
    if (test->model.kind == HL_UNRESTRICTED && test->q == 1 && !call->simulated) {
        return HETLAB_OK;
    }
    hetlab_result plain = {0};
    const double target = call->job.settings.std_error;
    call->job.settings.std_error = 2e-3;
    const hetlab_status status =
        hl_inquiry_assess(call, call->finding.alpha, 4, call->variances, &plain);
    call->job.settings.std_error = target;
    *critical = fmax(*critical, plain.value - 3 * plain.std_error);
    return status;
}

/* A row with leverage 1 outside the hypothesis has no effect, so whatever it has is left over from
 * a start. */
static void tidy(const hetlab_test *test, double *variances) {
    for (size_t i = 0; i < test->n && test->model.kind == HL_UNRESTRICTED; i++) {
        variances[i] = test->slack[i] > 0 ? variances[i] : 0;
    }
    hl_normalise_variances(test->n, variances);
}

static hetlab_status search(hl_inquiry *call) {
    hl_finding *finding = &call->finding;
    double critical = finding->critical;
    HL_TRY(hl_inquiry_plain(call));
    if (!has_one_member(call->test)) {
        if (finding->alpha > 0) {
            HL_TRY(find_floor(call, &critical));
        }
        hl_landscape *landscape = NULL;
        HL_TRY(create_landscape(call, &landscape));
        const double c_star = call->test->check.c_star;
        landscape->ceiling =
            call->simulated ? INFINITY
                            : fmax(1e4 * c_star, 100 * hl_form_farthest(call->test->form, NULL));
        landscape->floor = fmax(fmin(critical, landscape->ceiling), c_star * (1 + HL_SAFETY));
        /* Just above C*, a smoothed count sees only the spike, whose quantile is C* again. */
        const bool leap = call->simulated && finding->alpha > 0;
        landscape->critical = fmax(landscape->floor, leap ? 1.05 * c_star : 0);
        if (call->job.settings.algorithm == HETLAB_ALGORITHM_EVERY_SUPPORT) {
            hl_terrain_try_every_support((hl_terrain *)landscape);
        }
        const hetlab_status status =
            hl_search(landscape, finding->alpha, &finding->result, call->variances);
        landscape->calls->release(landscape);
        HL_TRY(status);
        tidy(call->test, call->variances);
    }
    if (finding->alpha > 0) {
        critical = finding->result.value > 0 ? finding->result.value : 4;
    }
    HL_TRY(hl_inquiry_assess(call, finding->alpha, critical, call->variances, &finding->result));
    HL_TRY(hl_inquiry_respect_c_star(call));
    finding->critical = finding->alpha > 0 ? finding->result.value : critical;
    return hl_memory_add(call->test->memory, finding, call->test, call->variances);
}

/* Lets a worst case that the test already knows try to beat the answer. */
static hetlab_status challenge(hl_inquiry *call, const hl_finding *rival) {
    const double alpha = call->finding.alpha;
    hetlab_result *result = &call->finding.result;
    const double critical = alpha > 0 ? result->value : call->finding.critical;
    hl_point_expand(&rival->variances, call->test->n, call->scratch);
    if (!call->simulated) {
        double score = 0;
        HL_TRY(hl_exact_converged(&call->exact, critical, call->scratch, &score));
        if (score <= (alpha > 0 ? log(alpha) : result->log_value + 1e-10)) {
            return HETLAB_OK;
        }
    }
    hetlab_result proved = *result;
    HL_TRY(hl_inquiry_assess(call, alpha, critical, call->scratch, &proved));
    if (proved.log_value > result->log_value) {
        if (proved.value > result->value * (1 + 1e-5) + 3 * proved.std_error) {
            proved.runner_up = result->value;
            proved.hits = 1;
        }
        *result = proved;
        hl_finding_restore(rival, call->test, call->variances);
    }
    return HETLAB_OK;
}

/* First the highest answers to the same question. Then critical values, which are what p-values
 * must agree with, and among equals the nearest. */
static double relevance(const hl_finding *own, const hl_finding *other) {
    if (other->alpha == own->alpha && (own->alpha > 0 || other->critical == own->critical)) {
        return 4e3 + fmax(-1e3, other->result.log_value);
    }
    return (other->alpha > 0) * 2e3 - fabs(log(other->critical / own->critical));
}

static hetlab_status challenge_all(hl_inquiry *call, const hl_finding *own) {
    const hl_memory *memory = call->test->memory;
    double nearness[HL_MEMORY_SIZE];
    size_t order[HL_MEMORY_SIZE];
    for (size_t i = 0; i < memory->count; i++) {
        const hl_finding *other = &memory->findings[i];
        nearness[i] = other == own ? -INFINITY : relevance(own, other);
    }
    const size_t count =
        hl_select_largest(memory->count, nearness, -INFINITY,
                          call->simulated ? SIMULATED_RIVALS : HL_MEMORY_SIZE, order);
    for (size_t i = 0; i < count; i++) {
        HL_TRY(challenge(call, &memory->findings[order[i]]));
    }
    return HETLAB_OK;
}

static hetlab_status refuse(const hl_inquiry *call) {
    enum { LISTED = 5 };
    const hetlab_check *check = &call->test->check;
    char rows[128] = "";
    size_t length = 0;
    for (size_t i = 0; i < check->row_count && i < LISTED; i++) {
        const char *lead = check->row_count > 1 ? "; see rows " : "; see row ";
        length += (size_t)snprintf(rows + length, sizeof rows - length, "%s%zu",
                                   i == 0 ? lead : ", ", check->rows[i] + 1);
    }
    return HL_FAIL(call->job.error, HETLAB_NO_VALID_TEST, "no valid test (%s): %s%s%s",
                   hetlab_verdict_name(check->verdict), check->reason, rows,
                   check->row_count > LISTED ? " and more" : "");
}

static hetlab_status answer(hl_inquiry *call) {
    hetlab_test *test = call->test;
    hl_finding *finding = &call->finding;
    const hetlab_check *check = &test->check;
    const bool useless = check->verdict == HETLAB_IMPOSSIBLE || check->verdict == HETLAB_TRIVIAL;
    if (useless && finding->alpha > 0) {
        return refuse(call);
    }
    /* A statistic that equals C* may have been rounded to just above it. */
    const bool certain = finding->critical <= check->c_star * (1 + HL_SAFETY / 2);
    if (finding->alpha == 0 && (useless || certain)) {
        finding->result.value = certain;
        finding->result.log_value = log(finding->result.value);
        return hl_inquiry_spike(call);
    }
    if (!call->simulated) {
        const hl_form *form = NULL;
        HL_TRY(hl_test_form(test, &form));
        HL_TRY(hl_exact_start(&call->exact, form, &call->job));
    }
    if (call->job.settings.algorithm == HETLAB_ALGORITHM_THREE_STAGE ||
        call->job.settings.algorithm == HETLAB_ALGORITHM_QUANTILE) {
        return hl_paper_answer(call);
    }
    if (hl_memory_find(test->memory, finding) == NULL) {
        HL_TRY(search(call));
    }
    const hl_finding *own = hl_memory_find(test->memory, finding);
    finding->result = own->result;
    hl_finding_restore(own, test, call->variances);
    return challenge_all(call, own);
}

static hetlab_status inquire(hetlab_test *test, double alpha, double critical,
                             const hetlab_settings *settings, hetlab_result *result,
                             double *variances, hetlab_error *error) {
    hl_inquiry call = {.test = test};
    hetlab_check check;
    HL_TRY(hl_job_start(&call.job, settings, error));
    if (call.job.settings.method == HETLAB_METHOD_DENSE) {
        return HL_INVALID(error, "method \"dense\" evaluates given variances; it cannot search");
    }
    if (call.job.settings.algorithm == HETLAB_ALGORITHM_EVERY_SUPPORT &&
        (test->model.kind == HL_PARAMETRIC ||
         hl_model_dimension(&test->model, test->n) > MOST_ENUMERATED)) {
        return HL_INVALID(
            error,
            "algorithm \"every_support\" takes at most %d rows or groups, and no parametric model",
            MOST_ENUMERATED);
    }
    if (test->model.kind == HL_PARAMETRIC) { /* its function runs on the calling thread */
        call.job.settings.threads = 1;
    }
    HL_TRY(hetlab_test_check(test, &check, error));
    call.simulated = hl_test_simulates(test, &call.job.settings);
    call.finding = (hl_finding){.alpha = alpha,
                                .critical = critical,
                                .settings = call.job.settings,
                                .result = {.runner_up = NAN, .verdict = check.verdict}};
    if (test->memory == NULL) {
        test->memory = calloc(1, sizeof *test->memory);
    }
    call.variances = hl_doubles(2 * test->n + test->model.count, 1);
    hetlab_status status = HETLAB_OUT_OF_MEMORY;
    if (call.variances != NULL && test->memory != NULL) {
        call.scratch = call.variances + test->n;
        status = answer(&call);
    }
    test->model.has_worst = status == HETLAB_OK && test->model.kind == HL_PARAMETRIC;
    if (status == HETLAB_OK) {
        *result = call.finding.result;
    }
    if (status == HETLAB_OK && variances != NULL) {
        memcpy(variances, call.variances, test->n * sizeof *variances);
    }
    hl_finding_release(&call.finding);
    hl_exact_release(&call.exact);
    free(call.variances);
    hl_job_finish(&call.job);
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
    HL_TRY(inquire(test, 0, value, settings, result, variances, error));
    /* A perfect fit puts a bounded statistic at its bound, where the size is 0. T is known only to
     * rounding, though, so the size just below stands as an upper bound. */
    for (int digits = 12; digits > 0 && result->log_value == -INFINITY; digits -= 3) {
        HL_TRY(
            inquire(test, 0, value * (1 - pow(10, -digits)), settings, result, variances, error));
    }
    return HETLAB_OK;
}
