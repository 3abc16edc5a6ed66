/* The upper tail of one F distribution, fast enough for millions of lines: its logarithm is
 * interpolated between nodes that are computed when first needed, to about 1e-7 of itself. */
#ifndef HETLAB_F_TAIL_H
#define HETLAB_F_TAIL_H

enum { HL_F_TAIL_NODES = 1024 };

/* Starts as all zeros. */
typedef struct hl_f_tail {
    double df1, df2;
    double values[HL_F_TAIL_NODES], slopes[HL_F_TAIL_NODES]; /* a slope of 0 marks a missing node */
} hl_f_tail;

void hl_f_tail_set(hl_f_tail *tail, double df1, double df2);

/* log P(F > exp(log_f)), and its derivative in log_f. */
double hl_f_tail_log(hl_f_tail *tail, double log_f, double *slope);

#endif
