/* Exact worst cases of single contrasts of a clustered joint test. T is at least each one's
 * statistic, so they give lower bounds as well as starts. */
#ifndef HETLAB_CLUSTER_CONTRASTS_H
#define HETLAB_CLUSTER_CONTRASTS_H

#include "search/cluster_search.h"
#include "search/search.h"

/* Fills up to HL_CLUSTER_CONTRASTS empty points with terms of the test, the best first. Their
 * scores are the logarithms of their critical values, or of their sizes if alpha is 0. */
hetlab_status hl_cluster_contrasts(const hetlab_test *test, const hl_job *job, double alpha,
                                   double critical, hl_point *points, size_t *count);

/* Whether such a question is so far in the tail that one contrast often answers it. */
static inline bool hl_cluster_contrasts_lead(double alpha, const hl_point *best) {
    return (alpha > 0 ? alpha : exp(best->score)) < HL_ONE_CONTRAST_LEVEL;
}

#endif
