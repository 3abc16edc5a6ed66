/* The promises of hetlab.h to a host: threads, callbacks, lifetimes and silence. */
#include "require.h"

#include <hetlab.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { N = 8, K = 3, THREADS = 4 };

#define REQUIRE_OK(call) REQUIRE((call) == HETLAB_OK)

static hetlab_design *new_design(void) {
    double X[N * K];
    for (size_t i = 0; i < N; i++) {
        X[i * K] = 1;
        X[i * K + 1] = exp(2 * sin(3.0 * (double)i));
        X[i * K + 2] = cos(7.0 * (double)i);
    }
    hetlab_design *design = NULL;
    REQUIRE_OK(hetlab_design_create(N, K, X, &design, NULL));
    return design;
}

static hetlab_problem *new_problem(hetlab_design *design, size_t q) {
    static const double R[] = {0, 1, 0, 0, 0, 1};
    hetlab_problem *problem = NULL;
    REQUIRE_OK(hetlab_problem_create(design, q, R, NULL, &problem, NULL));
    return problem;
}

/* The test alone keeps its problem and design alive. */
static hetlab_test *new_test(size_t q) {
    hetlab_design *design = new_design();
    hetlab_problem *problem = new_problem(design, q);
    hetlab_design_free(design);
    hetlab_test *test = NULL;
    REQUIRE_OK(hetlab_test_create(problem, HETLAB_HC3, &test, NULL));
    hetlab_problem_free(problem);
    return test;
}

static void test_parts(void) {
    hetlab_test *test = new_test(2);
    const hetlab_problem *problem = hetlab_test_problem(test);
    REQUIRE(hetlab_problem_restrictions(problem) == 2);
    REQUIRE(hetlab_design_rows(hetlab_problem_design(problem)) == N);
    REQUIRE(hetlab_design_columns(hetlab_problem_design(problem)) == K);
    REQUIRE(strcmp(hetlab_version(), HETLAB_VERSION) == 0);
    hetlab_test_free(test);
}

typedef struct work {
    hetlab_design *design;   /* shared, or NULL */
    hetlab_problem *problem; /* shared, or NULL */
    int threads;
    double values[HETLAB_STATISTIC_COUNT + 1];
} work;

static void *compute(void *context) {
    work *job = context;
    hetlab_design *design = job->design ? job->design : new_design();
    hetlab_settings settings = hetlab_settings_default();
    settings.threads = job->threads;
    settings.std_error = 0.05;
    settings.effort = 0.1;
    for (int i = 0; i <= HETLAB_STATISTIC_COUNT; i++) {
        const bool joint = i == HETLAB_STATISTIC_COUNT; /* the last is simulated */
        hetlab_problem *own = joint || !job->problem ? new_problem(design, joint ? 2 : 1) : NULL;
        hetlab_test *test = NULL;
        hetlab_result result;
        REQUIRE_OK(hetlab_test_create(own ? own : job->problem,
                                      joint ? HETLAB_HC3 : (hetlab_statistic)i, &test, NULL));
        REQUIRE_OK(hetlab_test_critical_value(test, 0.05, &settings, &result, NULL, NULL));
        job->values[i] = result.value;
        hetlab_test_free(test);
        hetlab_problem_free(own);
    }
    if (!job->design)
        hetlab_design_free(design);
    return NULL;
}

static void test_threads(void) {
    work alone = {.threads = 1};
    compute(&alone);
    hetlab_design *design = new_design();
    hetlab_problem *problem = new_problem(design, 1);
    work jobs[THREADS] = {{.threads = 2},
                          {.design = design, .threads = 1},
                          {.design = design, .problem = problem, .threads = 1},
                          {.design = design, .problem = problem, .threads = 2}};
    pthread_t threads[THREADS];
    for (int t = 0; t < THREADS; t++)
        REQUIRE(pthread_create(&threads[t], NULL, compute, &jobs[t]) == 0);
    for (int t = 0; t < THREADS; t++) {
        REQUIRE(pthread_join(threads[t], NULL) == 0);
        for (int i = 0; i <= HETLAB_STATISTIC_COUNT; i++)
            REQUIRE(jobs[t].values[i] == alone.values[i]);
    }
    hetlab_problem_free(problem);
    hetlab_design_free(design);
}

static void test_fork(void) {
    work before = {.threads = 2}, after = {.threads = 2};
    compute(&before);
    const pid_t child = fork();
    if (child == 0) {
        alarm(300);
        compute(&after);
        _exit(after.values[HETLAB_HC3] != before.values[HETLAB_HC3]);
    }
    int status = 1;
    REQUIRE(child > 0 && waitpid(child, &status, 0) == child && status == 0);
}

static void test_queries(void) {
    hetlab_test *tests[] = {new_test(1), new_test(1), new_test(1)};
    const double y[N] = {3, 1, 4, 1, 5, 9, 2, 6};
    hetlab_query queries[] = {
        {.test = tests[0], .kind = HETLAB_QUERY_CRITICAL_VALUE, .argument = 0.05},
        {.test = tests[1], .kind = HETLAB_QUERY_P_VALUE, .y = y},
        {.test = tests[0], .kind = HETLAB_QUERY_SIZE, .argument = 40}};
    REQUIRE_OK(hetlab_run_queries(3, queries, NULL, NULL));
    hetlab_result result;
    REQUIRE_OK(hetlab_test_critical_value(tests[2], 0.05, NULL, &result, NULL, NULL));
    REQUIRE(queries[0].result.value == result.value);
    REQUIRE_OK(hetlab_test_size(tests[2], 40, NULL, &result, NULL, NULL));
    REQUIRE(queries[2].result.value == result.value);
    REQUIRE_OK(hetlab_test_p_value(tests[2], y, NULL, &result, NULL, NULL));
    REQUIRE(fabs(queries[1].result.value / result.value - 1) < 1e-6);
    hetlab_error error;
    queries[0].argument = 2;
    REQUIRE(hetlab_run_queries(3, queries, NULL, &error) == HETLAB_INVALID_ARGUMENT);
    REQUIRE(strstr(error.message, "alpha") != NULL);
    for (size_t i = 0; i < 3; i++)
        hetlab_test_free(tests[i]);
}

typedef struct watcher {
    pthread_t caller;
    int reports;
    double latest;
    atomic_long polls;
    long polls_at_rise;
    long patience; /* polls before it cancels; 0 for never */
} watcher;

static void note_progress(void *context, double fraction) {
    watcher *seen = context;
    REQUIRE(pthread_equal(pthread_self(), seen->caller));
    REQUIRE(fraction >= seen->latest && fraction <= 1);
    seen->polls_at_rise = fraction > seen->latest ? seen->polls : seen->polls_at_rise;
    seen->latest = fraction;
    seen->reports++;
}

static bool is_cancelled(void *context) {
    watcher *seen = context;
    return atomic_fetch_add(&seen->polls, 1) + 1 >= seen->patience && seen->patience > 0;
}

static hetlab_status watch(hetlab_test *test, watcher *seen, double *value) {
    hetlab_settings settings = hetlab_settings_default();
    settings.threads = 2;
    settings.std_error = 0.05;
    settings.effort = 0.1;
    settings.progress = note_progress;
    settings.cancelled = is_cancelled;
    settings.context = seen;
    seen->caller = pthread_self();
    hetlab_result result = {0};
    hetlab_error error = {{0}};
    hetlab_status status = hetlab_test_critical_value(test, 0.05, &settings, &result, NULL, &error);
    REQUIRE(status == HETLAB_OK || error.message[0] != '\0');
    *value = result.value;
    return status;
}

static void test_callbacks(size_t q) {
    hetlab_test *test = new_test(q);
    watcher whole = {0};
    double expected, value;
    REQUIRE_OK(watch(test, &whole, &expected));
    REQUIRE(whole.reports >= 2 && whole.latest > 0.5 && whole.polls >= 8);
    REQUIRE(q == 1 || 2 * whole.polls_at_rise > whole.polls); /* it follows the fine climbs too */
    hetlab_test_free(test);

    for (int quarters = 0; quarters < 3; quarters++) {
        test = new_test(q);
        watcher cut = {.patience = 1 + whole.polls * quarters / 4}, again = {0};
        REQUIRE(watch(test, &cut, &value) == HETLAB_CANCELLED);
        REQUIRE(cut.polls < whole.polls);
        REQUIRE_OK(watch(test, &again, &value));
        REQUIRE(fabs(value / expected - 1) < 1e-6);
        hetlab_test_free(test);
    }
}

/* Inputs at which LAPACKE, Rmath or NLopt would complain if they were handed on. */
static void provoke(void) {
    hetlab_design *design = NULL;
    hetlab_error error;
    const double missing[] = {1, NAN, 1};
    REQUIRE(hetlab_design_create(3, 1, missing, &design, &error) == HETLAB_INVALID_ARGUMENT);
    REQUIRE(strstr(error.message, "X") != NULL);
    REQUIRE(hetlab_design_create(1, 3, missing, &design, NULL) == HETLAB_INVALID_ARGUMENT);
    REQUIRE(hetlab_design_create(3, 0, missing, &design, NULL) == HETLAB_INVALID_ARGUMENT);

    hetlab_test *test = new_test(1);
    static const double levels[] = {1e-300, 1e-30, 1e-8, 0.5, 1 - 1e-15, NAN};
    static const double distances[] = {0, 1e-200, 3, 40, 1e4, 1e150, INFINITY};
    for (size_t a = 0; a < sizeof levels / sizeof *levels; a++) {
        for (size_t d = 0; d < sizeof distances / sizeof *distances; d++) {
            double power = NAN;
            hetlab_status status = hetlab_problem_oracle_power(hetlab_test_problem(test), levels[a],
                                                               distances[d], &power, NULL);
            REQUIRE(status != HETLAB_OK || (power >= 0 && power <= 1));
        }
    }
    hetlab_settings settings = hetlab_settings_default();
    settings.algorithm = HETLAB_ALGORITHM_THREE_STAGE;
    settings.stages.starts[0] = 50;
    settings.stages.starts[1] = 1;
    hetlab_result result;
    REQUIRE_OK(hetlab_test_size(test, 1e6, &settings, &result, NULL, NULL));
    hetlab_test_free(test);
}

static void test_silence(void) {
    FILE *heard = tmpfile();
    const int out = dup(STDOUT_FILENO), err = dup(STDERR_FILENO);
    REQUIRE(heard && out >= 0 && err >= 0);
    dup2(fileno(heard), STDOUT_FILENO);
    dup2(fileno(heard), STDERR_FILENO);
    provoke();
    fflush(NULL);
    dup2(out, STDOUT_FILENO);
    dup2(err, STDERR_FILENO);
    char line[200] = "";
    rewind(heard);
    require(fgets(line, sizeof line, heard) == NULL, line, __LINE__);
    fclose(heard);
}

int main(void) {
    test_parts();
    test_threads();
    test_fork();
    test_queries();
    test_callbacks(1);
    test_callbacks(2);
    test_silence();
    return EXIT_SUCCESS;
}
