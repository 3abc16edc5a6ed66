/* The search over a variance model for one question, and the assessment of what it finds. */
#include <math.h>
#include <string.h>

#include "hetlab_support.h"
#include "search/active_set.h"
#include "search/general.h"
#include "search/row_search.h"
#include "support/status.h"
#include "worst_case/question.h"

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

static double first_guess(const hl_question *call) {
    const hetlab_distribution limit = {HETLAB_FAMILY_CHI_SQUARE, .df = (double)call->test->q};
    return call->simulated ? hetlab_distribution_quantile(&limit, call->worst.alpha, true) : 4;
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
        hl_question_assess(call, call->worst.alpha, first_guess(call), call->variances, &plain);
    call->job.settings.std_error = target;
    call->plain_bound = plain.value + 5 * plain.std_error;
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
    if (!call->simulated || call->test->model.kind == HL_PARAMETRIC ||
        hl_question_scratch_is_own(call)) {
        return HETLAB_OK;
    }
    if (call->worst.alpha == 0) {
        return take_if_higher(call);
    }
    hetlab_result *result = &call->worst.result;
    hetlab_result equal = *result;
    HL_TRY(result->value < call->plain_bound
               ? hl_question_assess(call, call->worst.alpha, result->value, call->scratch, &equal)
               : HETLAB_OK);
    if (equal.value > result->value) {
        *result = equal;
        memcpy(call->variances, call->scratch, call->test->n * sizeof *call->variances);
    }
    return HETLAB_OK;
}

static hetlab_status assess(hl_question *call) {
    hl_worst_case *worst = &call->worst;
    const double guess =
        worst->result.value > 0 || worst->alpha == 0 ? worst->result.value : first_guess(call);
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
                         : hl_is_bound(&worst->result) ? 0
                                                       : worst->result.log_value;
        HL_TRY(find_rival(call, problem, rank, call->scratch, &found));
        HL_TRY(found ? try_scratch(call) : HETLAB_OK);
    }
    return HETLAB_OK;
}

/* Coarse lines seldom see the rejections of a rival. But the joint worst
 * case is often well above one contrast's, and near it, so that gets fine climbs in any case. */
static hetlab_status search_beside_rival(hl_question *call, hl_search_problem *problem) {
    const hetlab_test *test = call->test;
    hl_point rival = {.score = problem->rival, .hits = 1};
    const bool climbed = problem->rival < 0 && test->model.kind == HL_UNRESTRICTED && test->q > 1 &&
                         test->n <= HL_AFFORDABLE_ROWS && HL_USES(HL_RIVAL_CLIMBS);
    hetlab_status status = climbed ? hl_point_gather(&rival, test->n, call->variances) : HETLAB_OK;
    if (status == HETLAB_OK) {
        problem->contender = climbed ? &rival : NULL;
        status = run_search(call, problem, call->scratch);
        problem->contender = NULL;
    }
    hl_point_release(&rival);
    return status;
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
    if (hl_question_scratch_is_own(call)) { /* a climb can pass those, unless the rows are many */
        const bool many = call->test->n > HL_AFFORDABLE_ROWS && !hl_is_bound(&call->worst.result);
        problem->rival = many ? call->worst.result.log_value : 0;
    }
    const double value = call->worst.result.value;
    memcpy(call->scratch, call->variances, call->test->n * sizeof *call->scratch);
    HL_TRY(search_beside_rival(call, problem));
    call->worst.result.value = value;
    call->worst.result.hits += call->worst.result.hits == 0; /* the rival is one */
    return hl_question_scratch_is_own(call) ? HETLAB_OK : try_scratch(call);
}

/* A rival's quantile can be far higher, and then has rivals of its own. */
static hetlab_status search_critical_value(hl_question *call, hl_search_problem *problem) {
    HL_TRY(run_search(call, problem, call->variances));
    call->worst.result.hits +=
        call->simulated && call->worst.result.hits == 0; /* equal variances */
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

hetlab_status hl_question_search(hl_question *question) {
    HL_TRY(hl_question_plain(question));
    HL_TRY(has_one_member(question->test) ? assess(question) : search_model(question));
    return hl_question_respect_c_star(question);
}
