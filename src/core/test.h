/* A statistic on a problem: T = (V'z)' Omega^-1 (V'z), with Omega built from the residuals of z
 * from `basis`. docs/method.md has the formulas. */
#ifndef HETLAB_TEST_H
#define HETLAB_TEST_H

#include "problem.h"

struct hl_form;
struct hl_memory;

struct hetlab_test {
    hetlab_problem *problem;
    size_t n, p, q;
    bool restricted;
    bool pooled;         /* UC and UCR: Omega = |residuals|^2 / (n - p) times the identity */
    const double *basis; /* n x p */
    double *own_basis;   /* the same if restricted, else NULL */
    double *slack;       /* 1 - leverage in that basis */
    double *weights;     /* d_i; 1 / (n - p) if pooled */

    /* Made when first needed. */
    struct hl_form *form;
    struct hl_memory *memory;
    bool checked;
    hetlab_check check;
    size_t *blamed;
    size_t star_row; /* the row whose unit vector attains C* */
};

/* Whether T >= C is a quadratic form in y, so that its probability needs no simulation. */
static inline bool hl_test_is_exact(const hetlab_test *test) {
    return test->q == 1 || test->pooled;
}

/* T from the q contrasts V'z and the n residuals. Omega counts as singular if residuals of length
 * `noise` could make it so. */
hetlab_status hl_test_value(const hetlab_test *test, const double *contrasts,
                            const double *residuals, double noise, double *value);

/* T(mu0 + z). */
hetlab_status hl_test_value_at(const hetlab_test *test, const double *z, double *value);

#endif
