#include "search/one_contrast.h"

#include <string.h>

#include "probability/exact/exact.h"
#include "search/row_search.h"
#include "search/rows.h"
#include "support/allocate.h"
#include "support/status.h"

/* In a coordinate of a contrast of length 1, for its slope. */
static const double difference_step = 1e-6;

/* The search problem of one contrast. Starts as all zeros. */
typedef struct single {
    hetlab_test *test;
    const hl_form *form;
    bool modelled;              /* whether the test has borrowed a model */
    hl_search_problem *problem; /* NULL if the contrast has no valid test */
} single;

hl_contrast_job hl_contrast_job_of(const hetlab_test *test, hl_problem_maker modelled,
                                   const hl_job *job, double critical, double effort) {
    hl_contrast_job made = {test, *job, critical, modelled};
    made.job.settings.method = HETLAB_METHOD_AUTO;
    made.job.settings.algorithm = HETLAB_ALGORITHM_DEFAULT;
    made.job.settings.progress = NULL;
    made.job.settings.effort *= effort;
    made.job.settings.threads = test->q > 1 ? 1 : job->settings.threads;
    return made;
}

static void release(single *self) {
    if (self->problem != NULL) {
        self->problem->calls->release(self->problem);
    }
    if (self->modelled) {
        self->test->model = (hl_model){0};
    }
    hetlab_test_free(self->test);
}

static hetlab_status make_form(single *self, const hetlab_test *test, const double *direction) {
    if (test->q == 1 && test->form != NULL) {
        self->form = test->form;
        return HETLAB_OK;
    }
    return hl_form_along(test, direction, &self->test, &self->form);
}

/* C* of the form with unrestricted variances. */
static double find_c_star(const hl_form *form) {
    double highest = 0;
    for (size_t set = 0; set < form->distinct; set++) {
        const size_t row = hl_form_first_of(form, set);
        const double v = hl_form_row(form, row)[form->rank];
        highest = fmax(highest, v * v / form->own[row]);
    }
    return highest;
}

static hetlab_status pose(single *self, const hl_contrast_job *job, const double *direction) {
    HL_TRY(make_form(self, job->test, direction));
    if (self->form == NULL || self->form->distinct == 0) {
        return HETLAB_OK;
    }
    if (job->modelled != NULL && self->test != NULL) {
        self->modelled = true;
        self->test->model = job->test->model;
        HL_TRY(job->modelled(self->test, &job->job, &self->problem));
        self->problem->critical = job->critical;
        return HETLAB_OK;
    }
    const double c_star = find_c_star(self->form);
    if (!isfinite(c_star)) {
        return HETLAB_OK;
    }
    HL_TRY(hl_rows_create(self->form, &job->job, &self->problem));
    self->problem->critical = fmax(job->critical, HL_ABOVE_C_STAR * c_star);
    return HETLAB_OK;
}

/* The problem's own points are of bundles, or of the model's units. `variances` gets all n. */
static hetlab_status from_problem(const single *self, const hl_point *own, double *variances,
                                  hl_point *point) {
    HL_TRY(self->problem->calls->variances(self->problem, own, variances));
    point->score = own->score;
    return self->modelled ? hl_point_copy(point, own)
                          : hl_point_gather(point, self->form->n, variances);
}

static hetlab_status to_problem(const single *self, const hl_point *point, double *scratch,
                                hl_point *own) {
    hl_point_expand(point, self->form->n, scratch);
    return self->modelled ? hl_point_gather(own, self->form->n, scratch)
                          : hl_rows_gather(self->problem, scratch, own);
}

hetlab_status hl_search_contrast(const hl_contrast_job *job, const double *direction, size_t count,
                                 hl_point *points) {
    single self = {0};
    hl_maxima maxima = {0};
    hetlab_result result;
    double *variances = hl_doubles(job->test->n, 1);
    hetlab_status status = variances != NULL ? pose(&self, job, direction) : HETLAB_OUT_OF_MEMORY;
    if (status == HETLAB_OK && self.problem != NULL) {
        status = hl_search(self.problem, 0, &maxima, &result, NULL);
    }
    for (size_t rank = 0; rank < count && status == HETLAB_OK; rank++) {
        points[rank].size = 0;
        points[rank].explored = false;
        points[rank].score = -INFINITY;
        if (rank < maxima.count) {
            status = from_problem(&self, &maxima.points[rank], variances, &points[rank]);
        }
    }
    hl_maxima_keep(&maxima, 0);
    free(variances);
    release(&self);
    return status;
}

/* A contrast's score is that of the maximum which a climb reaches from the best point so far. */
typedef struct contrast_climb {
    const hl_contrast_job *job;
    double work, most_work;
    hl_point *best;
    double *best_direction;
    double guess; /* of the score */
    hl_point climbed;
    double *variances; /* n of them, and then two directions */
} contrast_climb;

static hetlab_status score_exactly(contrast_climb *self, const hl_form *form, double critical,
                                   double *score) {
    hl_exact exact;
    hetlab_status status = hl_exact_start(&exact, form, &self->job->job);
    if (status == HETLAB_OK) {
        status = hl_exact_evaluate(&exact, critical, self->variances, HL_FINE, score, NULL);
    }
    self->work += exact.integral.work;
    hl_exact_release(&exact);
    return status;
}

/* At a maximum in the variances, their own motion adds nothing to the slopes. Nor does the length
 * of the contrast matter, which gives the slope in its largest coordinate. */
static hetlab_status find_slopes(contrast_climb *self, const single *here, const double *direction,
                                 double *slopes) {
    const hetlab_test *test = self->job->test;
    double *moved = self->variances + test->n;
    size_t largest = 0;
    for (size_t a = 0; a < test->q; a++) {
        largest = fabs(direction[a]) > fabs(direction[largest]) ? a : largest;
    }
    double score = 0;
    hetlab_status status = score_exactly(self, here->form, here->problem->critical, &score);
    for (size_t a = 0; a < test->q && status == HETLAB_OK; a++) {
        single there = {0};
        double other = score;
        memcpy(moved, direction, test->q * sizeof *moved);
        moved[a] += difference_step;
        status = a != largest ? make_form(&there, test, moved) : HETLAB_OK;
        if (status == HETLAB_OK && there.form != NULL) {
            self->work += hl_form_cost(test);
            status = score_exactly(self, there.form, here->problem->critical, &other);
        }
        slopes[a] = (other - score) / difference_step;
        release(&there);
    }
    slopes[largest] = -hl_dot(test->q, direction, slopes) / direction[largest];
    return status;
}

static bool can_afford_slopes(const contrast_climb *self) {
    return self->work + (double)(self->job->test->q - 1) * hl_form_cost(self->job->test) <
           self->most_work;
}

/* An ascent needs no slopes where the score has fallen. */
static hetlab_status climb_variances(contrast_climb *self, const single *here,
                                     const double *direction, double *score, double *slopes) {
    static const hl_maxima none;
    hl_search_problem *problem = here->problem;
    problem->maxima = &none;
    problem->tie = HL_CONTRAST_TIE;
    HL_TRY(to_problem(here, self->best, self->variances, &self->climbed));
    self->climbed.score = isfinite(self->best->score) ? self->best->score : self->guess;
    HL_TRY(self->climbed.size > 0 ? problem->calls->climb(problem, 0, NULL, &self->climbed, false)
                                  : HETLAB_OK);
    self->work += problem->calls->tally(problem, 0).work;
    *score = self->climbed.size > 0 ? self->climbed.score : -INFINITY;
    if (!(*score > self->best->score)) {
        return HETLAB_OK;
    }
    memcpy(self->best_direction, direction, self->job->test->q * sizeof *direction);
    HL_TRY(from_problem(here, &self->climbed, self->variances, self->best));
    return can_afford_slopes(self) ? find_slopes(self, here, direction, slopes) : HETLAB_OK;
}

static hetlab_status score_direction(void *context, const double *direction, double *score,
                                     double *slopes) {
    contrast_climb *self = context;
    const hetlab_test *test = self->job->test;
    *score = -INFINITY;
    memset(slopes, 0, test->q * sizeof *slopes);
    if (self->work > 0 && !can_afford_slopes(self)) {
        return HETLAB_OK;
    }
    single here = {0};
    self->work += hl_form_cost(test);
    hetlab_status status = pose(&here, self->job, direction);
    if (status == HETLAB_OK && here.problem != NULL) {
        status = climb_variances(self, &here, direction, score, slopes);
    }
    release(&here);
    return status;
}

hetlab_status hl_climb_contrast(const hl_contrast_job *job, double most_work, double *direction,
                                hl_point *point, double *work) {
    const size_t q = job->test->q;
    contrast_climb self = {.job = job,
                           .most_work = most_work,
                           .best = point,
                           .best_direction = direction,
                           .guess = point->score,
                           .variances = hl_doubles(job->test->n + 2 * q, 1)};
    if (self.variances == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    double *position = memcpy(self.variances + job->test->n + q, direction, q * sizeof *position);
    hl_scale(q, 1 / sqrt(hl_dot(q, direction, direction)), position);
    hl_ascent ascent = {.function = score_direction,
                        .context = &self,
                        .lower = -INFINITY,
                        .upper = INFINITY,
                        .longest_step = HL_LONGEST_TURN,
                        .tolerance = HL_CONTRAST_TOLERANCE,
                        .most_steps = HL_CONTRAST_STEPS};
    point->score = -INFINITY;
    const hetlab_status status = hl_ascend(&ascent, q, position);
    *work = self.work;
    hl_ascent_release(&ascent);
    hl_point_release(&self.climbed);
    free(self.variances);
    return status;
}
