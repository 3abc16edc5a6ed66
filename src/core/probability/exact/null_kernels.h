/* What the integral of tail.c needs at eight nodes c, by either kernel.
 *
 * Low rank: with e = 1 / (1 + c sigma w), factorise diag(-I, I, 0) + F' diag(c sigma e) F. The last
 * pivot is G, and the others times the product of 1 / e give D.
 * Block: factorise B + diag(1 / (c sigma)) on the support, bordered by v and 0. The last pivot is
 * -G, and the others times the product of c sigma give D. */
#ifndef HETLAB_NULL_KERNELS_H
#define HETLAB_NULL_KERNELS_H

#include "probability/exact/null_integral.h"

typedef struct hl_nodes {
    hl_lanes c;
    hl_lanes g;
    hl_product determinant;
    hl_lanes weight;   /* of each node in the integral */
    hl_lanes g_weight; /* weight / (G - C) */
    bool at_root;      /* lane 0 is c0, with weight 0 */
} hl_nodes;

/* Fills g and determinant from c. */
void hl_nodes_factorise(hl_tail *tail, hl_nodes *nodes);

/* After that, adds weight * d log D + g_weight * dG, summed over the nodes, to each row's slope. */
void hl_nodes_differentiate(hl_tail *tail, const hl_nodes *nodes, double *slopes);

/* After that, adds the same for rows outside the support to the tail's screen. */
void hl_nodes_screen(hl_tail *tail, const hl_nodes *nodes);

#endif
