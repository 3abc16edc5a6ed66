/* The largest of many values, without sorting them all. */
#ifndef HETLAB_ORDER_H
#define HETLAB_ORDER_H

#include <stddef.h>

/* Writes the indices of the at most `wanted` largest scores above `floor`, best first, and returns
 * how many there are. */
size_t hl_select_largest(size_t count, const double *scores, double floor, size_t wanted,
                         size_t *chosen);

/* The same in no order. Where many are wanted, a sample sets the bar, and there may be a few less.
 */
size_t hl_select_about(size_t count, const double *scores, double floor, size_t wanted,
                       size_t *chosen);

/* The value that `rank` of the `count` values exceed. Reorders them. */
double hl_order_statistic(size_t count, double *values, size_t rank);

#endif
