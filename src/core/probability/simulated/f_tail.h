/* The upper tail of one F distribution, fast enough for millions of lines: its logarithm is
 * interpolated between nodes that are computed when first needed, to about 1e-7 of itself. */
#ifndef HETLAB_F_TAIL_H
#define HETLAB_F_TAIL_H

#include <stddef.h>

/* In log f. Below the first node the tail is 1 to seven digits, and beyond the last it is a power
 * law. */
enum { HL_F_TAIL_NODES = 1024 };
#define HL_F_TAIL_FIRST (-32.0)
#define HL_F_TAIL_SPACING 0.0625

/* The logarithm, and its slope over one spacing. A slope of 0 marks a missing node. */
typedef struct hl_f_node {
    double value, slope;
} hl_f_node;

/* Starts as all zeros. */
typedef struct hl_f_tail {
    double df1, df2;
    hl_f_node nodes[HL_F_TAIL_NODES];
} hl_f_tail;

void hl_f_tail_set(hl_f_tail *tail, double df1, double df2);

/* Computes a node and the next, if they are missing. tail_kernels.c interpolates between them. */
void hl_f_tail_fill(hl_f_tail *tail, size_t node);

/* An f that is exceeded with at most that probability, and is near the least such. It may be
 * infinite. */
double hl_f_tail_bound(hl_f_tail *tail, double log_probability);

#endif
