/* Ties among identical rows, on a design whose rows repeat with a period of four. */
#include "fixture.h"
#include "search/identical_rows.h"

enum { N = 200, KINDS = 4 };

static hl_unit unit(const hl_active_set *set, size_t index) {
    (void)set;
    return (hl_unit){1, 1, index};
}

static double trait(const hl_active_set *set, size_t index, hl_trait which) {
    (void)set, (void)index, (void)which;
    return 1;
}

/* Row 4 is like rows 0, 8 and 12, but leads. Row 1 only has the same variance. */
static void near_variances_are_tied(hl_active_set *set) {
    static const size_t rows[] = {0, 1, 4, 8, 5, 12, 16};
    static const double variances[] = {1, 1, 100, 2, 0.01, 0.5, 80};
    static const double means[] = {3, 1, 4, 3, 4, 3, 4};
    double slopes[] = {0, 1, 2, 3, 4, 6, 6};
    hl_point point = {0};
    for (size_t j = 0; j < sizeof rows / sizeof *rows; j++) {
        REQUIRE_OK(hl_point_add(&point, rows[j], variances[j]));
    }
    REQUIRE_OK(hl_climber_reserve(set->climbers, point.size));
    const hl_climb climb = {set, 0, &point, .tied = true};
    hl_tie_identical_rows(&climb);
    hl_average_ties(&climb, slopes);
    for (size_t j = 0; j < point.size; j++) {
        EXPECT_NEAR(slopes[j], means[j], 1e-15);
    }
    hl_point_release(&point);
}

static void an_entrant_brings_its_like(hl_active_set *set) {
    hl_point point = {0};
    REQUIRE_OK(hl_point_add(&point, 2, 1));
    REQUIRE_OK(hl_point_add(&point, 3, 1));
    REQUIRE_OK(hl_point_add(&point, 10, 0.25));
    hetlab_random random = hetlab_random_stream(1, 0);
    REQUIRE_OK(hl_admit_identical_rows(&(hl_climb){set, 0, &point, .tied = true}, 2, &random));
    EXPECT(point.size == 2 + HL_MOST_IDENTICAL_ENTRANTS && point.values[0] == 1);
    for (size_t j = 2; j < point.size; j++) {
        EXPECT(point.indices[j] == 2 + KINDS * (j - 1) && point.values[j] == 0.25);
    }
    hl_point_release(&point);
}

int main(void) {
    static const hl_active_set_calls calls = {.unit = unit, .trait = trait};
    const hl_job job = {.settings.threads = 1};
    size_t first_identical[N];
    for (size_t i = 0; i < N; i++) {
        first_identical[i] = i % KINDS;
    }
    hl_active_set set = {
        .problem.job = &job, .calls = &calls, .units = N, .first_identical = first_identical};
    REQUIRE_OK(hl_active_set_start(&set));
    near_variances_are_tied(&set);
    an_entrant_brings_its_like(&set);
    hl_active_set_release(&set);
    return summary();
}
