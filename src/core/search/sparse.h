/* The landscape of one restriction with unrestricted variances. Its maxima are sparse, so a point
 * holds the variances of a few atoms, and the other rows are only screened for entry. */
#ifndef HETLAB_SPARSE_H
#define HETLAB_SPARSE_H

#include "atoms.h"
#include "search.h"

/* Release the landscape through its calls; it is NULL on failure. */
hetlab_status hl_sparse_create(hetlab_test *test, const hl_job *job, hl_landscape **landscape);

/* The rest is shared by sparse.c, sparse_climb.c and sparse_starts.c. */

typedef struct hl_climber {
    hl_tail tail;
    hl_lanes *scores; /* one for each atom */
    double *direction;
    hl_point best;
    /* For each atom of the support. */
    size_t capacity;
    size_t *rows;
    double *counts;
    double *scales; /* variance times scale is the atom's share */
    double *roots;  /* of the shares: what the climb varies, so that it can reach zero */
    double *variances;
    double *gradient;
    char separation[64]; /* from the next thread's cache lines */
} hl_climber;

typedef struct hl_pair {
    size_t first, second;
    double strength;
} hl_pair;

/* Ways to rank or draw rows. Worst cases mix rows that weigh much in the estimate with rows whose
 * noise reaches the variance estimate mainly through other rows' residuals. */
typedef enum hl_trait { HL_WEIGHT, HL_LEAKAGE, HL_SPIKE, HL_TRAIT_COUNT } hl_trait;

typedef struct hl_sparse {
    hl_landscape landscape;
    hl_atoms atoms;
    hl_climber *climbers; /* one for each worker */
    size_t *anchors;
    size_t anchor_count;
    hl_pair *pairs; /* strongest first */
    size_t pair_count;
    double *cumulative[HL_TRAIT_COUNT];
    size_t dense_size; /* the most atoms that a dense start can afford */
} hl_sparse;

/* Makes the point the support of the climber's tail. */
hetlab_status hl_sparse_load(const hl_sparse *sparse, hl_climber *climber, const hl_point *point,
                             hl_kernel kernel);

/* Makes room in the climber's arrays. */
hetlab_status hl_climber_reserve(hl_climber *climber, size_t size);

/* Scores every atom by the slope of log P in its share of the total, with -infinity on the support,
 * and sets the point's score. */
hetlab_status hl_sparse_screen(const hl_sparse *sparse, hl_climber *climber, hl_point *point,
                               int level);

/* The variance at which the atom has the given share. */
double hl_sparse_variance(const hl_sparse *sparse, size_t atom, double share);

/* Rescales the point so that its shares sum to 1. */
void hl_sparse_normalise(const hl_sparse *sparse, hl_point *point);

/* Climbs within the support, then admits the rows that help, until none does. */
hetlab_status hl_sparse_climb(hl_landscape *landscape, size_t worker, hl_point *point, bool fine);

/* The first climb alone. */
hetlab_status hl_sparse_ascend(const hl_sparse *sparse, hl_climber *climber, hl_point *point,
                               bool fine, bool *converged);

hetlab_status hl_sparse_rank_rows(hl_sparse *sparse);
hetlab_status hl_sparse_prepare(hl_landscape *landscape);
hetlab_status hl_sparse_start(hl_landscape *landscape, size_t worker, size_t index,
                              hl_random *random, hl_point *point);
size_t hl_sparse_neighbour_count(const hl_landscape *landscape, const hl_point *from);
hetlab_status hl_sparse_neighbour(hl_landscape *landscape, size_t worker, const hl_point *from,
                                  size_t index, hl_random *random, hl_point *point);

#endif
