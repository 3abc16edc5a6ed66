#include "search/partners.h"

#include <string.h>

#include "probability/simulated/line_kernels.h"
#include "support/order.h"
#include "support/status.h"

void hl_candidates_release(hl_candidates *candidates) {
    free(candidates->rows);
    free(candidates->forms);
}

hetlab_status hl_candidates_find(hl_candidates *candidates, hl_objective *objective, double work) {
    const hl_frame *frame = &objective->frame;
    const hetlab_test *test = frame->test;
    const size_t entries = hl_triangle(test->q);
    const size_t most = (size_t)fmin(fmin((double)test->n, HL_MOST_CANDIDATES),
                                     work / hl_frame_forms_cost(frame, 1));
    candidates->rows = calloc(most + 1, sizeof *candidates->rows);
    candidates->forms = hl_doubles(most + test->p + 1, entries);
    if (candidates->rows == NULL || candidates->forms == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    double *signals = objective->evaluators->gradient;
    for (size_t i = 0; i < test->n; i++) {
        const hl_row_effect effect = objective->effects[i];
        const bool first = test->problem->design->first_identical[i] == i;
        signals[i] = first && effect.noise > 0 ? effect.signal : -1;
    }
    candidates->count = hl_select_largest(test->n, signals, -1, most, candidates->rows);
    for (size_t j = 0; j < candidates->count; j++) {
        hl_frame_forms(frame, candidates->rows[j], 1, candidates->rows + j,
                       candidates->forms + most * entries, candidates->forms + j * entries);
    }
    objective->evaluators->work += (double)candidates->count * hl_frame_forms_cost(frame, 1);
    return HETLAB_OK;
}

typedef struct partner {
    size_t row;
    double variance;
    double sum; /* of the lines' probabilities */
} partner;

typedef struct race {
    const hl_partner_search *search;
    const hl_frame *frame;
    const hl_point *point;
    hl_evaluator *own;
    size_t entries;

    /* The candidates that take part: their places among all, and their rows, after the point's. */
    size_t count, *places, *rows;
    size_t left, *running;
    double *forms; /* of each of the point's rows with all of `rows` */
    double *sums;  /* of the probabilities, for each candidate and variance */
    double *scores;
    double total; /* of the point's scaled variances */

    double *normals; /* of a batch of lines, for each of the point's rows */
    double *errors, *contrasts, *omega, *cross; /* of one line */
} race;

static double scale_of(const race *self, size_t row) {
    return hl_effect_scale(self->search->objective->effects[row], self->search->critical);
}

static double variance_at(const race *self, size_t candidate, double step) {
    return HL_LEAST_PARTNER * pow(HL_PARTNER_RATIO, step) * self->total /
           scale_of(self, self->rows[self->point->size + candidate]);
}

/* The triangle that the error of one of `rows` multiplies in Omega, half of it. */
static void find_cross(const race *self, size_t at) {
    memset(self->cross, 0, self->entries * sizeof *self->cross);
    for (size_t i = 0; i < self->point->size; i++) {
        hl_add_multiple(self->entries, self->errors[i],
                        self->forms + (i * (self->point->size + self->count) + at) * self->entries,
                        self->cross);
    }
}

/* Takes the point's errors from one draw, with a standardised length of 1. */
static void load_draw(const race *self, size_t draw) {
    const size_t size = self->point->size;
    const size_t q = self->frame->test->q;
    for (size_t i = 0; i < size; i++) {
        self->errors[i] = self->normals[i * HL_SOBOL_BLOCK + draw];
    }
    const double length = sqrt(hl_dot(size, self->errors, self->errors));
    memset(self->contrasts, 0, (q + self->entries) * sizeof *self->contrasts);
    for (size_t i = 0; i < size; i++) {
        self->errors[i] *= sqrt(self->point->values[i]) / length;
        hl_add_multiple(q, self->errors[i], self->frame->contrast + self->rows[i] * q,
                        self->contrasts);
    }
    for (size_t i = 0; i < size; i++) {
        find_cross(self, i);
        hl_add_multiple(self->entries, self->errors[i], self->cross, self->omega);
    }
}

static void add_line(const race *self, size_t candidate, const hl_line_roots *roots, size_t line) {
    for (size_t root = 0; (double)root < roots->counts[line]; root++) {
        const double s = roots->s[root][line];
        double logs[(HL_PARTNER_VARIANCES / HL_MOST_LANES + 1) * HL_MOST_LANES] = {
            log(variance_at(self, candidate, 0) / ((double)self->point->size * s * s))};
        for (size_t step = 1; step < HL_PARTNER_VARIANCES; step++) {
            logs[step] = logs[step - 1] + log(HL_PARTNER_RATIO);
        }
        HL_KERNELS_FOR(hl_tail_kernels, self->frame->instructions)
            ->look_up(&self->own->lines.tail, sizeof logs / sizeof *logs, logs);
        for (size_t step = 0; step < HL_PARTNER_VARIANCES; step++) {
            self->sums[candidate * HL_PARTNER_VARIANCES + step] +=
                roots->signs[root][line] * exp(logs[step]) / 2;
        }
    }
}

/* One line for each candidate that is still running, through the loaded draw. */
static void add_lines(const race *self) {
    const hl_instructions set = self->frame->instructions;
    const size_t size = self->point->size;
    for (size_t first = 0; first < self->left; first += HL_LINES_AT_ONCE) {
        size_t count = 0;
        for (; count < HL_LINES_AT_ONCE && first + count < self->left; count++) {
            const size_t j = self->running[first + count];
            find_cross(self, size + j);
            const hl_line line = {
                {self->contrasts,
                 self->frame->contrast + self->rows[size + j] * self->frame->test->q},
                {self->omega, self->cross,
                 self->search->candidates->forms + self->places[j] * self->entries}};
            HL_KERNELS_FOR(hl_line_kernels, set)->set(&self->own->lines, count, &line);
        }
        hl_line_roots roots;
        HL_KERNELS_FOR(hl_root_kernels, set)
            ->find(&self->own->lines, self->search->critical, count, &roots);
        for (size_t line = 0; line < count; line++) {
            add_line(self, self->running[first + line], &roots, line);
        }
    }
    self->own->work +=
        (double)self->left * HL_PARTNER_STEPS * hl_line_step_cost(self->frame->test->q);
}

/* The candidate at the vertex of the parabola through its three best variances. */
static partner at_best_variance(const race *self, size_t candidate) {
    const double *sums = self->sums + candidate * HL_PARTNER_VARIANCES;
    size_t step = 0;
    for (size_t other = 1; other < HL_PARTNER_VARIANCES; other++) {
        step = sums[other] > sums[step] ? other : step;
    }
    const bool inner = step > 0 && step + 1 < HL_PARTNER_VARIANCES;
    const double rise = inner ? (sums[step + 1] - sums[step - 1]) / 2 : 0;
    const double shift = inner ? rise / (2 * sums[step] - sums[step - 1] - sums[step + 1]) : 0;
    return (partner){self->rows[self->point->size + candidate],
                     variance_at(self, candidate, (double)step + shift),
                     sums[step] + rise * shift / 2};
}

static void keep_best(race *self, size_t wanted) {
    memset(self->scores, 0, self->count * sizeof *self->scores);
    for (const size_t *j = self->running; j < self->running + self->left; j++) {
        self->scores[*j] = at_best_variance(self, *j).sum;
    }
    self->left = hl_select_largest(self->count, self->scores, 0, wanted, self->running);
}

/* A quarter of the candidates go on to four times the lines. Beside one row, one line is exact. */
static void run(race *self) {
    const size_t size = self->point->size;
    const uint64_t key = hetlab_random_bits(self->search->random);
    for (size_t lines = 0, goal = size > 1 ? HL_PARTNER_LINES : 1; self->left > 1; goal *= 4) {
        for (; lines < goal; lines++) {
            hetlab_random keys = hetlab_random_stream(key, 0);
            for (size_t i = 0; i < size && lines % HL_SOBOL_BLOCK == 0; i++) {
                const hl_sobol_coordinate own = {i, hetlab_random_bits(&keys),
                                                 self->normals + i * HL_SOBOL_BLOCK};
                HL_KERNELS_FOR(hl_sobol_kernels, self->own->lines.sampler.frame->instructions)
                    ->normals(&self->own->lines.sobol, (uint32_t)lines, 1, &own);
            }
            load_draw(self, lines % HL_SOBOL_BLOCK);
            add_lines(self);
        }
        keep_best(self, size > 1 && self->left > HL_PARTNER_FINALISTS ? self->left / 4 : 1);
    }
}

static double candidate_cost(const hl_frame *frame, size_t size) {
    const double each_form = hl_frame_forms_cost(frame, 1) - hl_frame_forms_cost(frame, 0);
    return (double)size * each_form + (size > 1 ? 3 * HL_PARTNER_LINES : 1) * HL_PARTNER_STEPS *
                                          hl_line_step_cost(frame->test->q);
}

static void enter_candidates(race *self, size_t unwanted) {
    const hl_candidates *all = self->search->candidates;
    const hl_point *point = self->point;
    const double share =
        self->search->work / ((double)all->count * candidate_cost(self->frame, point->size));
    for (size_t i = 0; i < point->size; i++) {
        self->rows[i] = point->indices[i];
        self->total += point->values[i] * scale_of(self, point->indices[i]);
    }
    for (size_t place = 0; place < all->count; place++) {
        if (all->rows[place] != unwanted && !hl_point_has(point, all->rows[place]) &&
            hetlab_random_uniform(self->search->random) < share) {
            self->running[self->count] = self->count;
            self->places[self->count] = place;
            self->rows[point->size + self->count++] = all->rows[place];
        }
    }
    self->left = self->count;
}

static hetlab_status hold_race(race *self, hl_point *point) {
    const size_t size = self->point->size;
    const size_t rows = size + self->count;
    const hetlab_test *test = self->frame->test;
    hl_lines_expect_given(&self->own->lines, size);
    self->forms =
        hl_doubles((size * rows + test->p + 3) * self->entries + test->q +
                       self->count * (HL_PARTNER_VARIANCES + 1) + size * (HL_SOBOL_BLOCK + 1),
                   1);
    if (self->forms == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    double *scratch = self->forms + size * rows * self->entries;
    self->sums = scratch + (test->p + 1) * self->entries;
    self->scores = self->sums + self->count * HL_PARTNER_VARIANCES;
    self->normals = self->scores + self->count;
    self->errors = self->normals + size * HL_SOBOL_BLOCK;
    self->contrasts = self->errors + size;
    self->omega = self->contrasts + test->q;
    self->cross = self->omega + self->entries;
    for (size_t i = 0; i < size; i++) {
        hl_frame_forms(self->frame, self->rows[i], rows, self->rows, scratch,
                       self->forms + i * rows * self->entries);
    }
    self->own->work += (double)size * hl_frame_forms_cost(self->frame, rows);
    run(self);
    const partner best = self->left > 0 ? at_best_variance(self, self->running[0]) : (partner){0};
    free(self->forms);
    return best.sum > 0 ? hl_point_add(point, best.row, best.variance) : HETLAB_OK;
}

hetlab_status hl_add_partner(const hl_partner_search *search, size_t unwanted, hl_point *point) {
    const size_t most = search->candidates->count;
    race self = {.search = search,
                 .frame = &search->objective->frame,
                 .point = point,
                 .own = &search->objective->evaluators[search->worker],
                 .entries = hl_triangle(search->objective->test->q),
                 .places = calloc(3 * most + point->size, sizeof(size_t))};
    if (self.places == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    self.running = self.places + most;
    self.rows = self.running + most;
    enter_candidates(&self, unwanted);
    const hetlab_status status = hold_race(&self, point);
    free(self.places);
    return status;
}
