#include "support/order.h"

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

size_t hl_select_largest(size_t count, const double *scores, double floor, size_t wanted,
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

double hl_order_statistic(size_t count, double *values, size_t rank) {
    size_t low = 0;
    size_t high = count; /* the answer lies in low .. high - 1 of the descending order */
    for (;;) {
        const double pivot = values[low + (high - low) / 2];
        size_t greater = low;
        size_t less = high;
        for (size_t i = low; i < less;) {
            const double value = values[i];
            if (value > pivot) {
                values[i++] = values[greater];
                values[greater++] = value;
            } else if (value < pivot) {
                values[i] = values[--less];
                values[less] = value;
            } else {
                i++;
            }
        }
        if (rank >= greater && rank < less) {
            return pivot;
        }
        *(rank < greater ? &high : &low) = rank < greater ? greater : less;
    }
}

size_t hl_select_about(size_t count, const double *scores, double floor, size_t wanted,
                       size_t *chosen) {
    enum { SAMPLE = 2048, FEWEST_IN_SAMPLE = 16 };
    const size_t stride = count / SAMPLE;
    if (stride == 0 || wanted / stride < FEWEST_IN_SAMPLE) {
        return hl_select_largest(count, scores, floor, wanted, chosen);
    }
    double sample[SAMPLE];
    for (size_t i = 0; i < SAMPLE; i++) {
        sample[i] = scores[i * stride] > floor ? scores[i * stride] : floor;
    }
    const size_t rank = (size_t)(0.9 * (double)wanted / (double)count * SAMPLE);
    const double least = wanted < count ? hl_order_statistic(SAMPLE, sample, rank) : floor;
    size_t size = 0;
    for (size_t i = 0; i < count && size < wanted; i++) {
        chosen[size] = i;
        size += scores[i] > floor && scores[i] >= least;
    }
    return size;
}
