/* One call for a size, a p-value or a critical value. */
#ifndef HETLAB_QUESTION_H
#define HETLAB_QUESTION_H

#include "probability/exact/exact.h"
#include "worst_case/cache.h"

/* Exact critical values are rounded up by this share, so that their size is at most alpha in spite
 * of rounding. It also steps over C*, where the size jumps to 1. */
#define HL_SAFETY 2e-9

typedef struct hl_question {
    hetlab_test *test;
    hl_job job;
    bool simulated;
    hl_worst_case worst; /* the question, and the answer so far */
    double *variances;   /* the worst case so far */
    double *scratch;     /* room for n variances, or a member of the model */
    double plain_bound;  /* above the quantile of the plainest member, if that was estimated */
    hl_exact exact;
} hl_question;

/* A simulation that met no rejection gives a bound as large as its error, and no estimate. */
static inline bool hl_is_bound(const hetlab_result *result) {
    return result->std_error > 0 && result->std_error >= result->value;
}

/* What the variances prove: the 1 - alpha quantile if alpha is positive, for which `critical` is a
 * first guess, and otherwise the rejection probability at `critical`. It owes nothing to the search
 * that found them. Sets the value and its errors. */
hetlab_status hl_question_assess(hl_question *question, double alpha, double critical,
                                 const double *variances, hetlab_result *result);

/* Replaces the result, but not its proof, if these variances prove more. They must beat its
 * logarithm by `margin`. */
hetlab_status hl_question_challenge(hl_question *question, const double *variances, double margin,
                                    bool *beaten);

/* Makes the worst case the plainest member of the model: equal variances, or the centre of its box.
 */
hetlab_status hl_question_plain(hl_question *question);

/* Makes the worst case the limit that attains C*. */
hetlab_status hl_question_c_star_variances(hl_question *question);

/* Makes a critical value at least C*. */
hetlab_status hl_question_respect_c_star(hl_question *question);

/* Whether the scratch holds the worst case so far. */
bool hl_question_scratch_is_own(const hl_question *question);

/* Answers by the default search. */
hetlab_status hl_question_search(hl_question *question);

/* Answers by the paper's algorithms. */
hetlab_status hl_paper_answer(hl_question *question);

#endif
