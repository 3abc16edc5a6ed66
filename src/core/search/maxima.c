#include "search/maxima.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#include "support/status.h"

hl_point hl_maxima_take(hl_maxima *maxima, size_t rank) {
    assert(rank < maxima->count);
    const hl_point taken = maxima->points[rank];
    maxima->count--;
    memmove(maxima->points + rank, maxima->points + rank + 1,
            (maxima->count - rank) * sizeof taken);
    return taken;
}

void hl_maxima_keep(hl_maxima *maxima, size_t count) {
    while (maxima->count > count) {
        hl_point_release(&maxima->points[--maxima->count]);
    }
}

hetlab_status hl_maxima_copy(hl_maxima *to, const hl_maxima *from) {
    hl_maxima_keep(to, 0);
    while (to->count < from->count) {
        hl_point *point = &to->points[to->count++];
        *point = (hl_point){0};
        HL_TRY(hl_point_copy(point, &from->points[to->count - 1]));
    }
    return HETLAB_OK;
}

size_t hl_maxima_within(const hl_maxima *maxima, double gap) {
    const hl_point *points = maxima->points;
    size_t count = 0;
    while (count < maxima->count &&
           points[count].score >= points->score - gap * hl_depth(points->score)) {
        count++;
    }
    return count;
}

/* Keeps the finer, or else the higher, with the history of both. */
static hl_point merge(hl_point a, hl_point b) {
    const bool first = a.refined != b.refined ? a.refined : a.score >= b.score;
    hl_point kept = first ? a : b;
    kept.hits = a.hits + b.hits;
    kept.explored = a.explored || b.explored;
    hl_point_release(first ? &b : &a);
    return kept;
}

void hl_maxima_add(hl_maxima *maxima, hl_point *point, size_t same) {
    const hl_point added =
        same < maxima->count ? merge(hl_maxima_take(maxima, same), *point) : *point;
    *point = (hl_point){0};
    size_t rank = maxima->count++;
    for (; rank > 0 && added.score > maxima->points[rank - 1].score; rank--) {
        maxima->points[rank] = maxima->points[rank - 1];
    }
    maxima->points[rank] = added;
    hl_maxima_keep(maxima, HL_KEPT_MAXIMA);
}
