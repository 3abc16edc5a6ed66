/* The quadratic form of a test, as a diagonal plus a matrix of low rank.
 *
 * For one restriction, and for UC and UCR, T >= C means z'(VV' - C B) z >= 0 with
 * B = M diag(w) M, where M makes residuals. This holds B as diag(diagonal) - LL' + EE'.
 *
 * The rows may also fall into blocks, such as the levels of an absorbed factor. L and E then have
 * one more column for each block, which is 0 outside it. */
#ifndef HETLAB_FORM_H
#define HETLAB_FORM_H

#include "regression/test.h"

/* With blocks, these follow V in a row of the factor. */
enum { HL_LOCAL_NEGATIVE, HL_LOCAL_POSITIVE, HL_BLOCK_NUMBER, HL_LOCAL_COLUMNS };

typedef struct hl_form {
    size_t n, q;
    size_t negative; /* columns of L */
    size_t rank;     /* columns of L and E */
    size_t width;    /* rank + q */
    size_t stride;   /* of the factor: the width, and the local columns if there are blocks */
    double *diagonal;
    double *factor; /* n rows: L, E and V side by side */
    double *own;    /* B_ii */
    bool *involved; /* whether row i of V or of B is more than rounding error */

    /* The involved rows, in sets of identical ones, block after block. */
    size_t distinct;
    size_t *sorted_rows;
    size_t *set_starts; /* where each set begins in sorted_rows, and where the last ends */
} hl_form;

/* The test's form, which is made on the first call. The test must be exact. That of a clustered
 * test has its reduced rows. */
hetlab_status hl_test_form(hetlab_test *test, const hl_form **form);

/* Makes the test of one contrast, as hl_test_along does, and its form. That stays NULL for a
 * degenerate contrast, as regressors of very different units can make. Free the test whatever the
 * outcome. */
hetlab_status hl_form_along(const hetlab_test *test, const double *direction, hetlab_test **along,
                            const hl_form **form);

/* Of making a form, in multiply-adds. */
static inline double hl_form_cost(const hetlab_test *test) {
    return (double)(test->n * (1000 + 30 * test->p * test->p));
}

/* For other forms of one restriction, which start as all zeros: make room, fill the diagonal and
 * the factor, and index the rows, which ignores entries below `noise`. Release whatever the
 * outcome. */
hetlab_status hl_form_allocate(hl_form *form, size_t n, size_t negative, size_t rank, bool blocks);
void hl_form_index(hl_form *form, double noise);
void hl_form_release(hl_form *form);

/* Of a test on reduced rows, for the contrast V `direction`, which has length 1. */
hetlab_status hl_cluster_form(const hetlab_test *test, const double *direction, hl_form *form);

/* The critical value beyond which diag(diagonal) - LL' cancels too many digits for the integrals,
 * under these variances (NULL: equal ones). A nearly perfect fit has such a statistic. */
double hl_form_farthest(const hl_form *form, const double *variances);

static inline const double *hl_form_row(const hl_form *form, size_t row) {
    return form->factor + row * form->stride;
}

static inline bool hl_form_has_blocks(const hl_form *form) {
    return form->stride > form->width;
}

/* Of a row of the factor. */
static inline size_t hl_form_block(const hl_form *form, const double *row) {
    return (size_t)row[form->width + HL_BLOCK_NUMBER];
}

/* The first set whose block is at least that one. */
size_t hl_form_first_set(const hl_form *form, size_t block);

static inline double hl_form_local_squares(const hl_form *form, const double *row) {
    return hl_form_has_blocks(form) ? hl_dot(2, row + form->width, row + form->width) : 0;
}

/* The local columns' part in the entry of EE' - LL' for two rows of the factor. */
static inline double hl_form_local_product(const hl_form *form, const double *a, const double *b) {
    a += form->width;
    b += form->width;
    return hl_form_has_blocks(form) && a[HL_BLOCK_NUMBER] == b[HL_BLOCK_NUMBER]
               ? a[HL_LOCAL_POSITIVE] * b[HL_LOCAL_POSITIVE] -
                     a[HL_LOCAL_NEGATIVE] * b[HL_LOCAL_NEGATIVE]
               : 0;
}

/* The row that stands for a set. */
static inline size_t hl_form_first_of(const hl_form *form, size_t set) {
    return form->sorted_rows[form->set_starts[set]];
}

/* The entry of EE' - LL' for two rows of the factor. */
static inline double hl_form_product(const hl_form *form, const double *a, const double *b) {
    double sum = hl_form_local_product(form, a, b);
    for (size_t j = 0; j < form->negative; j++) {
        sum -= a[j] * b[j];
    }
    for (size_t j = form->negative; j < form->rank; j++) {
        sum += a[j] * b[j];
    }
    return sum;
}

#endif
