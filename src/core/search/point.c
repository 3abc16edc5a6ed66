#include "search/point.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "support/linear.h"
#include "support/status.h"

void hl_point_release(hl_point *point) {
    free(point->indices);
    free(point->values);
    *point = (hl_point){0};
}

hetlab_status hl_point_add(hl_point *point, size_t index, double value) {
    if (point->size == point->capacity) {
        const size_t capacity = 2 * point->capacity + 16;
        size_t *indices = realloc(point->indices, capacity * sizeof *indices);
        if (indices == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
        point->indices = indices;
        double *values = realloc(point->values, capacity * sizeof *values);
        if (values == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
        point->values = values;
        point->capacity = capacity;
    }
    point->indices[point->size] = index;
    point->values[point->size++] = value;
    return HETLAB_OK;
}

hetlab_status hl_point_copy(hl_point *to, const hl_point *from) {
    to->size = 0;
    to->score = from->score;
    to->elasticity = from->elasticity;
    to->noiseless = from->noiseless;
    for (size_t j = 0; j < from->size; j++) {
        HL_TRY(hl_point_add(to, from->indices[j], from->values[j]));
    }
    return HETLAB_OK;
}

void hl_point_remove(hl_point *point, size_t position) {
    assert(position < point->size);
    point->size--;
    point->indices[position] = point->indices[point->size];
    point->values[position] = point->values[point->size];
}

bool hl_point_has(const hl_point *point, size_t index) {
    for (size_t j = 0; j < point->size; j++) {
        if (point->indices[j] == index) {
            return true;
        }
    }
    return false;
}

void hl_point_jitter(hl_point *point, hetlab_random *random, double spread) {
    for (size_t j = 0; j < point->size; j++) {
        point->values[j] *= exp(spread * hetlab_random_normal(random));
    }
}

void hl_turn_contrast(size_t q, hetlab_random *random, double length, double *direction) {
    const double spread = length * sqrt(hl_dot(q, direction, direction) / (double)q);
    for (size_t a = 0; a < q; a++) {
        direction[a] += spread * hetlab_random_normal(random);
    }
}

void hl_point_expand(const hl_point *point, size_t count, double *values) {
    memset(values, 0, count * sizeof *values);
    for (size_t j = 0; j < point->size; j++) {
        values[point->indices[j]] = point->values[j];
    }
}

hetlab_status hl_point_gather(hl_point *point, size_t count, const double *values) {
    point->size = 0;
    point->noiseless = false;
    for (size_t i = 0; i < count; i++) {
        if (values[i] > 0) {
            HL_TRY(hl_point_add(point, i, values[i]));
        }
    }
    return HETLAB_OK;
}

void hl_point_sort(hl_point *point, size_t count, double *scratch) {
    if (point->size * point->size <= 8 * count) { /* insertion costs less than a pass over all */
        for (size_t j = 1; j < point->size; j++) {
            const size_t index = point->indices[j];
            const double value = point->values[j];
            size_t at = j;
            for (; at > 0 && point->indices[at - 1] > index; at--) {
                point->indices[at] = point->indices[at - 1];
                point->values[at] = point->values[at - 1];
            }
            point->indices[at] = index;
            point->values[at] = value;
        }
        return;
    }
    for (size_t i = 0; i < count; i++) {
        scratch[i] = -1;
    }
    for (size_t j = 0; j < point->size; j++) {
        scratch[point->indices[j]] = point->values[j];
    }
    for (size_t i = 0, j = 0; j < point->size; i++) {
        point->indices[j] = i;
        point->values[j] = scratch[i];
        j += scratch[i] >= 0;
    }
}
