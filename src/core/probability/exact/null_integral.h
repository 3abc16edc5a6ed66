/* The exact null rejection probability for one restriction, and its gradient in the variances.
 *
 * P = (2/pi) integral of tanh(u) / sqrt(D(c) (G(c) / C - 1)) du at c = c0 cosh(u)^2, where
 * D(c) = det(I + c Sigma B), G(c) = c v'(I + c Sigma B)^-1 Sigma v and G(c0) = C. */
#ifndef HETLAB_NULL_INTEGRAL_H
#define HETLAB_NULL_INTEGRAL_H

#include "regression/form.h"
#include "support/simd.h"

/* How D and G are computed at a node. */
typedef enum hl_kernel {
    HL_KERNEL_CHEAPEST,
    HL_KERNEL_LOW_RANK, /* a Gram matrix of the factor: rows times width^2 */
    HL_KERNEL_BLOCK     /* the support's own block of B: rows^3, whatever n and k are */
} hl_kernel;

/* Each level halves the step. The relative error is about 1e-6 at the first and 1e-11 at the next.
 */
enum { HL_COARSE = 0, HL_FINE = 1 };

/* Kernels take rows in groups; the support is padded with zeros to fill the last. */
enum { HL_ROW_GROUP = 4 };

/* A workspace for one thread, holding the rows that have a variance. Starts as all zeros. */
typedef struct hl_tail {
    const hl_form *form;
    hl_kernel kernel;
    size_t size;       /* rows of the support */
    size_t order;      /* of the matrix that is factorised at each node */
    bool merged;       /* whether any count exceeds 1 */
    double root_ratio; /* c0 over its lower bound at the last evaluation: the next first guess */
    double work;       /* multiply-adds of lanes so far: a clock that is the same on every run */
    size_t evaluations;

    double *reals;
    size_t real_capacity;
    double *factor; /* the support's rows of the form's factor, times sqrt(count) */
    double *diagonal;
    double *counts;
    double *variances;
    double *root_slope; /* dG / dvariance at c0 */
    double *block;      /* B on the support, bordered by v */
    double *root_row;   /* the last row of the inverse factor at c0 */
    /* For a row outside the support, d log P / d variance = own_slope * own + f' screen f. With the
     * low-rank kernel, own is its diagonal and f its row of the factor. With the block kernel, own
     * is B_ii and f its column of B on the support, followed by v_i. Off-diagonal entries of the
     * triangle `screen` are doubled. */
    double *screen;
    double own_slope;

    hl_lanes *lanes;
    size_t lane_capacity;
    hl_lanes *matrix;
    hl_lanes *inverse_pivots;
    hl_lanes *scratch; /* two vectors of `order` */
} hl_tail;

void hl_tail_release(hl_tail *tail);

/* Work of one evaluation with gradient, in the unit of hl_tail.work. */
double hl_tail_cost(const hl_form *form, size_t size, hl_kernel kernel);

/* Takes the given rows as the support. Row j stands for counts[j] identical rows with the same
 * variance; `counts` may be NULL. This is the only step that allocates. */
hetlab_status hl_tail_load(hl_tail *tail, const hl_form *form, size_t size, const size_t *rows,
                           const double *counts, hl_kernel kernel);

/* log P(T >= critical), or -infinity for P = 0, for the support's variances. Unless it is NULL,
 * `gradient` gets d log P / d variance; `screen` then asks for the slopes of outside rows too. */
double hl_tail_evaluate(hl_tail *tail, double critical, const double *variances, int level,
                        double *gradient, bool screen);

#endif
