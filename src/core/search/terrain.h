/* A landscape whose points give a variance to a few of many units: rows, bundles of rows or groups.
 * Only ratios of the values matter. Climbs work on the active units and screen the others for
 * entry, and neighbours add, drop or swap a unit. */
#ifndef HETLAB_TERRAIN_H
#define HETLAB_TERRAIN_H

#include "search/search.h"
#include <stdlib.h>

#include "support/instructions.h"

typedef struct hl_terrain hl_terrain;

/* Ways to rank or draw units. Worst cases mix rows that weigh much in the estimate with rows whose
 * noise reaches the variance estimate mainly through other rows' residuals. */
typedef enum hl_trait { HL_WEIGHT, HL_LEAKAGE, HL_SPIKE, HL_TRAIT_COUNT } hl_trait;

typedef struct hl_terrain_calls {
    /* A unit's value times its scale is its share: a measure in which all units are alike. */
    double (*scale)(const hl_terrain *terrain, size_t unit);
    double (*trait)(const hl_terrain *terrain, size_t unit, hl_trait trait);
    /* Makes the point's units the ones that `evaluate` takes values for. */
    hetlab_status (*load)(hl_terrain *terrain, size_t worker, const hl_point *point, bool fine);
    hetlab_status (*evaluate)(hl_terrain *terrain, size_t worker, const double *values, bool fine,
                              double *score, double *gradient);
    /* Sets the point's score and writes the slope of it in each unit's share. Where the score is
     * -infinity, any ranking of promise will do. NULL where slopes at zero are only noise; climbs
     * then work on the logarithms of the values, which suits maxima with several scales. */
    hetlab_status (*screen)(hl_terrain *terrain, size_t worker, hl_point *point, bool fine,
                            double *slopes);
    /* Ranks the units by their promise at a full share, which the slope at 0 can miss. May be NULL.
     */
    void (*suggest)(hl_terrain *terrain, size_t worker, const hl_point *point, double *scores);
    /* Ranks the units by how like the given one they are. NULL if `suggest` is. */
    void (*liken)(hl_terrain *terrain, size_t worker, size_t unit, double *scores);
} hl_terrain_calls;

/* Up to this many active units, finishing a climb costs too little to think of giving up. */
enum { HL_CHEAP_SIZE = 16 };

/* Scratch for one thread. */
typedef struct hl_climber {
    double *scores; /* one for each unit, aligned and padded for lanes */
    hl_point best;
    size_t capacity; /* of the arrays below */
    size_t *chosen;
    double *units; /* the value at a share of 1 */
    double *strides;
    double *rates;
    double *position;
    double *values;
    char separation[64]; /* from the next thread's cache lines */
} hl_climber;

struct hl_terrain {
    hl_landscape landscape;
    const hl_terrain_calls *calls;
    size_t units;
    hl_landscape_calls enumerating;
    hl_climber *climbers;
    double *cumulative[HL_TRAIT_COUNT]; /* for drawing units */
};

/* The fields up to `units` must be set. Release the terrain whatever the outcome. */
hetlab_status hl_terrain_start(hl_terrain *terrain);
void hl_terrain_release(hl_terrain *terrain);

/* Replaces the starts with equal shares on every subset of the units, and lifts the budget. */
void hl_terrain_try_every_support(hl_terrain *terrain);

hetlab_status hl_climber_reserve(hl_climber *climber, size_t size);

/* Rescales the point so that its shares sum to 1. */
void hl_terrain_normalise(const hl_terrain *terrain, hl_point *point);

/* Adds a unit with the given share, unless the point has it already. */
hetlab_status hl_terrain_add(const hl_terrain *terrain, hl_point *point, size_t unit, double share);

/* A unit drawn by the square of a random trait, or uniformly. */
size_t hl_terrain_draw(const hl_terrain *terrain, hl_random *random);

/* Screens the point. The climber's scores get the slopes, and -infinity on the point's own units.
 */
hetlab_status hl_terrain_screen(hl_terrain *terrain, size_t worker, hl_point *point, bool fine);

/* Drops the units whose share is below `least`. */
void hl_terrain_prune(const hl_terrain *terrain, hl_point *point, double least);

/* A limited climb among the point's own units. */
hetlab_status hl_terrain_ascend(hl_terrain *terrain, size_t worker, hl_point *point, bool fine,
                                bool *converged);

/* For hl_landscape_calls. */
hetlab_status hl_terrain_climb(hl_landscape *landscape, size_t worker, hl_point *point, bool fine);
size_t hl_terrain_neighbour_count(const hl_landscape *landscape, const hl_point *from);
hetlab_status hl_terrain_neighbour(hl_landscape *landscape, size_t worker, const hl_point *from,
                                   size_t index, hl_random *random, hl_point *point);

#endif
