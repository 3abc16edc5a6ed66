/* Let U be an orthonormal basis of diag(w)^1/2 Q. Then B = diag(w) - LL' + EE' with
 * L = diag(w)^1/2 U and E = M L. Both diag(w) - LL' and EE' are positive semidefinite, which is
 * what lets the integrals factorise without pivoting. A high-leverage row j is left out of w and
 * gets its own column sqrt(w_j) M e_j in E, because HC4 can multiply its rounding error by 1e30.
 *
 * An absorbed level is treated first and in the same way, with its own column for Q. L is then made
 * orthogonal to the levels. */
#include "regression/form.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "support/allocate.h"
#include "support/linear.h"
#include "support/status.h"

/* Directions this much weaker than the strongest are rounding error. */
static const double negligible = 1e-13;

typedef struct parts {
    double *inside;  /* L, n x p, of which `negative` columns are used */
    double *outside; /* E before compression, n x p */
    double *small;   /* p + 1 rows of p */
    size_t *order;
    size_t positive; /* columns that E keeps */
    size_t high_leverage;
} parts;

void hl_form_release(hl_form *form) {
    free(form->diagonal);
    free(form->factor);
    free(form->own);
    free(form->involved);
    free(form->sorted_rows);
    free(form->set_starts);
}

static void free_form(hl_form *form) {
    if (form != NULL) {
        hl_form_release(form);
        free(form);
    }
}

hetlab_status hl_form_allocate(hl_form *form, size_t n, size_t negative, size_t rank, bool blocks) {
    const size_t stride = rank + 1 + (blocks ? HL_LOCAL_COLUMNS : 0);
    *form = (hl_form){.n = n,
                      .q = 1,
                      .negative = negative,
                      .rank = rank,
                      .width = rank + 1,
                      .stride = stride,
                      .diagonal = hl_doubles(n, 1),
                      .factor = hl_doubles(n, stride),
                      .own = hl_doubles(n, 1),
                      .involved = calloc(n, sizeof(bool)),
                      .sorted_rows = calloc(n, sizeof(size_t)),
                      .set_starts = calloc(n + 1, sizeof(size_t))};
    const bool allocated = form->diagonal != NULL && form->factor != NULL && form->own != NULL &&
                           form->involved != NULL && form->sorted_rows != NULL &&
                           form->set_starts != NULL;
    return allocated ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
}

void hl_form_index(hl_form *form, double noise) {
    for (size_t i = 0; i < form->n; i++) {
        const double *row = hl_form_row(form, i);
        const double own = form->diagonal[i] + hl_form_product(form, row, row);
        form->own[i] = own > noise * noise ? own : 0;
        form->involved[i] = form->own[i] > 0 || fabs(row[form->rank]) > noise;
        if (form->involved[i]) {
            form->sorted_rows[form->distinct++] = i;
            form->set_starts[form->distinct] = form->distinct;
        }
    }
}

static double full_weight(const hetlab_test *test, size_t row) {
    const double v = test->pooled ? 1 : test->problem->contrast[row];
    return test->one_minus_leverage[row] > 0 ? test->weights[row] * v * v : 0;
}

static bool has_high_leverage(const hetlab_test *test, size_t row) {
    return hl_test_has_high_leverage(test, row) && full_weight(test, row) > 0;
}

static hetlab_status find_low_leverage_parts(const hetlab_test *test, hl_form *form, parts *part) {
    const size_t n = test->n;
    const size_t p = test->p;
    for (size_t i = 0; i < n; i++) {
        part->high_leverage += has_high_leverage(test, i);
        form->diagonal[i] = has_high_leverage(test, i) ? 0 : full_weight(test, i);
        for (size_t j = 0; j < p; j++) {
            part->inside[i * p + j] = sqrt(form->diagonal[i]) * test->basis[i * p + j];
        }
    }
    HL_TRY(hl_pivoted_qr(n, p, part->inside, part->small, part->order));
    const double scale = sqrt(hl_largest(n, form->diagonal, 1));
    while (form->negative < p &&
           fabs(part->small[form->negative * (p + 1)]) > negligible * fabs(part->small[0])) {
        form->negative++;
    }
    const size_t used = form->negative;
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < used; j++) {
            part->inside[i * p + j] *= sqrt(form->diagonal[i]);
            part->outside[i * used + j] = part->inside[i * p + j];
        }
    }
    hl_absorb(hl_test_effects(test), p, part->inside);
    HL_TRY(hl_test_residuals(test, used, part->outside));
    /* E vanishes for UC and for group means, and has few columns with fixed effects. */
    double *strengths = part->small + p * p;
    HL_TRY(hl_singular_values(n, used, part->outside, strengths, part->small));
    while (part->positive < used && strengths[part->positive] > negligible * scale) {
        part->positive++;
    }
    return HETLAB_OK;
}

static hetlab_status assemble(const hetlab_test *test, hl_form *form, const parts *part) {
    const size_t n = test->n;
    const size_t used = form->negative;
    form->rank = used + part->positive + part->high_leverage;
    form->width = form->rank + form->q;
    form->stride = form->width + (hl_test_effects(test)->levels.count > 0 ? HL_LOCAL_COLUMNS : 0);
    form->factor = hl_doubles(n, form->stride);
    if (form->factor == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t i = 0; i < n; i++) {
        double *row = form->factor + i * form->stride;
        memcpy(row, part->inside + i * test->p, used * sizeof *row);
        for (size_t j = 0; j < used; j++) {
            for (size_t column = 0; column < part->positive; column++) {
                row[used + column] += part->outside[i * used + j] * part->small[j * used + column];
            }
        }
        memcpy(row + form->rank, test->problem->contrast + i * form->q, form->q * sizeof *row);
    }
    double *residual = form->own;
    size_t column = used + part->positive;
    for (size_t j = 0; j < n; j++) {
        if (!has_high_leverage(test, j)) {
            continue;
        }
        HL_TRY(hl_unit_residual(test->problem->design, test->p, test->basis, j, residual));
        residual[j] = test->one_minus_leverage[j];
        const double root = sqrt(full_weight(test, j));
        /* Elements of this size are exact zeros, as in a fixed effect that row j is not part of. */
        const double noise =
            1e-3 * test->problem->design->noise * sqrt(test->one_minus_leverage[j]);
        for (size_t i = 0; i < n; i++) {
            form->factor[i * form->stride + column] =
                fabs(residual[i]) > noise ? root * residual[i] : 0;
        }
        column++;
    }
    return HETLAB_OK;
}

static void fill_level(const hl_effects *effects, const hl_form *form, size_t level) {
    const size_t *rows = effects->levels.rows + effects->levels.starts[level];
    const size_t size = hl_part_size(&effects->levels, level);
    double squares = 0;
    for (size_t j = 0; j < size; j++) {
        squares += form->diagonal[rows[j]] * pow(effects->basis[rows[j]], 2);
    }
    for (size_t j = 0; j < size; j++) {
        double *local = form->factor + rows[j] * form->stride + form->width;
        const double entry = squares > 0 ? effects->basis[rows[j]] / sqrt(squares) : 0;
        local[HL_LOCAL_NEGATIVE] = form->diagonal[rows[j]] * entry;
        local[HL_LOCAL_POSITIVE] = (form->diagonal[rows[j]] - squares) * entry;
        local[HL_BLOCK_NUMBER] = (double)level;
    }
}

static void find_involved(const hetlab_test *test, hl_form *form) {
    const double noise = 10 * test->problem->design->noise;
    const double floor = noise * noise * hl_largest(test->n, form->diagonal, 1);
    for (size_t i = 0; i < test->n; i++) {
        double *row = form->factor + i * form->stride;
        if (test->one_minus_leverage[i] == 0) {
            memset(row, 0, form->rank * sizeof *row);
            memset(row + form->width, 0, (hl_form_has_blocks(form) ? 2 : 0) * sizeof *row);
        }
        form->own[i] = fmax(0, form->diagonal[i] + hl_form_product(form, row, row));
        form->involved[i] =
            hl_largest(form->q, row + form->rank, 1) > noise || form->own[i] > floor;
    }
}

static size_t first_identical(const hetlab_test *test, const hl_form *form, size_t row) {
    const size_t first = test->problem->design->first_identical[row];
    /* The user's weights can tell identical rows apart. */
    const bool alike =
        fabs(test->weights[row] - test->weights[first]) <= 1e-12 * test->weights[row];
    return alike && form->involved[first] ? first : row;
}

/* A counting sort, by the first row of each set. */
static hetlab_status find_sets(const hetlab_test *test, hl_form *form) {
    size_t *places = calloc(form->n, sizeof *places);
    form->sorted_rows = calloc(form->n, sizeof *form->sorted_rows);
    form->set_starts = calloc(form->n + 1, sizeof *form->set_starts);
    if (places == NULL || form->sorted_rows == NULL || form->set_starts == NULL) {
        free(places);
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t i = 0; i < form->n; i++) {
        places[first_identical(test, form, i)] += form->involved[i];
    }
    for (size_t place = 0; place < form->n; place++) {
        const size_t i = hl_partition_row(&hl_test_effects(test)->levels, place);
        if (places[i] > 0) {
            const size_t start = form->set_starts[form->distinct++];
            form->set_starts[form->distinct] = start + places[i];
            places[i] = start;
        }
    }
    for (size_t i = 0; i < form->n; i++) {
        if (form->involved[i]) {
            form->sorted_rows[places[first_identical(test, form, i)]++] = i;
        }
    }
    free(places);
    return HETLAB_OK;
}

static hetlab_status build(const hetlab_test *test, hl_form *form) {
    const size_t n = test->n;
    const size_t p = test->p;
    form->n = n;
    form->q = test->q;
    form->diagonal = hl_doubles(n, 1);
    form->own = hl_doubles(n, 1);
    form->involved = calloc(n, sizeof *form->involved);
    parts part = {.inside = hl_doubles(n, p),
                  .outside = hl_doubles(n, p),
                  .small = hl_doubles(p + 1, p),
                  .order = calloc(p + 1, sizeof(size_t))};
    hetlab_status status = HETLAB_OUT_OF_MEMORY;
    if (form->diagonal != NULL && form->own != NULL && form->involved != NULL &&
        part.inside != NULL && part.outside != NULL && part.small != NULL && part.order != NULL) {
        status = find_low_leverage_parts(test, form, &part);
    }
    if (status == HETLAB_OK) {
        status = assemble(test, form, &part);
    }
    for (size_t level = 0; status == HETLAB_OK && level < hl_test_effects(test)->levels.count;
         level++) {
        fill_level(hl_test_effects(test), form, level);
    }
    if (status == HETLAB_OK) {
        find_involved(test, form);
    }
    free(part.inside);
    free(part.outside);
    free(part.small);
    free(part.order);
    return status == HETLAB_OK ? find_sets(test, form) : status;
}

hetlab_status hl_test_form(hetlab_test *test, const hl_form **form) {
    assert(hl_test_is_exact(test));
    test = test->reduced != NULL ? test->reduced : test;
    if (test->form == NULL) {
        hl_form *made = calloc(1, sizeof *made);
        const hetlab_status status = made == NULL ? HETLAB_OUT_OF_MEMORY
                                     : test->scores.clusters != NULL
                                         ? hl_cluster_form(test, &(double){1}, made)
                                         : build(test, made);
        if (status != HETLAB_OK) {
            free_form(made);
            return status;
        }
        test->form = made;
        test->free_form = free_form;
    }
    *form = test->form;
    return HETLAB_OK;
}

hetlab_status hl_form_along(const hetlab_test *test, const double *direction, hetlab_test **along,
                            const hl_form **form) {
    *form = NULL;
    hetlab_status status = hl_test_along(test, direction, along);
    status = status == HETLAB_OK ? hl_test_form(*along, form) : status;
    return status == HETLAB_INVALID_ARGUMENT ? HETLAB_OK : status;
}

size_t hl_form_first_set(const hl_form *form, size_t block) {
    size_t low = 0;
    for (size_t high = form->distinct; low < high;) {
        const size_t middle = (low + high) / 2;
        const bool before =
            hl_form_block(form, hl_form_row(form, hl_form_first_of(form, middle))) < block;
        low = before ? middle + 1 : low;
        high = before ? high : middle;
    }
    return low;
}

double hl_form_farthest(const hl_form *form, const double *variances) {
    double signal = 0;
    double diagonal = 0;
    for (size_t i = 0; i < form->n; i++) {
        const double *v = hl_form_row(form, i) + form->rank;
        const double variance = !form->involved[i] ? 0 : variances != NULL ? variances[i] : 1;
        signal += variance * hl_dot(form->q, v, v);
        const double local = hl_form_local_squares(form, hl_form_row(form, i));
        diagonal = fmax(diagonal, variance * fmax(form->diagonal[i], local / 2));
    }
    return signal > 0 ? 1e8 * signal / diagonal : INFINITY;
}
