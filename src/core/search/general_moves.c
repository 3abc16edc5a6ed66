/* Changes to a simulated maximum where no gradient would lead. */
#include <string.h>

#include "search/general_problem.h"
#include "search/near_rows.h"
#include "support/order.h"
#include "support/status.h"

hetlab_status hl_add_random_near_rows(hl_general *self, size_t worker, hetlab_random *random,
                                      hl_point *point) {
    double *values = self->scratches[worker].values;
    hl_normalise_scaled_variances(&self->set, point);
    hl_point_expand(point, self->n, values);
    const size_t row = hl_draw_unit(&self->set, random);
    const size_t count =
        (size_t)hl_between(HL_FEWEST_NEAR_ROWS, HL_MOST_NEAR_ROWS, hetlab_random_uniform(random));
    const double scaled = hl_between(HL_LEAST_NEAR_VARIANCE, 1, hetlab_random_uniform(random));
    HL_TRY(hl_add_near_rows(&self->objective, worker, row, count,
                            scaled / hl_general_scale(&self->set, row), values));
    return hl_point_gather(point, self->n, values);
}

/* Some similar rows of a point, on their way to another place in the design. */
typedef struct relocation {
    hl_general *general;
    size_t worker;
    size_t origin; /* the row that they are similar to */
    size_t count;
    double scaled;  /* their scaled variance in all */
    double *others; /* the n variances that stay */
    hl_split split;
    size_t places, rows[HL_MOST_PLACES];
} relocation;

static double similarity_to_origin(const relocation *self, size_t row) {
    return hl_row_similarity(self->general->objective.test->problem->design, self->origin, row);
}

/* A position in the point, by a power of its scaled variance. */
static size_t draw_member(const hl_active_set *set, const hl_point *point, hetlab_random *random) {
    size_t drawn = 0;
    double total = 0;
    for (size_t j = 0; j < point->size; j++) {
        const double weight = pow(hl_scaled_variance(set, point, j), HL_ORIGIN_POWER);
        total += weight;
        drawn = hetlab_random_uniform(random) * total < weight ? j : drawn;
    }
    return drawn;
}

/* Chooses a random row, mostly with those that are like it in X and in variance. Sometimes they
 * stay, and a copy of them goes. */
static void choose_rows(relocation *self, const hl_point *point, hetlab_random *random) {
    const hl_active_set *set = &self->general->set;
    const size_t drawn = draw_member(set, point, random);
    const bool alone =
        point->size <= HL_MOST_JOINED && hetlab_random_uniform(random) < HL_ALONE_SHARE;
    const bool copied = hetlab_random_uniform(random) < HL_COPIED_SHARE;
    self->origin = point->indices[drawn];
    hl_point_expand(point, set->units, self->others);
    for (size_t j = 0; j < point->size && self->count < HL_MOST_RELOCATED; j++) {
        const double scaled = hl_scaled_variance(set, point, j);
        if (j == drawn ||
            (!alone &&
             fabs(log(scaled / hl_scaled_variance(set, point, drawn))) < HL_ALIKE_VARIANCES &&
             similarity_to_origin(self, point->indices[j]) > HL_ALIKE_ROWS)) {
            self->count++;
            self->scaled += scaled;
            self->others[point->indices[j]] *= copied;
        }
    }
}

/* Draws rows that have little variance yet. A place that changes nothing would win every race. */
static void draw_places(relocation *self, size_t wanted, hetlab_random *random) {
    const hl_active_set *set = &self->general->set;
    for (size_t draw = 0; draw < 3 * wanted && self->places < wanted; draw++) {
        const size_t row = hl_draw_unit(set, random);
        const double taken = self->others[row] * hl_general_scale(set, row);
        const bool returns = self->count > 1 && self->others[self->origin] == 0 &&
                             similarity_to_origin(self, row) > HL_SAME_PLACE;
        bool fresh = row != self->origin && !returns &&
                     !self->general->objective.frame.irrelevant[row] &&
                     log(self->scaled / (double)self->count / taken) > HL_ALIKE_VARIANCES;
        for (size_t place = 0; place < self->places; place++) {
            fresh = fresh && self->rows[place] != row;
        }
        self->rows[self->places] = row;
        self->places += fresh;
    }
}

/* Fills the evaluator's variances. */
static hetlab_status put_at(const relocation *self, size_t row) {
    hl_general *general = self->general;
    double *variances = general->objective.evaluators[self->worker].variances;
    memcpy(variances, self->others, general->n * sizeof *variances);
    return hl_add_near_rows(&general->objective, self->worker, row, self->count,
                            self->scaled / hl_general_scale(&general->set, row), variances);
}

static hetlab_status glance_at(const relocation *self, size_t row, size_t lines, double *score) {
    HL_TRY(put_at(self, row));
    return hl_objective_glance(&self->general->objective, self->worker,
                               self->general->set.problem.critical, self->split, lines, score);
}

/* A fifth of the places go on to four times the lines, until at most one is left. */
static hetlab_status race(relocation *self) {
    for (size_t lines = HL_PLACE_LINES; self->places > 1; lines *= 4) {
        double scores[HL_MOST_PLACES];
        size_t best[HL_MOST_PLACES];
        for (size_t place = 0; place < self->places; place++) {
            HL_TRY(glance_at(self, self->rows[place], lines, &scores[place]));
        }
        self->places = hl_select_largest(self->places, scores, -INFINITY,
                                         self->places < 10 ? 1 : self->places / 5, best);
        for (size_t place = 0; place < self->places; place++) {
            best[place] = self->rows[best[place]];
        }
        memcpy(self->rows, best, self->places * sizeof *best);
    }
    return HETLAB_OK;
}

hetlab_status hl_relocate(hl_general *self, size_t worker, hetlab_random *random, double work,
                          hl_point *point) {
    const hl_evaluator *own = &self->objective.evaluators[worker];
    relocation move = {.general = self, .worker = worker, .others = self->scratches[worker].values};
    hl_normalise_scaled_variances(&self->set, point);
    hl_point_expand(point, self->n, own->variances);
    HL_TRY(hl_objective_choose_split(&self->objective, worker, self->set.problem.critical,
                                     &move.split));
    choose_rows(&move, point, random);
    const double before = own->work;
    double score = 0;
    HL_TRY(glance_at(&move, move.origin, HL_PLACE_LINES, &score));
    const double affordable = work / (3 * (own->work - before)); /* for three rounds */
    draw_places(&move, (size_t)fmin(fmin(HL_MOST_PLACES, (double)self->n), affordable), random);
    HL_TRY(race(&move));
    if (move.places == 0) {
        return HETLAB_OK;
    }
    HL_TRY(put_at(&move, move.rows[0]));
    return hl_point_gather(point, self->n, own->variances);
}

/* Entrants lead a climb to a broad maximum, beside which its largest rows may have a higher one. */
static void keep_largest_rows(hl_general *self, size_t worker, hetlab_random *random,
                              hl_point *point) {
    double *scaled = self->scratches[worker].values;
    for (size_t j = 0; j < point->size; j++) {
        scaled[j] = hl_scaled_variance(&self->set, point, j);
    }
    size_t kept[HL_MOST_JOINED];
    const double wanted = hl_between(2, (double)point->size / 2 + 1, hetlab_random_uniform(random));
    const size_t count = hl_select_largest(point->size, scaled, 0, (size_t)wanted, kept);
    for (size_t j = point->size; count > 0 && j-- > 0;) {
        if (scaled[j] < scaled[kept[count - 1]]) {
            hl_point_remove(point, j);
        }
    }
}

/* At random: of a few rows only the largest stay, or some rows move elsewhere, or similar rows join
 * a few. Or nothing changes. */
hetlab_status hl_general_exchange(hl_active_set *set, size_t worker, hetlab_random *random,
                                  hl_point *point, bool *changed) {
    hl_general *self = (hl_general *)set;
    const bool few = hl_has_free_rows(self) && point->size > 1 && point->size <= HL_MOST_JOINED;
    *changed = true;
    if (few && point->size > 3 && HL_USES(HL_LARGEST_ROWS) &&
        hetlab_random_uniform(random) < HL_REDUCED_CLIMBS) {
        keep_largest_rows(self, worker, random, point);
        return HETLAB_OK;
    }
    if (hl_can_relocate(self, point) && hetlab_random_uniform(random) < HL_RELOCATED_CLIMBS) {
        const double budget = sqrt(set->problem.job->settings.effort) * set->problem.budget;
        return hl_relocate(self, worker, random, HL_FINE_RELOCATION_WORK * budget, point);
    }
    *changed = few && HL_USES(HL_NEAR_ROWS) && hetlab_random_uniform(random) < HL_JOINED_CLIMBS;
    return *changed ? hl_add_random_near_rows(self, worker, random, point) : HETLAB_OK;
}
