/* The terrain of one restriction with unrestricted variances. Its units are atoms, and nothing but
 * screening and growth touches more than the few that have a variance. */
#ifndef HETLAB_SPARSE_H
#define HETLAB_SPARSE_H

#include "search/row_bundles.h"
#include "search/terrain.h"

/* Release the landscape through its calls; it is NULL on failure. */
hetlab_status hl_sparse_create(hetlab_test *test, const hl_job *job, hl_landscape **landscape);

/* The rest is shared by the files that make up this terrain. */

typedef struct hl_sparse_worker {
    hl_integral tail;
    double *direction;   /* see hl_sparse_steer */
    double *remainders;  /* of forward selection */
    char separation[64]; /* from the next thread's cache lines */
} hl_sparse_worker;

typedef struct hl_pair {
    size_t first, second;
    double strength;
} hl_pair;

/* Starts that were made by one method, best bets first. */
enum { HL_GROWN, HL_SELECTED, HL_BED_COUNT };

typedef struct hl_seedbed {
    hl_point *seeds;
    size_t count;
} hl_seedbed;

typedef struct hl_sparse {
    hl_terrain terrain;
    hl_bundles atoms;
    hl_sparse_worker *workers;
    hl_pair *pairs;
    size_t pair_count;
    hl_seedbed beds[HL_BED_COUNT];
    size_t dense_size; /* the most atoms that a dense start can afford */
} hl_sparse;

/* Makes the point the support of the worker's tail. */
hetlab_status hl_sparse_load(const hl_sparse *sparse, size_t worker, const hl_point *point,
                             hl_route kernel);

/* Growth keeps x, a sum of unit vectors in the scale where A has a unit diagonal, with the signs
 * that make x'Ax large. The worker's `direction` is such that f_i' direction = (Ax)_i for an atom
 * outside. This adds an atom to x, which it first empties if `first`. */
void hl_sparse_steer(const hl_sparse *sparse, size_t worker, size_t atom, bool first);

/* Adds the atom to x and to the point, with a share of 1 for each of its rows. */
hetlab_status hl_sparse_join(const hl_sparse *sparse, size_t worker, hl_point *point, size_t atom);

/* Scores every atom by how much it would add to x'Ax. */
void hl_sparse_affinity(const hl_sparse *sparse, size_t worker, double *scores);

/* Leaves in the climber's `chosen` up to `count` atoms outside the point that add most to x'Ax. */
hetlab_status hl_sparse_closest(const hl_sparse *sparse, size_t worker, const hl_point *point,
                                size_t *count);

enum { HL_GROWTH_PATIENCE = 4, HL_MOST_SELECTED = 32 };

/* Adds the closest atoms until `patience` steps have gained nothing, and keeps the best support and
 * its score. It goes on to the last atom while the probability is still 0. */
hetlab_status hl_sparse_grow(const hl_sparse *sparse, size_t worker, hl_point *point, int patience);

/* Fills the empty point by forward selection from an atom, and climbs within it. It stays empty if
 * the probability stays 0. */
hetlab_status hl_sparse_select(hl_sparse *sparse, size_t worker, size_t atom, hl_point *point);

void hl_sparse_drop_seeds(hl_sparse *sparse);

/* For hl_landscape_calls. */
hetlab_status hl_sparse_prepare(hl_landscape *landscape, bool pilot);
hetlab_status hl_sparse_start(hl_landscape *landscape, size_t worker, size_t index,
                              hl_random *random, hl_point *point);

#endif
