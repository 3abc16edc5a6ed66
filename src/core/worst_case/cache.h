/* The worst cases that a test's searches have found. Every later answer is checked against them, so
 * that sizes, p-values and critical values never contradict each other. */
#ifndef HETLAB_CACHE_H
#define HETLAB_CACHE_H

#include "regression/test.h"
#include "search/point.h"

typedef struct hl_finding {
    double alpha;    /* of a search for a critical value, else 0 */
    double critical; /* that was asked about or found */
    hetlab_settings settings;
    hetlab_result result;
    hl_point variances;  /* by row */
    hl_point parameters; /* of a parametric model */
} hl_finding;

enum { HL_MEMORY_SIZE = 64 };

typedef struct hl_memory {
    size_t count;
    size_t oldest; /* is forgotten first once the memory is full */
    hl_finding findings[HL_MEMORY_SIZE];
} hl_memory;

void hl_memory_free(hl_memory *memory);

/* The finding of a search with the same question and settings, or NULL. */
const hl_finding *hl_memory_find(const hl_memory *memory, const hl_finding *question);

/* Stores a finding that holds no proof yet, with the proof given. */
hetlab_status hl_memory_add(hl_memory *memory, const hl_finding *finding, const hetlab_test *test,
                            const double *variances);

/* A finding's proof is n variances, and for a parametric model the `worst` parameters. */
hetlab_status hl_finding_keep(hl_finding *finding, const hetlab_test *test,
                              const double *variances);
void hl_finding_restore(const hl_finding *finding, hetlab_test *test, double *variances);
void hl_finding_release(hl_finding *finding);

#endif
