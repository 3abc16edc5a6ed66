/* Where the sparse terrain's climbs begin: grown seeds, dense, or random. No family
 * finds every worst case alone. */
#include "search/sparse.h"
#include "support/status.h"

static hetlab_status join_random(const hl_sparse *sparse, size_t worker, hl_random *random,
                                 size_t draws, hl_point *point) {
    for (size_t j = 0; j < draws; j++) {
        const size_t atom = hl_terrain_draw(&sparse->terrain, random);
        if (!hl_point_has(point, atom)) {
            HL_TRY(hl_sparse_join(sparse, worker, point, atom));
        }
    }
    return HETLAB_OK;
}

/* Variant 0 has equal shares, 1 equal variances, 2 and 3 one sign of v only, and the others are
 * random. Where all atoms cost too much, those with the most weight stand for them. */
static hetlab_status dense_start(const hl_sparse *sparse, size_t worker, size_t variant,
                                 hl_random *random, hl_point *point) {
    const hl_bundles *atoms = &sparse->atoms;
    hl_climber *climber = &sparse->terrain.climbers[worker];
    for (size_t atom = 0; atom < atoms->count; atom++) {
        const double v = hl_form_row(atoms->form, atoms->list[atom].row)[atoms->form->rank];
        const bool wrong_side = (variant == 2 && v < 0) || (variant == 3 && v > 0);
        climber->scores[atom] =
            wrong_side ? -1 : fabs(v) * (variant > 3 ? hl_random_uniform(random) : 1);
    }
    HL_TRY(hl_climber_reserve(climber, sparse->dense_size));
    const size_t count =
        hl_select_largest(atoms->count, climber->scores, -1, sparse->dense_size, climber->chosen);
    for (size_t j = 0; j < count; j++) {
        HL_TRY(hl_sparse_join(sparse, worker, point, climber->chosen[j]));
        point->values[j] = variant == 1 ? 1 : point->values[j];
    }
    /* Some jitter in all of them, or identical rows would stay together on a saddle. */
    hl_point_jitter(point, random, variant > 3 ? 1.5 : 0.05);
    return HETLAB_OK;
}

hetlab_status hl_sparse_start(hl_landscape *landscape, size_t worker, size_t index,
                              hl_random *random, hl_point *point) {
    typedef enum family { SEED, DENSE, GROWN, SCATTERED } family;
    static const family cycle[] = {SEED, DENSE, SEED, GROWN, SEED, SCATTERED, SEED, SCATTERED};
    enum { CYCLE = sizeof cycle / sizeof *cycle };
    const hl_sparse *sparse = (hl_sparse *)landscape;
    int patience = HL_GROWTH_PATIENCE;
    const hl_seedbed *bed = &sparse->beds[index / 2 % HL_BED_COUNT];
    if (cycle[index % CYCLE] == SEED && index / 2 / HL_BED_COUNT < bed->count) {
        return hl_point_copy(point, &bed->seeds[index / 2 / HL_BED_COUNT]);
    }
    if (cycle[index % CYCLE] == DENSE) {
        HL_TRY(dense_start(sparse, worker, index / CYCLE, random, point));
        patience = 0;
    } else if (cycle[index % CYCLE] == SCATTERED) {
        HL_TRY(join_random(sparse, worker, random, 2 + hl_random_below(random, 9), point));
        hl_point_jitter(point, random, 0.5);
        patience = 0;
    } else {
        HL_TRY(join_random(sparse, worker, random, 1 + hl_random_below(random, 3), point));
    }
    return point->size > 0 ? hl_sparse_grow(sparse, worker, point, patience) : HETLAB_OK;
}
