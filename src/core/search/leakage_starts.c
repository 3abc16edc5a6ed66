#include "search/leakage_starts.h"

#include "search/cancellers.h"
#include "support/order.h"
#include "support/status.h"

typedef struct race {
    hl_objective *objective;
    double critical;
    size_t lines;
    const size_t *running; /* rows */
    size_t *cancellers;    /* for each row, and 0 before its first round */
    double *scores;
} race;

/* The first round also chooses the number of cancellers: the most, a third of that, and so on. */
static hetlab_status score_start(const race *self, size_t worker, size_t row, hl_point *point) {
    const bool first = self->cancellers[row] == 0;
    const hetlab_test *test = self->objective->test;
    const double most =
        fmax(HL_USUAL_CANCELLERS, test->n <= HL_MOST_REACHED_ROWS ? 2 * (double)test->q : 0);
    size_t count = first ? (size_t)most : self->cancellers[row];
    HL_TRY(hl_cancel_leak(self->objective, worker, row, &count, point));
    for (const size_t others = point->size - count; count > 0;
         count = first ? (count + 1) / 3 : 0) {
        double score = 0;
        point->size = others + count;
        hl_point_expand(point, test->n, self->objective->evaluators[worker].variances);
        HL_TRY(hl_objective_glance(self->objective, worker, self->critical, self->lines, &score));
        if (score > self->scores[row]) {
            self->scores[row] = score;
            self->cancellers[row] = count;
        }
    }
    return HETLAB_OK;
}

static hetlab_status score_one(void *context, size_t worker, size_t index) {
    const race *self = context;
    hl_point point = {0};
    const hetlab_status status = score_start(self, worker, self->running[index], &point);
    hl_point_release(&point);
    return status;
}

static hetlab_status run_round(race *self, const size_t *rows, size_t count) {
    self->running = rows;
    return hl_job_run(self->objective->job, count, score_one, self);
}

/* The starts so far, and then the other distinct rows with a residual. The work may not reach all,
 * so those whose leverage is far from the usual come first. The leak grows with it, and a row that
 * leaks little is the easiest to cancel. */
static size_t list_rows(const race *self, const hl_leakage_starts *starts, size_t *rows) {
    const hetlab_test *test = self->objective->test;
    hetlab_random random =
        hetlab_random_stream(self->objective->job->settings.seed, starts->searches);
    double mean = 0;
    for (size_t i = 0; i < test->n; i++) {
        self->scores[i] = log(1 - test->one_minus_leverage[i] + 1 / (double)test->n);
        mean += self->scores[i] / (double)test->n;
    }
    for (size_t i = 0; i < test->n; i++) {
        const double above = self->scores[i] - mean;
        const double weight =
            exp(above * (above > 0 ? HL_HIGH_LEVERAGE_POWER : HL_LOW_LEVERAGE_POWER));
        self->scores[i] =
            test->problem->design->first_identical[i] == i && test->one_minus_leverage[i] > 0
                ? log(hetlab_random_uniform(&random)) / weight
                : -INFINITY;
    }
    for (size_t rank = 0; rank < starts->count; rank++) {
        self->scores[starts->rows[rank]] = 1;
    }
    return hl_select_largest(test->n, self->scores, -INFINITY, test->n, rows);
}

static void clear_scores(const race *self) {
    for (size_t i = 0; i < self->objective->test->n; i++) {
        self->scores[i] = -INFINITY;
    }
}

/* After the first round, a quarter of the rows go on to four times the lines. */
static hetlab_status run(race *self, double work, size_t *rows, hl_leakage_starts *starts) {
    const size_t n = self->objective->test->n;
    const size_t count = list_rows(self, starts, rows);
    const double end = hl_total_tally(self->objective->problem).work + work;
    size_t left = 0;
    clear_scores(self);
    for (size_t batch = 0; left < count && hl_total_tally(self->objective->problem).work < end;
         left += batch) {
        batch = count - left < HL_LEAKING_ROWS ? count - left : HL_LEAKING_ROWS;
        HL_TRY(run_round(self, rows + left, batch));
    }
    do {
        left = hl_select_largest(n, self->scores, -INFINITY,
                                 left / 4 > HL_LEAKING_ROWS ? left / 4 : HL_LEAKING_ROWS, rows);
        clear_scores(self);
        self->lines *= 4;
        HL_TRY(run_round(self, rows, left));
    } while (left > HL_LEAKING_ROWS && self->lines < HL_MOST_LEAKAGE_LINES);
    starts->searches++;
    starts->critical = self->critical;
    starts->count = hl_select_largest(n, self->scores, -INFINITY, HL_LEAKING_ROWS, starts->rows);
    for (size_t rank = 0; rank < starts->count; rank++) {
        starts->cancellers[rank] = self->cancellers[starts->rows[rank]];
    }
    return HETLAB_OK;
}

hetlab_status hl_leakage_starts_find(hl_leakage_starts *starts, hl_objective *objective,
                                     double critical, double work) {
    const size_t n = objective->test->n;
    race self = {.objective = objective,
                 .critical = critical,
                 .lines = HL_LEAKAGE_LINES,
                 .cancellers = calloc(2 * n, sizeof(size_t)),
                 .scores = hl_doubles(n, 1)};
    const hetlab_status status = self.cancellers != NULL && self.scores != NULL
                                     ? run(&self, work, self.cancellers + n, starts)
                                     : HETLAB_OUT_OF_MEMORY;
    free(self.cancellers);
    free(self.scores);
    return status;
}
