/* The lines that a pilot arrives at: their means against exact probabilities and counting, and
 * their variances against those of the usual lines. */
#include "fixture.h"
#include "probability/simulated/lines.h"

#define MATHLIB_STANDALONE
#include <Rmath.h>

enum { ROWS = 120, LINES = 32768, DRAWS = 2000000 };

typedef struct trial {
    hl_frame frame;
    hl_lines lines;
    double mean, variance; /* the latter of one line, over the squared mean */
} trial;

static void measure(trial *self, double critical) {
    const hl_line_sums sums =
        hl_lines_integrate(&self->lines, critical, (hl_line_range){7, 0, LINES}, NULL);
    self->mean = exp(hl_line_sums_log(&sums));
    self->variance = sums.sum > 0 ? LINES * sums.squares / (sums.sum * sums.sum) - 1 : INFINITY;
}

static void start(trial *self, const hetlab_test *test, const double *variances, double critical) {
    REQUIRE_OK(hl_frame_build(&self->frame, test, instructions(), variances));
    REQUIRE_OK(hl_lines_start(&self->lines, &self->frame));
    REQUIRE_OK(hl_lines_load(&self->lines, variances, critical));
    measure(self, critical);
}

static hl_pilot adapt(trial *self, double critical) {
    hl_pilot pilot = {critical, .count = 512};
    for (uint64_t key = 100; hl_lines_pilot(&self->lines, &pilot, key * 0x9E3779B97F4A7C15U);) {
        key++;
    }
    measure(self, critical);
    return pilot;
}

static void finish(trial *self, hetlab_test *test) {
    hl_lines_release(&self->lines);
    hl_frame_release(&self->frame);
    hetlab_test_free(test);
}

static double relative_error(const trial *self) {
    return sqrt(self->variance / LINES);
}

/* At the exact worst case of one restriction, whose rows cancel each other. */
static void saddle_lines_match_exact_sizes(hetlab_random *random, hetlab_statistic statistic,
                                           double critical) {
    hetlab_test *test = random_test(random, ROWS, 4, 1, statistic, 1);
    double variances[ROWS];
    hetlab_result exact;
    REQUIRE_OK(hetlab_test_size(test, critical, NULL, &exact, variances, NULL));
    static trial own;
    start(&own, test, variances, critical);
    const double usual_variance = own.variance;
    (void)adapt(&own, critical);
    EXPECT(exact.value < 1e-5 && own.lines.correlated);
    EXPECT(own.variance < 3 && usual_variance > 10 * own.variance);
    EXPECT_NEAR(own.mean / exact.value, 1, 4 * relative_error(&own));
    finish(&own, test);
}

static void saddle_lines_match_counting(hetlab_random *random, size_t q) {
    enum { FEW = 20 };
    hetlab_test *test = random_test(random, FEW, 4, q, HETLAB_HC1, 1);
    double variances[FEW];
    random_variances(random, FEW, variances);
    double critical = NAN;
    REQUIRE_OK(hetlab_test_quantile(test, 1.2e-4, variances, NULL, &critical, NULL, NULL));
    static trial own;
    start(&own, test, variances, critical);
    (void)adapt(&own, critical);
    double error = 0;
    const double rate = counted_rate(test, critical, variances, DRAWS, &error);
    EXPECT(own.lines.correlated && relative_error(&own) < 0.15);
    EXPECT_NEAR(own.mean, rate, 4 * hypot(error, rate * relative_error(&own)));
    finish(&own, test);
}

/* A group of two rows rejects when their errors are nearly equal. Rough lines see the same. */
static void one_row_crosses_a_thin_rejection(void) {
    enum { N = 22, K = 3 };
    double X[N * K] = {0};
    double variances[N];
    for (size_t i = 0; i < N; i++) {
        X[i * K + (i < 2 ? 0 : 1 + i % 2)] = 1;
        variances[i] = i < 2 ? 1 : 0.2;
    }
    hetlab_test *test = test_on(N, K, X, K, HETLAB_HC2);
    const double critical = 60;
    static trial own;
    start(&own, test, variances, critical);
    const double usual_variance = own.variance;
    (void)adapt(&own, critical);
    double error = 0;
    const double rate = counted_rate(test, critical, variances, DRAWS, &error);
    EXPECT(own.lines.split == HL_BY_ONE_ROW && usual_variance > 5 * own.variance);
    EXPECT_NEAR(own.mean, rate, 4 * hypot(error, rate * relative_error(&own)));
    const double fine = own.mean;
    own.lines.rough = true;
    measure(&own, critical);
    EXPECT(own.lines.least_s > 0);
    EXPECT_NEAR(own.mean / fine, 1, 1e-3);
    finish(&own, test);
}

/* The same lines with and without their ends, for variances that fall by a factor from row to row.
 */
static void rough_lines_lose_little(hetlab_random *random, size_t q, double fall) {
    enum { FEW = 20 };
    hetlab_test *test = random_test(random, FEW, q + 1, q, HETLAB_HC3, 5);
    double variances[FEW];
    for (size_t i = 0; i < FEW; i++) {
        variances[i] = pow(fall, (double)i);
    }
    double critical = NAN;
    REQUIRE_OK(hetlab_test_quantile(test, 0.1, variances, NULL, &critical, NULL, NULL));
    static trial own;
    start(&own, test, variances, critical);
    (void)adapt(&own, critical);
    const double fine = own.mean;
    own.lines.rough = true;
    measure(&own, critical);
    const hl_f_tail *tail = &own.lines.tail;
    const double beyond =
        pf(tail->df2 / tail->df1 / pow(own.lines.most_s, 2), tail->df1, tail->df2, 1, 0);
    EXPECT(beyond > 1e-3 * fine && beyond < 0.015 * fine);
    EXPECT_NEAR(own.mean / fine, 1, 3e-3);
    finish(&own, test);
}

/* With several restrictions, at the worst case of the last. T is at least that one's statistic. */
static void pilot_finds_rejections_from_below(hetlab_random *random) {
    enum { K = 6 };
    static double X[ROWS * K];
    for (size_t i = 0; i < (size_t)ROWS * K; i++) {
        X[i] = i % K == 0 ? 1 : exp(hetlab_random_normal(random));
    }
    const double critical = 1500;
    double variances[ROWS];
    hetlab_result exact;
    hetlab_test *single = test_on(ROWS, K, X, 1, HETLAB_HC1);
    REQUIRE_OK(hetlab_test_size(single, critical, NULL, &exact, variances, NULL));
    hetlab_test_free(single);
    hetlab_test *test = test_on(ROWS, K, X, 4, HETLAB_HC1);
    static trial own;
    start(&own, test, variances, critical);
    const hl_pilot pilot = adapt(&own, critical);
    EXPECT(pilot.halvings > 0 && pilot.lowering == 0 && relative_error(&own) < 0.2);
    EXPECT(own.mean * (1 + 4 * relative_error(&own)) > exact.value);
    finish(&own, test);
}

int main(void) {
    hetlab_random random = hetlab_random_stream(9, 0);
    saddle_lines_match_exact_sizes(&random, HETLAB_HC1, 4000);
    saddle_lines_match_exact_sizes(&random, HETLAB_HC3, 200);
    saddle_lines_match_counting(&random, 2);
    saddle_lines_match_counting(&random, 3);
    one_row_crosses_a_thin_rejection();
    pilot_finds_rejections_from_below(&random);
    for (size_t q = 2; q < MOST_COLUMNS; q++) {
        rough_lines_lose_little(&random, q, 0.9);
        rough_lines_lose_little(&random, q, 0.4);
    }
    return summary();
}
