/* The terrain of one restriction with unrestricted variances. Its units are atoms, and nothing but
 * screening and growth touches more than the few that have a variance. */
#ifndef HETLAB_SPARSE_H
#define HETLAB_SPARSE_H

#include "atoms.h"
#include "terrain.h"

/* Release the landscape through its calls; it is NULL on failure. */
hetlab_status hl_sparse_create(hetlab_test *test, const hl_job *job, hl_landscape **landscape);

/* The rest is shared by sparse.c and sparse_starts.c. */

typedef struct hl_sparse_worker {
    hl_tail tail;
    double *direction; /* see hl_sparse_join */
    size_t capacity;   /* of the arrays below */
    size_t *rows;
    double *counts;
    char separation[64]; /* from the next thread's cache lines */
} hl_sparse_worker;

typedef struct hl_pair {
    size_t first, second;
    double strength;
} hl_pair;

typedef struct hl_sparse {
    hl_terrain terrain;
    hl_atoms atoms;
    hl_sparse_worker *workers;
    size_t *anchors;
    size_t anchor_count;
    hl_pair *pairs; /* strongest first */
    size_t pair_count;
    size_t dense_size; /* the most atoms that a dense start can afford */
} hl_sparse;

/* Makes the point the support of the worker's tail. */
hetlab_status hl_sparse_load(const hl_sparse *sparse, size_t worker, const hl_point *point,
                             hl_kernel kernel);

/* Growth keeps x, a sum of unit vectors in the scale where A has a unit diagonal, with the signs
 * that make x'Ax large. The worker's `direction` is such that f_i' direction = (Ax)_i for an atom
 * outside. This adds an atom to x, which it first empties if `first`. */
void hl_sparse_join(const hl_sparse *sparse, size_t worker, size_t atom, bool first);

hetlab_status hl_sparse_choose_anchors(hl_sparse *sparse);
hetlab_status hl_sparse_prepare(hl_landscape *landscape);
hetlab_status hl_sparse_start(hl_landscape *landscape, size_t worker, size_t index,
                              hl_random *random, hl_point *point);

#endif
