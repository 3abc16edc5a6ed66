#include "probability/simulated/entry_slopes.h"

#include <string.h>

#include "probability/simulated/line_kernels.h"

/* The derivative in C is a difference between this share above and below it. */
static const double half_step = 0.05;

double hl_entry_slopes_cost(const hl_lines *lines) {
    const hetlab_test *test = lines->sampler.frame->test;
    const size_t each_root = test->n * (2 * (test->q + 1) * test->p + test->q * (test->q + 8));
    return test->pooled ? INFINITY : 2 * (hl_lines_cost(lines) + 2 * (double)each_root);
}

/* What row i's absorbed level adds to the sum below, apart from its rows of high leverage. */
static double level_noise(const hl_frame *frame, size_t row, const double *moments) {
    const hetlab_test *test = frame->test;
    const double a = hl_test_effects(test)->basis[row];
    double noise = 0;
    for (size_t entry = 0; entry < hl_triangle(test->q); entry++) {
        const double *sums = hl_frame_level_sums(frame, row, entry);
        noise += 2 * moments[entry] * a *
                 (2 * hl_dot(test->p, sums, test->basis + row * test->p) + a * sums[test->p]);
    }
    return noise;
}

/* The rest of the second derivative: -2 sum over l of M_il^2 d_l (V_l'x)^2. `scratch` has room for
 * the triangles of order p and q. */
static void subtract_own_noise(const hl_frame *frame, const double *moments, double *scratch,
                               double *curvatures) {
    const hetlab_test *test = frame->test;
    const size_t p = test->p;
    double *part = scratch + hl_triangle(p);
    memset(scratch, 0, hl_triangle(p) * sizeof *scratch);
    for (size_t i = 0; i < test->n; i++) {
        hl_frame_part(frame, i, part);
        const double noise = 2 * hl_dot(hl_triangle(test->q), part, moments);
        curvatures[i] -= (2 * test->one_minus_leverage[i] - 1) * noise;
        const double *basis = test->basis + i * p;
        for (size_t s = 0; s < p; s++) {
            hl_add_multiple(s + 1, noise * basis[s], basis, scratch + hl_triangle(s));
        }
    }
    for (size_t i = 0; i < test->n; i++) {
        const double *basis = test->basis + i * p;
        curvatures[i] -= frame->level_sums != NULL ? level_noise(frame, i, moments) : 0;
        for (size_t s = 0; s < p; s++) {
            const double *row = scratch + hl_triangle(s);
            curvatures[i] -= basis[s] * (2 * hl_dot(s, row, basis) + row[s] * basis[s]);
        }
    }
}

/* Leaves E[T_i^2 | C] and E[T_ii | C] at the front of `sums`. False if there was no root. */
static bool find_means(hl_lines *lines, double critical, hl_line_range range, double *sums) {
    const hl_frame *frame = lines->sampler.frame;
    const size_t count = hl_curvature_sums(frame->test);
    hl_lines_sum_curvatures(lines, critical, range, sums);
    const double total = sums[count - 1];
    hl_scale(count, 1 / total, sums);
    subtract_own_noise(frame, sums + 2 * frame->test->n, sums + count, sums + frame->test->n);
    return total > 0;
}

hetlab_status hl_entry_slopes(hl_lines *lines, double critical, hl_line_range range,
                              const double *variances, double *slopes, double *squares) {
    const hetlab_test *test = lines->sampler.frame->test;
    const size_t n = test->n;
    double *sums = hl_aligned_doubles(hl_curvature_batches(test) * HL_LINES_AT_ONCE +
                                          hl_triangle(test->p) + hl_triangle(test->q),
                                      1);
    if (sums == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    memset(slopes, 0, n * sizeof *slopes);
    memset(squares, 0, n * sizeof *squares);
    bool found = true;
    for (int side = -1; side <= 1 && found; side += 2) {
        found = find_means(lines, critical * (1 + side * half_step), range, sums);
        hl_add_multiple(n, 0.5, sums, squares);
        hl_add_multiple(n, 0.5, sums + n, slopes);
        hl_add_multiple(n, -side / (2 * half_step * critical), sums, slopes);
    }
    free(sums);
    /* The slope of log f is the one that leaves P the same when all variances grow alike. */
    const double density_slope = hl_dot(n, variances, slopes) / hl_dot(n, variances, squares);
    hl_add_multiple(n, -density_slope, squares, slopes);
    if (!found || !isfinite(density_slope)) {
        memset(slopes, 0, n * sizeof *slopes);
        memset(squares, 0, n * sizeof *squares);
    }
    return HETLAB_OK;
}
