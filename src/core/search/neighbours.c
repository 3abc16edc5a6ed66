/* Starts next to a known maximum of a terrain: with one unit more, one less, one swapped, or shaken
 * at random. */
#include "search/terrain.h"
#include "support/status.h"

enum { MOST_ADDITIONS = 16, MOST_REMOVALS = 12, MOST_SHAKES = 12 };

/* How the unit that comes in is chosen. A unit that does not help at a small share can still help
 * at a full one, and on a fine grid of regressors the maxima form chains of nearly equal rows. */
typedef enum ranking { BY_SLOPE, BY_SUGGESTION, BY_LIKENESS } ranking;

typedef struct entrant {
    ranking order;
    size_t rank;
} entrant;

/* What replaces a unit that was taken out, after the try without a replacement. */
static const entrant replacements[] = {
    {BY_SLOPE, 0}, {BY_SUGGESTION, 0}, {BY_LIKENESS, 0}, {BY_LIKENESS, 1}};

static size_t tries_per_removal(const hl_terrain *terrain) {
    return 1 + (terrain->calls->liken != NULL ? sizeof replacements / sizeof *replacements : 2);
}

static size_t removal_count(const hl_point *from) {
    return from->size == 1 ? 0 : from->size < MOST_REMOVALS ? from->size : MOST_REMOVALS;
}

static size_t addition_count(const hl_terrain *terrain, const hl_point *from) {
    const size_t outside = terrain->units - from->size;
    return 2 * outside < MOST_ADDITIONS ? 2 * outside : MOST_ADDITIONS;
}

size_t hl_terrain_neighbour_count(const hl_landscape *landscape, const hl_point *from) {
    const hl_terrain *terrain = (const hl_terrain *)landscape;
    return addition_count(terrain, from) + tries_per_removal(terrain) * removal_count(from) +
           (terrain->units < MOST_SHAKES ? terrain->units : MOST_SHAKES);
}

/* Without slopes nothing tells the right scale for a new unit, so it is random too. */
static hetlab_status add_at_random(const hl_terrain *terrain, hl_random *random, hl_point *point) {
    const double depth = terrain->calls->screen == NULL ? hl_random_uniform(random) : 0;
    return hl_terrain_add(terrain, point, hl_terrain_draw(terrain, random),
                          pow(1e-3, depth) / (double)point->size);
}

static hetlab_status score_units(hl_terrain *terrain, size_t worker, ranking order, size_t removed,
                                 hl_point *point) {
    double *scores = terrain->climbers[worker].scores;
    if (order == BY_SLOPE) {
        return hl_terrain_screen(terrain, worker, point, false);
    }
    if (order == BY_SUGGESTION) {
        terrain->calls->suggest(terrain, worker, point, scores);
    } else {
        terrain->calls->liken(terrain, worker, removed, scores);
    }
    for (size_t j = 0; j < point->size; j++) {
        scores[point->indices[j]] = -INFINITY;
    }
    return HETLAB_OK;
}

/* Adds the entrant with the given share, or empties the point if there is none. Units with the same
 * score are the same by symmetry and count once, and those like `removed` (or SIZE_MAX) not at all.
 */
static hetlab_status add_entrant(hl_terrain *terrain, size_t worker, entrant which, size_t removed,
                                 double share, hl_random *random, hl_point *point) {
    if (terrain->calls->screen == NULL ||
        (which.order != BY_SLOPE && terrain->calls->suggest == NULL)) {
        return add_at_random(terrain, random, point);
    }
    hl_climber *climber = &terrain->climbers[worker];
    const double *scores = climber->scores;
    const size_t wanted = 8 * (which.rank + 1);
    HL_TRY(score_units(terrain, worker, which.order, removed, point));
    HL_TRY(hl_climber_reserve(climber, wanted));
    const size_t count =
        hl_select_largest(terrain->units, scores, -INFINITY, wanted, climber->chosen);
    const double unwanted = removed != SIZE_MAX ? scores[removed] : INFINITY;
    double previous = INFINITY;
    for (size_t j = 0; j < count; j++) {
        const double score = scores[climber->chosen[j]];
        if (fmin(fabs(score - previous), fabs(score - unwanted)) <= 1e-11 * fabs(score)) {
            continue;
        }
        if (which.rank-- == 0) {
            return hl_terrain_add(terrain, point, climber->chosen[j], share);
        }
        previous = score;
    }
    point->size = 0;
    return HETLAB_OK;
}

/* Takes out a random third of the units, and puts in a few random ones. */
static hetlab_status shake(const hl_terrain *terrain, hl_random *random, hl_point *point) {
    for (size_t j = (point->size + 1) / 3; j > 0; j--) {
        hl_point_remove(point, hl_random_below(random, point->size));
    }
    for (uint64_t j = hl_random_below(random, 3) + 1; j > 0; j--) {
        HL_TRY(add_at_random(terrain, random, point));
    }
    return HETLAB_OK;
}

hetlab_status hl_terrain_neighbour(hl_landscape *landscape, size_t worker, const hl_point *from,
                                   size_t index, hl_random *random, hl_point *point) {
    hl_terrain *terrain = (hl_terrain *)landscape;
    const size_t removals = removal_count(from);
    const size_t tries = tries_per_removal(terrain);
    const double average = 1 / (double)from->size;
    HL_TRY(hl_point_copy(point, from));
    hl_terrain_normalise(terrain, point);
    if (index < addition_count(terrain, from)) {
        const entrant which = {index % 2 == 0 ? BY_SLOPE : BY_SUGGESTION, index / 2};
        return add_entrant(terrain, worker, which, SIZE_MAX, average, random, point);
    }
    index -= addition_count(terrain, from);
    if (index >= tries * removals) {
        return shake(terrain, random, point);
    }
    const size_t position =
        removals == from->size ? index / tries : hl_random_below(random, from->size);
    const size_t removed = from->indices[position];
    const double share = point->values[position] * terrain->calls->scale(terrain, removed);
    hl_point_remove(point, position);
    if (index % tries == 0) {
        return HETLAB_OK;
    }
    const entrant which = replacements[index % tries - 1];
    return add_entrant(terrain, worker, which, removed,
                       which.order == BY_LIKENESS ? share : average, random, point);
}
