#include "search/identical_rows.h"

#include <string.h>

#include "support/status.h"

/* A tie is known by its first position in the point. Those of identical rows make a chain. */
void hl_tie_identical_rows(const hl_climb *climb) {
    const hl_climber *climber = &climb->set->climbers[climb->worker];
    const hl_point *point = climb->point;
    double *latest = climber->scores;
    double *earlier = climber->offsets;
    for (size_t j = 0; j < point->size; j++) {
        latest[climb->set->first_identical[point->indices[j]]] = -1;
    }
    for (size_t j = 0; j < point->size; j++) {
        double *chain = &latest[climb->set->first_identical[point->indices[j]]];
        double tie = *chain;
        while (tie >= 0 && fabs(log(point->values[(size_t)tie] / point->values[j])) > HL_TIED_GAP) {
            tie = earlier[(size_t)tie];
        }
        climber->chosen[j] = tie >= 0 ? (size_t)tie : j;
        earlier[j] = *chain;
        *chain = tie >= 0 ? *chain : (double)j;
    }
}

void hl_average_ties(const hl_climb *climb, double *values) {
    const hl_climber *climber = &climb->set->climbers[climb->worker];
    const size_t size = climb->point->size;
    double *sums = memset(climber->offsets, 0, size * sizeof *sums);
    double *counts = memset(climber->strides, 0, size * sizeof *counts);
    for (size_t j = 0; j < size; j++) {
        sums[climber->chosen[j]] += values[j];
        counts[climber->chosen[j]]++;
    }
    for (size_t j = 0; j < size; j++) {
        values[j] = sums[climber->chosen[j]] / counts[climber->chosen[j]];
    }
}

static hetlab_status add_identical(const hl_active_set *set, size_t row, double variance,
                                   hl_point *point) {
    const size_t first = set->first_identical[row];
    const size_t most = point->size + HL_MOST_IDENTICAL_ENTRANTS;
    for (size_t i = first; i < set->units && point->size < most; i++) {
        if (set->first_identical[i] == first && !hl_point_has(point, i)) {
            HL_TRY(hl_point_add(point, i, variance));
        }
    }
    return HETLAB_OK;
}

hetlab_status hl_admit_identical_rows(const hl_climb *climb, size_t members,
                                      hetlab_random *random) {
    hl_point *point = climb->point;
    hl_point drawn = {0};
    hetlab_status status = hl_point_copy(&drawn, point);
    const size_t enough = members + HL_IDENTICAL_ENTRANTS_FACTOR * (point->size - members);
    point->size = members;
    while (status == HETLAB_OK && drawn.size > members && point->size < enough) {
        const size_t j = members + hetlab_random_below(random, drawn.size - members);
        status = add_identical(climb->set, drawn.indices[j], drawn.values[j], point);
        hl_point_remove(&drawn, j);
    }
    hl_point_release(&drawn);
    return status;
}
