/* The restarts of a simulated search, on a problem where chance gives each run one maximum. A
 * point's only value is its quantile. */
#include "fixture.h"
#include "search/search.h"

static const double level = 0.05;

typedef struct chance {
    hl_search_problem problem;
    const double *quantiles; /* of each run's maximum */
    size_t runs;
    uint64_t stage; /* at which the last run began */
    hl_tally tally;
} chance;

static hetlab_status start(hl_search_problem *problem, size_t worker, size_t family, size_t turn,
                           hetlab_random *random, hl_point *point) {
    (void)worker, (void)family, (void)turn, (void)random;
    chance *self = (chance *)problem;
    self->runs += self->runs == 0 || problem->stage != self->stage;
    self->stage = problem->stage;
    return hl_point_add(point, 0, self->quantiles[self->runs - 1]);
}

static hetlab_status rescore(hl_search_problem *problem, size_t worker, hl_point *point) {
    (void)worker;
    ((chance *)problem)->tally.work++;
    point->elasticity = 2;
    point->score = log(level) + point->elasticity * log(point->values[0] / problem->critical);
    return HETLAB_OK;
}

static hetlab_status score(hl_search_problem *problem, size_t worker, hl_point *point, bool fine) {
    (void)fine;
    return rescore(problem, worker, point);
}

static hetlab_status climb(hl_search_problem *problem, size_t worker, hetlab_random *random,
                           hl_point *point, bool fine) {
    (void)random;
    return score(problem, worker, point, fine);
}

static size_t neighbour_count(const hl_search_problem *problem, const hl_point *from) {
    (void)problem, (void)from;
    return 0;
}

static bool alike(const hl_search_problem *problem, const hl_point *known, const hl_point *point) {
    (void)problem;
    return known->values[0] == point->values[0];
}

static double effective_units(const hl_search_problem *problem, const hl_point *point) {
    (void)problem;
    return (double)point->size;
}

static hetlab_status write_value(hl_search_problem *problem, const hl_point *point, double *value) {
    (void)problem;
    *value = point->values[0];
    return HETLAB_OK;
}

static hetlab_status quantile(hl_search_problem *problem, const hl_point *point, double alpha,
                              double *critical) {
    (void)alpha;
    return write_value(problem, point, critical);
}

static hl_tally tally(const hl_search_problem *problem, size_t worker) {
    (void)worker;
    return ((const chance *)problem)->tally;
}

static void expect_search(const double *quantiles, size_t runs, double best) {
    static const hl_search_calls calls = {.start = start,
                                          .neighbour_count = neighbour_count,
                                          .climb = climb,
                                          .score = score,
                                          .alike = alike,
                                          .rescore = rescore,
                                          .effective_units = effective_units,
                                          .quantile = quantile,
                                          .variances = write_value,
                                          .tally = tally};
    hetlab_settings settings = hetlab_settings_default();
    settings.threads = 1;
    hl_job job;
    REQUIRE_OK(hl_job_start(&job, &settings, NULL));
    chance self = {.problem = {.calls = &calls,
                               .job = &job,
                               .budget = 1000,
                               .tie = HL_SIMULATED_TIE,
                               .precision = HL_SIMULATED_PRECISION,
                               .families = {1},
                               .simulated = true,
                               .sparse_units = 2,
                               .restarts = true,
                               .critical = 10,
                               .floor = 10,
                               .ceiling = INFINITY},
                   .quantiles = quantiles};
    hl_maxima maxima = {0};
    hetlab_result result = {0};
    double found = 0;
    REQUIRE_OK(hl_search(&self.problem, level, &maxima, &result, &found));
    EXPECT(self.runs == runs);
    EXPECT(found == best);
    hl_maxima_keep(&maxima, 0);
    hl_job_finish(&job);
}

int main(void) {
    expect_search((const double[]){15.1, 15, 19, 19}, 2, 15.1);   /* the first two agree */
    expect_search((const double[]){19, 15, 19.1, 25}, 3, 19.1);   /* the first and the third */
    expect_search((const double[]){19, 15, 15, 19.2}, 4, 19.2);   /* lower ones do not count */
    expect_search((const double[]){15, 19, 17, 13, 25}, 4, 19.0); /* none do */
    return summary();
}
