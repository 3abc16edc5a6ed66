/* The rows' effects against the trace of Omega, from the residuals of a unit error. */
#include "fixture.h"
#include "regression/gram.h"
#include "search/row_effects.h"

enum { N = 60 };

static double trace_of_omega(const hetlab_test *test, const hl_row_effect *effects, size_t row) {
    double errors[N] = {0};
    errors[row] = 1;
    REQUIRE_OK(hl_test_residuals(test, 1, errors));
    double trace = 0;
    for (size_t l = 0; l < N; l++) {
        trace += hl_row_weight(test, l) * effects[l].signal * errors[l] * errors[l];
    }
    return trace;
}

/* Returns the largest ratio of a row's trace to its rough effect. */
static double noise_is_the_trace(hetlab_random *random, hetlab_statistic statistic) {
    hetlab_test *test = random_test(random, N, 5, 3, statistic, 30);
    hl_row_effect effects[N];
    REQUIRE_OK(hl_find_row_effects(test, true, effects));
    double largest = 0;
    for (size_t i = 0; i < N; i++) {
        const double trace = trace_of_omega(test, effects, i);
        const double kept = test->one_minus_leverage[i];
        EXPECT_NEAR(effects[i].noise - kept * (1 - kept) / N, trace, 1e-6 * trace);
        largest = fmax(largest, trace / hl_test_row_effect(test, i).noise);
    }
    hetlab_test_free(test);
    return largest;
}

int main(void) {
    hetlab_random random = hetlab_random_stream(4, 0);
    (void)noise_is_the_trace(&random, HETLAB_HC0);
    (void)noise_is_the_trace(&random, HETLAB_HC2R);
    EXPECT(noise_is_the_trace(&random, HETLAB_HC4) > 10);
    return summary();
}
