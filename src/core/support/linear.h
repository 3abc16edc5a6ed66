/* Dense linear algebra on row-major matrices, over LAPACKE and CBLAS. */
#ifndef HETLAB_LINEAR_H
#define HETLAB_LINEAR_H

#include <math.h>

#include "hetlab.h"

static inline double hl_dot(size_t count, const double *a, const double *b) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

static inline void hl_scale(size_t count, double factor, double *values) {
    for (size_t i = 0; i < count; i++) {
        values[i] *= factor;
    }
}

static inline void hl_add_multiple(size_t count, double factor, const double *from, double *to) {
    for (size_t i = 0; i < count; i++) {
        to[i] += factor * from[i];
    }
}

/* Removes from `vector` its part in the span of `count` orthonormal vectors of the same length,
 * which lie one after another, by Gram-Schmidt twice over. If more than the length `zero` is
 * left, scales it to length 1 and returns true. */
bool hl_orthonormalise(size_t length, size_t count, const double *earlier, double zero,
                       double *vector);

/* A matrix counts as singular where a pivot is below this share of its diagonal. */
#define HL_SINGULAR_SHARE 1e-14

/* Overwrites the lower triangle of a small matrix, in rows `stride` apart, with its Cholesky
 * factor. False if it is singular. */
bool hl_cholesky(size_t order, size_t stride, double *matrix);

/* Solves factor factor' x = b in place. The elements of x lie `step` apart. */
void hl_cholesky_solve(size_t order, size_t stride, const double *factor, size_t step, double *x);

/* Overwrites a symmetric matrix, read from its lower triangle in rows `stride` apart, with its
 * eigenvectors as rows. Writes the ascending values. */
hetlab_status hl_symmetric_eigen(size_t order, size_t stride, double *matrix, double *values);

/* log(exp(a) + exp(b)), where b is finite. */
static inline double hl_log_sum(double a, double b) {
    return a > b ? a + log1p(exp(b - a)) : b + log1p(exp(a - b));
}

/* Symmetric and triangular matrices are stored as their lower triangle, row after row. This is
 * where a row starts, and the size of a triangle with that many rows. */
static inline size_t hl_triangle(size_t row) {
    return row * (row + 1) / 2;
}

/* The largest absolute value among `count` elements that lie `stride` apart. */
double hl_largest(size_t count, const double *values, size_t stride);

/* The power of two that brings `size` to between 1/2 and 1. Scaling by it loses no digits. */
double hl_unit_scale(double size);

/* product (rows x columns) = a (rows x inner) times b (inner x columns, rows b_stride apart). */
void hl_multiply(size_t rows, size_t inner, size_t columns, const double *a, const double *b,
                 size_t b_stride, double *product);

/* Adds a' b to `sum` (rows x columns). a and b have `count` rows. */
void hl_add_cross_product(size_t count, size_t rows, size_t columns, const double *a,
                          const double *b, double *sum);

/* product = the rows x columns `matrix`, or its transpose, times x. */
void hl_apply(size_t rows, size_t columns, const double *matrix, bool transposed, const double *x,
              double *product);

/* Inverts a square matrix in place, and returns log |det|, or NaN if it is singular. `scratch` has
 * room for twice its order. */
double hl_invert(size_t order, double *matrix, double *scratch);

/* Removes from the columns of `values` (n x count) their part in the span of the orthonormal
 * `basis` (n x p). It projects twice, so that small remainders are accurate too. */
hetlab_status hl_project_out(size_t n, size_t p, const double *basis, size_t count, double *values);

/* Pivoted QR of the n x k `matrix`, n >= k, which it overwrites with the orthonormal factor. Column
 * j of `triangle` (k x k) belongs to column order[j] of the input. */
hetlab_status hl_pivoted_qr(size_t n, size_t k, double *matrix, double *triangle, size_t *order);

/* Singular values (descending) and right singular vectors (the columns of the k x k `vectors`) of
 * the n x k `matrix`, n >= k. */
hetlab_status hl_singular_values(size_t n, size_t k, const double *matrix, double *values,
                                 double *vectors);

/* The same with the left vectors, for any shape: writes min(n, k) values and as many columns.
 * Overwrites the matrix. */
hetlab_status hl_left_vectors(size_t n, size_t k, double *matrix, double *values, double *vectors);

/* Solves triangle x = b, or its transpose, in place for the columns of b (k x count). */
void hl_solve_upper(size_t k, const double *triangle, bool transposed, size_t count, double *b);

/* Workspace enough for LAPACK's blocked routines on k columns. The core calls only LAPACKE's
 * column-major _work forms: the others allocate, and print when they cannot. */
static inline size_t hl_lapack_work(size_t k) {
    return 72 * (k + 1);
}

/* The status for what a LAPACKE routine returned. */
hetlab_status hl_lapack_status(int info);

#endif
