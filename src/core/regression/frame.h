/* What all simulations of one call share: coordinates that keep Omega well scaled, and a summary of
 * the rows' parts in it. Symmetric matrices are triangles, as in linear.h. */
#ifndef HETLAB_FRAME_H
#define HETLAB_FRAME_H

#include "regression/gram.h"
#include "support/allocate.h"
#include "support/instructions.h"
#include "support/linear.h"

typedef struct hl_frame {
    const hetlab_test *test;
    hl_instructions instructions;
    bool singular;    /* Omega always is, so T is 0 */
    double *contrast; /* V in coordinates where Omega is of the order of the identity */
    double *gram;     /* of the summarised rows, as in gram.h. NULL where that saves nothing */
    /* For each absorbed level and entry, the summarised rows' parts times their entry a of its
     * column, times their row of Q, and then times a again. */
    double *level_sums;
    size_t listed; /* the other rows that have a residual */
    size_t *rows;
    /* For each row, whether its error reaches neither V'z nor Omega, as in a group that the
     * hypothesis leaves out. A large variance there would only turn rounding into a signal. */
    bool *irrelevant;
} hl_frame;

/* For variances like these (NULL: equal ones). Release the frame whatever the outcome. */
hetlab_status hl_frame_build(hl_frame *frame, const hetlab_test *test, hl_instructions instructions,
                             const double *variances);
void hl_frame_release(hl_frame *frame);

/* For the same variances. The summary's rounding errors are those of the largest. Where Omega rests
 * on far smaller ones in some direction, that makes T large by chance, about once in a million
 * samples. This then lists every row instead, unless effects are absorbed or the rows are many. */
void hl_frame_avoid_rounding(hl_frame *frame, const double *variances);

/* Whether Omega is singular for all errors with these variances, so that T is 0. */
hetlab_status hl_always_singular(const hetlab_test *test, const double *variances, bool *singular);

static inline bool hl_frame_summarises(const hl_frame *frame, size_t row) {
    return frame->gram != NULL && !hl_test_has_high_leverage(frame->test, row);
}

static inline double *hl_frame_level_sums(const hl_frame *frame, size_t row, size_t entry) {
    const hetlab_test *test = frame->test;
    return frame->level_sums +
           (hl_test_effects(test)->levels.of[row] * hl_triangle(test->q) + entry) * (test->p + 1);
}

static inline void hl_frame_part(const hl_frame *frame, size_t row, double *part) {
    hl_row_part(frame->test, frame->contrast, row, part);
}

/* Omega is a quadratic form in the errors. Writes the triangle that z_row z_j multiplies, for each
 * j of `count` rows. `scratch` has room for p + 1 triangles. */
void hl_frame_forms(const hl_frame *frame, size_t row, size_t count, const size_t *rows,
                    double *scratch, double *forms);

/* Of that, in multiply-adds. */
double hl_frame_forms_cost(const hl_frame *frame, size_t count);

/* Samples cost more with many restrictions, and more of them are needed. So does the work that is
 * allowed by default. */
static inline double hl_joint_work_factor(size_t q) {
    return fmax(1, pow((double)q / 3, 1.4));
}

#endif
