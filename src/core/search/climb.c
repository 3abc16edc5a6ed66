/* Climbing to a local maximum of a terrain, on an active set of its units. */
#include <string.h>

#include "search/ascent.h"
#include "search/terrain.h"
#include "support/status.h"

enum { MOST_ADMISSIONS = 100 };

/* A unit whose share is below this part of the average leaves the active set. It comes back if its
 * slope is positive, at a share from which the climb can move it. */
static const double faint = 1e-3;

/* In logarithms shares stay above this, and leave the active set when they come near it. */
static const double least_share = 1e-10;

/* A unit's position is the square root of its share, which makes zero reachable, or else the
 * logarithm; either in the unit's own stride. */
typedef struct chart {
    hl_terrain *terrain;
    size_t worker;
    size_t size;
    bool fine;
    bool logarithmic;
    bool steep;
} chart;

/* Far in the tail of a small support, each unit takes its own large factor off P, however small its
 * share: the curvature is then the same in the logarithms. */
static bool is_steep(const hl_point *point) {
    return isfinite(point->score) && -point->score > 6 + 0.4 * (double)point->size;
}

/* Sets the climber's values from the positions, and its rates to their derivatives. */
static void locate(const chart *map, const double *position) {
    const hl_climber *climber = &map->terrain->climbers[map->worker];
    for (size_t j = 0; j < map->size; j++) {
        const double x = position[j] * climber->strides[j];
        const double share = map->logarithmic ? exp(fmin(30, x)) : x * x;
        climber->values[j] = (share + (map->logarithmic ? least_share : 1e-15)) * climber->units[j];
        climber->rates[j] =
            (map->logarithmic ? share : 2 * x) * climber->strides[j] * climber->units[j];
    }
}

static hetlab_status score_position(void *context, const double *position, double *score,
                                    double *gradient) {
    const chart *map = context;
    const hl_climber *climber = &map->terrain->climbers[map->worker];
    if (hl_job_cancelled(map->terrain->landscape.job)) {
        return HETLAB_CANCELLED;
    }
    locate(map, position);
    HL_TRY(map->terrain->calls->evaluate(map->terrain, map->worker, climber->values, map->fine,
                                         score, gradient));
    for (size_t j = 0; j < map->size; j++) {
        gradient[j] *= climber->rates[j];
    }
    return HETLAB_OK;
}

/* The first step has length 1 in strides, and the curvature should be the same in all of them. With
 * many units it is proportional to a unit's share. */
static double stride_for(const chart *map, double share) {
    if (map->logarithmic) {
        return map->fine ? 0.5 : 1.5;
    }
    const double size = (double)map->size;
    if (map->steep) {
        return (map->fine ? 0.02 : 0.3) * sqrt(share + 1e-9);
    }
    const double stride = (map->fine ? 0.005 : 0.2) / sqrt(fmax(1, size / 50));
    return map->size > HL_CHEAP_SIZE ? stride / sqrt(fmin(share * size, 1) + 0.05) : stride;
}

/* With many units, the last digits take long and change no decision. */
static double tolerance(const hl_terrain *terrain, const hl_point *point, bool fine) {
    const double ratio = (double)point->size / HL_CHEAP_SIZE;
    return hl_climb_tolerance(&terrain->landscape, fine, point->score) *
           (fine && terrain->calls->screen != NULL ? fmin(2e3, 1 + ratio * ratio * ratio) : 1);
}

hetlab_status hl_terrain_ascend(hl_terrain *terrain, size_t worker, hl_point *point, bool fine,
                                bool *converged) {
    hl_climber *climber = &terrain->climbers[worker];
    chart map = {terrain,        worker, point->size, fine, terrain->calls->screen == NULL,
                 is_steep(point)};
    hl_terrain_normalise(terrain, point);
    HL_TRY(hl_climber_reserve(climber, point->size));
    HL_TRY(terrain->calls->load(terrain, worker, point, fine));
    for (size_t j = 0; j < point->size; j++) {
        climber->units[j] = 1 / terrain->calls->scale(terrain, point->indices[j]);
        const double share = point->values[j] / climber->units[j];
        climber->strides[j] = stride_for(&map, share);
        climber->position[j] = (map.logarithmic ? log(share) : sqrt(share)) / climber->strides[j];
    }
    hl_ascent ascent = {.function = score_position,
                        .context = &map,
                        .tolerance = tolerance(terrain, point, fine),
                        .most_iterations = fine || map.logarithmic ? 30 : 16};
    HL_TRY(hl_ascend(&ascent, point->size, climber->position));
    locate(&map, climber->position);
    memcpy(point->values, climber->values, point->size * sizeof *point->values);
    hl_terrain_normalise(terrain, point);
    point->score = ascent.value;
    *converged = ascent.converged;
    return HETLAB_OK;
}

void hl_terrain_prune(const hl_terrain *terrain, hl_point *point, double least) {
    for (size_t j = point->size; j-- > 0;) {
        if (point->values[j] * terrain->calls->scale(terrain, point->indices[j]) < least) {
            hl_point_remove(point, j);
        }
    }
}

/* Adds the units with the steepest slopes, and estimates what they can gain. */
static hetlab_status admit(const hl_terrain *terrain, hl_climber *climber, hl_point *point,
                           double *promise) {
    const double average = 1 / (double)point->size;
    const size_t wanted = 2 + point->size / 2;
    HL_TRY(hl_climber_reserve(climber, wanted));
    const size_t count =
        hl_select_largest(terrain->units, climber->scores, 0, wanted, climber->chosen);
    const double curvature = 2 * fmax(1, point->score * point->score / 9);
    for (size_t j = 0; j < count; j++) {
        const size_t unit = climber->chosen[j];
        const double share = fmin(climber->scores[unit] / curvature, average / 2);
        *promise += climber->scores[unit] * share;
        HL_TRY(hl_point_add(point, unit, share / terrain->calls->scale(terrain, unit)));
    }
    return HETLAB_OK;
}

hetlab_status hl_terrain_climb(hl_landscape *landscape, size_t worker, hl_point *point, bool fine) {
    hl_terrain *terrain = (hl_terrain *)landscape;
    hl_climber *climber = &terrain->climbers[worker];
    bool converged = false;
    if (terrain->calls->screen == NULL) {
        HL_TRY(hl_terrain_ascend(terrain, worker, point, fine, &converged));
        hl_terrain_prune(terrain, point, 2 * least_share);
        return HETLAB_OK;
    }
    hl_point *best = &climber->best;
    best->size = 0;
    best->score = -INFINITY;
    for (int round = 0; round < MOST_ADMISSIONS; round++) {
        HL_TRY(hl_terrain_ascend(terrain, worker, point, fine, &converged));
        const double gain = point->score - best->score;
        const double enough = tolerance(terrain, point, fine);
        if (!(gain > 0)) {
            break;
        }
        HL_TRY(hl_point_copy(best, point));
        hl_terrain_prune(terrain, point,
                         (is_steep(point) ? faint * faint : faint) / (double)point->size);
        HL_TRY(hl_terrain_screen(terrain, worker, point, fine));
        if (point->score > best->score - enough) {
            HL_TRY(hl_point_copy(best, point));
        }
        double promise = 0;
        if (isfinite(point->score)) {
            HL_TRY(admit(terrain, climber, point, &promise));
        }
        if (!fine && round > 0 && best->size > HL_CHEAP_SIZE &&
            hl_is_hopeless(landscape, best->score, gain + promise)) {
            best->score = -INFINITY;
            break;
        }
        if (gain < enough || (converged && promise < enough)) {
            break;
        }
    }
    return hl_point_copy(point, best);
}
