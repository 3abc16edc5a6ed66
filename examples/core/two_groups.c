/* The core alone: do 3 treated and 9 untreated units have the same mean?
 *
 *     cc two_groups.c $(pkg-config --cflags --libs hetlab) -o two_groups
 */
#include <hetlab.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 12, TREATED = 3 };

static const double y[N] = {7.9, 5.6, 6.8, 4.1, 3.6, 5.0, 4.4, 3.9, 4.8, 4.2, 3.3, 4.6};

static hetlab_status report(hetlab_test *test, hetlab_error *error) {
    hetlab_result critical, p;
    hetlab_interval interval;
    hetlab_status status = hetlab_test_critical_value(test, 0.05, NULL, &critical, NULL, error);
    if (status == HETLAB_OK)
        status = hetlab_test_p_value(test, y, NULL, &p, NULL, error);
    if (status == HETLAB_OK)
        status = hetlab_test_interval(test, y, critical.value, &interval, error);
    if (status == HETLAB_OK)
        printf("critical value %.2f, p-value %.4f, 95%% interval [%.2f, %.2f]\n", critical.value,
               p.value, interval.lower, interval.upper);
    return status;
}

int main(void) {
    double X[N * 2];
    for (size_t i = 0; i < N; i++) {
        X[2 * i] = 1;
        X[2 * i + 1] = i < TREATED;
    }
    const double R[2] = {0, 1};

    hetlab_design *design = NULL;
    hetlab_problem *problem = NULL;
    hetlab_test *test = NULL;
    hetlab_error error;
    hetlab_status status = hetlab_design_create(N, 2, X, &design, &error);
    if (status == HETLAB_OK)
        status = hetlab_problem_create(design, 1, R, NULL, &problem, &error);
    if (status == HETLAB_OK)
        status = hetlab_test_create(problem, HETLAB_HC2, &test, &error);
    if (status == HETLAB_OK)
        status = report(test, &error);
    if (status != HETLAB_OK)
        fprintf(stderr, "%s: %s\n", hetlab_status_message(status), error.message);

    hetlab_test_free(test);
    hetlab_problem_free(problem);
    hetlab_design_free(design);
    return status == HETLAB_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
