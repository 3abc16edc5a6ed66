/* Worst cases of single restrictions. With unrestricted variances they are cheap, and the worst
 * cases of joint hypotheses and of variance models are usually made of their rows. */
#ifndef HETLAB_CONTRAST_STARTS_H
#define HETLAB_CONTRAST_STARTS_H

#include "search/laplace_climb.h"
#include "search/one_contrast.h"

enum { HL_MOST_CONTRAST_STARTS = 48 };

/* Starts as all zeros, but for `modelled`. */
typedef struct hl_contrast_starts {
    hl_problem_maker modelled; /* as in one_contrast.h, like the points */
    size_t count;
    hl_point points[HL_MOST_CONTRAST_STARTS]; /* the best first */
    double *directions;                       /* q for each point: its contrast, in V */
    double joint_critical;                    /* that they were found for */
    double critical;                          /* of their scores */
    hl_laplace_climbers climbers; /* none unless the scores are Laplace's approximations */
} hl_contrast_starts;

/* Replaces the starts with those for this critical value of the test. There may be none. */
hetlab_status hl_contrast_starts_find(hl_contrast_starts *starts, const hetlab_test *test,
                                      const hl_job *job, double critical);
void hl_contrast_starts_release(hl_contrast_starts *starts);

/* Of the first `count` points, keeps those with a support of their own, and puts them in order. */
void hl_contrast_starts_rank(hl_contrast_starts *starts, size_t q, size_t count);

/* Seeks better contrasts near those of the starts, with a share of the budget. */
hetlab_status hl_contrast_starts_improve(hl_contrast_starts *starts, const hetlab_test *test,
                                         const hl_job *job, double budget);

#endif
