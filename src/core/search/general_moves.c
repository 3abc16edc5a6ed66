/* Changes to a simulated maximum where no gradient would lead. */
#include "search/cancellers.h"
#include "search/general_problem.h"
#include "support/status.h"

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

/* Some rows help only together, and at variances that no climb reaches from their present ones. */
static hetlab_status thin(hl_general *self, size_t worker, hetlab_random *random, hl_point *point) {
    const size_t kept = point->indices[draw_member(&self->set, point, random)];
    const double share =
        hl_between(HL_LEAST_THINNING, HL_MOST_THINNING, hetlab_random_uniform(random));
    for (size_t j = point->size; j-- > 0;) {
        if (point->indices[j] != kept && hetlab_random_uniform(random) < share) {
            hl_point_remove(point, j);
        }
    }
    return hl_add_cancellers(&self->objective, worker, random, point);
}

/* At random: many rows climb the expansion. Or on few rows: some give way to the cancellers of the
 * rest; or one with a large variance gives way to the best partner of the others, which may be that
 * row again or not; or the best partner of all comes in. Or nothing
 * changes. */
hetlab_status hl_general_exchange(hl_active_set *set, size_t worker, hetlab_random *random,
                                  hl_point *point, bool *changed) {
    enum { REPLACE, CHALLENGE, ADD, STAY = 4, CHOICES };
    hl_general *self = (hl_general *)set;
    const double budget = sqrt(set->problem.job->settings.effort) * set->problem.budget;
    const double expanded = point->noiseless ? HL_NOISELESS_EDGEWORTH_CLIMBS : HL_EDGEWORTH_CLIMBS;
    point->noiseless = false;
    *changed = hl_can_expand(self) && point->size > HL_FEWEST_EXPANDED &&
               hetlab_random_uniform(random) < expanded;
    if (*changed) {
        return hl_edgeworth_climb(&self->objective, worker, false, random, point);
    }
    if (point->size < 2 || point->size > HL_MOST_PARTNERED || self->candidates.count == 0) {
        return HETLAB_OK;
    }
    *changed = HL_USES(HL_THINNING) && hetlab_random_uniform(random) < HL_THINNING_MOVES;
    if (*changed) {
        return thin(self, worker, random, point);
    }
    const uint64_t choice = hetlab_random_below(random, CHOICES);
    if (choice == STAY) {
        return HETLAB_OK;
    }
    *changed = true;
    const size_t large = draw_member(set, point, random);
    const size_t unwanted = choice == REPLACE ? point->indices[large] : SIZE_MAX;
    if (choice < ADD) {
        hl_point_remove(point, large);
    }
    const hl_partner_search search = {
        &self->candidates,     &self->objective,        worker, random,
        set->problem.critical, HL_PARTNER_WORK * budget};
    HL_TRY(hl_add_partner(&search, unwanted, point));
    /* A large partner has a leak of its own. */
    return hl_general_add_cancellers(set, worker, random, point);
}

hetlab_status hl_general_add_cancellers(hl_active_set *set, size_t worker, hetlab_random *random,
                                        hl_point *point) {
    hl_general *self = (hl_general *)set;
    const bool wanted = hl_has_free_rows(self) && point->size < HL_MOST_SPARSE &&
                        HL_USES(HL_CANCELLING_ENTRANTS) &&
                        hetlab_random_uniform(random) < HL_CANCELLING_ROUNDS;
    return wanted ? hl_add_cancellers(&self->objective, worker, random, point) : HETLAB_OK;
}
