/* Whether a size-controlling critical value exists. docs/method.md lists the cases and theorems. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "linear.h"
#include "random.h"
#include "spikes.h"
#include "status.h"
#include "test.h"

enum { PROBES = 4 };

const char *hetlab_verdict_name(hetlab_verdict verdict) {
    static const char *const names[] = {"controllable", "impossible", "trivial", "unknown"};
    return (unsigned)verdict <= HETLAB_UNKNOWN ? names[verdict] : NULL;
}

/* Whether the row's unit vector lies outside {X beta : R beta = 0}: the paper's set I1. */
static bool matters(const hetlab_test *test, size_t row) {
    return test->problem->design->slack[row] > 0 ||
           hl_largest(test->q, test->problem->contrast + row * test->q, 1) > 0;
}

static void conclude(hetlab_test *test, hetlab_verdict verdict, const char *reason) {
    test->check.verdict = verdict;
    (void)snprintf(test->check.reason, sizeof test->check.reason, "%s", reason);
}

static void blame(hetlab_test *test, size_t row) {
    test->blamed[test->check.row_count++] = row;
}

/* Off a null set T is a rational function, so if it agrees at random points it is constant. Writes
 * that constant, or NaN. */
static hetlab_status find_constant(const hetlab_test *test, double *z, double *constant) {
    hl_random random = hl_random_stream(0, 0);
    for (int probe = 0; probe < PROBES; probe++) {
        double value = 0;
        hl_random_normals(&random, test->n, z);
        HL_TRY(hl_test_value_at(test, z, &value));
        if (probe > 0 && !(fabs(value - *constant) <= 1e-9 * value)) {
            *constant = NAN;
            return HETLAB_OK;
        }
        *constant = value;
    }
    return HETLAB_OK;
}

static void judge_constant(hetlab_test *test, double constant) {
    test->check.c_star = constant;
    conclude(test, HETLAB_TRIVIAL,
             constant == 0 ? "the hypothesis rests on rows with leverage 1, whose residuals are "
                             "always 0, so the covariance estimate is singular and the statistic "
                             "is 0 whatever the data (the paper's Assumption 1 fails)"
                           : "the statistic is constant: it has the same value whatever the data");
}

static void judge_saturated(hetlab_test *test) {
    if (test->restricted) {
        test->check.c_star = (double)(test->n - test->p);
        conclude(test, HETLAB_TRIVIAL,
                 "the hypothesis involves a row with leverage 1, so the size is 1 at every "
                 "critical value that UCR can reach");
    } else {
        test->check.c_star = INFINITY;
        conclude(test, HETLAB_IMPOSSIBLE,
                 "the hypothesis involves a row with leverage 1: its residual is always 0 however "
                 "large its variance, so the size is 1 at every critical value");
    }
}

static void judge_spikes(hetlab_test *test, const double *spikes) {
    const bool always = test->pooled || (test->restricted ? test->p == 0 : test->q == 1);
    test->check.row_count = 0;
    for (size_t i = 0; i < test->n && !always; i++) {
        if (isnan(spikes[i]) && matters(test, i)) {
            blame(test, i);
        }
    }
    if (test->check.row_count > 0) {
        conclude(test, HETLAB_UNKNOWN,
                 "the covariance estimate is singular when one row carries all the variance, so "
                 "no theorem says whether a size-controlling critical value exists");
    } else if (test->restricted && always) {
        conclude(test, HETLAB_CONTROLLABLE, "the statistic is bounded");
    } else if (always) {
        conclude(test, HETLAB_CONTROLLABLE, "the hypothesis involves no row with leverage 1");
    } else {
        conclude(test, HETLAB_CONTROLLABLE,
                 "the covariance estimate stays regular when one row carries all the variance");
    }
}

static hetlab_status judge(hetlab_test *test, double *values) {
    test->check = (hetlab_check){.rows = test->blamed};
    for (size_t i = 0; i < test->n; i++) {
        if (test->problem->design->slack[i] == 0 && matters(test, i)) {
            blame(test, i);
        }
    }
    const bool saturated = test->check.row_count > 0;
    double constant = NAN;
    if (saturated) { /* only rows with leverage 1 can make T constant */
        HL_TRY(find_constant(test, values, &constant));
        test->star_row = test->blamed[0];
    }
    if (!isnan(constant)) {
        judge_constant(test, constant);
    } else if (saturated && (test->pooled || !test->restricted)) {
        judge_saturated(test);
    } else {
        HL_TRY(hl_spike_values(test, values));
        for (size_t i = 0; i < test->n; i++) {
            if (values[i] > test->check.c_star) {
                test->check.c_star = values[i];
                test->star_row = i;
            }
        }
        judge_spikes(test, values);
    }
    return HETLAB_OK;
}

hetlab_status hetlab_test_check(hetlab_test *test, hetlab_check *check, hetlab_error *error) {
    if (!test->checked) {
        free(test->blamed);
        test->blamed = calloc(test->n, sizeof *test->blamed);
        double *values = hl_doubles(test->n, 1);
        const hetlab_status status =
            test->blamed != NULL && values != NULL ? judge(test, values) : HETLAB_OUT_OF_MEMORY;
        free(values);
        HL_TRY(hl_report(status, error));
        test->checked = true;
    }
    *check = test->check;
    return HETLAB_OK;
}
