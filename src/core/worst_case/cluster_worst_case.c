/* Size, critical value and p-value of a clustered test. Each answer is what its covariances prove,
 * and the test remembers them, so that its answers agree. */
#include <string.h>

#include "existence/cluster_check.h"
#include "probability/simulated/null_estimates.h"
#include "search/cluster_contrasts.h"
#include "support/status.h"
#include "worst_case/question.h"
#include "worst_case/worst_case.h"

enum { MOST_KNOWN = 16 };

typedef struct hl_cluster_cache {
    size_t count, stored;
    hl_worst_case cases[MOST_KNOWN]; /* with their terms in place of variances */
    hl_layers last;
} hl_cluster_cache;

typedef struct question {
    hetlab_test *test;
    const hl_job *job;
    hl_job silent; /* the search has the progress bar */
    hl_worst_case worst;
    hl_point starts[MOST_KNOWN + HL_CLUSTER_CONTRASTS];
} question;

static void free_cache(hl_cluster_cache *cache) {
    for (size_t i = 0; i < cache->count; i++) {
        hl_worst_case_release(&cache->cases[i]);
    }
    free(cache->last.memory);
    free(cache);
}

/* What the terms prove for a test. No terms stand for equal independent errors. */
static hetlab_status assess(const question *call, const hetlab_test *test, const hl_point *terms,
                            hetlab_result *result) {
    hl_layers layers = {0};
    hl_question reduced = {.job = call->silent,
                           .simulated = hl_test_simulates(test, &call->job->settings)};
    const hl_form *form = NULL;
    hetlab_status status = hl_terms_to_layers(test->components, terms, &layers);
    if (status == HETLAB_OK) {
        status = hl_test_under(test, &layers.covariances, &reduced.test, &reduced.variances,
                               call->job->error);
    }
    if (status == HETLAB_OK && !reduced.simulated) {
        status = hl_test_form(reduced.test, &form);
        status = status == HETLAB_OK ? hl_exact_start(&reduced.exact, form, &reduced.job) : status;
    }
    if (status == HETLAB_OK) {
        const double guess = result->value > 0 ? result->value : test->components->typical;
        status = hl_question_assess(&reduced, call->worst.alpha,
                                    call->worst.alpha > 0 ? guess : call->worst.critical,
                                    reduced.variances, result);
    }
    hl_exact_release(&reduced.exact);
    hetlab_test_free(reduced.test);
    free(reduced.variances);
    free(layers.memory);
    return status;
}

static hetlab_status take_if_higher(question *call, const hl_point *terms, hetlab_result proved) {
    hetlab_result *result = &call->worst.result;
    if (proved.std_error < proved.value &&
        (proved.log_value > result->log_value || hl_is_bound(result))) {
        *result = proved;
        return hl_point_copy(&call->worst.variances, terms);
    }
    return HETLAB_OK;
}

static hetlab_status challenge(question *call, const hl_point *terms) {
    hetlab_result proved = call->worst.result;
    const hetlab_status status = assess(call, call->test, terms, &proved);
    return status == HETLAB_OK              ? take_if_higher(call, terms, proved)
           : status == HETLAB_NO_VALID_TEST ? HETLAB_OK
                                            : status;
}

/* The errors that attain C*. */
static hetlab_status star_terms(const hetlab_test *test, hl_point *terms) {
    double *direction = hl_doubles(test->components->most, 1);
    size_t kind = 0;
    double value = 0;
    hetlab_status status = direction != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
    terms->size = 0;
    if (status == HETLAB_OK && test->check.c_star > 0) {
        status = hl_cluster_limit(test->components, test->star_unit, direction, &kind, &value);
        status = status == HETLAB_OK
                     ? hl_add_term(test->components, terms, test->star_unit, kind, direction, 1)
                     : status;
    }
    free(direction);
    return status;
}

/* What the contrasts' worst cases prove for the joint test, and at least the best one's own value.
 */
static hetlab_status respect_contrasts(question *call, size_t count, const hl_point *contrasts) {
    const size_t simulated =
        hl_cluster_contrasts_lead(call->worst.alpha, contrasts) ? HL_CLUSTER_RIVALS : 0;
    for (size_t rank = 0; rank < count && rank < simulated; rank++) {
        HL_TRY(challenge(call, &contrasts[rank]));
    }
    hetlab_result proved = call->worst.result;
    proved.value = exp(contrasts->score);
    proved.log_value = contrasts->score;
    proved.std_error = proved.size_std_error = 0;
    return count > 0 ? take_if_higher(call, contrasts, proved) : HETLAB_OK;
}

static hetlab_status search(question *call) {
    hetlab_test *test = call->test;
    hl_worst_case *worst = &call->worst;
    const hl_cluster_cache *cache = test->cluster_cache;
    const hl_point none = {0};
    hl_job job = *call->job;
    hl_point *contrasts = call->starts + cache->count;
    size_t count = 0;
    double critical = worst->alpha > 0 ? test->components->typical / 6 : worst->critical;
    for (size_t i = 0; i < cache->count; i++) {
        HL_TRY(hl_point_copy(&call->starts[i], &cache->cases[i].variances));
    }
    if (test->q > 1) {
        HL_TRY(
            hl_cluster_contrasts(test, &call->silent, worst->alpha, critical, contrasts, &count));
        critical = worst->alpha > 0 && count > 0 ? fmax(critical, exp(contrasts->score)) : critical;
        job.settings.effort *= worst->alpha > 0 ? 1 : HL_CLUSTER_SIZE_EFFORT;
    }
    HL_TRY(hl_search_clusters(test, &job, worst->alpha, critical, cache->count + count,
                              call->starts, &worst->result, &worst->variances));
    HL_TRY(assess(call, test, &worst->variances, &worst->result));
    HL_TRY(hl_test_simulates(test, &job.settings) ? challenge(call, &none) : HETLAB_OK);
    HL_TRY(respect_contrasts(call, count, contrasts));
    const double lowest = test->check.c_star * (1 + HL_SAFETY);
    if (worst->alpha > 0 && worst->result.value < lowest) {
        worst->result.value = lowest;
        worst->result.log_value = log(lowest);
        HL_TRY(star_terms(test, &worst->variances));
    }
    return HETLAB_OK;
}

/* A question that was asked before only meets the worst cases that were found since. */
static hetlab_status recall_or_search(question *call) {
    hl_cluster_cache *cache = call->test->cluster_cache;
    hl_worst_case *worst = &call->worst;
    hl_worst_case *own = cache->cases;
    while (own < cache->cases + cache->count &&
           !(own->alpha == worst->alpha && own->critical == worst->critical &&
             hl_same_search(&own->settings, &worst->settings))) {
        own++;
    }
    if (own == cache->cases + cache->count) {
        HL_TRY(search(call));
        own = &cache->cases[cache->stored % MOST_KNOWN];
        cache->count += cache->count < MOST_KNOWN;
        worst->number = cache->stored++;
    } else {
        worst->result = own->result;
        worst->number = own->number;
        HL_TRY(hl_point_copy(&worst->variances, &own->variances));
        for (const hl_worst_case *rival = cache->cases; rival < cache->cases + cache->count;
             rival++) {
            HL_TRY(rival->number >= own->challenged ? challenge(call, &rival->variances)
                                                    : HETLAB_OK);
        }
    }
    hl_worst_case kept = *worst;
    kept.challenged = cache->stored;
    kept.variances = (hl_point){0};
    const hetlab_status status = hl_point_copy(&kept.variances, &worst->variances);
    kept.alpha = status == HETLAB_OK ? kept.alpha : NAN;
    kept.variances.size = status == HETLAB_OK ? kept.variances.size : 0;
    hl_worst_case_release(own);
    *own = kept;
    return status;
}

static hetlab_status answer(question *call) {
    hetlab_test *test = call->test;
    hl_worst_case *worst = &call->worst;
    const bool useless =
        test->check.verdict == HETLAB_IMPOSSIBLE || test->check.verdict == HETLAB_TRIVIAL;
    const bool certain = worst->critical <= test->check.c_star * (1 + HL_SAFETY / 2);
    if (useless && worst->alpha > 0) {
        return hl_refuse(test, call->job->error);
    }
    if (worst->alpha == 0 && (useless || certain)) {
        worst->result.value = certain;
        worst->result.log_value = log(worst->result.value);
        return star_terms(test, &worst->variances);
    }
    return recall_or_search(call);
}

hetlab_status hl_find_cluster_worst_case(hetlab_test *test, const hl_job *job, double alpha,
                                         double critical, hetlab_result *result,
                                         double *variances) {
    if (job->settings.algorithm != HETLAB_ALGORITHM_DEFAULT) {
        return HL_INVALID(job->error, "a clustered test has only the default algorithm");
    }
    if (test->cluster_cache == NULL) {
        test->cluster_cache = calloc(1, sizeof *test->cluster_cache);
        test->free_cluster_cache = free_cache;
    }
    question call = {test, job, *job,
                     .worst = {.alpha = alpha,
                               .critical = critical,
                               .settings = job->settings,
                               .result = {.runner_up = NAN, .verdict = test->check.verdict}}};
    call.silent.settings.progress = NULL;
    hetlab_status status = test->cluster_cache != NULL ? answer(&call) : HETLAB_OUT_OF_MEMORY;
    if (status == HETLAB_OK) {
        *result = call.worst.result;
        status =
            hl_terms_to_layers(test->components, &call.worst.variances, &test->cluster_cache->last);
    }
    for (size_t i = 0; i < test->n && status == HETLAB_OK && variances != NULL; i++) {
        const hetlab_covariances *worst = &test->cluster_cache->last.covariances;
        variances[i] = 0;
        for (size_t layer = 0; layer < worst->layers; layer++) {
            variances[i] += pow(worst->deviations[layer * test->n + i], 2);
        }
    }
    for (size_t i = 0; i < MOST_KNOWN + HL_CLUSTER_CONTRASTS; i++) {
        hl_point_release(&call.starts[i]);
    }
    hl_worst_case_release(&call.worst);
    return status;
}

const hetlab_covariances *hetlab_test_worst_covariances(const hetlab_test *test, double *shares) {
    if (test->cluster_cache == NULL || test->cluster_cache->last.memory == NULL) {
        return NULL;
    }
    if (shares != NULL) {
        memcpy(shares, test->cluster_cache->last.shares,
               test->clusters->parts.count * sizeof *shares);
    }
    return &test->cluster_cache->last.covariances;
}
