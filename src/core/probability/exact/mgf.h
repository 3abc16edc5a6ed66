/* The moment generating function of z'(VV' - C B)z at eight complex points t, in O(n width^2).
 *
 * With e = 1 / (1 + 2 t C sigma w) and the signs S = diag(C, -C, 1) of L, E and V, it factorises
 * K = S^-1 - 2t F' diag(sigma e) F. Each pivot is the ratio of two determinants that differ by rank
 * one. Their eigenvalues interlace, so its argument lies within (-pi, pi), and following the
 * product of the pivots around the origin gives the right branch of the logarithm. */
#ifndef HETLAB_MGF_H
#define HETLAB_MGF_H

#include <complex.h>

#include "regression/form.h"
#include "support/simd.h"

typedef struct hl_complex_lanes {
    hl_lanes re, im;
} hl_complex_lanes;

/* A workspace for one thread. The caller sets the fields from `critical` on before each use. */
typedef struct hl_transform {
    const hl_form *form;
    hl_complex_lanes *matrix;
    hl_complex_lanes *inverse_pivots;
    hl_complex_lanes *scratch;
    double work;
    double critical;
    const double *variances;
    const double *shift; /* the mean is delta V shift; NULL for a central form */
} hl_transform;

typedef struct hl_transform_values {
    double complex central[HL_LANES];    /* log E exp(t z'Az) at mean zero */
    double complex noncentral[HL_LANES]; /* what delta^2 multiplies in that logarithm */
    bool finite[HL_LANES];               /* for real t: whether the expectation exists */
} hl_transform_values;

hetlab_status hl_transform_start(hl_transform *transform, const hl_form *form);
void hl_transform_release(hl_transform *transform);

/* Every t must have Re t >= 0 and Im t >= 0. */
void hl_transform_evaluate(hl_transform *transform, const hl_complex_lanes *t,
                           hl_transform_values *values);

/* After a central evaluation, adds the sum of Im(weight * d central / d variance) to each slope. */
void hl_transform_differentiate(hl_transform *transform, const hl_complex_lanes *t,
                                const hl_complex_lanes *weight, double *slopes);

#endif
