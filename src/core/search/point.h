/* A place that a search has reached: values at some coordinates, and zeros at the others. */
#ifndef HETLAB_POINT_H
#define HETLAB_POINT_H

#include "hetlab.h"
#include "hetlab_support.h"

/* Starts as all zeros. */
typedef struct hl_point {
    size_t size, capacity;
    size_t *indices;
    double *values;
    double score;      /* log P at the search's critical value */
    double elasticity; /* minus the slope of a simulated score in log C, or 0 if it is not known */
    size_t hits;       /* starts that ended here */
    bool refined;      /* climbed at the fine level */
    bool explored;     /* its neighbours were climbed */
    bool noiseless;    /* a maximum of Edgeworth's expansion, which no simulated step has moved */
} hl_point;

void hl_point_release(hl_point *point);
hetlab_status hl_point_add(hl_point *point, size_t index, double value);

/* Copies the coordinates, the score with its elasticity, and whether it is noiseless. */
hetlab_status hl_point_copy(hl_point *to, const hl_point *from);

/* The last coordinate takes the place of the one at `position`. */
void hl_point_remove(hl_point *point, size_t position);

bool hl_point_has(const hl_point *point, size_t index);

/* Multiplies each value by a log-normal draw. */
void hl_point_jitter(hl_point *point, hetlab_random *random, double spread);

/* Adds a normal vector to a contrast's q coordinates, of about that multiple of their length. */
void hl_turn_contrast(size_t q, hetlab_random *random, double length, double *direction);

/* Between a point and all `count` coordinates; the point takes the positive ones. */
void hl_point_expand(const hl_point *point, size_t count, double *values);
hetlab_status hl_point_gather(hl_point *point, size_t count, const double *values);

/* Orders the coordinates by index. `scratch` has room for a value at every index, and is left with
 * anything in it. */
void hl_point_sort(hl_point *point, size_t count, double *scratch);

#endif
