/* Changes to a simulated maximum where no gradient would lead. */
#include "search/cancellers.h"
#include "search/general_problem.h"
#include "search/near_rows.h"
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

/* A position in the point, by its scaled variance. */
static size_t draw_member(const hl_active_set *set, const hl_point *point, hetlab_random *random) {
    size_t drawn = 0;
    double total = 0;
    for (size_t j = 0; j < point->size; j++) {
        const double weight = hl_scaled_variance(set, point, j);
        total += weight;
        drawn = hetlab_random_uniform(random) * total < weight ? j : drawn;
    }
    return drawn;
}

/* At random: many rows climb the expansion. Or on few rows: one with a large variance gives way to
 * the best partner of the others, which may be that row again or not; or the best partner of all
 * comes in; or some similar rows do. Or nothing changes. */
hetlab_status hl_general_exchange(hl_active_set *set, size_t worker, hetlab_random *random,
                                  hl_point *point, bool *changed) {
    enum { REPLACE, CHALLENGE, ADD, ADD_NEAR = 4, STAY, CHOICES };
    hl_general *self = (hl_general *)set;
    const double budget = sqrt(set->problem.job->settings.effort) * set->problem.budget;
    const double expanded = point->noiseless ? HL_NOISELESS_EDGEWORTH_CLIMBS : HL_EDGEWORTH_CLIMBS;
    point->noiseless = false;
    *changed = hl_can_expand(self) && point->size > HL_FEWEST_EXPANDED &&
               hl_effective_units(&set->problem, point) > HL_FEWEST_EFFECTIVE &&
               hetlab_random_uniform(random) < expanded;
    if (*changed) {
        return hl_edgeworth_climb(&self->objective, worker, false, random, point);
    }
    if (point->size < 2 || point->size > HL_MOST_PARTNERED || self->candidates.count == 0) {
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
    const size_t large = draw_member(set, point, random);
    const size_t unwanted = choice == REPLACE ? point->indices[large] : SIZE_MAX;
    if (choice < ADD) {
        hl_point_remove(point, large);
    }
    const hl_partner_search search = {
        &self->candidates,     &self->objective,        worker, random,
        set->problem.critical, HL_PARTNER_WORK * budget};
    HL_TRY(hl_add_partner(&search, unwanted, point));
    /* A large partner has a leak of its own. Small problems gain nothing from cancelling it. */
    return set->problem.quick ? HETLAB_OK : hl_general_add_cancellers(set, worker, random, point);
}

hetlab_status hl_general_add_cancellers(hl_active_set *set, size_t worker, hetlab_random *random,
                                        hl_point *point) {
    hl_general *self = (hl_general *)set;
    const bool wanted = hl_has_free_rows(self) && point->size < HL_MOST_SPARSE &&
                        HL_USES(HL_CANCELLING_ENTRANTS) &&
                        hetlab_random_uniform(random) < HL_CANCELLING_ROUNDS;
    return wanted ? hl_add_cancellers(&self->objective, worker, random, point) : HETLAB_OK;
}
