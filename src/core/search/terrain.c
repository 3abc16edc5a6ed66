#include "search/terrain.h"

#include "support/status.h"

hetlab_status hl_terrain_start(hl_terrain *terrain) {
    const size_t workers = (size_t)terrain->landscape.job->settings.threads;
    terrain->climbers = calloc(workers, sizeof *terrain->climbers);
    if (terrain->climbers == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t worker = 0; worker < workers; worker++) {
        terrain->climbers[worker].scores = hl_aligned_doubles(terrain->units + HL_MOST_LANES, 1);
        if (terrain->climbers[worker].scores == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
    }
    for (int trait = 0; trait < HL_TRAIT_COUNT; trait++) {
        terrain->cumulative[trait] = hl_doubles(terrain->units, 1);
        if (terrain->cumulative[trait] == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
        double sum = 0;
        for (size_t unit = 0; unit < terrain->units; unit++) {
            const double value = terrain->calls->trait(terrain, unit, (hl_trait)trait);
            sum += value * value;
            terrain->cumulative[trait][unit] = sum;
        }
    }
    return HETLAB_OK;
}

void hl_terrain_release(hl_terrain *terrain) {
    const int workers = terrain->climbers != NULL ? terrain->landscape.job->settings.threads : 0;
    for (int worker = 0; worker < workers; worker++) {
        hl_climber *climber = &terrain->climbers[worker];
        hl_point_release(&climber->best);
        free(climber->scores);
        free(climber->chosen);
        free(climber->units);
    }
    for (int trait = 0; trait < HL_TRAIT_COUNT; trait++) {
        free(terrain->cumulative[trait]);
    }
    free(terrain->climbers);
}

hetlab_status hl_climber_reserve(hl_climber *climber, size_t size) {
    if (size <= climber->capacity) {
        return HETLAB_OK;
    }
    const size_t capacity = size + size / 2 + 16;
    free(climber->chosen);
    free(climber->units);
    climber->capacity = 0;
    climber->chosen = calloc(capacity, sizeof *climber->chosen);
    climber->units = hl_doubles(capacity, 5);
    if (climber->chosen == NULL || climber->units == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    climber->capacity = capacity;
    climber->strides = climber->units + capacity;
    climber->rates = climber->strides + capacity;
    climber->position = climber->rates + capacity;
    climber->values = climber->position + capacity;
    return HETLAB_OK;
}

void hl_terrain_normalise(const hl_terrain *terrain, hl_point *point) {
    double total = 0;
    for (size_t j = 0; j < point->size; j++) {
        total += point->values[j] * terrain->calls->scale(terrain, point->indices[j]);
    }
    for (size_t j = 0; j < point->size; j++) {
        point->values[j] /= total;
    }
}

hetlab_status hl_terrain_add(const hl_terrain *terrain, hl_point *point, size_t unit,
                             double share) {
    return hl_point_has(point, unit)
               ? HETLAB_OK
               : hl_point_add(point, unit, share / terrain->calls->scale(terrain, unit));
}

size_t hl_terrain_draw(const hl_terrain *terrain, hl_random *random) {
    const uint64_t trait = hl_random_below(random, HL_TRAIT_COUNT + 1);
    if (trait == HL_TRAIT_COUNT) {
        return hl_random_below(random, terrain->units);
    }
    const double *cumulative = terrain->cumulative[trait];
    size_t low = 0;
    size_t high = terrain->units - 1;
    const double target = hl_random_uniform(random) * cumulative[high];
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (cumulative[middle] < target) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

hetlab_status hl_terrain_screen(hl_terrain *terrain, size_t worker, hl_point *point, bool fine) {
    double *slopes = terrain->climbers[worker].scores;
    hl_terrain_normalise(terrain, point);
    HL_TRY(terrain->calls->screen(terrain, worker, point, fine, slopes));
    for (size_t j = 0; j < point->size; j++) {
        slopes[point->indices[j]] = -INFINITY;
    }
    return HETLAB_OK;
}

static hetlab_status start_on_subset(hl_landscape *landscape, size_t worker, size_t index,
                                     hl_random *random, hl_point *point) {
    (void)worker;
    const hl_terrain *terrain = (hl_terrain *)landscape;
    const size_t subset = landscape->starts - index % landscape->starts;
    for (size_t unit = 0; unit < terrain->units; unit++) {
        if ((subset >> unit) % 2 == 1) {
            HL_TRY(hl_terrain_add(terrain, point, unit, 1));
        }
    }
    hl_point_jitter(point, random, index < landscape->starts ? 0.05 : 1);
    return HETLAB_OK;
}

void hl_terrain_try_every_support(hl_terrain *terrain) {
    hl_landscape *landscape = &terrain->landscape;
    terrain->enumerating = *landscape->calls;
    terrain->enumerating.prepare = NULL;
    terrain->enumerating.start = start_on_subset;
    landscape->calls = &terrain->enumerating;
    landscape->starts = ((size_t)1 << terrain->units) - 1;
    landscape->budget = 1e18;
}
