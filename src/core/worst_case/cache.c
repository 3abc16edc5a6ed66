#include "worst_case/cache.h"

#include <stdlib.h>

#include "support/status.h"

hetlab_status hl_worst_case_keep(hl_worst_case *worst, const hetlab_test *test,
                                 const double *variances) {
    worst->parameters.size = 0;
    for (size_t j = 0; test->model.kind == HL_PARAMETRIC && j < test->model.count; j++) {
        HL_TRY(hl_point_add(&worst->parameters, j, test->model.worst[j]));
    }
    return hl_point_gather(&worst->variances, test->n, variances);
}

void hl_worst_case_restore(const hl_worst_case *worst, hetlab_test *test, double *variances) {
    hl_point_expand(&worst->variances, test->n, variances);
    if (test->model.kind == HL_PARAMETRIC) {
        hl_point_expand(&worst->parameters, test->model.count, test->model.worst);
    }
}

void hl_worst_case_release(hl_worst_case *worst) {
    hl_point_release(&worst->variances);
    hl_point_release(&worst->parameters);
}

void hl_cache_free(hl_cache *cache) {
    for (size_t i = 0; cache != NULL && i < cache->count; i++) {
        hl_worst_case_release(&cache->cases[i]);
    }
    if (cache != NULL)
        hl_maxima_keep(&cache->maxima, 0);
    free(cache);
}

bool hl_same_search(const hetlab_settings *a, const hetlab_settings *b) {
    return a->seed == b->seed && a->effort == b->effort && a->method == b->method &&
           a->algorithm == b->algorithm && a->std_error == b->std_error;
}

hl_worst_case *hl_cache_find(hl_cache *cache, const hl_worst_case *question) {
    for (size_t i = 0; i < cache->count; i++) {
        hl_worst_case *worst = &cache->cases[i];
        if (worst->alpha == question->alpha &&
            (question->alpha > 0 || worst->critical == question->critical) &&
            hl_same_search(&worst->settings, &question->settings)) {
            return worst;
        }
    }
    return NULL;
}

/* The oldest, except that a run of p-values must not push out the critical value that they are
 * compared with. */
static size_t slot_to_forget(hl_cache *cache, bool spare_critical_values) {
    size_t slot = 0;
    for (size_t tries = 0; tries < HL_CACHE_SIZE; tries++) {
        slot = cache->oldest;
        cache->oldest = (slot + 1) % HL_CACHE_SIZE;
        if (!spare_critical_values || cache->cases[slot].alpha == 0) {
            break;
        }
    }
    return slot;
}

hetlab_status hl_cache_add(hl_cache *cache, const hl_worst_case *worst, const hetlab_test *test,
                           const double *variances) {
    hl_worst_case added = *worst;
    if (hl_worst_case_keep(&added, test, variances) != HETLAB_OK) {
        hl_worst_case_release(&added);
        return HETLAB_OUT_OF_MEMORY;
    }
    added.number = cache->stored++;
    size_t slot = cache->count;
    if (slot < HL_CACHE_SIZE) {
        cache->count++;
    } else {
        slot = slot_to_forget(cache, added.alpha == 0);
        hl_worst_case_release(&cache->cases[slot]);
    }
    cache->cases[slot] = added;
    return HETLAB_OK;
}

hetlab_status hl_cache_update(const hl_cache *cache, hl_worst_case *stored,
                              const hetlab_result *result, const hetlab_test *test,
                              const double *variances) {
    if (result != NULL) {
        hl_worst_case better = *stored;
        better.result = *result;
        better.variances = better.parameters = (hl_point){0};
        const hetlab_status status = hl_worst_case_keep(&better, test, variances);
        hl_worst_case_release(status == HETLAB_OK ? stored : &better);
        HL_TRY(status);
        *stored = better;
    }
    stored->challenged = cache->stored;
    return HETLAB_OK;
}
