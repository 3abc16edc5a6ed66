/* Starts for a simulated search in which one row has nearly all the variance, and a few others
 * cancel what it leaks (cancellers.h).
 *
 * That row's own residual costs T only one of its q directions. Few rows among all leak in the
 * right way, and no climb leads to them. So as many rows as possible are tried. */
#ifndef HETLAB_LEAKAGE_STARTS_H
#define HETLAB_LEAKAGE_STARTS_H

#include "search/objective.h"

/* Starts as all zeros. */
typedef struct hl_leakage_starts {
    double critical; /* that they are for */
    size_t searches, count;
    size_t rows[HL_LEAKING_ROWS];       /* best first */
    size_t cancellers[HL_LEAKING_ROWS]; /* how many each takes */
} hl_leakage_starts;

/* Tries the rows so far and every other distinct one, or as many as that much work allows. */
hetlab_status hl_leakage_starts_find(hl_leakage_starts *starts, hl_objective *objective,
                                     double critical, double work);

#endif
