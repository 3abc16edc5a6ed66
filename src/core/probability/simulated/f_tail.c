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

void hl_f_tail_fill(hl_f_tail *tail, int node) {
    const double log_f = HL_F_TAIL_FIRST + HL_F_TAIL_SPACING * node;
    const double f = exp(log_f);
    const double log_density = df(f, tail->df1, tail->df2, 1) + log_f;
    tail->values[node] = f > 2 && log_density < -100
                             ? log_density + log(far_tail_over_density(tail->df1, tail->df2, f))
                             : log(pf(f, tail->df1, tail->df2, 0, 0));
    tail->slopes[node] = -fmax(exp(log_density - tail->values[node]), DBL_MIN);
}
