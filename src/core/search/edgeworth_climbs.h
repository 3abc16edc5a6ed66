/* The maximum of Edgeworth's expansion. Where a worst case has hundreds of rows, each row's slope
 * drowns in the noise of a simulated climb, which then ends farther from it than this does. */
#ifndef HETLAB_EDGEWORTH_CLIMBS_H
#define HETLAB_EDGEWORTH_CLIMBS_H

#include "search/objective.h"

/* Writes the n variances of the best of some climbs, unless none can be afforded, or it is hardly
 * worse than equal variances. */
hetlab_status hl_edgeworth_maximum(hl_objective *objective, double critical, double *variances,
                                   bool *found);

#endif
