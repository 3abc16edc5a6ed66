/* Where climbs begin: grown from strong pairs, dense, random, or next to a known maximum. No family
 * finds every worst case alone. */
#include <string.h>

#include "../linear.h"
#include "../status.h"
#include "sparse.h"

enum {
    ANCHORS_PER_TRAIT = 24,
    PARTNERS = 2,        /* of each anchor */
    GROWTH_PATIENCE = 4, /* steps without gain */
    ADDITIONS = 8,       /* neighbours with one more atom */
    MOST_REMOVALS = 12,
    SHAKES = 8
};

/* The most work for one evaluation of a dense start. */
static const double dense_cost = 1e5;

static double trait_of(const hl_atoms *atoms, size_t atom, hl_trait trait) {
    const hl_form *form = atoms->form;
    const double *f = hl_form_row(form, atoms->row[atom]);
    const double signal = f[form->rank] * f[form->rank];
    const double own = form->own[atoms->row[atom]];
    if (trait == HL_WEIGHT) {
        return signal;
    }
    return trait == HL_SPIKE ? signal / (own + signal) : hl_dot(form->rank, f, f) / (own + signal);
}

hetlab_status hl_sparse_rank_rows(hl_sparse *sparse) {
    const hl_atoms *atoms = &sparse->atoms;
    const size_t most = (size_t)HL_TRAIT_COUNT * ANCHORS_PER_TRAIT;
    sparse->anchors = calloc(most, sizeof *sparse->anchors);
    sparse->pairs = calloc(most * PARTNERS, sizeof *sparse->pairs);
    if (sparse->anchors == NULL || sparse->pairs == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (int trait = 0; trait < HL_TRAIT_COUNT; trait++) {
        double *values = hl_doubles(atoms->count, 1);
        sparse->cumulative[trait] = values;
        if (values == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
        for (size_t atom = 0; atom < atoms->count; atom++) {
            values[atom] = trait_of(atoms, atom, (hl_trait)trait);
        }
        for (size_t j = 0; j < sparse->anchor_count; j++) {
            values[sparse->anchors[j]] = -1;
        }
        sparse->anchor_count += hl_select_largest(atoms->count, values, -1, ANCHORS_PER_TRAIT,
                                                  sparse->anchors + sparse->anchor_count);
        double sum = 0;
        for (size_t atom = 0; atom < atoms->count; atom++) {
            const double value = trait_of(atoms, atom, (hl_trait)trait);
            sum += value * value;
            values[atom] = sum;
        }
    }
    sparse->dense_size = 8;
    while (sparse->dense_size < atoms->count &&
           hl_tail_cost(atoms->form, sparse->dense_size, HL_KERNEL_CHEAPEST) < dense_cost) {
        sparse->dense_size += sparse->dense_size / 4;
    }
    return HETLAB_OK;
}

/* Growth keeps x, a sum of the support's unit vectors in the scale where A has a unit diagonal,
 * with the signs that make x'Ax large. The climber's `direction` is such that f_i' direction =
 * (Ax)_i for an atom outside. Adds the atom to the point with a share of 1 for each of its rows. */
static hetlab_status join(const hl_sparse *sparse, hl_climber *climber, hl_point *point,
                          size_t atom) {
    const hl_atoms *atoms = &sparse->atoms;
    const hl_form *form = atoms->form;
    const double critical = sparse->landscape.critical;
    const double *f = hl_form_row(form, atoms->row[atom]);
    if (point->size == 0) {
        memset(climber->direction, 0, form->width * sizeof *climber->direction);
    }
    const double scale = hl_atom_scale(atoms, atom, critical);
    const double amount =
        copysign(atoms->rows[atom] / sqrt(scale), hl_dot(form->width, f, climber->direction));
    for (size_t j = 0; j < form->rank; j++) {
        climber->direction[j] += (j < form->negative ? critical : -critical) * amount * f[j];
    }
    climber->direction[form->rank] += amount * f[form->rank];
    return hl_point_add(point, atom, 1 / scale);
}

/* Leaves in the climber's `rows` the atoms outside the point that add most to x'Ax. */
static hetlab_status closest(const hl_sparse *sparse, hl_climber *climber, const hl_point *point,
                             size_t *count) {
    const hl_atoms *atoms = &sparse->atoms;
    double *scores = (double *)climber->scores;
    HL_TRY(hl_climber_reserve(climber, *count));
    hl_atoms_affinity(atoms, sparse->landscape.critical, climber->direction, climber->scores);
    for (size_t j = 0; j < point->size; j++) {
        scores[point->indices[j]] = -1;
    }
    *count = hl_select_largest(atoms->count, scores, -1, *count, climber->rows);
    climber->tail.work += (double)(atoms->blocks * (2 * atoms->form->width + 20));
    return HETLAB_OK;
}

/* Adds the closest atoms until `patience` steps have gained nothing, and keeps the best support. It
 * goes on to the last atom while the probability is still 0. */
static hetlab_status grow(const hl_sparse *sparse, hl_climber *climber, hl_point *point,
                          int patience) {
    double best = -INFINITY;
    size_t best_size = 0;
    for (int idle = 0;;) {
        HL_TRY(hl_sparse_load(sparse, climber, point, HL_KERNEL_CHEAPEST));
        const double score = hl_tail_evaluate(&climber->tail, sparse->landscape.critical,
                                              point->values, HL_COARSE, NULL, false);
        idle += isfinite(best) ? 1 + (point->size > 16) : 0;
        if (score > best) {
            best = score;
            best_size = point->size;
            idle = 0;
        }
        size_t count = 1 + point->size / (isfinite(best) ? 5 : 3);
        if ((isfinite(best) && idle >= patience) || point->size == sparse->atoms.count) {
            break;
        }
        HL_TRY(closest(sparse, climber, point, &count));
        if (count == 0) {
            break;
        }
        for (size_t j = 0; j < count; j++) {
            HL_TRY(join(sparse, climber, point, climber->rows[j]));
        }
    }
    point->size = best_size;
    return HETLAB_OK;
}

static hetlab_status find_partners(void *context, size_t worker, size_t index) {
    hl_sparse *sparse = context;
    hl_climber *climber = &sparse->climbers[worker];
    const size_t anchor = sparse->anchors[index];
    size_t count = PARTNERS;
    climber->best.size = 0;
    HL_TRY(join(sparse, climber, &climber->best, anchor));
    HL_TRY(closest(sparse, climber, &climber->best, &count));
    const double rows = sparse->atoms.rows[anchor];
    for (size_t j = 0; j < PARTNERS; j++) {
        const size_t partner = climber->rows[j < count ? j : 0];
        const double strength = j < count ? ((double *)climber->scores)[partner] / rows / rows : -1;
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

/* An atom drawn by the square of a random trait, or uniformly. */
static size_t draw_atom(const hl_sparse *sparse, hl_random *random) {
    const uint64_t trait = hl_random_below(random, HL_TRAIT_COUNT + 1);
    size_t low = 0;
    size_t high = sparse->atoms.count - 1;
    if (trait == HL_TRAIT_COUNT) {
        return hl_random_below(random, high + 1);
    }
    const double *cumulative = sparse->cumulative[trait];
    const double target = hl_random_uniform(random) * cumulative[high];
    while (low < high) {
        const size_t middle = (low + high) / 2;
        *(cumulative[middle] < target ? &low : &high) = middle + (cumulative[middle] < target);
    }
    return low;
}

static bool contains(const hl_point *point, size_t atom) {
    for (size_t j = 0; j < point->size; j++) {
        if (point->indices[j] == atom) {
            return true;
        }
    }
    return false;
}

static hetlab_status join_random(const hl_sparse *sparse, hl_climber *climber, hl_random *random,
                                 size_t draws, hl_point *point) {
    for (size_t j = 0; j < draws; j++) {
        const size_t atom = draw_atom(sparse, random);
        if (!contains(point, atom)) {
            HL_TRY(join(sparse, climber, point, atom));
        }
    }
    return HETLAB_OK;
}

static void jitter(hl_random *random, double spread, hl_point *point) {
    for (size_t j = 0; j < point->size; j++) {
        point->values[j] *= exp(spread * hl_random_normal(random));
    }
}

/* Variant 0 has equal shares, 1 equal variances, 2 and 3 one sign of v only, and the others are
 * random. Where all atoms cost too much, those with the most weight stand for them. */
static hetlab_status dense_start(const hl_sparse *sparse, hl_climber *climber, size_t variant,
                                 hl_random *random, hl_point *point) {
    const hl_atoms *atoms = &sparse->atoms;
    double *scores = (double *)climber->scores;
    for (size_t atom = 0; atom < atoms->count; atom++) {
        const double v = hl_form_row(atoms->form, atoms->row[atom])[atoms->form->rank];
        const bool wrong_side = (variant == 2 && v < 0) || (variant == 3 && v > 0);
        scores[atom] = wrong_side ? -1 : fabs(v) * (variant > 3 ? hl_random_uniform(random) : 1);
    }
    HL_TRY(hl_climber_reserve(climber, sparse->dense_size));
    const size_t count =
        hl_select_largest(atoms->count, scores, -1, sparse->dense_size, climber->rows);
    for (size_t j = 0; j < count; j++) {
        HL_TRY(join(sparse, climber, point, climber->rows[j]));
        point->values[j] = variant == 1 ? 1 : point->values[j];
    }
    /* Some jitter in all of them, or identical rows would stay together on a saddle. */
    jitter(random, variant > 3 ? 1.5 : 0.05, point);
    return HETLAB_OK;
}

hetlab_status hl_sparse_start(hl_landscape *landscape, size_t worker, size_t index,
                              hl_random *random, hl_point *point) {
    static const enum {
        PAIR,
        DENSE,
        GROWN,
        SCATTERED
    } cycle[] = {PAIR, DENSE, PAIR, GROWN, SCATTERED, PAIR, GROWN, SCATTERED};
    enum { CYCLE = sizeof cycle / sizeof *cycle, PAIRS_PER_CYCLE = 3 };
    const hl_sparse *sparse = (hl_sparse *)landscape;
    hl_climber *climber = &sparse->climbers[worker];
    const size_t pair = index / CYCLE * PAIRS_PER_CYCLE + index % CYCLE / 2;
    int patience = GROWTH_PATIENCE;
    if (cycle[index % CYCLE] == PAIR && pair < sparse->pair_count) {
        HL_TRY(join(sparse, climber, point, sparse->pairs[pair].first));
        HL_TRY(join(sparse, climber, point, sparse->pairs[pair].second));
    } else if (cycle[index % CYCLE] == DENSE) {
        HL_TRY(dense_start(sparse, climber, index / CYCLE, random, point));
        patience = 0;
    } else if (cycle[index % CYCLE] == SCATTERED) {
        HL_TRY(join_random(sparse, climber, random, 2 + hl_random_below(random, 9), point));
        jitter(random, 0.5, point);
        patience = 0;
    } else {
        HL_TRY(join_random(sparse, climber, random, 1 + hl_random_below(random, 3), point));
    }
    return point->size > 0 ? grow(sparse, climber, point, patience) : HETLAB_OK;
}

static size_t removal_count(const hl_point *from) {
    return from->size < MOST_REMOVALS ? from->size : MOST_REMOVALS;
}

size_t hl_sparse_neighbour_count(const hl_landscape *landscape, const hl_point *from) {
    (void)landscape;
    return ADDITIONS + 2 * removal_count(from) + SHAKES;
}

/* Adds, at an average share, the atom outside with the `rank`-th largest distinct slope. A row that
 * does not help at a small share can still help at a full one. */
static hetlab_status add_by_slope(const hl_sparse *sparse, hl_climber *climber, size_t rank,
                                  size_t barred, hl_point *point) {
    const size_t wanted = 8 * (rank + 1);
    double *slopes = (double *)climber->scores;
    HL_TRY(hl_sparse_screen(sparse, climber, point, HL_COARSE));
    size_t count = wanted;
    if (isfinite(point->score)) {
        HL_TRY(hl_climber_reserve(climber, wanted));
        count = hl_select_largest(sparse->atoms.count, slopes, -INFINITY, wanted, climber->rows);
    } else { /* no slopes where the probability is 0 */
        climber->best.size = 0;
        for (size_t j = 0; j < point->size; j++) {
            HL_TRY(join(sparse, climber, &climber->best, point->indices[j]));
        }
        HL_TRY(closest(sparse, climber, point, &count));
    }
    double previous = barred != SIZE_MAX ? slopes[barred] : INFINITY;
    for (size_t j = 0; j < count; j++) {
        const size_t atom = climber->rows[j];
        if (fabs(slopes[atom] - previous) <= 1e-9 * fabs(slopes[atom])) {
            continue;
        }
        if (rank-- == 0) {
            const double share = 1 / (double)point->size;
            return hl_point_add(point, atom, hl_sparse_variance(sparse, atom, share));
        }
        previous = slopes[atom];
    }
    point->size = 0;
    return HETLAB_OK;
}

/* Takes out a random third of the support, and puts in a few random atoms. */
static hetlab_status shake(const hl_sparse *sparse, hl_random *random, hl_point *point) {
    const double share = 1 / (double)point->size;
    for (size_t j = (point->size + 1) / 3; j > 0; j--) {
        hl_point_remove(point, hl_random_below(random, point->size));
    }
    for (uint64_t j = hl_random_below(random, 3) + 1; j > 0; j--) {
        const size_t atom = draw_atom(sparse, random);
        if (!contains(point, atom)) {
            HL_TRY(hl_point_add(point, atom, hl_sparse_variance(sparse, atom, share)));
        }
    }
    return HETLAB_OK;
}

hetlab_status hl_sparse_neighbour(hl_landscape *landscape, size_t worker, const hl_point *from,
                                  size_t index, hl_random *random, hl_point *point) {
    const hl_sparse *sparse = (hl_sparse *)landscape;
    hl_climber *climber = &sparse->climbers[worker];
    const size_t removals = removal_count(from);
    HL_TRY(hl_point_copy(point, from));
    hl_sparse_normalise(sparse, point);
    if (index < ADDITIONS) {
        return add_by_slope(sparse, climber, index, SIZE_MAX, point);
    }
    index -= ADDITIONS;
    if (index >= 2 * removals || from->size == 1) {
        return shake(sparse, random, point);
    }
    const size_t position =
        removals == from->size ? index / 2 : hl_random_below(random, from->size);
    hl_point_remove(point, position);
    if (index % 2 == 1) {
        return add_by_slope(sparse, climber, 0, from->indices[position], point);
    }
    return HETLAB_OK;
}
