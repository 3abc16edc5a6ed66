/* Growing a support greedily at equal shares, which is much cheaper than climbing and tells almost
 * as well where the high maxima are. */
#include "search/sparse.h"
#include "support/status.h"

/* Beyond this size equal shares hardly tell good rows from bad, and a climb admits better ones. */
enum { LARGEST_GROWTH = 8192 };

hetlab_status hl_sparse_join(const hl_sparse *sparse, size_t worker, hl_point *point, size_t atom) {
    hl_sparse_steer(sparse, worker, atom, point->size == 0);
    return hl_point_add(point, atom,
                        1 / hl_row_scale(&sparse->atoms, atom, sparse->terrain.landscape.critical));
}

void hl_sparse_affinity(const hl_sparse *sparse, size_t worker, double *scores) {
    hl_bundles_affinity(&sparse->atoms, sparse->terrain.landscape.critical,
                        sparse->workers[worker].direction, scores);
    sparse->workers[worker].tail.work += hl_bundles_pass_cost(&sparse->atoms);
}

hetlab_status hl_sparse_closest(const hl_sparse *sparse, size_t worker, const hl_point *point,
                                size_t *count) {
    hl_climber *climber = &sparse->terrain.climbers[worker];
    HL_TRY(hl_climber_reserve(climber, *count));
    hl_sparse_affinity(sparse, worker, climber->scores);
    for (size_t j = 0; j < point->size; j++) {
        climber->scores[point->indices[j]] = -1;
    }
    *count = hl_select_largest(sparse->atoms.count, climber->scores, -1, *count, climber->chosen);
    return HETLAB_OK;
}

hetlab_status hl_sparse_grow(const hl_sparse *sparse, size_t worker, hl_point *point,
                             int patience) {
    size_t best_size = 0;
    point->score = -INFINITY;
    for (int idle = 0;;) {
        HL_TRY(hl_sparse_load(sparse, worker, point, HL_ROUTE_CHEAPEST));
        const double score =
            hl_integral_evaluate(&sparse->workers[worker].tail, sparse->terrain.landscape.critical,
                                 point->values, HL_COARSE, NULL, false);
        idle += best_size > 0 ? 1 + (point->size > 16) : 0;
        /* Steps are a fifth of the size, and what is left to gain falls like one over the size. */
        const bool hopeless =
            point->size > HL_CHEAP_SIZE &&
            hl_is_hopeless(&sparse->terrain.landscape, score, fabs(score - point->score) * 2);
        if (score > point->score + hl_climb_tolerance(&sparse->terrain.landscape, false, score)) {
            point->score = score;
            best_size = point->size;
            idle = 0;
        }
        if (best_size > 0 && (idle >= patience || hopeless || point->size > LARGEST_GROWTH)) {
            break;
        }
        size_t count = 1 + point->size / (best_size > 0 ? 5 : 3);
        HL_TRY(hl_sparse_closest(sparse, worker, point, &count));
        if (count == 0) {
            break;
        }
        for (size_t j = 0; j < count; j++) {
            HL_TRY(
                hl_sparse_join(sparse, worker, point, sparse->terrain.climbers[worker].chosen[j]));
        }
    }
    point->size = best_size;
    return HETLAB_OK;
}
