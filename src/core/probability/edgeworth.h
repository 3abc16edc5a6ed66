/* How far given variances raise the quantile of a sandwich statistic above the chi-square's, by
 * Edgeworth's expansion to the second order, with its slopes. It is close where each row has a
 * small share of every contrast's variance. It guides searches, and no result rests on it.
 *
 * Take coordinates in which b = V'z has the identity for its covariance, and let t = M Sigma V.
 * Given b, residual i has the mean t_i'b and the variance r_i = (M Sigma M)_ii - |t_i|^2. Over the
 * directions u of b, with |b|^2 = C, u'Omega u has the mean
 *
 *     m = sum of d_i (|V_i|^2 r_i / q + C (|V_i|^2 |t_i|^2 + 2 (V_i't_i)^2) / (q (q + 2))),
 *
 * and its variance comes from K = sum of (d_i |V_i|^2 r_i)^2. The quantile's logarithm rises by
 *
 *     -log m + (3 C + q + 2) K / (2 q (q + 2) m^2). */
#ifndef HETLAB_EDGEWORTH_H
#define HETLAB_EDGEWORTH_H

#include "regression/test.h"

/* A workspace for one thread. */
typedef struct hl_edgeworth {
    const hetlab_test *test;
    double *signals; /* |V_i|^2 in the last evaluation's coordinates. Scratch follows */
    double spread_weight, leak_weight; /* factors on K, and on the terms of m in t. At first 1 */
} hl_edgeworth;

/* Release it whatever the outcome. */
hetlab_status hl_edgeworth_start(hl_edgeworth *self, const hetlab_test *test);
void hl_edgeworth_release(hl_edgeworth *self);

/* Writes the rise, or -infinity if the covariance of b is nearly singular, and its n slopes. */
hetlab_status hl_edgeworth_evaluate(const hl_edgeworth *self, double critical,
                                    const double *variances, double *rise, double *slopes);

/* Of that, in multiply-adds. */
double hl_edgeworth_cost(const hetlab_test *test);

#endif
