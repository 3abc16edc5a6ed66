#include "regression/gram.h"

#include <stdlib.h>

#include "support/allocate.h"

/* Rows that go through one matrix product. */
enum { CHUNK = 32 };

void hl_row_part(const hetlab_test *test, const double *contrast, size_t row, double *part) {
    const double *v = contrast + row * test->q;
    const double weight = hl_row_weight(test, row);
    for (size_t a = 0; a < test->q; a++) {
        for (size_t b = 0; b <= a; b++) {
            *part++ = weight * (test->pooled ? (double)(a == b) : v[a] * v[b]);
        }
    }
}

static void fill_products(size_t p, const double *basis, double sign, double *products) {
    for (size_t s = 0; s < p; s++) {
        for (size_t t = 0; t < s; t++) {
            *products++ = 2 * sign * basis[s] * basis[t];
        }
        *products++ = sign * basis[s] * basis[s];
    }
}

hetlab_status hl_add_to_gram(const hetlab_test *test, const double *contrast, hl_gram_rows rows,
                             double sign, double *gram) {
    const size_t entries = hl_triangle(test->q);
    const size_t pairs = hl_triangle(test->p);
    double *parts = hl_doubles(CHUNK, entries + pairs);
    if (parts == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    double *products = parts + CHUNK * entries;
    for (size_t next = 0; next < rows.count;) {
        size_t count = 0;
        for (; next < rows.count && count < CHUNK; next++) {
            const size_t row = rows.rows != NULL ? rows.rows[next] : next;
            if (rows.any_leverage || !hl_test_has_high_leverage(test, row)) {
                hl_row_part(test, contrast, row, parts + count * entries);
                fill_products(test->p, test->basis + row * test->p, sign,
                              products + count++ * pairs);
            }
        }
        hl_add_cross_product(count, entries, pairs, parts, products, gram);
    }
    free(parts);
    return HETLAB_OK;
}
