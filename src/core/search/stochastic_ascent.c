#include "search/stochastic_ascent.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "search/tuning.h"
#include "support/allocate.h"
#include "support/status.h"

/* So many steps in a row without a rejection end the ascent. */
enum { MOST_EMPTY_STEPS = 3 };

void hl_stochastic_ascent_release(hl_stochastic_ascent *ascent) {
    free(ascent->influence);
}

static hetlab_status reserve(hl_stochastic_ascent *ascent, size_t count) {
    if (count > ascent->capacity) {
        free(ascent->influence);
        ascent->influence = hl_doubles(3, 2 * count);
        ascent->capacity = ascent->influence != NULL ? 2 * count : 0;
    }
    return count <= ascent->capacity ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
}

hetlab_status hl_ascend_stochastically(hl_stochastic_ascent *ascent, size_t count,
                                       double *position) {
    HL_TRY(reserve(ascent, count));
    double *influence = ascent->influence;
    double *gradient = influence + count;
    double *sums = gradient + count;
    memset(influence, 0, 3 * count * sizeof *influence);
    double total = 0;
    int averaged = 0;
    for (int step = 0, empty = 0; step < ascent->steps && empty < MOST_EMPTY_STEPS;) {
        double value = 0;
        HL_TRY(ascent->function(ascent->context, position, &value, gradient));
        empty = isfinite(value) ? 0 : empty + 1;
        if (empty > 0) {
            continue;
        }
        const double length = ascent->first_step / (1 + 2.0 * step / ascent->steps);
        const double fresh = fmax(1.0 / (step + 1), 1 / HL_NOISE_MEMORY);
        const bool late = 2 * ++step > ascent->steps;
        for (size_t j = 0; j < count; j++) {
            influence[j] = hypot(sqrt(1 - fresh) * influence[j], sqrt(fresh) * gradient[j]);
            const double move = influence[j] > 0 ? length * gradient[j] / influence[j] : 0;
            position[j] = fmin(ascent->upper, fmax(ascent->lower, position[j] + move));
            sums[j] += late ? position[j] : 0;
        }
        total += late ? value : 0;
        averaged += late;
    }
    for (size_t j = 0; j < count && averaged > 0; j++) {
        position[j] = sums[j] / averaged;
    }
    ascent->value = averaged > 0 ? total / averaged : -INFINITY;
    return HETLAB_OK;
}
