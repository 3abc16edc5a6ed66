/* Integration along lines against exact probabilities, counting and differences; and its parts. */
#include <string.h>

#include "fixture.h"
#include "probability/simulated/entry_slopes.h"
#include "probability/simulated/line_kernels.h"

#define MATHLIB_STANDALONE
#include <Rmath.h>

enum { N = 24, SEQUENCES = 16, LINES = 4096, DRAWS = 200000 };

static void f_tail_matches_rmath(void) {
    static const double freedoms[][2] = {{1, 1}, {2, 3}, {3, 400}, {19, 5000}};
    static hl_f_tail tail;
    const hl_instructions set = instructions();
    const hl_tail_kernels *kernels = HL_KERNELS_FOR(hl_tail_kernels, set);
    for (size_t i = 0; i < sizeof freedoms / sizeof *freedoms; i++) {
        hl_f_tail_set(&tail, freedoms[i][0], freedoms[i][1]);
        for (int step = -40; step <= 16; step++) {
            const double log_f = 0.237 * step;
            const double exact = pf(exp(log_f), freedoms[i][0], freedoms[i][1], 0, 1);
            double logs[HL_MOST_LANES] = {log_f};
            kernels->look_up(&tail, HL_MOST_LANES, logs);
            EXPECT_NEAR(logs[0], exact, 1e-6 * fmax(1, -exact));
        }
    }
}

static double probability(hetlab_test *test, double critical, const double *variances,
                          hetlab_method method, double *std_error) {
    hetlab_settings settings = hetlab_settings_default();
    settings.method = method;
    settings.std_error = 2e-4;
    const double delta = 0;
    double value = NAN;
    REQUIRE_OK(hetlab_test_power(test, critical, variances, 1, &delta, NULL, &settings, &value,
                                 std_error, NULL));
    return value;
}

/* Every statistic, on all rows and on few, with and without a row of high leverage. */
static void probabilities_match(hetlab_random *random) {
    for (int round = 0; round < 6 * HETLAB_STATISTIC_COUNT; round++) {
        const int variant = round / HETLAB_STATISTIC_COUNT;
        const size_t q = 1 + (size_t)variant % 3;
        const hetlab_statistic statistic = (hetlab_statistic)(round % HETLAB_STATISTIC_COUNT);
        hetlab_test *test = random_test(random, N, 4, q, statistic, round % 5 == 0 ? 30 : 1);
        double variances[N];
        random_variances(random, N, variances);
        for (size_t i = 0; i < N && variant >= 3; i++) {
            variances[i] = i % 5 == 0 ? variances[i] : 0;
        }
        const double critical = 1.5 * (double)q;
        double errors[2];
        const double lines =
            probability(test, critical, variances, HETLAB_METHOD_SIMULATION, errors);
        const double other =
            hl_test_is_exact(test)
                ? probability(test, critical, variances, HETLAB_METHOD_AUTO, errors + 1)
                : counted_rate(test, critical, variances, DRAWS, errors + 1);
        EXPECT_NEAR(lines, other, 2e-5 + 4.5 * hypot(errors[0], errors[1]));
        hetlab_test_free(test);
    }
}

/* Up to ten restrictions each number has its own code for the roots, and more share one. */
static void every_order_matches(hetlab_random *random) {
    enum { ROWS = 40 };
    for (size_t q = 4; q <= 12; q++) {
        hetlab_test *test =
            random_test(random, ROWS, q + 1, q, q % 2 == 0 ? HETLAB_HC2 : HETLAB_HC1R, 1);
        double variances[ROWS];
        random_variances(random, ROWS, variances);
        const double critical = 1.2 * (double)q;
        double error = 0;
        hl_frame frame;
        static hl_lines lines;
        REQUIRE_OK(hl_frame_build(&frame, test, instructions(), variances));
        REQUIRE_OK(hl_lines_start(&lines, &frame));
        REQUIRE_OK(hl_lines_load(&lines, variances, critical));
        const hl_line_sums sums = hl_lines_integrate(
            &lines, critical, (hl_line_range){7, 0, (size_t)SEQUENCES * LINES}, NULL);
        const double rate = counted_rate(test, critical, variances, DRAWS, &error);
        const double own_error = rate * sqrt(sums.squares) / sums.sum;
        EXPECT(rate > 0.01 && rate < 0.99 && own_error < 0.02 * rate);
        EXPECT_NEAR(exp(hl_line_sums_log(&sums)), rate, 4 * hypot(error, own_error));
        hl_lines_release(&lines);
        hl_frame_release(&frame);
        hetlab_test_free(test);
    }
}

static double log_probability(hl_lines *lines, const double *variances, double *gradient) {
    REQUIRE_OK(hl_lines_load(lines, variances, 0));
    const hl_line_range range = {7, 0, (size_t)8 * SEQUENCES * LINES};
    const hl_line_sums sums = hl_lines_integrate(lines, 4, range, gradient);
    return hl_line_sums_log(&sums);
}

/* Both estimates of the slopes. The differences have errors of up to 0.005 or so. */
static void gradient_matches(hetlab_random *random, hetlab_statistic statistic) {
    enum { ROWS = 8 };
    hetlab_test *test = random_test(random, ROWS, 3, 2, statistic, 1);
    double variances[ROWS];
    double gradient[ROWS];
    random_variances(random, ROWS, variances);
    hl_frame frame;
    static hl_lines lines;
    REQUIRE_OK(hl_frame_build(&frame, test, instructions(), variances));
    REQUIRE_OK(hl_lines_start(&lines, &frame));
    REQUIRE_OK(hl_lines_load(&lines, variances, 0));
    EXPECT(!lines.by_rows && hl_lines_have_ratios(&lines));
    const hl_line_sums sums = hl_lines_integrate(
        &lines, 4, (hl_line_range){7, 0, (size_t)8 * SEQUENCES * LINES}, gradient);
    double ratio_slopes[ROWS];
    for (size_t j = 0; j < ROWS; j++) {
        ratio_slopes[lines.sampler.rows[j]] = hl_lines_ratio_slope(&lines, &sums, j);
    }
    double steepest = 0;
    for (size_t i = 0; i < ROWS; i++) {
        const double held = variances[i];
        double ends[2];
        for (int end = 0; end < 2; end++) {
            variances[i] = held * exp(end == 0 ? -0.25 : 0.25);
            ends[end] = log_probability(&lines, variances, NULL);
        }
        variances[i] = held;
        EXPECT_NEAR(gradient[i] * held, (ends[1] - ends[0]) / 0.5, 0.02);
        EXPECT_NEAR(ratio_slopes[i], (ends[1] - ends[0]) / 0.5, 0.02);
        steepest = fmax(steepest, fabs(gradient[i] * held));
    }
    EXPECT(steepest > 0.05);
    hl_lines_release(&lines);
    hl_frame_release(&frame);
    hetlab_test_free(test);
}

/* Three rows with nearly all the variance, which the lines then run between. */
static void concentrate(size_t rows, double *variances) {
    for (size_t i = 3; i < rows; i++) {
        variances[i] *= i % 4 == 0 ? 1e-3 : 0;
    }
}

static hl_line_sums by_rows(hl_lines *lines, const double *variances, double critical,
                            double *gradient) {
    REQUIRE_OK(hl_lines_load(lines, variances, critical));
    EXPECT(lines->by_rows);
    return hl_lines_integrate(lines, critical, (hl_line_range){7, 0, (size_t)SEQUENCES * LINES},
                              gradient);
}

/* Against counting, and the slopes against differences. */
static void lines_by_rows_match(hetlab_random *random, size_t q, hetlab_statistic statistic) {
    hetlab_test *test = random_test(random, N, 6, q, statistic, 5);
    double variances[N];
    double gradient[N];
    random_variances(random, N, variances);
    concentrate(N, variances);
    hl_frame frame;
    static hl_lines lines;
    REQUIRE_OK(hl_frame_build(&frame, test, instructions(), variances));
    REQUIRE_OK(hl_lines_start(&lines, &frame));
    double critical = NAN;
    REQUIRE_OK(hetlab_test_quantile(test, 0.1, variances, NULL, &critical, NULL, NULL));
    const hl_line_sums sums = by_rows(&lines, variances, critical, gradient);
    double ratio_slopes[3];
    for (size_t i = 0; i < 3; i++) {
        ratio_slopes[i] = hl_lines_ratio_slope(&lines, &sums, i);
    }
    double error = 0;
    const double rate = counted_rate(test, critical, variances, DRAWS, &error);
    EXPECT_NEAR(rate, 0.1, 5 * error);
    EXPECT_NEAR(exp(hl_line_sums_log(&sums)), rate, 5 * error);
    const hl_line_sums above = by_rows(&lines, variances, critical * exp(0.002), NULL);
    const hl_line_sums below = by_rows(&lines, variances, critical * exp(-0.002), NULL);
    const double secant = (hl_line_sums_log(&above) - hl_line_sums_log(&below)) / 0.004;
    EXPECT_NEAR(sums.slope / sums.sum / secant, 1, 0.05);
    for (size_t i = 0; i < 3; i++) {
        const double held = variances[i];
        double ends[2];
        for (int end = 0; end < 2; end++) {
            variances[i] = held * exp(end == 0 ? -0.25 : 0.25);
            const hl_line_sums moved = by_rows(&lines, variances, critical, NULL);
            ends[end] = hl_line_sums_log(&moved);
        }
        variances[i] = held;
        EXPECT_NEAR(gradient[i] * held, (ends[1] - ends[0]) / 0.5, 0.03);
        EXPECT_NEAR(ratio_slopes[i], (ends[1] - ends[0]) / 0.5, 0.03);
    }
    hl_lines_release(&lines);
    hl_frame_release(&frame);
    hetlab_test_free(test);
}

/* Against exact probabilities and their slopes for one restriction, and counting for more. The
 * lines' slopes have errors of 0.01 or so. */
static void turned_lines_match(hetlab_random *random, size_t q, hetlab_statistic statistic) {
    const double critical = 8 + 3 * (double)q;
    hetlab_test *test = random_test(random, N, 4, q, statistic, 1);
    double variances[N];
    double gradient[N];
    for (size_t i = 0; i < N; i++) {
        variances[i] = i % 4 == 0 ? 0 : 1 + 3 * hetlab_random_uniform(random);
    }
    hl_frame frame;
    static hl_lines lines;
    REQUIRE_OK(hl_frame_build(&frame, test, instructions(), variances));
    REQUIRE_OK(hl_lines_start(&lines, &frame));
    REQUIRE_OK(hl_lines_load(&lines, variances, critical));
    EXPECT(lines.turned);
    const hl_line_sums sums = hl_lines_integrate(
        &lines, critical, (hl_line_range){7, 0, (size_t)4 * SEQUENCES * LINES}, gradient);
    double error = 0;
    const double rate = q > 1 ? counted_rate(test, critical, variances, DRAWS, &error)
                              : probability(test, critical, variances, HETLAB_METHOD_AUTO, &error);
    const double own_error = rate * sqrt(sums.squares) / sums.sum;
    EXPECT(own_error < 0.02 * rate && error < 0.1 * rate);
    EXPECT_NEAR(exp(hl_line_sums_log(&sums)), rate, 4 * hypot(error, own_error));
    for (size_t i = 1; i < N && q == 1; i += 4) {
        variances[i] *= exp(1e-3);
        const double moved = probability(test, critical, variances, HETLAB_METHOD_AUTO, &error);
        variances[i] /= exp(1e-3);
        EXPECT_NEAR(gradient[i] * variances[i], log(moved / rate) / 1e-3, 0.03);
    }
    hl_lines_release(&lines);
    hl_frame_release(&frame);
    hetlab_test_free(test);
}

/* A few rows reach a second group only through a common slope, and faintly. Where its estimate is
 * 0, T is 0 / 0, and in a frame for equal variances Omega seems singular all around. */
static void lines_pass_singular_points(hetlab_random *random) {
    enum { ROWS = 16, K = 6 };
    double X[ROWS * K];
    for (size_t i = 0; i < ROWS; i++) {
        const bool second = i >= ROWS / 2;
        const double x = hetlab_random_normal(random);
        const double row[K] = {second,          x * (second ? 1e-3 : 1), !second,
                               !second * x * x, second * x * x,          second * x * x * x};
        memcpy(X + i * K, row, sizeof row);
    }
    hetlab_test *test = test_on(ROWS, K, X, 4, HETLAB_HC0);
    const double variances[ROWS] = {4, 1, 1, 0.5};
    hl_frame frame;
    static hl_lines lines;
    REQUIRE_OK(hl_frame_build(&frame, test, instructions(), NULL));
    REQUIRE_OK(hl_lines_start(&lines, &frame));
    for (int tenths = 1; tenths < 10; tenths += 2) {
        double critical = NAN;
        double error = 0;
        REQUIRE_OK(
            hetlab_test_quantile(test, 0.1 * tenths, variances, NULL, &critical, NULL, NULL));
        REQUIRE_OK(hl_lines_load(&lines, variances, critical));
        const hl_line_sums sums = hl_lines_integrate(
            &lines, critical, (hl_line_range){7, 0, (size_t)SEQUENCES * LINES}, NULL);
        const double rate = counted_rate(test, critical, variances, DRAWS, &error);
        EXPECT_NEAR(exp(hl_line_sums_log(&sums)), rate, 5 * error);
    }
    hl_lines_release(&lines);
    hl_frame_release(&frame);
    hetlab_test_free(test);
}

/* Against the gradient for two restrictions, and for one against differences of exact
 * probabilities, also in rows without variance. They agree up to a factor. */
static void entry_slopes_match(hetlab_random *random, size_t q, hetlab_statistic statistic) {
    enum { ROWS = 40 };
    hetlab_test *test = random_test(random, ROWS, 3, q, statistic, 1);
    double variances[ROWS];
    double expected[ROWS];
    double slopes[ROWS];
    double squares[ROWS];
    random_variances(random, ROWS, variances);
    for (size_t i = 0; i < ROWS && q == 1; i += 2) {
        variances[i] = 0;
    }
    hl_frame frame;
    static hl_lines lines;
    REQUIRE_OK(hl_frame_build(&frame, test, instructions(), variances));
    REQUIRE_OK(hl_lines_start(&lines, &frame));
    (void)log_probability(&lines, variances, expected);
    const hl_line_range range = {3, 0, (size_t)8 * SEQUENCES * LINES};
    REQUIRE_OK(hl_entry_slopes(&lines, 4, range, variances, slopes, squares));
    for (size_t i = 0; i < ROWS && q == 1; i++) {
        double error = 0;
        expected[i] = -probability(test, 4, variances, HETLAB_METHOD_AUTO, &error);
        variances[i] += 1e-4;
        expected[i] += probability(test, 4, variances, HETLAB_METHOD_AUTO, &error);
        variances[i] -= 1e-4;
    }
    EXPECT_NEAR(hl_dot(ROWS, slopes, expected) /
                    sqrt(hl_dot(ROWS, slopes, slopes) * hl_dot(ROWS, expected, expected)),
                1, 0.005);
    hl_lines_release(&lines);
    hl_frame_release(&frame);
    hetlab_test_free(test);
}

/* The residuals of any one small group can vanish, while a line's e is shrunk for one contrast. */
static void weights_are_bounded(void) {
    enum { GROUPS = 4, ROWS = 4 * GROUPS };
    double X[ROWS * GROUPS] = {0};
    double variances[ROWS];
    for (size_t i = 0; i < ROWS; i++) {
        X[i * GROUPS + i % GROUPS] = 1;
        variances[i] = 1;
    }
    hetlab_test *test = test_on(ROWS, GROUPS, X, GROUPS, HETLAB_HC0);
    hl_frame frame;
    static hl_lines lines;
    REQUIRE_OK(hl_frame_build(&frame, test, instructions(), variances));
    REQUIRE_OK(hl_lines_start(&lines, &frame));
    REQUIRE_OK(hl_lines_load(&lines, variances, 0));
    double largest = 0;
    double sum = 0;
    enum { BATCHES = 8192 };
    for (size_t batch = 0; batch < BATCHES; batch++) {
        const hl_line_range range = {batch, 0, HL_LINES_AT_ONCE};
        const hl_line_sums sums = hl_lines_integrate(&lines, 150, range, NULL);
        largest = fmax(largest, sums.sum > 0 ? exp(sums.log_unit) * sums.squares / sums.sum : 0);
        sum += exp(hl_line_sums_log(&sums));
    }
    double error = 0;
    const double rate = counted_rate(test, 150, variances, DRAWS, &error);
    EXPECT_NEAR(sum / BATCHES, rate, 6 * error);
    EXPECT(largest <= 8);
    hl_lines_release(&lines);
    hl_frame_release(&frame);
    hetlab_test_free(test);
}

int main(void) {
    hetlab_random random = hetlab_random_stream(9, 0);
    f_tail_matches_rmath();
    probabilities_match(&random);
    gradient_matches(&random, HETLAB_HC1);
    gradient_matches(&random, HETLAB_HC3);
    gradient_matches(&random, HETLAB_HC2R);
    for (size_t q = 1; q <= 2; q++) {
        entry_slopes_match(&random, q, HETLAB_HC3);
        entry_slopes_match(&random, q, HETLAB_HC1R);
    }
    for (size_t q = 3; q <= 5; q++) {
        lines_by_rows_match(&random, q, HETLAB_HC0);
        lines_by_rows_match(&random, q, HETLAB_HC1R);
    }
    lines_pass_singular_points(&random);
    weights_are_bounded();
    turned_lines_match(&random, 1, HETLAB_HC1);
    turned_lines_match(&random, 1, HETLAB_HC0R);
    turned_lines_match(&random, 3, HETLAB_HC0);
    every_order_matches(&random);
    return summary();
}
