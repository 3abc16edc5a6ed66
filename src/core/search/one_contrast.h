/* Exact worst cases of the statistic for one contrast of a test. T is the largest of those
 * statistics, so each gives a lower bound on its size.
 *
 * A contrast is given by its q coordinates in V. Points hold unrestricted variances by row, or
 * members of the test's model. */
#ifndef HETLAB_ONE_CONTRAST_H
#define HETLAB_ONE_CONTRAST_H

#include "regression/test.h"
#include "search/search.h"

/* Of a search within the test's model. */
typedef hetlab_status (*hl_problem_maker)(hetlab_test *test, const hl_job *job,
                                          hl_search_problem **problem);

typedef struct hl_contrast_job {
    const hetlab_test *test;
    hl_job job;
    double critical;
    hl_problem_maker modelled; /* NULL for unrestricted variances. Only for several restrictions */
} hl_contrast_job;

/* With that share of the effort. Several restrictions have many contrasts, so each gets one thread.
 */
hl_contrast_job hl_contrast_job_of(const hetlab_test *test, hl_problem_maker modelled,
                                   const hl_job *job, double critical, double effort);

/* Fills `count` points with the best maxima. Those for which there is none are left empty. */
hetlab_status hl_search_contrast(const hl_contrast_job *job, const double *direction, size_t count,
                                 hl_point *points);

/* Moves the contrast and the point together to a local maximum, or as far as `most_work` allows:
 * with none, only the point moves. Its score must be a rough guess, and becomes -infinity if
 * nothing rejects. */
hetlab_status hl_climb_contrast(const hl_contrast_job *job, double most_work, double *direction,
                                hl_point *point, double *work);

#endif
