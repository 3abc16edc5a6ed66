/* What the null integral needs at one vector of nodes c.
 *
 * A row's weight is the sum of c sigma / (1 + c sigma w) over its copies, and D has the factor
 * 1 + c sigma w for each copy. The rest of D, and G, come from one factorisation.
 * Low rank: of diag(-I, I, 0) + F' diag(weight) F. The last pivot is G, and the others are in D.
 * Block: of EE' - LL' + diag(1 / weight), bordered by v and 0. The last pivot is -G, and the others
 * times the weights are in D. */
#ifndef HETLAB_NULL_KERNELS_H
#define HETLAB_NULL_KERNELS_H

#include "probability/exact/null_integral.h"

/* Kernels use as many of each array's elements as they have lanes. */
typedef struct hl_nodes {
    double c[HL_MOST_LANES];
    double g[HL_MOST_LANES];
    double mantissa[HL_MOST_LANES]; /* D is this times two to the exponent */
    int64_t exponent[HL_MOST_LANES];
    double weight[HL_MOST_LANES];   /* of each node in the integral */
    double g_weight[HL_MOST_LANES]; /* weight / (G - C) */
    bool at_root;                   /* lane 0 is c0, with weight 0 */
} hl_nodes;

typedef struct hl_null_kernels {
    void (*fill_block)(hl_integral *integral);
    /* Fills G and D from c. */
    void (*factorise)(hl_integral *integral, hl_nodes *nodes);
    /* Then adds weight * d log D + g_weight * dG, summed over the nodes, to each term's slope. */
    void (*differentiate)(hl_integral *integral, const hl_nodes *nodes, double *slopes);
    /* Then adds the same for rows outside the support to the integral's screen. */
    void (*screen)(hl_integral *integral, const hl_nodes *nodes);
} hl_null_kernels;

HL_DECLARE_KERNELS(hl_null_kernels);

#endif
