/* Edgeworth's expansion against exact and simulated quantiles, and its slopes against differences.
 */
#include "fixture.h"
#include "probability/edgeworth.h"

enum { ROWS = MOST_ROWS, K = 4 };

static double slopes[ROWS];

/* Regressors without outliers, and with `absorbing` effects for levels of 40 rows. */
static hetlab_test *make_test(hetlab_random *random, size_t n, size_t q, hetlab_statistic statistic,
                              bool absorbing) {
    static double X[ROWS * K];
    static size_t labels[ROWS];
    for (size_t i = 0; i < n * K; i++) {
        X[i] = hetlab_random_uniform(random) - 0.4;
        labels[i / K] = i / K % (n / 40);
    }
    return absorbing_test(n, K, X, absorbing ? labels : NULL, q, statistic);
}

static double rise(const hl_edgeworth *self, double critical, const double *variances) {
    double value = NAN;
    REQUIRE_OK(hl_edgeworth_evaluate(self, critical, variances, &value, slopes));
    return value;
}

/* On 2,000 rows the terms of the second order are up to 0.03, and those of the third below 1e-4. */
static void rise_matches(hetlab_random *random, size_t q, hetlab_statistic statistic,
                         bool absorbing) {
    const double alpha = 0.05;
    hetlab_test *test = make_test(random, ROWS, q, statistic, absorbing);
    double variances[ROWS];
    for (size_t i = 0; i < ROWS; i++) {
        variances[i] = i % 5 > 0 ? 1 + hetlab_random_uniform(random) : 0;
    }
    const hetlab_distribution limit = {HETLAB_FAMILY_CHI_SQUARE, .df = (double)q};
    const double usual = hetlab_distribution_quantile(&limit, alpha, true);
    double critical = NAN;
    double error = NAN;
    REQUIRE_OK(hetlab_test_quantile(test, alpha, variances, NULL, &critical, &error, NULL));
    hl_edgeworth expansion;
    REQUIRE_OK(hl_edgeworth_start(&expansion, test));
    EXPECT_NEAR(rise(&expansion, usual, variances), log(critical / usual),
                1e-4 + 4 * error / critical);
    hl_edgeworth_release(&expansion);
    hetlab_test_free(test);
}

static void slopes_match(hetlab_random *random, size_t q, hetlab_statistic statistic,
                         bool absorbing) {
    enum { FEW = 80 };
    hetlab_test *test = make_test(random, FEW, q, statistic, absorbing);
    double variances[FEW];
    random_variances(random, FEW, variances);
    hl_edgeworth expansion;
    REQUIRE_OK(hl_edgeworth_start(&expansion, test));
    expansion.spread_weight = 0.5 + 2 * hetlab_random_uniform(random);
    expansion.leak_weight = 0.2 + hetlab_random_uniform(random);
    for (size_t i = 0; i < FEW; i += 7) {
        variances[i] = i % 2 == 0 ? variances[i] : 0;
        const double here = rise(&expansion, 9, variances);
        const double slope = slopes[i];
        variances[i] += 1e-6;
        EXPECT_NEAR((rise(&expansion, 9, variances) - here) / 1e-6, slope,
                    1e-8 + 1e-4 * fabs(slope));
    }
    for (size_t i = q - 1; i < FEW; i++) {
        variances[i] = 0;
    }
    EXPECT(rise(&expansion, 9, variances) == -INFINITY);
    hl_edgeworth_release(&expansion);
    hetlab_test_free(test);
}

int main(void) {
    hetlab_random random = hetlab_random_stream(3, 0);
    static const hetlab_statistic statistics[] = {HETLAB_HC0, HETLAB_HC3, HETLAB_HC3R};
    for (size_t round = 0; round < 24; round++) {
        const size_t q = 1 + round % K;
        rise_matches(&random, q, statistics[round % 3], round >= 12);
        slopes_match(&random, q, statistics[round % 3], round >= 12);
    }
    return summary();
}
