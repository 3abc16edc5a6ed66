#include "memory.h"

#include <stdlib.h>

void hl_memory_free(hl_memory *memory) {
    for (size_t i = 0; memory != NULL && i < memory->count; i++) {
        hl_point_release(&memory->findings[i].variances);
    }
    free(memory);
}

static bool same_search(const hetlab_settings *a, const hetlab_settings *b) {
    return a->seed == b->seed && a->effort == b->effort && a->method == b->method &&
           a->std_error == b->std_error;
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

hetlab_status hl_memory_add(hl_memory *memory, const hl_finding *finding, size_t n,
                            const double *variances) {
    hl_finding added = *finding;
    if (hl_point_gather(&added.variances, n, variances) != HETLAB_OK) {
        hl_point_release(&added.variances);
        return HETLAB_OUT_OF_MEMORY;
    }
    size_t slot = memory->count;
    if (slot < HL_MEMORY_SIZE) {
        memory->count++;
    } else {
        /* A run of p-values must not push out the critical value that they are compared with. */
        for (size_t tries = 0; tries == 0 || (memory->findings[slot].alpha > added.alpha &&
                                              added.alpha == 0 && tries < HL_MEMORY_SIZE);
             tries++) {
            slot = memory->oldest;
            memory->oldest = (slot + 1) % HL_MEMORY_SIZE;
        }
        hl_point_release(&memory->findings[slot].variances);
    }
    memory->findings[slot] = added;
    return HETLAB_OK;
}
