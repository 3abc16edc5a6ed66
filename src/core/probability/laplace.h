/* Laplace's approximation to the null rejection probability of one contrast, with its slopes in the
 * variances and in the contrast. It costs the same whatever n, and guides searches. No result rests
 * on it.
 *
 * The contrast v rejects when (v'z)^2 >= C z'Bz, with B = M diag(d) M and d = w v^2. The likeliest
 * rejection is along x = H^-1 v, where H = Sigma^-1 + B and Sigma has the scale that makes v'x = C.
 * So any variances stand for a critical value of their own, and no equation has to be solved. There
 *
 *     P^-2 = det(I + Sigma B) (x' Sigma^-1 x / C) (trace(H^-1 B) + x' Sigma^-1 x / C) pi / 2.
 *
 * The last factor changes slowly, and is left out of `log_kernel` and the slopes. */
#ifndef HETLAB_LAPLACE_H
#define HETLAB_LAPLACE_H

#include "regression/test.h"

/* What all threads share. */
typedef struct hl_laplace_design {
    const hetlab_test *test;
    double *gram;         /* of all rows, as in gram.h, which gives Q' diag(d) Q */
    double most_variance; /* that rounding allows, with a direction of about length root n */
} hl_laplace_design;

/* What is known of a row, with a variance or without. */
typedef struct hl_laplace_row {
    double variance, v, d;
    double shrinkage; /* 1 / (1 + variance d) */
    double noise;     /* the slope of log det(I + Sigma B) in its variance */
    double pull;      /* x over its variance, whose square is the slope of C */
    double feedback;  /* the same for H^-1 Sigma^-1 x */
} hl_laplace_row;

/* A workspace for one thread. */
typedef struct hl_laplace {
    const hl_laplace_design *design;
    size_t count;
    const size_t *indices;
    hl_laplace_row *rows; /* for each of those */
    double *matrices;
    double work; /* multiply-adds so far */

    double critical;
    double log_kernel; /* NaN if a variance is too large */
    double log_probability;
    double length; /* x' Sigma^-1 x */
    double trace;  /* of H^-1 B */
} hl_laplace;

/* Whether a test is a sandwich of independent rows, with no absorbed effects and no huge weights.
 */
bool hl_laplace_serves(const hetlab_test *test);

/* Release either whatever the outcome. */
hetlab_status hl_laplace_design_build(hl_laplace_design *design, const hetlab_test *test);
void hl_laplace_design_release(hl_laplace_design *design);
hetlab_status hl_laplace_start(hl_laplace *self, const hl_laplace_design *design);
void hl_laplace_release(hl_laplace *self);

/* For the contrast V `direction`, and variances in distinct rows. Fills the last group. */
void hl_laplace_evaluate(hl_laplace *self, const double *direction, size_t count,
                         const size_t *indices, const double *variances);

/* After that: the slopes of log_kernel + multiplier log C in the variance of a row, and in the
 * direction. */
double hl_laplace_slope(const hl_laplace *self, const hl_laplace_row *row, double multiplier);
void hl_laplace_turn(hl_laplace *self, const double *direction, double multiplier, double *slopes);

/* Or describes all n rows in `rows`, as if they had no variance and those rows kept theirs. */
void hl_laplace_screen(hl_laplace *self, const double *direction);

#endif
