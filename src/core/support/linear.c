#include "support/linear.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "support/allocate.h"
#include "support/serial_blas.h"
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
    HL_SERIAL_BLAS;
    if (rows > 0 && inner > 0 && columns > 0) {
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, (int)rows, (int)columns, (int)inner,
                    1, a, (int)inner, b, (int)b_stride, 0, product, (int)columns);
    }
}

hetlab_status hl_project_out(size_t n, size_t p, const double *basis, size_t count,
                             double *values) {
    HL_SERIAL_BLAS;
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

static void transpose(size_t rows, size_t columns, const double *from, double *to) {
    for (size_t i = 0; i < rows; i++) {
        for (size_t j = 0; j < columns; j++) {
            to[j * rows + i] = from[i * columns + j];
        }
    }
}

hetlab_status hl_pivoted_qr(size_t n, size_t k, double *matrix, double *triangle, size_t *order) {
    HL_SERIAL_BLAS;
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
    HL_SERIAL_BLAS;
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

void hl_solve_upper(size_t k, const double *triangle, bool transposed, size_t count, double *b) {
    HL_SERIAL_BLAS;
    cblas_dtrsm(CblasRowMajor, CblasLeft, CblasUpper, transposed ? CblasTrans : CblasNoTrans,
                CblasNonUnit, (int)k, (int)count, 1, triangle, (int)k, b, (int)count);
}
