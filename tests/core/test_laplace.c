/* Laplace's approximation against exact probabilities, and its slopes against differences. */
#include "fixture.h"
#include "probability/laplace.h"
#include "support/linear.h"

enum { N = 150, K = 5, Q = 3, ROWS = 100 };

typedef struct state {
    hetlab_test *test;
    hl_laplace_design design;
    hl_laplace laplace;
    double direction[Q], variances[N];
    size_t indices[N];
} state;

/* Variances in the first ROWS rows. */
static void start(state *self, hetlab_test *test, hetlab_random *random) {
    self->test = test;
    EXPECT(hl_laplace_serves(test));
    REQUIRE_OK(hl_laplace_design_build(&self->design, test));
    REQUIRE_OK(hl_laplace_start(&self->laplace, &self->design));
    hetlab_random_normals(random, Q, self->direction);
    random_variances(random, N, self->variances);
    for (size_t i = 0; i < N; i++) {
        self->indices[i] = i;
        self->variances[i] *= i < ROWS ? 30 : 0;
    }
}

static void release(state *self) {
    hl_laplace_release(&self->laplace);
    hl_laplace_design_release(&self->design);
    hetlab_test_free(self->test);
}

static void evaluate(state *self, size_t count) {
    hl_laplace_evaluate(&self->laplace, self->direction, count, self->indices, self->variances);
}

/* The contrast of the last coefficient has a test of its own. */
static void probability_matches(hetlab_random *random, hetlab_statistic statistic) {
    hetlab_random same = *random;
    hetlab_test *single = random_test(&same, N, K, 1, statistic, 1);
    state self;
    start(&self, random_test(random, N, K, Q, statistic, 1), random);
    hl_apply(N, Q, self.test->problem->contrast, true, single->problem->contrast, self.direction);
    for (int step = 0; step < 3; step++) {
        hl_scale(N, 4, self.variances);
        evaluate(&self, ROWS);
        double exact = NAN;
        REQUIRE_OK(hetlab_test_power(single, self.laplace.critical, self.variances, 1, &(double){0},
                                     NULL, NULL, &exact, NULL, NULL));
        EXPECT(exact < 1e-3);
        EXPECT_NEAR(self.laplace.log_probability, log(exact), 0.02);
    }
    release(&self);
    hetlab_test_free(single);
}

static const double multiplier = 7;

static double difference(state *self, double *coordinate, double step) {
    const double held = *coordinate;
    double ends[2];
    for (int end = 0; end < 2; end++) {
        *coordinate = held + (end == 0 ? -step : step);
        evaluate(self, N);
        ends[end] = self->laplace.log_kernel + multiplier * log(self->laplace.critical);
    }
    *coordinate = held;
    return (ends[1] - ends[0]) / (2 * step);
}

/* In the direction, in the rows that have a variance, and in those that have none. */
static void slopes_match(hetlab_random *random, hetlab_statistic statistic, double outlier) {
    state self;
    start(&self, random_test(random, N, K, Q, statistic, outlier), random);
    double turns[Q];
    double slopes[N];
    evaluate(&self, ROWS);
    hl_laplace_turn(&self.laplace, self.direction, multiplier, turns);
    for (size_t i = 0; i < N; i++) {
        if (i == ROWS) {
            hl_laplace_screen(&self.laplace, self.direction);
        }
        slopes[i] = hl_laplace_slope(&self.laplace, &self.laplace.rows[i], multiplier);
    }
    for (size_t a = 0; a < Q; a++) {
        EXPECT_NEAR(difference(&self, self.direction + a, 1e-5) / turns[a], 1, 1e-4);
    }
    for (size_t i = 0; i < N; i++) {
        EXPECT_NEAR(difference(&self, self.variances + i, 1e-3), slopes[i],
                    1e-8 + 1e-4 * fabs(slopes[i]));
    }
    release(&self);
}

int main(void) {
    hetlab_random random = hetlab_random_stream(3, 0);
    probability_matches(&random, HETLAB_HC0);
    probability_matches(&random, HETLAB_HC3);
    slopes_match(&random, HETLAB_HC1, 1);
    slopes_match(&random, HETLAB_HC3, 10);
    slopes_match(&random, HETLAB_HC2R, 1);
    return summary();
}
