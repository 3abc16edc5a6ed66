/* A design matrix as X diag(scale) = basis triangle, with the columns taken in `order` and the
 * absorbed effects taken out. */
#ifndef HETLAB_DESIGN_H
#define HETLAB_DESIGN_H

#include <stdatomic.h>

#include "regression/effects.h"
#include "support/linear.h"

struct hetlab_design {
    atomic_size_t references;
    size_t n, k;
    hl_effects effects;
    double *basis;    /* n x k, orthonormal */
    double *triangle; /* k x k */
    size_t *order;
    double *scale;
    double
        *one_minus_leverage; /* 1 - leverage, accurate when small, and exactly 0 for leverage 1 */
    size_t *first_identical; /* for each row, the first row of X that is identical to it */
    double noise; /* an element of a unit vector that is below this may be rounding error */
};

/* The residuals of y, and its k coordinates in the basis. `noise` gets the length below which a
 * vector computed from y is rounding error. */
hetlab_status hl_design_split(const hetlab_design *design, const double *y, double *coordinates,
                              double *residuals, double *noise);

/* An entry of the hat matrix of the effects and an orthonormal `basis` (n x p). */
static inline double hl_hat(const hetlab_design *design, size_t p, const double *basis, size_t i,
                            size_t j) {
    return hl_dot(p, basis + i * p, basis + j * p) + hl_effects_hat(&design->effects, i, j);
}

/* Formulas that subtract the hat matrix lose digits at a row of high leverage, so it is treated by
 * its own residual vector. There are barely more than k such rows, if a small level's own leverage
 * does not count. */
static inline bool hl_has_high_leverage(const hetlab_design *design, size_t row,
                                        double one_minus_leverage) {
    return one_minus_leverage < fmax(1e-4, 0.1 * (1 - hl_effects_hat(&design->effects, row, row)));
}

/* Removes from the columns of `values` (n x count) their part in the span of the effects and of the
 * orthonormal `basis` (n x p), which is the design's or that of a null hypothesis. */
hetlab_status hl_residuals(const hetlab_design *design, size_t p, const double *basis, size_t count,
                           double *values);

/* The same for the unit vector of a row. */
hetlab_status hl_unit_residual(const hetlab_design *design, size_t p, const double *basis,
                               size_t row, double *residual);

#endif
