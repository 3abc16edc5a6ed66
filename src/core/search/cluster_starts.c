/* Where the climbs of a clustered search begin. */
#include <string.h>

#include "search/cluster_problem.h"
#include "support/status.h"

/* In the cluster's strongest direction or of its strongest kind, or more or less a random one. */
static hetlab_status add_in(const hl_cluster_problem *self, size_t worker, size_t cluster,
                            hetlab_random *random, double spread, double deviation,
                            hl_point *point) {
    const hl_components *components = self->components;
    const hl_cluster_space *space = &components->spaces[cluster];
    double *direction = self->workers[worker].direction;
    for (size_t j = 0; j < space->size; j++) {
        direction[j] =
            space->strongest[j] + spread * hetlab_random_normal(random) / sqrt((double)space->size);
    }
    (void)hl_orthonormalise(space->size, 0, NULL, 0, direction);
    const size_t drawn = components->kinds > 0 && hetlab_random_uniform(random) < spread / 2
                             ? hetlab_random_below(random, components->kinds)
                             : space->best;
    const size_t kind = components->kinds > 0 && space->scales[drawn] > 0 ? drawn : space->best;
    return hl_add_term(components, point, cluster, kind, direction, deviation);
}

static double random_spread(hetlab_random *random) {
    return HL_CLUSTER_SPREAD * hetlab_random_uniform(random);
}

/* The logarithm of the rank is uniform, so every cluster has a chance however many there are. */
size_t hl_draw_cluster(const hl_cluster_problem *self, hetlab_random *random) {
    const size_t *order = hetlab_random_below(random, 2) ? self->by_signal : self->by_leverage;
    const double rank =
        HL_CLUSTER_RANKS *
        (pow(1 + (double)self->count / HL_CLUSTER_RANKS, hetlab_random_uniform(random)) - 1);
    return order[(size_t)fmin(rank, (double)self->count - 1)];
}

hetlab_status hl_add_random_term(const hl_cluster_problem *self, size_t worker,
                                 hetlab_random *random, double deviation, hl_point *point) {
    const size_t cluster = hl_draw_cluster(self, random);
    return add_in(self, worker, cluster, random, random_spread(random), deviation, point);
}

static double random_deviation(hetlab_random *random, double spread) {
    return exp(spread * hetlab_random_normal(random) / 2);
}

static hetlab_status dense_start(const hl_cluster_problem *self, size_t worker, size_t turn,
                                 hetlab_random *random, hl_point *point) {
    const double most = self->problem.simulated
                            ? HL_MOST_SIMULATED_UNITS * (double)self->components->test->q
                            : HL_DENSE_ROWS + HL_DENSE_ROWS_PER_CRITICAL * self->problem.critical;
    const double count = pow(fmin(most, (double)self->count),
                             turn == 0 ? 1 : (1 + hetlab_random_uniform(random)) / 2);
    for (size_t rank = 0; (double)rank < count - 1e-9; rank++) {
        const double deviation =
            random_deviation(random, turn < 2 ? HL_SLIGHT_JITTER : HL_WIDE_JITTER);
        HL_TRY(add_in(self, worker, self->by_signal[rank], random,
                      turn < 2 ? HL_SLIGHT_JITTER : random_spread(random), deviation, point));
    }
    return HETLAB_OK;
}

/* A joint worst case is often near a sum of those of single restrictions. */
static hetlab_status blend(const hl_cluster_problem *self, hetlab_random *random, hl_point *point) {
    for (size_t part = 2 + hetlab_random_below(random, self->components->test->q); part-- > 0;) {
        const hl_point *known = &self->known[hetlab_random_below(random, self->known_count)];
        const double deviation = random_deviation(random, 2 * HL_WIDE_JITTER);
        for (size_t at = 0; at < known->size; at++) {
            HL_TRY(hl_point_add(point, known->indices[at], deviation * known->values[at]));
        }
    }
    return HETLAB_OK;
}

hetlab_status hl_cluster_start(hl_search_problem *problem, size_t worker, size_t family,
                               size_t turn, hetlab_random *random, hl_point *point) {
    const hl_cluster_problem *self = (const hl_cluster_problem *)problem;
    const bool known = family == HL_KNOWN_FAMILY && self->known_count > 0;
    const size_t period = problem->simulated ? 2 : 1; /* blends come between */
    if (known && turn / period < self->known_count && turn % period == 0) {
        return hl_point_copy(point, &self->known[self->known_count - 1 - turn / period]);
    }
    if (known && problem->simulated) {
        return blend(self, random, point);
    }
    if (family == HL_DENSE_FAMILY) {
        return dense_start(self, worker, turn, random, point);
    }
    if (family == HL_CANCELLING_FAMILY) {
        return hl_cancelling_clusters(self, worker, random, point);
    }
    const size_t count =
        self->components->test->q + 1 + hetlab_random_below(random, HL_MOST_SCATTERED / 2);
    for (size_t term = 0; term < count; term++) {
        HL_TRY(hl_add_random_term(self, worker, random, random_deviation(random, HL_WIDE_JITTER),
                                  point));
    }
    return HETLAB_OK;
}

/* By turns: a term more, a term less, one replaced, and each turned within its cluster. */
hetlab_status hl_cluster_neighbour(hl_search_problem *problem, size_t worker, const hl_point *from,
                                   size_t turn, hetlab_random *random, hl_point *point) {
    enum { ADD, REMOVE, SWAP, TURN, MOVES };
    const hl_cluster_problem *self = (const hl_cluster_problem *)problem;
    const hl_components *components = self->components;
    const size_t move = turn % MOVES;
    const size_t terms = hl_term_count(components, from);
    const size_t removed =
        move == SWAP || (move == REMOVE && terms > 2) ? hetlab_random_below(random, terms) : terms;
    for (size_t at = 0, term = 0; at < from->size; term++) {
        const size_t end = hl_term_end(components, from, at);
        if (move == TURN) {
            HL_TRY(add_in(self, worker, hl_term_cluster(components, from->indices[at]), random,
                          HL_CLUSTER_SPREAD, sqrt(hl_term_variance(components, from, at)), point));
        }
        for (; at < end; at++) {
            HL_TRY(move != TURN && term != removed
                       ? hl_point_add(point, from->indices[at], from->values[at])
                       : HETLAB_OK);
        }
    }
    return move != TURN && (move == SWAP || removed == terms)
               ? hl_add_random_term(self, worker, random, random_deviation(random, HL_WIDE_JITTER),
                                    point)
               : HETLAB_OK;
}
