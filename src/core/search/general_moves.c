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

/* A position in the point, by that power of its scaled variance. */
static size_t draw_member(const hl_active_set *set, const hl_point *point, double power,
                          hetlab_random *random) {
    size_t drawn = 0;
    double total = 0;
    for (size_t j = 0; j < point->size; j++) {
        const double weight = pow(hl_scaled_variance(set, point, j), power);
        total += weight;
        drawn = hetlab_random_uniform(random) * total < weight ? j : drawn;
    }
    return drawn;
}

/* Chooses a random row, mostly with those that are like it in X and in variance. Sometimes they
 * stay, and a copy of them goes. */
static void choose_rows(relocation *self, const hl_point *point, hetlab_random *random) {
    const hl_active_set *set = &self->general->set;
    const size_t drawn = draw_member(set, point, HL_ORIGIN_POWER, random);
    const bool alone =
        point->size <= HL_MOST_PARTNERED && hetlab_random_uniform(random) < HL_ALONE_SHARE;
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

/* By their scaled variances. */
static void keep_largest_rows(hl_general *self, size_t worker, double wanted, hl_point *point) {
    double *scaled = self->scratches[worker].values;
    for (size_t j = 0; j < point->size; j++) {
        scaled[j] = hl_scaled_variance(&self->set, point, j);
    }
    size_t kept[HL_MOST_SPARSE];
    const size_t count =
        hl_select_largest(point->size, scaled, 0, (size_t)fmin(HL_MOST_SPARSE, wanted), kept);
    for (size_t j = point->size; count > 0 && j-- > 0;) {
        if (scaled[j] < scaled[kept[count - 1]]) {
            hl_point_remove(point, j);
        }
    }
}

/* A climb drifts towards more rows, since entrants stay. But the worst case may have far fewer,
 * which all estimate one contrast. So only the largest rows near a random member's contrast stay.
 */
static void concentrate(hl_general *self, size_t worker, hetlab_random *random, hl_point *point) {
    const size_t q = self->objective.test->q;
    const double *contrast = self->objective.test->problem->contrast;
    const double *centre = contrast + point->indices[draw_member(&self->set, point, 1, random)] * q;
    const double power = HL_MOST_ALIGNMENT_POWER * hetlab_random_uniform(random);
    for (size_t j = 0; j < point->size; j++) {
        const double *v = contrast + point->indices[j] * q;
        const double lengths = hl_dot(q, v, v) * hl_dot(q, centre, centre);
        const double alignment = lengths > 0 ? pow(hl_dot(q, v, centre), 2) / lengths : 0;
        point->values[j] *= HL_LEAST_ALIGNMENT + pow(alignment, power);
    }
    const double share =
        hl_between(HL_FEWEST_STAYING, HL_MOST_STAYING, hetlab_random_uniform(random));
    keep_largest_rows(self, worker, share * (double)point->size, point);
}

/* Returns whether rows were dropped. Entrants lead a climb on a few rows to a broad maximum, beside
 * which its largest rows alone may have a higher one. */
static bool drop_rows(hl_general *self, size_t worker, hetlab_random *random, hl_point *point) {
    const bool many = point->size > HL_MOST_PARTNERED;
    const bool wanted =
        many ? HL_USES(HL_CONCENTRATION) : HL_USES(HL_LARGEST_ROWS) && point->size > 3;
    if (!hl_has_free_rows(self) || !wanted ||
        hetlab_random_uniform(random) >= (many ? HL_CONCENTRATED_CLIMBS : HL_REDUCED_CLIMBS)) {
        return false;
    }
    if (many) {
        concentrate(self, worker, random, point);
    } else {
        const double most = (double)point->size / 2 + 1;
        keep_largest_rows(self, worker, hl_between(2, most, hetlab_random_uniform(random)), point);
    }
    return true;
}

/* At random: rows become fewer, or some move elsewhere. Or on few rows: one with a large variance
 * gives way to the best partner of the others, which may be that row again or not; or the best
 * partner of all comes in; or some similar rows do. Or nothing changes. */
hetlab_status hl_general_exchange(hl_active_set *set, size_t worker, hetlab_random *random,
                                  hl_point *point, bool *changed) {
    enum { REPLACE, CHALLENGE, ADD, ADD_NEAR = 4, STAY, CHOICES };
    hl_general *self = (hl_general *)set;
    const double budget = sqrt(set->problem.job->settings.effort) * set->problem.budget;
    *changed = drop_rows(self, worker, random, point);
    if (*changed) {
        return HETLAB_OK;
    }
    *changed = hl_can_relocate(self, point) && hetlab_random_uniform(random) < HL_RELOCATED_CLIMBS;
    if (*changed) {
        return hl_relocate(self, worker, random, HL_FINE_RELOCATION_WORK * budget, point);
    }
    if (self->candidates.count == 0 || point->size < 2 || point->size > HL_MOST_PARTNERED) {
        return HETLAB_OK;
    }
    const uint64_t choice = hetlab_random_below(random, CHOICES);
    if (choice == STAY || (choice == ADD_NEAR && !HL_USES(HL_NEAR_ROWS))) {
        return HETLAB_OK;
    }
    *changed = true;
    if (choice == ADD_NEAR) {
        return hl_add_random_near_rows(self, worker, random, point);
    }
    const size_t large = draw_member(set, point, 1, random);
    const size_t unwanted = choice == REPLACE ? point->indices[large] : SIZE_MAX;
    if (choice < ADD) {
        hl_point_remove(point, large);
    }
    const hl_partner_search search = {
        &self->candidates,     &self->objective,        worker, random,
        set->problem.critical, HL_PARTNER_WORK * budget};
    return hl_add_partner(&search, unwanted, point);
}
