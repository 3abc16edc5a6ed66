/* Laplace's approximation against exact probabilities, and its slopes against differences. */
#include "fixture.h"
#include "probability/laplace.h"
#include "search/laplace_climb.h"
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

/* The best score of climbs from random starts whose rows suit the log probability `guess`. */
static double best_climb(const hetlab_test *test, double critical, double guess,
                         hetlab_random *random) {
    const hl_job job = {.settings.threads = 1};
    hl_laplace_climbers climbers;
    REQUIRE_OK(hl_laplace_climbers_start(&climbers, test, &job));
    hl_point point = {0};
    double best = -INFINITY;
    for (int draw = 0; draw < 300; draw++) {
        double direction[Q];
        hetlab_random_normals(random, Q, direction);
        point.score = guess;
        REQUIRE_OK(hl_laplace_draw(climbers.each, random, direction, &point));
        REQUIRE_OK(hl_laplace_climb(climbers.each, critical, -INFINITY, direction, &point));
        best = fmax(best, point.score);
    }
    hl_point_release(&point);
    hl_laplace_climbers_release(&climbers);
    return best;
}

/* With one restriction they find what the exact search finds. */
static void climbs_find_the_size(hetlab_random *random, hetlab_statistic statistic) {
    hetlab_test *test = random_test(random, N, K, 1, statistic, 1);
    hetlab_result size;
    REQUIRE_OK(hetlab_test_size(test, 10, NULL, &size, NULL, NULL));
    EXPECT_NEAR(best_climb(test, 10, log(size.value), random), log(size.value), 0.1);
    hetlab_test_free(test);
}

/* If all coefficients are tested, a contrast's HC0R is a self-normalised sum, which cannot exceed
 * its number of rows, and whose tail is below Hoeffding's bound. */
static void few_rows_keep_to_the_bound(hetlab_random *random, double critical) {
    hetlab_test *test = random_test(random, N, 2, 2, HETLAB_HC0R, 1);
    const double best = best_climb(test, critical, -1, random);
    EXPECT(isfinite(best) && best < log(2) - critical / 2);
    hetlab_test_free(test);
}

int main(void) {
    hetlab_random random = hetlab_random_stream(3, 0);
    probability_matches(&random, HETLAB_HC0);
    probability_matches(&random, HETLAB_HC3);
    slopes_match(&random, HETLAB_HC1, 1);
    slopes_match(&random, HETLAB_HC3, 10);
    slopes_match(&random, HETLAB_HC2R, 1);
    climbs_find_the_size(&random, HETLAB_HC2);
    climbs_find_the_size(&random, HETLAB_HC0R);
    few_rows_keep_to_the_bound(&random, 6.25);
    few_rows_keep_to_the_bound(&random, 9.5);
    return summary();
}
