/* Iterated local search for the contrast whose own worst case is the worst.
 *
 * That size has many narrow peaks in the contrast: at each, some row that has no weight in it takes
 * a large variance, and shifts the residuals of the others. */
#include <string.h>

#include "search/contrast_starts.h"
#include "search/one_contrast.h"
#include "support/allocate.h"
#include "support/linear.h"
#include "support/order.h"
#include "support/status.h"

enum { BATCH = 8 };

/* One climb of a batch. */
typedef struct trial {
    size_t parent; /* the start that it comes from, and may replace */
    hl_point point;
    double work;
} trial;

typedef struct local_search {
    hl_contrast_starts *starts;
    hl_contrast_job each;
    double climb_work; /* the most for one */
    size_t climbs;     /* before this batch */
    bool finishing;    /* whether it is the last, which makes the most of the best contrasts */
    trial trials[BATCH];
    double *directions; /* q for each trial */
} local_search;

/* Takes a row out of the contrast: of some random ones, that which turns it least. */
static void leave_out_row(const hetlab_test *test, hetlab_random *random, double *direction) {
    const size_t q = test->q;
    const double *nearest = NULL;
    double least = hl_dot(q, direction, direction) * 0.99;
    for (int draws = (int)hl_between(1, HL_MOST_LEFT_OUT_DRAWS, hetlab_random_uniform(random));
         draws > 0; draws--) {
        const double *v = test->problem->contrast + hetlab_random_below(random, test->n) * q;
        const double lost = pow(hl_dot(q, v, direction), 2) / hl_dot(q, v, v);
        nearest = lost < least ? v : nearest;
        least = lost < least ? lost : least;
    }
    if (nearest != NULL) {
        hl_add_multiple(q, -hl_dot(q, nearest, direction) / hl_dot(q, nearest, nearest), nearest,
                        direction);
    }
}

/* The row with the largest variance may have to go, or it would draw the contrast back. */
static void perturb(const hetlab_test *test, hetlab_random *random, double *direction,
                    hl_point *point) {
    if (hetlab_random_uniform(random) < HL_LEFT_OUT_SHARE) {
        leave_out_row(test, random, direction);
    } else {
        hl_turn_contrast(test->q, random,
                         hl_between(HL_LEAST_TURN, HL_MOST_TURN, hetlab_random_uniform(random)),
                         direction);
    }
    size_t largest = 0;
    if (point->size > 2 && hetlab_random_uniform(random) < HL_DROPPED_SHARE &&
        hl_select_largest(point->size, point->values, 0, 1, &largest) > 0) {
        hl_point_remove(point, largest);
    }
}

/* An approximate maximum has its variances climbed exactly. An exact one gets a search. */
static hetlab_status finish(const local_search *self, double *direction, trial *own) {
    if (self->starts->climbers.count > 0) {
        self->starts->points[own->parent].score = -INFINITY;
        return hl_climb_contrast(&self->each, 0, direction, &own->point, &own->work);
    }
    HL_TRY(hl_search_contrast(&self->each, direction, 1, &own->point));
    return hl_climb_contrast(&self->each, self->climb_work, direction, &own->point, &own->work);
}

static hetlab_status climb(void *context, size_t worker, size_t index) {
    local_search *self = context;
    const size_t q = self->each.test->q;
    trial *own = &self->trials[index];
    double *direction = self->directions + index * q;
    const hl_point *parent = &self->starts->points[own->parent];
    hetlab_random random =
        hetlab_random_stream(self->each.job.settings.seed, 1 + self->climbs + index);
    memcpy(direction, self->starts->directions + own->parent * q, q * sizeof *direction);
    HL_TRY(hl_point_copy(&own->point, parent));
    own->work = 0;
    if (self->finishing) {
        return finish(self, direction, own);
    }
    hl_laplace_climber *climber =
        self->starts->climbers.count > 0 ? &self->starts->climbers.each[worker] : NULL;
    if (climber != NULL && hetlab_random_uniform(&random) < HL_DRAWN_SHARE) {
        HL_TRY(hl_laplace_draw(climber, &random, direction, &own->point));
    } else if (parent->explored) {
        perturb(self->each.test, &random, direction, &own->point);
    }
    if (climber == NULL) {
        return hl_climb_contrast(&self->each, self->climb_work, direction, &own->point, &own->work);
    }
    HL_TRY(hl_laplace_climb(climber, self->each.critical, parent->score, direction, &own->point));
    own->work = climber->laplace.work;
    return HETLAB_OK;
}

/* Whether an error of one point reaches a residual of the other. */
static bool are_linked(const hetlab_test *test, const hl_point *one, const hl_point *other) {
    const hetlab_design *design = test->problem->design;
    for (size_t i = 0; i < one->size; i++) {
        for (size_t j = 0; j < other->size; j++) {
            if (fabs(hl_hat(design, test->p, test->basis, one->indices[i], other->indices[j])) >
                design->noise) {
                return true;
            }
        }
    }
    return false;
}

/* The rank of the start that a climb may replace. The tails of separate groups add up, so one that
 * was drawn in another group than its parent's competes there, or with the empty place after all.
 */
static size_t find_competitor(const local_search *self, const trial *own) {
    const hl_contrast_starts *starts = self->starts;
    if (starts->climbers.count == 0 || own->point.size == 0 ||
        are_linked(self->each.test, &own->point, &starts->points[own->parent])) {
        return own->parent;
    }
    size_t rank = 0;
    while (rank < starts->count &&
           !are_linked(self->each.test, &own->point, &starts->points[rank])) {
        rank++;
    }
    return rank < HL_MOST_CONTRAST_STARTS ? rank : own->parent;
}

/* Adds their work. */
static hetlab_status climb_batch(local_search *self, const hl_job *job, size_t count,
                                 double *work) {
    hl_contrast_starts *starts = self->starts;
    const size_t q = self->each.test->q;
    HL_TRY(hl_job_run(job, count, climb, self));
    self->climbs += count;
    for (size_t i = 0; i < count; i++) {
        const trial *own = &self->trials[i];
        const size_t rank = find_competitor(self, own);
        if (rank == starts->count || own->point.score > starts->points[rank].score) {
            starts->count += rank == starts->count;
            HL_TRY(hl_point_copy(&starts->points[rank], &own->point));
            memcpy(starts->directions + rank * q, self->directions + i * q,
                   q * sizeof *self->directions);
        }
        starts->points[own->parent].explored = true;
        *work += own->work;
    }
    hl_contrast_starts_rank(starts, q, starts->count);
    return HETLAB_OK;
}

/* Fewer and fewer of the best starts take turns, each first as it is. */
static hetlab_status run(local_search *self, const hl_job *job, double most_work) {
    const hl_contrast_starts *starts = self->starts;
    const bool approximate = starts->climbers.count > 0;
    const double patience = (approximate ? HL_LAPLACE_PATIENCE : 1) * HL_CONTRAST_PATIENCE *
                            job->settings.effort * (double)self->each.test->q;
    size_t turn = 0;
    size_t idle = 0;
    double work = 0;
    while (work < most_work && (double)idle < patience) {
        const double before = starts->points->score;
        const double done = fmax(work / most_work, (double)idle / patience);
        const size_t parents = (size_t)fmin((double)starts->count,
                                            hl_between(HL_FIRST_PARENTS, HL_LAST_PARENTS, done));
        size_t count = 0;
        for (size_t rank = 0; rank < parents && count < BATCH; rank++) {
            self->trials[count].parent = rank;
            count += !starts->points[rank].explored;
        }
        for (; parents > 0 && count < BATCH; count++) {
            self->trials[count].parent = turn++ % parents;
        }
        HL_TRY(climb_batch(self, job, BATCH, &work));
        idle = starts->points->score > before + HL_CONTRAST_GAIN ? 0 : idle + BATCH;
    }
    self->finishing = true;
    size_t count = 0;
    for (; count < starts->count && count < (approximate ? HL_MOST_RIVALS : 2); count++) {
        self->trials[count].parent = count;
    }
    return climb_batch(self, job, count, &work);
}

hetlab_status hl_contrast_starts_improve(hl_contrast_starts *starts, const hetlab_test *test,
                                         const hl_job *job, double budget) {
    const double depth = hl_depth(starts->points->score);
    const double work = job->settings.effort * budget *
                        fmin(HL_MOST_CONTRAST_WORK,
                             fmax(HL_LEAST_CONTRAST_WORK, HL_CONTRAST_WORK * depth * depth)) *
                        fmin(1, HL_DEEPEST_CONTRAST / depth) *
                        fmin(HL_MOST_WIDTH_FACTOR, fmax(1, (double)test->p / HL_NARROW_DESIGN));
    local_search self = {
        starts,
        hl_contrast_job_of(test, starts->modelled, job, starts->critical, HL_LAST_CONTRAST_EFFORT),
        work / BATCH, .directions = hl_doubles(BATCH, test->q)};
    const hetlab_status status = self.directions == NULL ? HETLAB_OUT_OF_MEMORY
                                 : starts->count > 0     ? run(&self, job, work)
                                                         : HETLAB_OK;
    for (size_t i = 0; i < BATCH; i++) {
        hl_point_release(&self.trials[i].point);
    }
    free(self.directions);
    return status;
}
