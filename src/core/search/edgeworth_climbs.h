/* Climbs on Edgeworth's expansion. Where a worst case has dozens of rows or more, each row's slope
 * drowns in the noise of a simulated climb, which then ends farther from it than these do. */
#ifndef HETLAB_EDGEWORTH_CLIMBS_H
#define HETLAB_EDGEWORTH_CLIMBS_H

#include "search/objective.h"

bool hl_edgeworth_serves(const hl_objective *objective);

/* Moves the point, or a random one if it is empty, to a maximum of the expansion with random
 * weights on its terms unless it is to be plain. It is noiseless unless it has so few rows that
 * simulated steps would help.
 */
hetlab_status hl_edgeworth_climb(hl_objective *objective, size_t worker, bool plain,
                                 hetlab_random *random, hl_point *point);

#endif
