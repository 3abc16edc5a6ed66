/* The work on one batch of lines. */
#ifndef HETLAB_LINE_KERNELS_H
#define HETLAB_LINE_KERNELS_H

#include "probability/simulated/lines.h"

/* A line has at most 2 q roots. More than this many have not been seen. */
enum { HL_MOST_ROOTS = 16 };

/* A few batches for each of so many rows fit in the first cache. */
enum { HL_ROW_CHUNK = 24 };

typedef double hl_per_line[HL_LINES_AT_ONCE];

typedef struct hl_line_roots {
    /* Beside uniform ones, a has the density a_ratio^(-r/2) over the proposal's determinant, and a
     * shrunk e the other. */
    hl_per_line a_ratio, log_density;

    size_t steps; /* that it took to find the roots, summed over the lines */
    hl_per_line counts;
    hl_per_line s[HL_MOST_ROOTS];     /* infinite where a rejection never ends */
    hl_per_line signs[HL_MOST_ROOTS]; /* 1 where a rejection ends as |s| grows, or -1 */
    /* How far |s| moves into the rejection as log C rises. */
    hl_per_line motion[HL_MOST_ROOTS];
} hl_line_roots;

/* V'z for a and for e, and the triangles O2, O1 and O0. */
typedef struct hl_line {
    const double *contrasts[2];
    const double *forms[3];
} hl_line;

typedef struct hl_line_kernels {
    /* Makes lines from the draws, and their weights. */
    void (*make)(hl_lines *lines, double critical, hl_line_roots *roots);
    /* Where a lies in rows: puts a given line into the batch, in place of a drawn one. */
    void (*set)(hl_lines *lines, size_t place, const hl_line *line);
} hl_line_kernels;

typedef struct hl_root_kernels {
    /* For the first `count` lines. */
    void (*find)(hl_lines *lines, double critical, size_t count, hl_line_roots *roots);
} hl_root_kernels;

typedef struct hl_line_tails {
    /* At each root: the logarithm of the probability beyond it, with the line's weight; its slope
     * in log F; and the probability that is lost there as log C rises. */
    hl_per_line logs[HL_MOST_ROOTS], slopes[HL_MOST_ROOTS], losses[HL_MOST_ROOTS];
    hl_per_line log_weights;
    /* Each line's integrals over its rejections: of 1, of the squared length of the errors' part in
     * a, and of that length times the signed one in e. */
    hl_per_line probabilities, lengths, products;
} hl_line_tails;

typedef struct hl_tail_kernels {
    /* Replaces each log f by log P(F > f). `count` is a multiple of HL_MOST_LANES. */
    void (*look_up)(hl_f_tail *tail, size_t count, double *logs);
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

typedef struct hl_slope_kernels {
    /* Adds to each drawn row's slope in its log variance. It uses up the residuals. */
    void (*differentiate)(hl_lines *lines, double critical, const hl_line_roots *roots,
                          const hl_line_tails *tails);
    /* Adds the integral of each one's squared error over the rejections, after those slopes. */
    void (*add_squares)(hl_lines *lines, const hl_line_tails *tails);
} hl_slope_kernels;

typedef struct hl_curvature_kernels {
    /* Adds to `sums`, with the losses for weights: for each of the n rows the square of T's slope
     * in its error; for each a part of T's second derivative; the triangle of xx', with pairs
     * counted twice; and 1. Scratch follows them. */
    void (*add)(hl_lines *lines, const hl_line_roots *roots, const hl_line_tails *tails,
                double *sums);
} hl_curvature_kernels;

HL_DECLARE_KERNELS(hl_line_kernels);
HL_DECLARE_KERNELS(hl_root_kernels);
HL_DECLARE_KERNELS(hl_tail_kernels);
HL_DECLARE_KERNELS(hl_slope_kernels);
HL_DECLARE_KERNELS(hl_curvature_kernels);

static inline size_t hl_curvature_sums(const hetlab_test *test) {
    return 2 * test->n + hl_triangle(test->q) + 1;
}

/* Those sums and their scratch. */
static inline size_t hl_curvature_batches(const hetlab_test *test) {
    return hl_curvature_sums(test) / HL_LINES_AT_ONCE + 1 + (test->q + 1) * test->n + test->p;
}

/* Fills the sums of the curvature kernel from the roots of these lines. */
void hl_lines_sum_curvatures(hl_lines *lines, double critical, hl_line_range range, double *sums);

/* A drawn row has two sums for its slope, or with clusters one for each of its entries. */
static inline size_t hl_line_slopes(const hl_sampler *sampler) {
    return sampler->drawn * (sampler->maps != NULL ? sampler->p + 2 * sampler->frame->test->q : 2);
}

/* What line_vectors.h lays out. */
static inline size_t hl_line_batches(const hl_sampler *sampler) {
    const size_t q = sampler->frame->test->q;
    return sampler->drawn + 2 * (sampler->listed + hl_sampler_sums(sampler)) + 7 * sampler->p +
           3 * (size_t)HL_ROW_CHUNK + (HL_MOST_ROOTS + 10) * q + 8 * hl_triangle(q);
}

#endif
