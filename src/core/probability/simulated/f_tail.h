/* The upper tail of one F distribution, fast enough for millions of lines: its logarithm is
 * interpolated between nodes that are computed when first needed, to about 1e-7 of itself. */
#ifndef HETLAB_F_TAIL_H
#define HETLAB_F_TAIL_H

/* In log f. Below the first node the tail is 1 to seven digits, and beyond the last it is a power
 * law. */
enum { HL_F_TAIL_NODES = 1024 };
#define HL_F_TAIL_FIRST (-32.0)
#define HL_F_TAIL_SPACING 0.0625

/* Starts as all zeros. */
typedef struct hl_f_tail {
    double df1, df2;
    double values[HL_F_TAIL_NODES], slopes[HL_F_TAIL_NODES]; /* a slope of 0 marks a missing node */
} hl_f_tail;

void hl_f_tail_set(hl_f_tail *tail, double df1, double df2);

/* Computes one node. */
void hl_f_tail_fill(hl_f_tail *tail, int node);

/* log P(F > exp(log_f)), and its derivative in log_f. */
static inline double hl_f_tail_log(hl_f_tail *tail, double log_f, double *slope) {
    const double place =
        log_f > HL_F_TAIL_FIRST ? (log_f - HL_F_TAIL_FIRST) / HL_F_TAIL_SPACING : 0;
    const int node = place < HL_F_TAIL_NODES - 1 ? (int)place : HL_F_TAIL_NODES - 2;
    for (int j = node; j <= node + 1; j++) {
        if (tail->slopes[j] == 0) {
            hl_f_tail_fill(tail, j);
        }
    }
    const double x = place - node;
    if (x > 1) {
        *slope = tail->slopes[node + 1];
        return tail->values[node + 1] + *slope * (x - 1) * HL_F_TAIL_SPACING;
    }
    /* Hermite's cubic. */
    const double rise = tail->values[node + 1] - tail->values[node];
    const double left = tail->slopes[node] * HL_F_TAIL_SPACING;
    const double cubic = left + tail->slopes[node + 1] * HL_F_TAIL_SPACING - 2 * rise;
    const double square = rise - left - cubic;
    *slope = (left + x * (2 * square + 3 * x * cubic)) / HL_F_TAIL_SPACING;
    return tail->values[node] + x * (left + x * (square + x * cubic));
}

#endif
