#include "search/active_set.h"

#include <stdlib.h>
#include <string.h>

#include "support/allocate.h"
#include "support/status.h"

hetlab_status hl_active_set_start(hl_active_set *set) {
    const size_t workers = (size_t)set->problem.job->settings.threads;
    set->climbers = calloc(workers, sizeof *set->climbers);
    if (set->climbers == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t worker = 0; worker < workers; worker++) {
        set->climbers[worker].scores = hl_aligned_doubles(set->units + HL_MOST_LANES, 2);
        if (set->climbers[worker].scores == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
    }
    for (int trait = 0; trait < HL_TRAIT_COUNT; trait++) {
        set->cumulative[trait] = hl_doubles(set->units, 1);
        if (set->cumulative[trait] == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
        double sum = 0;
        for (size_t unit = 0; unit < set->units; unit++) {
            const double value = set->calls->trait(set, unit, (hl_trait)trait);
            sum += value * value;
            set->cumulative[trait][unit] = sum;
        }
    }
    return HETLAB_OK;
}

void hl_active_set_release(hl_active_set *set) {
    const int workers = set->climbers != NULL ? set->problem.job->settings.threads : 0;
    for (int worker = 0; worker < workers; worker++) {
        hl_climber *climber = &set->climbers[worker];
        hl_point_release(&climber->spare);
        hl_ascent_release(&climber->ascent);
        hl_stochastic_ascent_release(&climber->stochastic);
        free(climber->scores);
        free(climber->chosen);
        free(climber->offsets);
    }
    for (int trait = 0; trait < HL_TRAIT_COUNT; trait++) {
        free(set->cumulative[trait]);
    }
    free(set->climbers);
}

hetlab_status hl_climber_reserve(hl_climber *climber, size_t size) {
    if (size <= climber->capacity) {
        return HETLAB_OK;
    }
    const size_t capacity = size + size / 2 + 16;
    free(climber->chosen);
    free(climber->offsets);
    climber->capacity = 0;
    climber->chosen = calloc(capacity, sizeof *climber->chosen);
    climber->offsets = hl_doubles(capacity, 4);
    if (climber->chosen == NULL || climber->offsets == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    climber->capacity = capacity;
    climber->strides = climber->offsets + capacity;
    climber->position = climber->strides + capacity;
    climber->origin = climber->position + capacity;
    return HETLAB_OK;
}

void hl_normalise_scaled_variances(const hl_active_set *set, hl_point *point) {
    double total = 0;
    for (size_t j = 0; j < point->size; j++) {
        total += hl_scaled_variance(set, point, j);
    }
    for (size_t j = 0; j < point->size; j++) {
        point->values[j] /= total;
    }
}

double hl_affinity(const hl_active_set *set, const hl_point *a, const hl_point *b, bool of_roots) {
    double common = 0;
    for (size_t i = 0, j = 0; i < a->size && j < b->size;) {
        const size_t left = a->indices[i];
        const size_t right = b->indices[j];
        if (left == right) {
            const double mean =
                sqrt(a->values[i] * b->values[j]) * set->calls->unit(set, left).scale;
            common += of_roots ? sqrt(mean) : mean;
        }
        i += left <= right;
        j += right <= left;
    }
    return common;
}

hetlab_status hl_add_unit(const hl_active_set *set, hl_point *point, size_t unit, double scaled) {
    return hl_point_has(point, unit)
               ? HETLAB_OK
               : hl_point_add(point, unit, scaled / set->calls->unit(set, unit).scale);
}

size_t hl_draw_unit(const hl_active_set *set, hetlab_random *random) {
    const uint64_t trait = hetlab_random_below(random, HL_TRAIT_COUNT + 1);
    if (trait == HL_TRAIT_COUNT || !HL_USES(HL_WEIGHTED_DRAWS)) {
        return hetlab_random_below(random, set->units);
    }
    const double *cumulative = set->cumulative[trait];
    size_t low = 0;
    size_t high = set->units - 1;
    const double target = hetlab_random_uniform(random) * cumulative[high];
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

hetlab_status hl_add_kind(const hl_active_set *set, hl_point *point, size_t unit,
                          double row_variance) {
    const size_t kind = set->calls->unit(set, unit).kind;
    while (unit > 0 && set->calls->unit(set, unit - 1).kind == kind) {
        unit--;
    }
    for (; unit < set->units && set->calls->unit(set, unit).kind == kind; unit++) {
        HL_TRY(hl_add_unit(set, point, unit, row_variance * set->calls->unit(set, unit).rows));
    }
    return HETLAB_OK;
}

hetlab_status hl_scattered_start(const hl_active_set *set, hetlab_random *random, hl_point *point) {
    const bool whole_kinds = hetlab_random_below(random, 2) == 0 && HL_USES(HL_IDENTICAL_ROWS);
    const uint64_t count = 1 + hetlab_random_below(random, HL_MOST_SCATTERED);
    for (uint64_t draw = 0; draw < count && point->size < count; draw++) {
        const size_t unit = hl_draw_unit(set, random);
        HL_TRY(whole_kinds ? hl_add_kind(set, point, unit, 1)
                           : hl_add_unit(set, point, unit, set->calls->unit(set, unit).rows));
    }
    hl_point_jitter(point, random, HL_WIDE_JITTER / 3);
    return HETLAB_OK;
}

hetlab_status hl_screen_units(hl_active_set *set, size_t worker, hl_point *point, bool fine) {
    double *slopes = set->climbers[worker].scores;
    hl_normalise_scaled_variances(set, point);
    HL_TRY(set->calls->screen(set, worker, point, fine, slopes));
    for (size_t j = 0; j < point->size; j++) {
        slopes[point->indices[j]] = -INFINITY;
    }
    return HETLAB_OK;
}

static hetlab_status start_on_subset(hl_search_problem *problem, size_t worker, size_t family,
                                     size_t index, hetlab_random *random, hl_point *point) {
    (void)worker, (void)family;
    const hl_active_set *set = (hl_active_set *)problem;
    const size_t subset = problem->fewest_starts - index % problem->fewest_starts;
    for (size_t unit = 0; unit < set->units; unit++) {
        if ((subset >> unit) % 2 == 1) {
            HL_TRY(hl_add_unit(set, point, unit, 1));
        }
    }
    hl_point_jitter(point, random,
                    index < problem->fewest_starts ? HL_SLIGHT_JITTER : HL_WIDE_JITTER);
    return HETLAB_OK;
}

void hl_try_every_support(hl_active_set *set) {
    hl_search_problem *problem = &set->problem;
    set->enumerating = *problem->calls;
    set->enumerating.prepare = NULL;
    set->enumerating.start = start_on_subset;
    problem->calls = &set->enumerating;
    problem->fewest_starts = ((size_t)1 << set->units) - 1;
    problem->budget = INFINITY;
    memset(problem->families, 0, sizeof problem->families);
    problem->families[0] = 1;
}
