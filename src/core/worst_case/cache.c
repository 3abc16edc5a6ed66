#include "worst_case/cache.h"

#include <stdlib.h>

#include "support/status.h"

hetlab_status hl_finding_keep(hl_finding *finding, const hetlab_test *test,
                              const double *variances) {
    finding->parameters.size = 0;
    for (size_t j = 0; test->model.kind == HL_PARAMETRIC && j < test->model.count; j++) {
        HL_TRY(hl_point_add(&finding->parameters, j, test->model.worst[j]));
    }
    return hl_point_gather(&finding->variances, test->n, variances);
}

void hl_finding_restore(const hl_finding *finding, hetlab_test *test, double *variances) {
    hl_point_expand(&finding->variances, test->n, variances);
    if (test->model.kind == HL_PARAMETRIC) {
        hl_point_expand(&finding->parameters, test->model.count, test->model.worst);
    }
}

void hl_finding_release(hl_finding *finding) {
    hl_point_release(&finding->variances);
    hl_point_release(&finding->parameters);
}

void hl_memory_free(hl_memory *memory) {
    for (size_t i = 0; memory != NULL && i < memory->count; i++) {
        hl_finding_release(&memory->findings[i]);
    }
    free(memory);
}

static bool same_search(const hetlab_settings *a, const hetlab_settings *b) {
    return a->seed == b->seed && a->effort == b->effort && a->method == b->method &&
           a->algorithm == b->algorithm && a->std_error == b->std_error;
}

const hl_finding *hl_memory_find(const hl_memory *memory, const hl_finding *question) {
    for (size_t i = 0; i < memory->count; i++) {
        const hl_finding *finding = &memory->findings[i];
        if (finding->alpha == question->alpha &&
            (question->alpha > 0 || finding->critical == question->critical) &&
            same_search(&finding->settings, &question->settings)) {
            return finding;
        }
    }
    return NULL;
}

/* The oldest, except that a run of p-values must not push out the critical value that they are
 * compared with. */
static size_t slot_to_forget(hl_memory *memory, bool spare_critical_values) {
    size_t slot = 0;
    for (size_t tries = 0; tries < HL_MEMORY_SIZE; tries++) {
        slot = memory->oldest;
        memory->oldest = (slot + 1) % HL_MEMORY_SIZE;
        if (!spare_critical_values || memory->findings[slot].alpha == 0) {
            break;
        }
    }
    return slot;
}

hetlab_status hl_memory_add(hl_memory *memory, const hl_finding *finding, const hetlab_test *test,
                            const double *variances) {
    hl_finding added = *finding;
    if (hl_finding_keep(&added, test, variances) != HETLAB_OK) {
        hl_finding_release(&added);
        return HETLAB_OUT_OF_MEMORY;
    }
    size_t slot = memory->count;
    if (slot < HL_MEMORY_SIZE) {
        memory->count++;
    } else {
        slot = slot_to_forget(memory, added.alpha == 0);
        hl_finding_release(&memory->findings[slot]);
    }
    memory->findings[slot] = added;
    return HETLAB_OK;
}
