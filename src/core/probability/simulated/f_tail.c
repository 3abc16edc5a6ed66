#include "probability/simulated/f_tail.h"

#include <float.h>
#include <math.h>
#include <string.h>

#define MATHLIB_STANDALONE
#include <Rmath.h>

void hl_f_tail_set(hl_f_tail *tail, double df1, double df2) {
    if (df1 != tail->df1 || df2 != tail->df2) {
        tail->df1 = df1;
        tail->df2 = df2;
        memset(tail->nodes, 0, sizeof tail->nodes);
    }
}

/* Rmath's logarithm of a far tail can underflow, with a warning that it prints. There the
 * hypergeometric series in df2 / (df2 + df1 f) converges quickly. */
static double far_tail_over_density(double df1, double df2, double f) {
    const double x = df2 / (df2 + df1 * f);
    double sum = 0;
    double term = 1;
    for (long j = 0; term > DBL_EPSILON * sum; j++) {
        sum += term;
        term *= x * (df1 + df2 + 2 * (double)j) / (df2 + 2 * (double)j + 2);
    }
    return 2 * sum / df2;
}

static hl_f_node compute(const hl_f_tail *tail, size_t node) {
    const double log_f = HL_F_TAIL_FIRST + HL_F_TAIL_SPACING * (double)node;
    const double f = exp(log_f);
    const double log_density = df(f, tail->df1, tail->df2, 1) + log_f;
    const double value = f > 2 && log_density < -100
                             ? log_density + log(far_tail_over_density(tail->df1, tail->df2, f))
                             : log(pf(f, tail->df1, tail->df2, 0, 0));
    return (hl_f_node){value, -fmax(HL_F_TAIL_SPACING * exp(log_density - value), DBL_MIN)};
}

static const hl_f_node *node_at(hl_f_tail *tail, size_t node) {
    if (tail->nodes[node].slope == 0) {
        tail->nodes[node] = compute(tail, node);
    }
    return &tail->nodes[node];
}

void hl_f_tail_fill(hl_f_tail *tail, size_t node) {
    (void)node_at(tail, node);
    (void)node_at(tail, node + 1);
}

double hl_f_tail_bound(hl_f_tail *tail, double log_probability) {
    size_t low = 0;
    size_t high = HL_F_TAIL_NODES;
    while (high - low > 1) {
        const size_t middle = (low + high) / 2;
        *(node_at(tail, middle)->value > log_probability ? &low : &high) = middle;
    }
    return high < HL_F_TAIL_NODES ? exp(HL_F_TAIL_FIRST + HL_F_TAIL_SPACING * (double)high)
                                  : INFINITY;
}
