/* A statistic on a problem: T = (V'z)' Omega^-1 (V'z), with Omega built from the residuals of z
 * from `basis`. docs/internals/method.md has the formulas. */
#ifndef HETLAB_TEST_H
#define HETLAB_TEST_H

#include "regression/model.h"
#include "regression/problem.h"
#include "regression/scores.h"

struct hl_form;
struct hl_cache;
struct hl_components;
struct hl_cluster_cache;

struct hetlab_test {
    hetlab_problem *problem;
    size_t n, p, q;
    size_t parameters; /* p and the absorbed levels */
    bool restricted;
    bool pooled; /* UC and UCR: Omega = |residuals|^2 / (n - parameters) times the identity */
    const double *basis;        /* n x p */
    double *own_basis;          /* the same if restricted, else NULL */
    double *one_minus_leverage; /* 1 - leverage in that basis */
    double *weights;            /* d_i; 1 / (n - parameters) if pooled */

    hl_model model;

    /* A clustered test has all of these. The same test on its reduced rows has only the scores. */
    hl_scores scores;
    hetlab_clusters *clusters;
    hetlab_cluster_statistic cluster_statistic;
    hetlab_within within;
    hetlab_test *reduced;

    /* Made when first needed, by code that comes later and so brings its own destructor. */
    struct hl_form *form;
    void (*free_form)(struct hl_form *form);
    struct hl_cache *cache;
    void (*free_cache)(struct hl_cache *cache);
    struct hl_components *components;
    void (*free_components)(struct hl_components *components);
    struct hl_cluster_cache *cluster_cache;
    void (*free_cluster_cache)(struct hl_cluster_cache *cache);
    bool checked;
    hetlab_check check;
    size_t *blamed;
    size_t star_unit; /* of the model: the one that attains C* when it has all the variance */
    bool constant;    /* T has the same value, C*, for almost all data */
};

/* Whether T >= C is a quadratic form in y, so that its probability needs no simulation. */
static inline bool hl_test_is_exact(const hetlab_test *test) {
    return test->q == 1 || test->pooled;
}

static inline const hl_effects *hl_test_effects(const hetlab_test *test) {
    return &test->problem->design->effects;
}

static inline bool hl_test_has_high_leverage(const hetlab_test *test, size_t row) {
    return hl_has_high_leverage(test->problem->design, row, test->one_minus_leverage[row]);
}

/* Turns the columns of `values` (n x count) into the residuals that the statistic uses. */
static inline hetlab_status hl_test_residuals(const hetlab_test *test, size_t count,
                                              double *values) {
    return hl_residuals(test->problem->design, test->p, test->basis, count, values);
}

/* Whether a call with these settings simulates. */
static inline bool hl_test_simulates(const hetlab_test *test, const hetlab_settings *settings) {
    return !hl_test_is_exact(test) || settings->method == HETLAB_METHOD_SIMULATION;
}

/* What a unit of variance in one row adds to the mean of |V'z|^2, and roughly to the trace of
 * Omega: by its own residual, and by what leaks into the others'. */
typedef struct hl_row_effect {
    double signal, noise;
} hl_row_effect;

hl_row_effect hl_test_row_effect(const hetlab_test *test, size_t row);

/* What turns that variance into its scaled variance, at a critical value. */
static inline double hl_effect_scale(hl_row_effect effect, double critical) {
    return effect.signal + critical * effect.noise;
}

/* Drops the verdict and the worst cases, which belong to one variance model. */
void hl_test_forget(hetlab_test *test);

/* The test of one restriction with the same residuals and weights, whose contrast is V `direction`.
 * T is the largest of those statistics. */
hetlab_status hl_test_along(const hetlab_test *test, const double *direction, hetlab_test **along);

/* Turns the n residuals in `values` into d_i u_i^2. */
void hl_test_square_residuals(const hetlab_test *test, double *values);

/* T from the q contrasts V'z and the n residuals. Omega counts as singular if residuals of length
 * `noise` could make it so. */
hetlab_status hl_test_value(const hetlab_test *test, const double *contrasts,
                            const double *residuals, double noise, double *value);

/* Writes the residuals of y, from the null's model or not. */
hetlab_status hl_test_residuals_of(const hetlab_test *test, const double *y, bool restricted,
                                   double *residuals);

/* T(mu0 + z). */
hetlab_status hl_test_value_at(const hetlab_test *test, const double *z, double *value);

#endif
