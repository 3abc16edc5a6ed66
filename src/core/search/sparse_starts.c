/* Where the sparse terrain's climbs begin: grown from strong pairs, dense, or random. No family
 * finds every worst case alone. */
#include "../status.h"
#include "sparse.h"

enum {
    ANCHORS_PER_TRAIT = 24,
    PARTNERS = 2,       /* of each anchor */
    GROWTH_PATIENCE = 4 /* steps without gain */
};

/* The most work for one evaluation of a dense start. */
static const double dense_cost = 1e5;

hetlab_status hl_sparse_choose_anchors(hl_sparse *sparse) {
    const hl_terrain *terrain = &sparse->terrain;
    const size_t most = (size_t)HL_TRAIT_COUNT * ANCHORS_PER_TRAIT;
    sparse->anchors = calloc(most, sizeof *sparse->anchors);
    sparse->pairs = calloc(most * PARTNERS, sizeof *sparse->pairs);
    if (sparse->anchors == NULL || sparse->pairs == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    double *values = terrain->climbers->scores;
    for (int trait = 0; trait < HL_TRAIT_COUNT; trait++) {
        for (size_t atom = 0; atom < terrain->units; atom++) {
            values[atom] = terrain->calls->trait(terrain, atom, (hl_trait)trait);
        }
        for (size_t j = 0; j < sparse->anchor_count; j++) {
            values[sparse->anchors[j]] = -1;
        }
        sparse->anchor_count += hl_select_largest(terrain->units, values, -1, ANCHORS_PER_TRAIT,
                                                  sparse->anchors + sparse->anchor_count);
    }
    sparse->dense_size = 8;
    while (sparse->dense_size < terrain->units &&
           hl_tail_cost(sparse->atoms.form, sparse->dense_size, HL_KERNEL_CHEAPEST) < dense_cost) {
        sparse->dense_size += sparse->dense_size / 4;
    }
    return HETLAB_OK;
}

/* Adds the atom to the point and to x, with a share of 1 for each of its rows. */
static hetlab_status join(const hl_sparse *sparse, size_t worker, hl_point *point, size_t atom) {
    hl_sparse_join(sparse, worker, atom, point->size == 0);
    return hl_point_add(
        point, atom, 1 / hl_atom_scale(&sparse->atoms, atom, sparse->terrain.landscape.critical));
}

/* Leaves in the climber's `chosen` the atoms outside the point that add most to x'Ax. */
static hetlab_status closest(const hl_sparse *sparse, size_t worker, const hl_point *point,
                             size_t *count) {
    const hl_atoms *atoms = &sparse->atoms;
    hl_climber *climber = &sparse->terrain.climbers[worker];
    HL_TRY(hl_climber_reserve(climber, *count));
    hl_atoms_affinity(atoms, sparse->terrain.landscape.critical, sparse->workers[worker].direction,
                      (hl_lanes *)climber->scores);
    for (size_t j = 0; j < point->size; j++) {
        climber->scores[point->indices[j]] = -1;
    }
    *count = hl_select_largest(atoms->count, climber->scores, -1, *count, climber->chosen);
    sparse->workers[worker].tail.work += (double)(atoms->blocks * (2 * atoms->form->width + 20));
    return HETLAB_OK;
}

/* Adds the closest atoms until `patience` steps have gained nothing, and keeps the best support. It
 * goes on to the last atom while the probability is still 0. */
static hetlab_status grow(const hl_sparse *sparse, size_t worker, hl_point *point, int patience) {
    double best = -INFINITY;
    size_t best_size = 0;
    for (int idle = 0;;) {
        HL_TRY(hl_sparse_load(sparse, worker, point, HL_KERNEL_CHEAPEST));
        const double score =
            hl_tail_evaluate(&sparse->workers[worker].tail, sparse->terrain.landscape.critical,
                             point->values, HL_COARSE, NULL, false);
        idle += isfinite(best) ? 1 + (point->size > 16) : 0;
        if (score > best) {
            best = score;
            best_size = point->size;
            idle = 0;
        }
        if (isfinite(best) && idle >= patience) {
            break;
        }
        size_t count = 1 + point->size / (isfinite(best) ? 5 : 3);
        HL_TRY(closest(sparse, worker, point, &count));
        if (count == 0) {
            break;
        }
        for (size_t j = 0; j < count; j++) {
            HL_TRY(join(sparse, worker, point, sparse->terrain.climbers[worker].chosen[j]));
        }
    }
    point->size = best_size;
    return HETLAB_OK;
}

static hetlab_status find_partners(void *context, size_t worker, size_t index) {
    hl_sparse *sparse = context;
    hl_climber *climber = &sparse->terrain.climbers[worker];
    const size_t anchor = sparse->anchors[index];
    size_t count = PARTNERS;
    climber->best.size = 0;
    HL_TRY(join(sparse, worker, &climber->best, anchor));
    HL_TRY(closest(sparse, worker, &climber->best, &count));
    const double rows = sparse->atoms.rows[anchor];
    for (size_t j = 0; j < PARTNERS; j++) {
        const size_t partner = j < count ? climber->chosen[j] : anchor;
        const double strength = j < count ? climber->scores[partner] / rows / rows : -1;
        sparse->pairs[index * PARTNERS + j] = (hl_pair){anchor, partner, strength};
    }
    return HETLAB_OK;
}

static int by_strength(const void *left, const void *right) {
    const hl_pair *a = left;
    const hl_pair *b = right;
    if (a->strength != b->strength) {
        return a->strength > b->strength ? -1 : 1;
    }
    return a->first != b->first ? (a->first > b->first) - (a->first < b->first)
                                : (a->second > b->second) - (a->second < b->second);
}

hetlab_status hl_sparse_prepare(hl_landscape *landscape) {
    hl_sparse *sparse = (hl_sparse *)landscape;
    const size_t found = sparse->anchor_count * PARTNERS;
    HL_TRY(hl_job_run(landscape->job, sparse->anchor_count, find_partners, sparse));
    qsort(sparse->pairs, found, sizeof *sparse->pairs, by_strength);
    /* Equal strengths come from the same pair, or from one that symmetry makes the same. */
    sparse->pair_count = 0;
    double previous = INFINITY;
    for (size_t j = 0; j < found && sparse->pairs[j].strength >= 0; j++) {
        if (sparse->pairs[j].strength < previous * (1 - 1e-10)) {
            previous = sparse->pairs[j].strength;
            sparse->pairs[sparse->pair_count++] = sparse->pairs[j];
        }
    }
    return HETLAB_OK;
}

static hetlab_status join_random(const hl_sparse *sparse, size_t worker, hl_random *random,
                                 size_t draws, hl_point *point) {
    for (size_t j = 0; j < draws; j++) {
        const size_t atom = hl_terrain_draw(&sparse->terrain, random);
        if (!hl_point_has(point, atom)) {
            HL_TRY(join(sparse, worker, point, atom));
        }
    }
    return HETLAB_OK;
}

/* Variant 0 has equal shares, 1 equal variances, 2 and 3 one sign of v only, and the others are
 * random. Where all atoms cost too much, those with the most weight stand for them. */
static hetlab_status dense_start(const hl_sparse *sparse, size_t worker, size_t variant,
                                 hl_random *random, hl_point *point) {
    const hl_atoms *atoms = &sparse->atoms;
    hl_climber *climber = &sparse->terrain.climbers[worker];
    for (size_t atom = 0; atom < atoms->count; atom++) {
        const double v = hl_form_row(atoms->form, atoms->row[atom])[atoms->form->rank];
        const bool wrong_side = (variant == 2 && v < 0) || (variant == 3 && v > 0);
        climber->scores[atom] =
            wrong_side ? -1 : fabs(v) * (variant > 3 ? hl_random_uniform(random) : 1);
    }
    HL_TRY(hl_climber_reserve(climber, sparse->dense_size));
    const size_t count =
        hl_select_largest(atoms->count, climber->scores, -1, sparse->dense_size, climber->chosen);
    for (size_t j = 0; j < count; j++) {
        HL_TRY(join(sparse, worker, point, climber->chosen[j]));
        point->values[j] = variant == 1 ? 1 : point->values[j];
    }
    /* Some jitter in all of them, or identical rows would stay together on a saddle. */
    hl_point_jitter(point, random, variant > 3 ? 1.5 : 0.05);
    return HETLAB_OK;
}

hetlab_status hl_sparse_start(hl_landscape *landscape, size_t worker, size_t index,
                              hl_random *random, hl_point *point) {
    typedef enum family { PAIR, DENSE, GROWN, SCATTERED } family;
    static const family cycle[] = {PAIR, DENSE, PAIR, GROWN, SCATTERED, PAIR, GROWN, SCATTERED};
    enum { CYCLE = sizeof cycle / sizeof *cycle, PAIRS_PER_CYCLE = 3 };
    const hl_sparse *sparse = (hl_sparse *)landscape;
    const size_t pair = index / CYCLE * PAIRS_PER_CYCLE + index % CYCLE / 2;
    int patience = GROWTH_PATIENCE;
    if (cycle[index % CYCLE] == PAIR && pair < sparse->pair_count) {
        HL_TRY(join(sparse, worker, point, sparse->pairs[pair].first));
        HL_TRY(join(sparse, worker, point, sparse->pairs[pair].second));
    } else if (cycle[index % CYCLE] == DENSE) {
        HL_TRY(dense_start(sparse, worker, index / CYCLE, random, point));
        patience = 0;
    } else if (cycle[index % CYCLE] == SCATTERED) {
        HL_TRY(join_random(sparse, worker, random, 2 + hl_random_below(random, 9), point));
        hl_point_jitter(point, random, 0.5);
        patience = 0;
    } else {
        HL_TRY(join_random(sparse, worker, random, 1 + hl_random_below(random, 3), point));
    }
    return point->size > 0 ? grow(sparse, worker, point, patience) : HETLAB_OK;
}
