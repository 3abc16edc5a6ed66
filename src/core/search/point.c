#include "search/point.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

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
    for (size_t j = 0; j < from->size; j++) {
        HL_TRY(hl_point_add(to, from->indices[j], from->values[j]));
    }
    return HETLAB_OK;
}

void hl_point_remove(hl_point *point, size_t position) {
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

void hl_point_jitter(hl_point *point, hl_random *random, double spread) {
    for (size_t j = 0; j < point->size; j++) {
        point->values[j] *= exp(spread * hl_random_normal(random));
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
    for (size_t i = 0; i < count; i++) {
        if (values[i] > 0) {
            HL_TRY(hl_point_add(point, i, values[i]));
        }
    }
    return HETLAB_OK;
}

/* Puts `index` at the root of a heap whose lowest score is on top, and lets it sink. */
static void sink(const double *scores, size_t *heap, size_t size, size_t index) {
    size_t at = 0;
    for (size_t child = 1; child < size; child = 2 * at + 1) {
        child += child + 1 < size && scores[heap[child + 1]] < scores[heap[child]];
        if (scores[heap[child]] >= scores[index]) {
            break;
        }
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = index;
}

static size_t select_above(size_t count, const double *scores, double floor, size_t wanted,
                           size_t *chosen) {
    size_t size = 0;
    for (size_t i = 0; i < count && wanted > 0; i++) {
        if (!(scores[i] > floor)) {
            continue;
        }
        if (size < wanted) {
            size_t at = size++;
            for (; at > 0 && scores[chosen[(at - 1) / 2]] > scores[i]; at = (at - 1) / 2) {
                chosen[at] = chosen[(at - 1) / 2];
            }
            chosen[at] = i;
        } else {
            sink(scores, chosen, size, i);
        }
        floor = size == wanted ? scores[chosen[0]] : floor;
    }
    for (size_t left = size; left > 1; left--) {
        const size_t lowest = chosen[0];
        sink(scores, chosen, left - 1, chosen[left - 1]);
        chosen[left - 1] = lowest;
    }
    return size;
}

size_t hl_select_largest(size_t count, const double *scores, double floor, size_t wanted,
                         size_t *chosen) {
    /* A long heap is slow to churn, so a sample first says how high the floor can probably be. */
    enum { SAMPLE = 1024, WORTH_SAMPLING = 256 };
    const size_t stride = count / SAMPLE;
    const size_t rank = stride > 0 ? wanted / stride + wanted / stride / 4 + 4 : SAMPLE;
    if (wanted >= WORTH_SAMPLING && stride >= 4 && rank < SAMPLE / 2) {
        double sample[SAMPLE];
        size_t top[SAMPLE / 2];
        for (size_t i = 0; i < SAMPLE; i++) {
            sample[i] = scores[i * stride];
        }
        if (select_above(SAMPLE, sample, floor, rank, top) == rank &&
            select_above(count, scores, sample[top[rank - 1]], wanted, chosen) == wanted) {
            return wanted;
        }
    }
    return select_above(count, scores, floor, wanted, chosen);
}
