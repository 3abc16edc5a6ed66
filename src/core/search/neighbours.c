/* Starts next to a known maximum of a terrain: with one unit more, one less, one swapped, or shaken
 * at random. */
#include "../status.h"
#include "terrain.h"

enum { MOST_ADDITIONS = 16, MOST_REMOVALS = 12, MOST_SHAKES = 12 };

static size_t removal_count(const hl_point *from) {
    return from->size == 1 ? 0 : from->size < MOST_REMOVALS ? from->size : MOST_REMOVALS;
}

static size_t addition_count(const hl_terrain *terrain, const hl_point *from) {
    const size_t outside = terrain->units - from->size;
    return 2 * outside < MOST_ADDITIONS ? 2 * outside : MOST_ADDITIONS;
}

size_t hl_terrain_neighbour_count(const hl_landscape *landscape, const hl_point *from) {
    const hl_terrain *terrain = (const hl_terrain *)landscape;
    return addition_count(terrain, from) + 3 * removal_count(from) +
           (terrain->units < MOST_SHAKES ? terrain->units : MOST_SHAKES);
}

/* Without slopes nothing tells the right scale for a new unit, so it is random too. */
static hetlab_status add_at_random(const hl_terrain *terrain, hl_random *random, hl_point *point) {
    const double depth = terrain->calls->screen == NULL ? hl_random_uniform(random) : 0;
    return hl_terrain_add(terrain, point, hl_terrain_draw(terrain, random),
                          pow(1e-3, depth) / (double)point->size);
}

/* Adds, at an average share, a unit outside: for `turn` 0, 2, 4 and so on those with the largest
 * slopes, and in between those that the terrain suggests. A unit that does not help at a small
 * share can still help at a full one. Units with the same score are the same by symmetry and count
 * once, and those like `barred` not at all. */
static hetlab_status add_in_turn(hl_terrain *terrain, size_t worker, size_t turn, size_t barred,
                                 hl_random *random, hl_point *point) {
    const bool suggested = turn % 2 == 1;
    if (terrain->calls->screen == NULL || (suggested && terrain->calls->suggest == NULL)) {
        return add_at_random(terrain, random, point);
    }
    size_t rank = turn / 2;
    hl_climber *climber = &terrain->climbers[worker];
    const double *slopes = climber->scores;
    const size_t wanted = 8 * (rank + 1);
    if (suggested) {
        terrain->calls->suggest(terrain, worker, point, climber->scores);
        for (size_t j = 0; j < point->size; j++) {
            climber->scores[point->indices[j]] = -INFINITY;
        }
    } else {
        HL_TRY(hl_terrain_screen(terrain, worker, point, false));
    }
    HL_TRY(hl_climber_reserve(climber, wanted));
    const size_t count =
        hl_select_largest(terrain->units, slopes, -INFINITY, wanted, climber->chosen);
    const double unwanted = barred != SIZE_MAX ? slopes[barred] : INFINITY;
    double previous = INFINITY;
    for (size_t j = 0; j < count; j++) {
        const size_t unit = climber->chosen[j];
        if (fmin(fabs(slopes[unit] - previous), fabs(slopes[unit] - unwanted)) <=
            1e-9 * fabs(slopes[unit])) {
            continue;
        }
        if (rank-- == 0) {
            return hl_terrain_add(terrain, point, unit, 1 / (double)point->size);
        }
        previous = slopes[unit];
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
    HL_TRY(hl_point_copy(point, from));
    hl_terrain_normalise(terrain, point);
    if (index < addition_count(terrain, from)) {
        return add_in_turn(terrain, worker, index, SIZE_MAX, random, point);
    }
    index -= addition_count(terrain, from);
    if (index >= 3 * removals) {
        return shake(terrain, random, point);
    }
    const size_t position =
        removals == from->size ? index / 3 : hl_random_below(random, from->size);
    hl_point_remove(point, position);
    if (index % 3 > 0) {
        return add_in_turn(terrain, worker, index % 3 - 1, from->indices[position], random, point);
    }
    return HETLAB_OK;
}
