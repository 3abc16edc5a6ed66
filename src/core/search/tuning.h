/* The constants of the search, each with its reason. */
#ifndef HETLAB_TUNING_H
#define HETLAB_TUNING_H

/* So many of a set of identical rows stay single, and the rest go into bundles. */
enum { HL_SINGLE_ROWS = 16 };

/* Added to B's diagonal, as a share of it: variances are finite, so cancellation is never complete.
 */
#define HL_SELECTION_RIDGE 0.02

#endif
