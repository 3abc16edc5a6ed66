/* The work on one vector of lines. */
#ifndef HETLAB_LINE_KERNELS_H
#define HETLAB_LINE_KERNELS_H

#include "probability/simulated/lines.h"

/* A line has at most 2 q roots. More than this many have not been seen. */
enum { HL_MOST_ROOTS = 16 };

/* Kernels use as many of each array's lanes as they have. */
typedef struct hl_line_roots {
    /* A line's weight is sqrt(a_ratio^r e_ratio^m / stretch) times the proposal's determinant. */
    double a_ratio[HL_MOST_LANES], e_ratio[HL_MOST_LANES];
    double stretch[HL_MOST_LANES]; /* times two to the exponent */
    int64_t exponent[HL_MOST_LANES];

    size_t counts[HL_MOST_LANES];
    size_t most;                                /* of the counts */
    double s[HL_MOST_ROOTS][HL_MOST_LANES];     /* infinite where a rejection never ends */
    bool leaving[HL_MOST_ROOTS][HL_MOST_LANES]; /* whether rejection ends there, as |s| grows */
    /* How far |s| moves into the rejection as log C rises. */
    double motion[HL_MOST_ROOTS][HL_MOST_LANES];
} hl_line_roots;

typedef struct hl_line_kernels {
    /* Makes lines from the draws from number `first` on, and finds their roots. */
    void (*find_roots)(hl_lines *lines, double critical, size_t first, hl_line_roots *roots);
    /* Then adds to each drawn row's vector of slopes in its log variance. `losses` has, for one
     * root of each line, the probability that is lost there as log C rises. */
    void (*differentiate)(hl_lines *lines, double critical, size_t root, const double *s,
                          const double *losses);
} hl_line_kernels;

HL_DECLARE_KERNELS(hl_line_kernels);

/* The vectors begin with the drawn rows' slopes, and then a. This is how many there are. */
static inline size_t hl_line_vectors(const hetlab_test *test, size_t listed) {
    return 9 * listed + 5 * test->p + 3 * hl_triangle(test->p) + (HL_MOST_ROOTS + 8) * test->q +
           7 * hl_triangle(test->q);
}

#endif
