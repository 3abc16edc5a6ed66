/* The best distinct local maxima that a search has reached. */
#ifndef HETLAB_MAXIMA_H
#define HETLAB_MAXIMA_H

#include <math.h>

#include "search/point.h"
#include "search/tuning.h"

/* How far in the tail a score lies: 1 down to P = 5%, and in proportion beyond. The same share of
 * the critical value is that many times the difference in the score. */
static inline double hl_depth(double score) {
    return isfinite(score) ? fmax(1, -score / 3) : 1;
}

/* Starts as all zeros. */
typedef struct hl_maxima {
    size_t count;
    hl_point points[HL_KEPT_MAXIMA + 1]; /* best first */
} hl_maxima;

/* Takes in a climbed point, merged with the maximum of rank `same` if there is one, and leaves it
 * empty. */
void hl_maxima_add(hl_maxima *maxima, hl_point *point, size_t same);

/* Hands over the point at that rank. */
hl_point hl_maxima_take(hl_maxima *maxima, size_t rank);

/* How many have a score within `gap`, times the depth, of the best. */
size_t hl_maxima_within(const hl_maxima *maxima, double gap);

hetlab_status hl_maxima_copy(hl_maxima *to, const hl_maxima *from);

/* Releases all but the best `count`. */
void hl_maxima_keep(hl_maxima *maxima, size_t count);

#endif
