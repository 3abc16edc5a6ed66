/* Worst cases of single restrictions with unrestricted variances. They are cheap, and the worst
 * cases of joint hypotheses and of variance models are usually made of their rows. */
#ifndef HETLAB_SEEDS_H
#define HETLAB_SEEDS_H

#include "regression/test.h"
#include "search/search.h"

enum { HL_MOST_SEEDS = 48 };

/* Starts as all zeros. */
typedef struct hl_seeds {
    size_t count;
    hl_point points[HL_MOST_SEEDS]; /* variances by row */
} hl_seeds;

/* Replaces the seeds with those for this critical value. There may be none. */
hetlab_status hl_seeds_find(hl_seeds *seeds, const hetlab_test *test, const hl_job *job,
                            double critical);
void hl_seeds_release(hl_seeds *seeds);

#endif
