/* Making a test: the basis of its residuals and the weights on them. */
#include "regression/test.h"

#include <math.h>
#include <stdlib.h>

#include "support/allocate.h"
#include "support/linear.h"
#include "support/require.h"

enum { STATISTICS_PER_FAMILY = HETLAB_UCR };

const char *hetlab_statistic_name(hetlab_statistic statistic) {
    static const char *const names[HETLAB_STATISTIC_COUNT] = {
        "UC", "HC0", "HC1", "HC2", "HC3", "HC4", "UCR", "HC0R", "HC1R", "HC2R", "HC3R", "HC4R"};
    return (unsigned)statistic < HETLAB_STATISTIC_COUNT ? names[statistic] : NULL;
}

static void free_one(hetlab_test *test) {
    hetlab_problem_free(test->problem);
    hl_model_release(&test->model);
    if (test->form != NULL) {
        test->free_form(test->form);
    }
    if (test->components != NULL) {
        test->free_components(test->components);
    }
    if (test->cluster_cache != NULL) {
        test->free_cluster_cache(test->cluster_cache);
    }
    hl_scores_release(&test->scores);
    hetlab_clusters_free(test->clusters);
    hl_test_forget(test);
    free(test->own_basis);
    free(test->one_minus_leverage);
    free(test->weights);
    free(test->blamed);
    free(test);
}

void hetlab_test_free(hetlab_test *test) {
    while (test != NULL) {
        hetlab_test *reduced = test->reduced;
        free_one(test);
        test = reduced;
    }
}

/* A test without its weights, or NULL. Its residuals are from the model of `null`, or unrestricted
 * if that is NULL. */
static hetlab_test *begin(hetlab_problem *problem, const hetlab_problem *null) {
    const hetlab_design *design = problem->design;
    const bool restricted = null != NULL;
    hetlab_test *test = calloc(1, sizeof *test);
    if (test == NULL) {
        return NULL;
    }
    atomic_fetch_add(&problem->references, 1);
    test->problem = problem;
    test->restricted = restricted;
    test->n = design->n;
    test->q = problem->q;
    test->p = restricted ? design->k - null->q : design->k;
    test->parameters = test->p + design->effects.levels.count;
    test->one_minus_leverage = hl_doubles(test->n, 1);
    test->weights = hl_doubles(test->n, 1);
    test->own_basis = restricted ? hl_doubles(test->n, test->p) : NULL;
    test->basis = restricted ? test->own_basis : design->basis;
    if (test->one_minus_leverage == NULL || test->weights == NULL || test->basis == NULL) {
        hetlab_test_free(test);
        return NULL;
    }
    if (restricted) {
        hl_multiply(test->n, design->k, test->p, design->basis, null->rotation + null->q, design->k,
                    test->own_basis);
    }
    for (size_t i = 0; i < test->n; i++) {
        const double *contrast = restricted ? null->contrast + i * null->q : NULL;
        const double freed = restricted ? hl_dot(null->q, contrast, contrast) : 0;
        test->one_minus_leverage[i] =
            test->parameters == 0 ? 1 : fmin(1, design->one_minus_leverage[i] + freed);
    }
    return test;
}

static double weight(hetlab_statistic family_member, double n, double p,
                     double one_minus_leverage) {
    if (family_member == HETLAB_UC) {
        return 1 / (n - p);
    }
    if (family_member == HETLAB_HC1) {
        return n / (n - p);
    }
    if (family_member == HETLAB_HC0 || one_minus_leverage == 0 || p == 0) {
        return 1;
    }
    if (family_member == HETLAB_HC4) {
        return pow(one_minus_leverage, -fmin(n * (1 - one_minus_leverage) / p, 4));
    }
    return family_member == HETLAB_HC2 ? 1 / one_minus_leverage
                                       : 1 / (one_minus_leverage * one_minus_leverage);
}

hetlab_status hetlab_test_create(hetlab_problem *problem, hetlab_statistic statistic,
                                 hetlab_test **test, hetlab_error *error) {
    *test = NULL;
    if (hetlab_statistic_name(statistic) == NULL) {
        return HL_INVALID(error, "statistic %d does not exist", (int)statistic);
    }
    hetlab_test *made = begin(problem, statistic >= HETLAB_UCR ? problem : NULL);
    if (made == NULL) {
        return hl_report(HETLAB_OUT_OF_MEMORY, error);
    }
    const hetlab_statistic member = (hetlab_statistic)(statistic % STATISTICS_PER_FAMILY);
    made->pooled = member == HETLAB_UC;
    for (size_t i = 0; i < made->n; i++) {
        made->weights[i] =
            weight(member, (double)made->n, (double)made->parameters, made->one_minus_leverage[i]);
    }
    *test = made;
    return HETLAB_OK;
}

hetlab_status hetlab_test_create_weighted(hetlab_problem *problem, const double *weights,
                                          bool restricted, hetlab_test **test,
                                          hetlab_error *error) {
    *test = NULL;
    const size_t n = problem->design->n;
    HL_TRY(hl_require_finite("weights", n, 1, weights, error));
    for (size_t i = 0; i < n; i++) {
        if (!(weights[i] > 0)) {
            return HL_INVALID(error, "weights must be positive, but element %zu is %g", i + 1,
                              weights[i]);
        }
        if (weights[i] < 1e-100 || weights[i] > 1e100) {
            return HL_INVALID(error,
                              "weights must lie between 1e-100 and 1e100, but element %zu is %g",
                              i + 1, weights[i]);
        }
    }
    *test = begin(problem, restricted ? problem : NULL);
    if (*test == NULL) {
        return hl_report(HETLAB_OUT_OF_MEMORY, error);
    }
    for (size_t i = 0; i < n; i++) {
        (*test)->weights[i] = weights[i];
    }
    return HETLAB_OK;
}

hl_row_effect hl_test_row_effect(const hetlab_test *test, size_t row) {
    const double *v = test->problem->contrast + row * test->q;
    const double signal = hl_dot(test->q, v, v);
    const double kept = test->one_minus_leverage[row];
    return (hl_row_effect){signal, test->pooled ? kept * test->weights[row]
                                                : test->weights[row] * kept * kept * signal +
                                                      kept * (1 - kept) / (double)test->n};
}

void hl_test_forget(hetlab_test *test) {
    if (test->cache != NULL) {
        test->free_cache(test->cache);
    }
    test->cache = NULL;
    test->checked = false;
}

hetlab_status hl_test_along(const hetlab_test *test, const double *direction, hetlab_test **along) {
    hetlab_problem *problem = NULL;
    HL_TRY(hl_problem_along(test->problem, direction, &problem));
    if (test->clusters != NULL) {
        const hetlab_status status = hetlab_test_create_clustered(
            problem, test->clusters, test->cluster_statistic, test->within, along, NULL);
        hetlab_problem_free(problem);
        return status;
    }
    *along = begin(problem, test->restricted ? test->problem : NULL);
    hetlab_problem_free(problem);
    if (*along == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    (*along)->pooled = test->pooled;
    for (size_t i = 0; i < test->n; i++) {
        (*along)->weights[i] = test->weights[i];
    }
    return HETLAB_OK;
}
