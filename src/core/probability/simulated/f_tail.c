#include "probability/simulated/f_tail.h"

#include <float.h>
#include <math.h>
#include <string.h>

#define MATHLIB_STANDALONE
#include <Rmath.h>

/* Below the first node the tail is 1 to seven digits, and beyond the last it is a power law. */
static const double first_node = -32;
static const double spacing = 1.0 / 16;

void hl_f_tail_set(hl_f_tail *tail, double df1, double df2) {
    if (df1 != tail->df1 || df2 != tail->df2) {
        tail->df1 = df1;
        tail->df2 = df2;
        memset(tail->slopes, 0, sizeof tail->slopes);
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

static void fill_node(hl_f_tail *tail, int node) {
    const double log_f = first_node + spacing * node;
    const double f = exp(log_f);
    const double log_density = df(f, tail->df1, tail->df2, 1) + log_f;
    tail->values[node] = f > 2 && log_density < -100
                             ? log_density + log(far_tail_over_density(tail->df1, tail->df2, f))
                             : log(pf(f, tail->df1, tail->df2, 0, 0));
    tail->slopes[node] = -fmax(exp(log_density - tail->values[node]), DBL_MIN);
}

double hl_f_tail_log(hl_f_tail *tail, double log_f, double *slope) {
    const double place = log_f > first_node ? (log_f - first_node) / spacing : 0;
    const int node = place < HL_F_TAIL_NODES - 1 ? (int)place : HL_F_TAIL_NODES - 2;
    for (int j = node; j <= node + 1; j++) {
        if (tail->slopes[j] == 0) {
            fill_node(tail, j);
        }
    }
    const double x = place - node;
    if (x > 1) {
        *slope = tail->slopes[node + 1];
        return tail->values[node + 1] + *slope * (x - 1) * spacing;
    }
    /* Hermite's cubic. */
    const double rise = tail->values[node + 1] - tail->values[node];
    const double left = tail->slopes[node] * spacing;
    const double cubic = left + tail->slopes[node + 1] * spacing - 2 * rise;
    const double square = rise - left - cubic;
    *slope = (left + x * (2 * square + 3 * x * cubic)) / spacing;
    return tail->values[node] + x * (left + x * (square + x * cubic));
}
