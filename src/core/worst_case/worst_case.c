/* Size, critical value and p-value: the cases that theory settles, the search for the others, and
 * the comparison with the worst cases that the test already knows. */
#include "worst_case/worst_case.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hetlab_support.h"
#include "search/active_set.h"
#include "search/general.h"
#include "search/row_search.h"
#include "support/allocate.h"
#include "support/status.h"
#include "worst_case/question.h"

enum { MOST_ENUMERATED = 20 };

static bool searches_rows(const hl_question *call) {
    return call->test->model.kind == HL_UNRESTRICTED && call->test->q == 1 && !call->simulated;
}

static hetlab_status create_problem(hl_question *call, hl_search_problem **problem) {
    hetlab_test *test = call->test;
    if (test->model.kind == HL_PARAMETRIC) {
        return hl_parametric_create(test, &call->job, problem);
    }
    if (searches_rows(call)) {
        return hl_rows_create(test->form, &call->job, problem);
    }
    return hl_general_create(test, &call->job, problem);
}

static bool has_one_member(const hetlab_test *test) {
    return (test->model.kind == HL_GROUPWISE && test->model.count == 1) ||
           (test->model.kind == HL_BOUNDED &&
            test->model.least_share * (double)test->n > 1 - 1e-12);
}

/* The chi-square quantile, in the scale that the weights give T under equal variances. */
static double usual_critical(const hl_form *form, double alpha) {
    double trace = 0;
    for (size_t i = 0; i < form->n; i++) {
        trace += form->own[i];
    }
    return pow(hetlab_distribution_quantile(&(hetlab_distribution){HETLAB_FAMILY_NORMAL, .sd = 1},
                                            alpha / 2, true),
               2) /
           trace;
}

/* No critical value is below C*, or the quantile of the plainest member. For a search on a few of
 * many rows, that quantile would cost more than it saves. */
static hetlab_status find_floor(hl_question *call, double *critical) {
    *critical = call->test->check.c_star * (1 + HL_SAFETY);
    if (searches_rows(call)) {
        return HETLAB_OK;
    }
    hetlab_result plain = {0};
    const double target = call->job.settings.std_error;
    call->job.settings.std_error = 2e-3;
    const hetlab_status status =
        hl_question_assess(call, call->worst.alpha, 4, call->variances, &plain);
    call->job.settings.std_error = target;
    *critical = fmax(*critical, plain.value - 3 * plain.std_error);
    return status;
}

/* A row with leverage 1 outside the hypothesis has no effect, so whatever it has is left over from
 * a start. */
static void tidy(const hetlab_test *test, double *variances) {
    for (size_t i = 0; i < test->n && test->model.kind == HL_UNRESTRICTED; i++) {
        variances[i] = test->one_minus_leverage[i] > 0 ? variances[i] : 0;
    }
    hl_normalise_variances(test->n, variances);
}

/* From a critical value within that factor. */
static bool has_earlier_maxima(const hl_question *call, double ratio) {
    const hl_worst_case *worst = &call->worst;
    const hl_cache *cache = call->test->cache;
    return worst->alpha == 0 && HL_USES(HL_EARLIER_MAXIMA) &&
           fabs(log(worst->critical / cache->maxima_critical)) < log(ratio) &&
           hl_same_search(&cache->maxima_settings, &worst->settings);
}

/* A size starts from the maxima of the last critical value, and a critical value leaves its own. */
static hetlab_status run_search(hl_question *call, hl_search_problem *problem, double *variances) {
    hl_worst_case *worst = &call->worst;
    hl_cache *cache = call->test->cache;
    hl_maxima maxima = {0};
    hetlab_status status = HETLAB_OK;
    if (has_earlier_maxima(call, HL_NEAR_CRITICAL)) {
        status = hl_maxima_copy(&maxima, &cache->maxima);
    }
    if (status == HETLAB_OK) {
        status = hl_search(problem, worst->alpha, &maxima, &worst->result, variances);
    }
    if (status == HETLAB_OK && worst->alpha > 0) {
        hl_maxima_keep(&cache->maxima, 0);
        cache->maxima = maxima;
        cache->maxima_critical = problem->critical;
        cache->maxima_settings = worst->settings;
    } else {
        hl_maxima_keep(&maxima, 0);
    }
    return status;
}

static bool scratch_is_own(const hl_question *call) {
    size_t i = 0;
    while (i < call->test->n && call->scratch[i] == call->variances[i]) {
        i++;
    }
    return i == call->test->n;
}

/* Of the variances in the scratch. */
static hetlab_status take_if_higher(hl_question *call) {
    bool beaten = false;
    HL_TRY(hl_question_challenge(call, call->scratch, 0, &beaten));
    if (beaten) {
        memcpy(call->variances, call->scratch, call->test->n * sizeof *call->variances);
    }
    return HETLAB_OK;
}

/* With thousands of rows the variances matter less than the noise of a simulated climb, which can
 * then end below equal ones. A parametric search has its centre among its starts. */
static hetlab_status respect_equal_variances(hl_question *call) {
    for (size_t i = 0; i < call->test->n; i++) {
        call->scratch[i] = 1 / (double)call->test->n;
    }
    return call->simulated && call->test->model.kind != HL_PARAMETRIC ? take_if_higher(call)
                                                                      : HETLAB_OK;
}

static hetlab_status assess(hl_question *call) {
    hl_worst_case *worst = &call->worst;
    const double guess = worst->result.value > 0 ? worst->result.value : 4;
    tidy(call->test, call->variances);
    return hl_question_assess(call, worst->alpha, worst->alpha > 0 ? guess : worst->critical,
                              call->variances, &worst->result);
}

static hetlab_status try_scratch(hl_question *call) {
    tidy(call->test, call->scratch);
    return take_if_higher(call);
}

static bool has_outrun(const hl_question *call, const hl_search_problem *problem) {
    return call->worst.alpha > 0 &&
           call->worst.result.value > problem->critical * (1 + HL_SIMULATED_PRECISION);
}

static hetlab_status find_rival(hl_question *call, hl_search_problem *problem, size_t rank,
                                double *variances, bool *found) {
    *found = false;
    return call->simulated && problem->calls->rival != NULL
               ? problem->calls->rival(problem, call->worst.alpha, rank, variances, found)
               : HETLAB_OK;
}

/* From that rank on, or until a critical value has left the one that they are for. */
static hetlab_status try_rivals(hl_question *call, hl_search_problem *problem, size_t rank) {
    const hl_worst_case *worst = &call->worst;
    for (bool found = true; found && !has_outrun(call, problem); rank++) {
        problem->rival = worst->alpha > 0              ? log(worst->alpha)
                         : hl_question_has_bound(call) ? 0
                                                       : worst->result.log_value;
        HL_TRY(find_rival(call, problem, rank, call->scratch, &found));
        HL_TRY(found ? try_scratch(call) : HETLAB_OK);
    }
    return HETLAB_OK;
}

/* Rivals go first, since the search can then give up, and a challenge that fails is soon over. */
static hetlab_status search_size(hl_question *call, hl_search_problem *problem) {
    bool has_rival = false;
    HL_TRY(find_rival(call, problem, 0, call->variances, &has_rival));
    if (!has_rival) {
        HL_TRY(run_search(call, problem, call->variances));
        HL_TRY(assess(call));
        return respect_equal_variances(call);
    }
    HL_TRY(assess(call));
    HL_TRY(try_rivals(call, problem, 1));
    HL_TRY(respect_equal_variances(call));
    problem->rival = scratch_is_own(call) ? 0 : problem->rival; /* lines do see those */
    const double value = call->worst.result.value;
    memcpy(call->scratch, call->variances, call->test->n * sizeof *call->scratch);
    HL_TRY(run_search(call, problem, call->scratch));
    call->worst.result.value = value;
    return scratch_is_own(call) ? HETLAB_OK : try_scratch(call);
}

/* A rival's quantile can be far higher, and then has rivals of its own. */
static hetlab_status search_critical_value(hl_question *call, hl_search_problem *problem) {
    HL_TRY(run_search(call, problem, call->variances));
    HL_TRY(assess(call));
    do {
        problem->critical = call->worst.result.value;
        HL_TRY(try_rivals(call, problem, 0));
    } while (has_outrun(call, problem));
    return respect_equal_variances(call);
}

static void pose(const hl_question *call, double critical, hl_search_problem *problem) {
    const double c_star = call->test->check.c_star;
    problem->ceiling = call->simulated
                           ? INFINITY
                           : fmax(1e4 * c_star, 100 * hl_form_farthest(call->test->form, NULL));
    problem->floor = fmax(fmin(critical, problem->ceiling), c_star * (1 + HL_SAFETY));
    problem->critical = problem->floor;
    problem->following = has_earlier_maxima(call, HL_FOLLOWED_RATIO);
    if (call->worst.alpha > 0) {
        const double usual =
            searches_rows(call) ? usual_critical(call->test->form, call->worst.alpha) : 0;
        problem->critical = fmax(problem->floor, fmax(HL_ABOVE_C_STAR * c_star, usual));
    }
    if (call->job.settings.algorithm == HETLAB_ALGORITHM_EVERY_SUPPORT) {
        hl_try_every_support((hl_active_set *)problem);
    }
}

static hetlab_status search_model(hl_question *call) {
    const double alpha = call->worst.alpha;
    double critical = call->worst.critical;
    HL_TRY(alpha > 0 ? find_floor(call, &critical) : HETLAB_OK);
    if (call->simulated && alpha == 0) {
        call->job.settings.effort *= has_earlier_maxima(call, HL_FOLLOWED_RATIO)
                                         ? HL_FOLLOWING_SIZE_EFFORT
                                         : HL_SIMULATED_SIZE_EFFORT;
    }
    hl_search_problem *problem = NULL;
    HL_TRY(create_problem(call, &problem));
    pose(call, critical, problem);
    const hetlab_status status =
        alpha > 0 ? search_critical_value(call, problem) : search_size(call, problem);
    problem->calls->release(problem);
    return status;
}

static hetlab_status search(hl_question *call) {
    hl_worst_case *worst = &call->worst;
    HL_TRY(hl_question_plain(call));
    HL_TRY(has_one_member(call->test) ? assess(call) : search_model(call));
    HL_TRY(hl_question_respect_c_star(call));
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
            HL_TRY(scratch_is_own(call)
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
