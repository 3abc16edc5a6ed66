/* The worst cases that a test's searches have found. Every later answer is checked against them, so
 * that sizes, p-values and critical values never contradict each other. */
#ifndef HETLAB_CACHE_H
#define HETLAB_CACHE_H

#include "regression/test.h"
#include "search/maxima.h"

typedef struct hl_worst_case {
    double alpha;    /* of a search for a critical value, else 0 */
    double critical; /* that was asked about or found */
    hetlab_settings settings;
    hetlab_result result;
    size_t number;       /* of worst cases stored before it */
    size_t challenged;   /* it has met all those with a lower number than this */
    hl_point variances;  /* by row */
    hl_point parameters; /* of a parametric model */
} hl_worst_case;

enum { HL_CACHE_SIZE = 64 };

typedef struct hl_cache {
    size_t count;
    size_t stored; /* ever */
    size_t oldest; /* is forgotten first once the cache is full */
    /* The maxima of the last search for a critical value, with its settings and its answer. */
    hl_maxima maxima;
    hetlab_settings maxima_settings;
    double maxima_critical;
    hl_worst_case cases[HL_CACHE_SIZE];
} hl_cache;

void hl_cache_free(hl_cache *cache);

/* Whether two searches for the same thing would give the same. */
bool hl_same_search(const hetlab_settings *a, const hetlab_settings *b);

/* The worst case of a search with the same question and settings, or NULL. */
hl_worst_case *hl_cache_find(hl_cache *cache, const hl_worst_case *question);

/* Stores a worst case that holds no proof yet, with the proof given. */
hetlab_status hl_cache_add(hl_cache *cache, const hl_worst_case *worst, const hetlab_test *test,
                           const double *variances);

/* Notes that a stored case has met all the others. Unless `result` is NULL, it replaces the case's,
 * with the proof given. */
hetlab_status hl_cache_update(const hl_cache *cache, hl_worst_case *stored,
                              const hetlab_result *result, const hetlab_test *test,
                              const double *variances);

/* A worst case's proof is n variances, and for a parametric model the `worst` parameters. */
hetlab_status hl_worst_case_keep(hl_worst_case *worst, const hetlab_test *test,
                                 const double *variances);
void hl_worst_case_restore(const hl_worst_case *worst, hetlab_test *test, double *variances);
void hl_worst_case_release(hl_worst_case *worst);

#endif
