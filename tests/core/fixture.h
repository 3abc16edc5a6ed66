/* Seeded problems and expectations for the core's tests. */
#ifndef HETLAB_TESTS_FIXTURE_H
#define HETLAB_TESTS_FIXTURE_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "hetlab.h"
#include "hetlab_support.h"
#include "support/instructions.h"

enum { MOST_ROWS = 2400, MOST_COLUMNS = 13 };

static int passed, failed;

static inline void expect(bool holds, const char *what, int line) {
    passed += holds;
    failed += !holds;
    if (!holds) {
        printf("line %d: %s\n", line, what);
    }
}

static inline void expect_near(double actual, double expected, double tolerance, int line) {
    char what[128];
    snprintf(what, sizeof what, "%.12g is not within %.3g of %.12g", actual, tolerance, expected);
    expect(fabs(actual - expected) <= tolerance, what, line);
}

static inline void require_ok(hetlab_status status, int line) {
    if (status != HETLAB_OK) {
        printf("line %d: %s\n", line, hetlab_status_message(status));
        exit(1);
    }
}

#define EXPECT(condition) expect((condition), #condition, __LINE__)
#define EXPECT_NEAR(actual, expected, tolerance) expect_near(actual, expected, tolerance, __LINE__)
#define REQUIRE_OK(call) require_ok((call), __LINE__)

static inline int summary(void) {
    printf("%d passed, %d failed\n", passed, failed);
    return failed > 0;
}

static inline hl_instructions instructions(void) {
    hl_instructions chosen = HL_BASELINE;
    REQUIRE_OK(hl_choose_instructions(&chosen, NULL));
    return chosen;
}

/* The test that the last q coefficients are zero. `labels` of absorbed effects may be NULL. */
static inline hetlab_test *absorbing_test(size_t n, size_t k, const double *X, const size_t *labels,
                                          size_t q, hetlab_statistic statistic) {
    double R[MOST_COLUMNS * MOST_COLUMNS] = {0};
    for (size_t a = 0; a < q; a++) {
        R[a * k + k - q + a] = 1;
    }
    hetlab_design *design = NULL;
    hetlab_problem *problem = NULL;
    hetlab_test *test = NULL;
    REQUIRE_OK(hetlab_design_create_absorbing(n, k, X, labels, NULL, &design, NULL));
    REQUIRE_OK(hetlab_problem_create(design, q, R, NULL, &problem, NULL));
    REQUIRE_OK(hetlab_test_create(problem, statistic, &test, NULL));
    hetlab_design_free(design);
    hetlab_problem_free(problem);
    return test;
}

static inline hetlab_test *test_on(size_t n, size_t k, const double *X, size_t q,
                                   hetlab_statistic statistic) {
    return absorbing_test(n, k, X, NULL, q, statistic);
}

/* An intercept and log-normal regressors, with the first row's multiplied by `outlier`. */
static inline hetlab_test *random_test(hetlab_random *random, size_t n, size_t k, size_t q,
                                       hetlab_statistic statistic, double outlier) {
    static double X[MOST_ROWS * MOST_COLUMNS];
    for (size_t i = 0; i < n * k; i++) {
        X[i] = i % k == 0 ? 1 : exp(hetlab_random_normal(random)) * (i < k ? outlier : 1);
    }
    return test_on(n, k, X, q, statistic);
}

static inline void random_variances(hetlab_random *random, size_t n, double *variances) {
    for (size_t i = 0; i < n; i++) {
        variances[i] = exp(hetlab_random_normal(random));
    }
}

/* The null rejection probability, by plain simulation. */
static inline double counted_rate(hetlab_test *test, double critical, const double *variances,
                                  size_t draws, double *std_error) {
    hetlab_simulation simulation = hetlab_simulation_default();
    simulation.critical = critical;
    simulation.variances = variances;
    simulation.replications = draws;
    double rate = NAN;
    REQUIRE_OK(hetlab_test_simulate(test, &simulation, NULL, &rate, std_error, NULL));
    return rate;
}

#endif
