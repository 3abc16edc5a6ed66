/* Climbing to a local maximum of a terrain, on an active set of its units. */
#include "../status.h"
#include "ascent.h"
#include "terrain.h"

enum { MOST_ADMISSIONS = 100 };

/* A unit whose share is below this part of the average leaves the active set. It comes back if its
 * slope is positive, at a share from which the climb can move it. */
static const double faint = 1e-3;

/* In logarithms shares stay above this, and leave the active set when they come near it. */
static const double least_share = 1e-10;

/* A position is the square root of a share, which makes zero reachable, or else `stride` times its
 * logarithm. */
typedef struct chart {
    hl_terrain *terrain;
    size_t worker;
    size_t size;
    bool fine;
    double stride; /* 0 for square roots */
} chart;

static double share_at(const chart *map, double position) {
    return map->stride > 0 ? exp(fmin(30, position * map->stride)) + least_share
                           : position * position + 1e-14;
}

static hetlab_status score_position(void *context, const double *position, double *score,
                                    double *gradient) {
    const chart *map = context;
    const hl_climber *climber = &map->terrain->climbers[map->worker];
    if (hl_job_cancelled(map->terrain->landscape.job)) {
        return HETLAB_CANCELLED;
    }
    for (size_t j = 0; j < map->size; j++) {
        climber->values[j] = share_at(map, position[j]) / climber->scales[j];
    }
    HL_TRY(map->terrain->calls->evaluate(map->terrain, map->worker, climber->values, map->fine,
                                         score, gradient));
    for (size_t j = 0; j < map->size; j++) {
        gradient[j] *= map->stride > 0
                           ? map->stride * (climber->values[j] - least_share / climber->scales[j])
                           : 2 * position[j] / climber->scales[j];
    }
    return HETLAB_OK;
}

hetlab_status hl_terrain_ascend(hl_terrain *terrain, size_t worker, hl_point *point, bool fine,
                                bool *converged) {
    hl_climber *climber = &terrain->climbers[worker];
    const bool logarithmic = terrain->calls->screen == NULL;
    hl_terrain_normalise(terrain, point);
    HL_TRY(hl_climber_reserve(climber, point->size));
    HL_TRY(terrain->calls->load(terrain, worker, point, fine));
    /* The first step has length 1; these scales make that a sensible one. */
    const double length = fine ? 200 : 5;
    chart map = {terrain, worker, point->size, fine, logarithmic ? (fine ? 0.5 : 1.5) : 0};
    for (size_t j = 0; j < point->size; j++) {
        climber->scales[j] = terrain->calls->scale(terrain, point->indices[j]);
        const double share = point->values[j] * climber->scales[j];
        climber->position[j] = logarithmic ? log(share) / map.stride : length * sqrt(share);
    }
    hl_ascent ascent = {.function = score_position,
                        .context = &map,
                        .tolerance = hl_climb_tolerance(&terrain->landscape, fine, point->score),
                        .most_iterations = logarithmic ? 30
                                           : fine      ? 100
                                                       : 16};
    HL_TRY(hl_ascend(&ascent, point->size, climber->position));
    for (size_t j = 0; j < point->size; j++) {
        point->values[j] = share_at(&map, climber->position[j]) / climber->scales[j];
    }
    hl_terrain_normalise(terrain, point);
    point->score = ascent.value;
    *converged = ascent.converged;
    return HETLAB_OK;
}

static void prune(const hl_terrain *terrain, hl_point *point, double least) {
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
        prune(terrain, point, 2 * least_share);
        return HETLAB_OK;
    }
    hl_point *best = &climber->best;
    best->size = 0;
    best->score = -INFINITY;
    for (int round = 0; round < MOST_ADMISSIONS; round++) {
        HL_TRY(hl_terrain_ascend(terrain, worker, point, fine, &converged));
        const double gain = point->score - best->score;
        const double enough = hl_climb_tolerance(&terrain->landscape, fine, point->score);
        if (!(gain > 0)) {
            break;
        }
        HL_TRY(hl_point_copy(best, point));
        prune(terrain, point, faint / (double)point->size);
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
