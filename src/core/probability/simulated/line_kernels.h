/* The work on one vector of lines. */
#ifndef HETLAB_LINE_KERNELS_H
#define HETLAB_LINE_KERNELS_H

#include "probability/simulated/lines.h"

/* A line has at most 2 q roots. More than this many have not been seen. */
enum { HL_MOST_ROOTS = 16 };

/* Kernels use as many of each array's lanes as they have. */
typedef struct hl_line_roots {
    /* Beside uniform ones, a has the density a_ratio^(-r/2) over the proposal's determinant, and a
     * shrunk e the other. */
    double a_ratio[HL_MOST_LANES], log_density[HL_MOST_LANES];

    size_t steps; /* that it took to find the roots */
    size_t counts[HL_MOST_LANES];
    size_t most;                                /* of the counts */
    double s[HL_MOST_ROOTS][HL_MOST_LANES];     /* infinite where a rejection never ends */
    double signs[HL_MOST_ROOTS][HL_MOST_LANES]; /* 1 where a rejection ends as |s| grows, or -1 */
    /* How far |s| moves into the rejection as log C rises. */
    double motion[HL_MOST_ROOTS][HL_MOST_LANES];
} hl_line_roots;

/* V'z for a and for e, and the triangles O2, O1 and O0. */
typedef struct hl_line {
    const double *contrasts[2];
    const double *forms[3];
} hl_line;

typedef struct hl_line_kernels {
    /* Makes lines from the draws from number `first` on, and their weights. */
    void (*make)(hl_lines *lines, double critical, size_t first, hl_line_roots *roots);
    /* Where a lies in rows: puts a given line into a lane, in place of a drawn one. */
    void (*set)(hl_lines *lines, size_t lane, const hl_line *line);
} hl_line_kernels;

typedef struct hl_root_kernels {
    void (*find)(hl_lines *lines, double critical, hl_line_roots *roots);
} hl_root_kernels;

typedef struct hl_line_tails {
    /* At each root: the logarithm of the probability beyond it, with the line's weight; its slope
     * in log F; and the probability that is lost there as log C rises. */
    double logs[HL_MOST_ROOTS][HL_MOST_LANES];
    double slopes[HL_MOST_ROOTS][HL_MOST_LANES];
    double losses[HL_MOST_ROOTS][HL_MOST_LANES];
    double log_weights[HL_MOST_LANES];
    double densities[HL_MOST_LANES]; /* of each line's e, beside a plain one */
    /* Each line's integrals over its rejections: of 1, of the squared length of the errors' part in
     * a, and of that length times the signed one in e. */
    double probabilities[HL_MOST_LANES], lengths[HL_MOST_LANES], products[HL_MOST_LANES];
} hl_line_tails;

typedef struct hl_tail_kernels {
    /* Fills the logarithms and their slopes, and returns the largest. */
    double (*find)(hl_lines *lines, const hl_line_roots *roots, double log_determinant,
                   hl_line_tails *tails);
    /* Fills the products, in that unit. They are left at 0 where no row lies in both a and e. */
    void (*cross)(hl_lines *lines, const hl_line_roots *roots, double log_unit,
                  hl_line_tails *tails);
    /* Adds the lines to the sums and the moments, and fills the rest. Where nothing is lost, s
     * becomes 0. */
    void (*add)(const hl_lines *lines, hl_line_roots *roots, hl_line_tails *tails,
                hl_line_sums *sums);
} hl_tail_kernels;

/* `losses` are those at one root of each line. */
typedef struct hl_slope_kernels {
    /* Adds to each drawn row's vector of slopes in its log variance. */
    void (*differentiate)(hl_lines *lines, double critical, size_t root, const double *s,
                          const double *losses);
    /* Adds to their second vectors of slopes. */
    void (*add_ratios)(hl_lines *lines, const hl_line_tails *tails);
    /* Adds to the vectors in `sums`, by those weights: for each of the n rows the square of T's
     * slope in its error; for each a part of T's second derivative; the triangle of xx', with
     * pairs counted twice; and 1. Scratch follows them. */
    void (*add_curvatures)(hl_lines *lines, size_t root, const double *s, const double *losses,
                           double *sums);
} hl_slope_kernels;

HL_DECLARE_KERNELS(hl_line_kernels);
HL_DECLARE_KERNELS(hl_root_kernels);
HL_DECLARE_KERNELS(hl_tail_kernels);
HL_DECLARE_KERNELS(hl_slope_kernels);

static inline size_t hl_curvature_sums(const hetlab_test *test) {
    return 2 * test->n + hl_triangle(test->q) + 1;
}

static inline size_t hl_curvature_vectors(const hetlab_test *test) {
    return hl_curvature_sums(test) + (test->q + 2) * test->n + test->p;
}

/* Fills the sums of `add_curvatures` from the roots of these lines. */
void hl_lines_sum_curvatures(hl_lines *lines, double critical, hl_line_range range, double *sums);

/* A drawn row has two slopes in its log variance, or with clusters one in each of its entries. */
static inline size_t hl_line_slopes(const hl_sampler *sampler) {
    return sampler->drawn * (sampler->maps != NULL ? sampler->p + 2 * sampler->frame->test->q : 2);
}

/* The vectors begin with the drawn rows' slopes, and then a. This is how many there are. */
static inline size_t hl_line_vectors(const hl_sampler *sampler) {
    const size_t q = sampler->frame->test->q;
    return hl_line_slopes(sampler) + sampler->map_count + 8 * sampler->listed + 5 * sampler->p +
           3 * hl_triangle(sampler->p) + (HL_MOST_ROOTS + 10) * q + 7 * hl_triangle(q);
}

#endif
