#include "support/linear.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "hetlab_support.h"
#include "support/allocate.h"
#include "support/status.h"

double hl_largest(size_t count, const double *values, size_t stride) {
    double largest = 0;
    for (size_t i = 0; i < count; i++) {
        const double size = fabs(values[i * stride]);
        largest = size > largest ? size : largest;
    }
    return largest;
}

double hl_unit_scale(double size) {
    int exponent = 0;
    (void)frexp(size, &exponent);
    return ldexp(1, exponent < -1000 ? 1000 : -exponent);
}

hetlab_status hl_lapack_status(int info) {
    return info == 0 ? HETLAB_OK : HETLAB_NOT_CONVERGED;
}

void hl_multiply(size_t rows, size_t inner, size_t columns, const double *a, const double *b,
                 size_t b_stride, double *product) {
    HETLAB_SERIAL_BLAS;
    if (rows > 0 && inner > 0 && columns > 0) {
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)rows, (int)columns, (int)inner,
                    1, a, (int)inner, b, (int)b_stride, 0, product, (int)columns);
    }
}

void hl_add_cross_product(size_t count, size_t rows, size_t columns, const double *a,
                          const double *b, double *sum) {
    HETLAB_SERIAL_BLAS;
    if (count > 0 && rows > 0 && columns > 0) {
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, (int)rows, (int)columns, (int)count, 1,
                    a, (int)rows, b, (int)columns, 1, sum, (int)columns);
    }
}

void hl_apply(size_t rows, size_t columns, const double *matrix, bool transposed, const double *x,
              double *product) {
    HETLAB_SERIAL_BLAS;
    memset(product, 0, (transposed ? columns : rows) * sizeof *product);
    if (rows > 0 && columns > 0) {
        cblas_dgemv(CblasRowMajor, transposed ? CblasTrans : CblasNoTrans, (int)rows, (int)columns,
                    1, matrix, (int)columns, x, 1, 1, product, 1);
    }
}

double hl_invert(size_t order, double *matrix, double *scratch) {
    HETLAB_SERIAL_BLAS;
    const int size = (int)order;
    lapack_int *pivots = (lapack_int *)(scratch + order);
    if (order == 0 ||
        LAPACKE_dgetrf_work(LAPACK_COL_MAJOR, size, size, matrix, size, pivots) != 0) {
        return order == 0 ? 0 : NAN;
    }
    double log_determinant = 0;
    for (size_t a = 0; a < order; a++) {
        log_determinant += log(fabs(matrix[a * (order + 1)]));
    }
    const int info =
        LAPACKE_dgetri_work(LAPACK_COL_MAJOR, size, matrix, size, pivots, scratch, size);
    return info == 0 ? log_determinant : NAN;
}

hetlab_status hl_project_out(size_t n, size_t p, const double *basis, size_t count,
                             double *values) {
    HETLAB_SERIAL_BLAS;
    if (p == 0 || count == 0) {
        return HETLAB_OK;
    }
    double *coordinates = hl_doubles(p, count);
    if (coordinates == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (int pass = 0; pass < 2; pass++) {
        cblas_dgemm(CblasRowMajor, CblasTrans, CblasNoTrans, (int)p, (int)count, (int)n, 1, basis,
                    (int)p, values, (int)count, 0, coordinates, (int)count);
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)n, (int)count, (int)p, -1,
                    basis, (int)p, coordinates, (int)count, 1, values, (int)count);
    }
    free(coordinates);
    return HETLAB_OK;
}

bool hl_orthonormalise(size_t length, size_t count, const double *earlier, double zero,
                       double *vector) {
    for (size_t pass = 0; pass < 2 * count; pass++) {
        const double *unit = earlier + pass % count * length;
        hl_add_multiple(length, -hl_dot(length, unit, vector), unit, vector);
    }
    const double rest = sqrt(hl_dot(length, vector, vector));
    const bool independent = count < length && rest > zero;
    hl_scale(independent ? length : 0, 1 / rest, vector);
    return independent;
}

bool hl_cholesky(size_t order, size_t stride, double *matrix) {
    for (size_t a = 0; a < order; a++) {
        double *row = matrix + a * stride;
        for (size_t b = 0; b < a; b++) {
            row[b] = (row[b] - hl_dot(b, row, matrix + b * stride)) / matrix[b * stride + b];
        }
        const double pivot = row[a] - hl_dot(a, row, row);
        if (!(pivot > HL_SINGULAR_SHARE * row[a])) {
            return false;
        }
        row[a] = sqrt(pivot);
    }
    return true;
}

void hl_cholesky_solve(size_t order, size_t stride, const double *factor, size_t step, double *x) {
    for (size_t a = 0; a < order; a++) {
        for (size_t b = 0; b < a; b++) {
            x[a * step] -= factor[a * stride + b] * x[b * step];
        }
        x[a * step] /= factor[a * stride + a];
    }
    for (size_t a = order; a-- > 0;) {
        for (size_t b = a + 1; b < order; b++) {
            x[a * step] -= factor[b * stride + a] * x[b * step];
        }
        x[a * step] /= factor[a * stride + a];
    }
}

hetlab_status hl_symmetric_eigen(size_t order, size_t stride, double *matrix, double *values) {
    HETLAB_SERIAL_BLAS;
    const size_t reals = 2 * order * order + hl_lapack_work(order);
    const size_t integers = 3 + 5 * order;
    double *work = hl_doubles(reals + integers, 1);
    if (work == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    const int info =
        LAPACKE_dsyevd_work(LAPACK_COL_MAJOR, 'V', 'U', (int)order, matrix, (int)stride, values,
                            work, (int)reals, (lapack_int *)(work + reals), (int)integers);
    free(work);
    return hl_lapack_status(info);
}

static void transpose(size_t rows, size_t columns, const double *from, double *to) {
    for (size_t i = 0; i < rows; i++) {
        for (size_t j = 0; j < columns; j++) {
            to[j * rows + i] = from[i * columns + j];
        }
    }
}

hetlab_status hl_pivoted_qr(size_t n, size_t k, double *matrix, double *triangle, size_t *order) {
    HETLAB_SERIAL_BLAS;
    if (k == 0) {
        return HETLAB_OK;
    }
    double *columns = hl_doubles(n, k);
    double *reflectors = hl_doubles(k + hl_lapack_work(k), 1);
    lapack_int *pivots = calloc(k, sizeof *pivots);
    hetlab_status status = HETLAB_OUT_OF_MEMORY;
    if (columns != NULL && reflectors != NULL && pivots != NULL) {
        transpose(n, k, matrix, columns);
        status = hl_lapack_status(LAPACKE_dgeqp3_work(LAPACK_COL_MAJOR, (int)n, (int)k, columns,
                                                      (int)n, pivots, reflectors, reflectors + k,
                                                      (int)hl_lapack_work(k)));
    }
    if (status == HETLAB_OK) {
        for (size_t j = 0; j < k; j++) {
            order[j] = (size_t)pivots[j] - 1;
            for (size_t i = 0; i < k; i++) {
                triangle[i * k + j] = i <= j ? columns[j * n + i] : 0;
            }
        }
        status = hl_lapack_status(LAPACKE_dorgqr_work(LAPACK_COL_MAJOR, (int)n, (int)k, (int)k,
                                                      columns, (int)n, reflectors, reflectors + k,
                                                      (int)hl_lapack_work(k)));
        transpose(k, n, columns, matrix);
    }
    free(columns);
    free(reflectors);
    free(pivots);
    return status;
}

hetlab_status hl_singular_values(size_t n, size_t k, const double *matrix, double *values,
                                 double *vectors) {
    HETLAB_SERIAL_BLAS;
    if (k == 0) {
        return HETLAB_OK;
    }
    const size_t work = n + hl_lapack_work(k);
    double *columns = hl_doubles(n * k + work, 1);
    if (columns == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    transpose(n, k, matrix, columns);
    /* LAPACK's column-major transposed vectors are our row-major vectors. */
    const int info =
        LAPACKE_dgesvd_work(LAPACK_COL_MAJOR, 'N', 'S', (int)n, (int)k, columns, (int)n, values,
                            NULL, 1, vectors, (int)k, columns + n * k, (int)work);
    free(columns);
    return hl_lapack_status(info);
}

hetlab_status hl_left_vectors(size_t n, size_t k, double *matrix, double *values, double *vectors) {
    HETLAB_SERIAL_BLAS;
    const size_t least = n < k ? n : k;
    const size_t size = n + k + least * least + hl_lapack_work(least);
    double *work = hl_doubles(size, 1);
    if (work == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    /* To LAPACK it is the transpose, whose right vectors these are. */
    const int info = LAPACKE_dgesvd_work(LAPACK_COL_MAJOR, 'N', 'S', (int)k, (int)n, matrix, (int)k,
                                         values, NULL, 1, vectors, (int)least, work, (int)size);
    free(work);
    return hl_lapack_status(info);
}

void hl_solve_upper(size_t k, const double *triangle, bool transposed, size_t count, double *b) {
    HETLAB_SERIAL_BLAS;
    cblas_dtrsm(CblasRowMajor, CblasLeft, CblasUpper, transposed ? CblasTrans : CblasNoTrans,
                CblasNonUnit, (int)k, (int)count, 1, triangle, (int)k, b, (int)count);
}
