/* With U = [Q, diag(d) Q], H is a diagonal plus U K U', and K^-1 = -[0, I; I, Q' diag(d) Q]. So all
 * follows from the inverse of J = K^-1 + U' diag(e) U, of order 2p, where e = variance shrinkage.
 */
#include "probability/laplace.h"

#include <stdlib.h>
#include <string.h>

#include "regression/gram.h"
#include "support/allocate.h"
#include "support/linear.h"

/* Rows that go through a matrix product together. */
enum { CHUNK = 64 };

/* A variance magnifies the rounding errors of Q' diag(d) Q, and must leave two digits. The
 * approximation is of use if the second is then allowed. */
static const double most_magnification = 1e14;
static const double useful_variance = 1e6;

/* The workspace's matrices by name. */
typedef struct arrays {
    size_t p, order;
    double *inverse;        /* of J */
    double *of_v, *of_pull; /* J^-1 U' diag(e) times v, and times the pulls */
    double *square,
        *pairs;      /* a triangle of order p, and for each pair of the contrast's coordinates */
    double *scratch; /* twice the order */
    double *factor, *products; /* CHUNK rows of U, and of their products */
    double *crossed;           /* for each row, q'H^-1 Q over its e */
} arrays;

static arrays lay_out(const hl_laplace *self) {
    const hetlab_test *test = self->design->test;
    arrays a = {.p = test->p, .order = 2 * test->p, .inverse = self->matrices};
    a.of_v = a.inverse + a.order * a.order;
    a.of_pull = a.of_v + a.order;
    a.square = a.of_pull + a.order;
    a.pairs = a.square + hl_triangle(a.p);
    a.scratch = a.pairs + hl_triangle(test->q);
    a.factor = a.scratch + 2 * a.order;
    a.products = a.factor + CHUNK * a.order;
    a.crossed = a.products + CHUNK * a.order;
    return a;
}

static double most_variance(const hetlab_test *test) {
    double trace = 0;
    for (size_t i = 0; i < test->n; i++) {
        const double *v = test->problem->contrast + i * test->q;
        trace += hl_row_weight(test, i) * hl_dot(test->q, v, v) * (1 - test->one_minus_leverage[i]);
    }
    return most_magnification / fmax(1, (double)test->n * trace);
}

bool hl_laplace_serves(const hetlab_test *test) {
    return !test->pooled && test->scores.clusters == NULL && test->parameters == test->p &&
           most_variance(test) > useful_variance;
}

void hl_laplace_design_release(hl_laplace_design *design) {
    free(design->gram);
}

hetlab_status hl_laplace_design_build(hl_laplace_design *design, const hetlab_test *test) {
    *design = (hl_laplace_design){test, hl_doubles(hl_gram_size(test), 1), most_variance(test)};
    const hl_gram_rows all = {.count = test->n, .any_leverage = true};
    return design->gram != NULL
               ? hl_add_to_gram(test, test->problem->contrast, all, 1, design->gram)
               : HETLAB_OUT_OF_MEMORY;
}

void hl_laplace_release(hl_laplace *self) {
    free(self->rows);
    free(self->matrices);
}

hetlab_status hl_laplace_start(hl_laplace *self, const hl_laplace_design *design) {
    const hetlab_test *test = design->test;
    const size_t size = test->p * (5 * test->p + 4 * CHUNK + 8) + hl_triangle(test->q) + test->n;
    *self = (hl_laplace){.design = design,
                         .rows = calloc(test->n, sizeof *self->rows),
                         .matrices = hl_doubles(size, 1)};
    return self->rows != NULL && self->matrices != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
}

static hl_laplace_row describe(const hetlab_test *test, const double *direction, size_t row,
                               double variance) {
    const double v = hl_dot(test->q, test->problem->contrast + row * test->q, direction);
    const double d = hl_row_weight(test, row) * v * v;
    return (hl_laplace_row){variance, v, d, .shrinkage = 1 / (1 + variance * d)};
}

static const double *basis_at(const hl_laplace *self, size_t position) {
    const hetlab_test *test = self->design->test;
    return test->basis + (self->indices != NULL ? self->indices[position] : position) * test->p;
}

/* Fills the chunk of U that begins there, and returns its rows. */
static size_t fill_factor(const hl_laplace *self, const arrays *a, size_t first) {
    const size_t count = self->count - first < CHUNK ? self->count - first : CHUNK;
    for (size_t j = 0; j < count; j++) {
        const double *basis = basis_at(self, first + j);
        const double d = self->rows[first + j].d;
        double *u = a->factor + j * a->order;
        for (size_t s = 0; s < a->p; s++) {
            u[s] = basis[s];
            u[a->p + s] = d * basis[s];
        }
    }
    return count;
}

/* Leaves U' diag(e) v in the scratch. */
static void fill_capacitance(const hl_laplace *self, const arrays *a, const double *direction) {
    const size_t q = self->design->test->q;
    for (size_t i = 0, at = 0; i < q; i++) {
        for (size_t j = 0; j <= i; j++) {
            a->pairs[at++] = (j < i ? -2 : -1) * direction[i] * direction[j];
        }
    }
    hl_apply(hl_triangle(q), hl_triangle(a->p), self->design->gram, true, a->pairs, a->square);
    memset(a->inverse, 0, a->order * a->order * sizeof *a->inverse);
    for (size_t s = 0; s < a->p; s++) {
        double *row = a->inverse + (a->p + s) * a->order;
        row[s] = a->inverse[s * a->order + a->p + s] = -1;
        for (size_t t = 0; t <= s; t++) {
            row[a->p + t] = a->inverse[(a->p + t) * a->order + a->p + s] =
                a->square[hl_triangle(s) + t] * (t < s ? 0.5 : 1);
        }
    }
    memset(a->of_pull, 0, a->order * sizeof *a->of_pull);
    for (size_t first = 0; first < self->count; first += CHUNK) {
        const size_t count = fill_factor(self, a, first);
        for (size_t j = 0; j < count; j++) {
            const hl_laplace_row *row = &self->rows[first + j];
            const double e = row->variance * row->shrinkage;
            for (size_t s = 0; s < a->order; s++) {
                a->products[j * a->order + s] = e * a->factor[j * a->order + s];
            }
            hl_add_multiple(a->order, row->v, a->products + j * a->order, a->of_pull);
        }
        hl_add_cross_product(count, a->order, a->order, a->factor, a->products, a->inverse);
    }
}

/* The row of U times a vector. */
static double along(const hl_laplace *self, const arrays *a, size_t position, const double *x) {
    const double *basis = basis_at(self, position);
    const double d = self->rows[position].d;
    double sum = 0;
    for (size_t s = 0; s < a->p; s++) {
        sum += basis[s] * (x[s] + d * x[a->p + s]);
    }
    return sum;
}

/* Fills the rows' noises and pulls, and adds J^-1 U' diag(e) times the pulls to `of_pull`. */
static void solve_rows(const hl_laplace *self, const arrays *a) {
    for (size_t first = 0; first < self->count; first += CHUNK) {
        const size_t count = fill_factor(self, a, first);
        hl_multiply(count, a->order, a->order, a->factor, a->inverse, a->order, a->products);
        for (size_t j = 0; j < count; j++) {
            hl_laplace_row *row = &self->rows[first + j];
            const double *z = a->products + j * a->order;
            const double f = row->shrinkage;
            const double own = hl_dot(a->p, a->factor + j * a->order, z);
            a->crossed[first + j] = hl_dot(a->p, a->factor + j * a->order, z + a->p);
            row->noise = f * (row->d + f * (own + row->d * a->crossed[first + j]));
            row->pull = f * (row->v - along(self, a, first + j, a->of_v));
            hl_add_multiple(row->variance > 0 ? a->order : 0, row->variance * f * row->pull, z,
                            a->of_pull);
        }
    }
    for (size_t j = 0; j < self->count; j++) {
        hl_laplace_row *row = &self->rows[j];
        row->feedback = row->shrinkage * (row->pull - along(self, a, j, a->of_pull));
    }
}

void hl_laplace_evaluate(hl_laplace *self, const double *direction, size_t count,
                         const size_t *indices, const double *variances) {
    const hetlab_test *test = self->design->test;
    const arrays a = lay_out(self);
    self->count = count;
    self->indices = indices;
    self->work += 1.5 * (double)((count + a.order) * (a.order + 20) * (a.order + 20) +
                                 hl_gram_size(test) + 10000);
    for (size_t j = 0; j < count; j++) {
        self->rows[j] = describe(test, direction, indices[j], variances[j]);
    }
    fill_capacitance(self, &a, direction);
    double log_determinant = hl_invert(a.order, a.inverse, a.scratch);
    for (size_t s = 0; s < a.order; s++) {
        a.of_v[s] = hl_dot(a.order, a.inverse + s * a.order, a.of_pull);
    }
    memset(a.of_pull, 0, a.order * sizeof *a.of_pull);
    solve_rows(self, &a);
    self->critical = self->length = self->trace = 0;
    for (const hl_laplace_row *row = self->rows; row < self->rows + count; row++) {
        log_determinant -= log(row->shrinkage);
        self->trace += row->variance * row->noise;
        self->critical += row->variance * row->pull * row->v;
        self->length += row->variance * row->pull * row->pull;
    }
    const double share = self->length / self->critical;
    const bool sound = hl_largest(count, variances, 1) < self->design->most_variance;
    self->log_kernel = sound ? -(log_determinant + log(share)) / 2 : NAN;
    self->log_probability = self->log_kernel - log(M_PI / 2 * (self->trace + share)) / 2;
}

double hl_laplace_slope(const hl_laplace *self, const hl_laplace_row *row, double multiplier) {
    return (multiplier + 0.5) * row->pull * row->pull / self->critical - row->noise / 2 -
           row->pull * (row->feedback - row->pull / 2) / self->length;
}

/* With y = H^-1 Sigma^-1 x, the slope in d_i is (My)_i (Mx)_i / length - gain (Mx)_i^2 less half of
 * (M H^-1 M)_ii. But for the rows with a variance, that is a form in the row of Q. */
void hl_laplace_turn(hl_laplace *self, const double *direction, double multiplier, double *slopes) {
    const hetlab_test *test = self->design->test;
    const arrays a = lay_out(self);
    const double gain = (multiplier + 0.5) / self->critical;
    const double *of_x = a.of_v + a.p; /* minus Q'x, and minus Q'y */
    const double *of_y = a.of_pull + a.p;
    for (size_t s = 0; s < a.p; s++) {
        for (size_t t = 0; t <= s; t++) {
            a.square[hl_triangle(s) + t] =
                a.inverse[(a.p + s) * a.order + a.p + t] / 2 +
                (of_y[s] * of_x[t] + of_x[s] * of_y[t]) / (2 * self->length) -
                gain * of_x[s] * of_x[t];
        }
    }
    hl_apply(hl_triangle(test->q), hl_triangle(a.p), self->design->gram, false, a.square, a.pairs);
    memset(slopes, 0, test->q * sizeof *slopes);
    for (size_t i = 0, at = 0; i < test->q; i++) {
        for (size_t j = 0; j <= i; j++, at++) {
            slopes[i] += 2 * a.pairs[at] * direction[j];
            slopes[j] += j < i ? 2 * a.pairs[at] * direction[i] : 0;
        }
    }
    for (size_t j = 0; j < self->count; j++) {
        const hl_laplace_row *row = &self->rows[j];
        const double x = row->variance * row->pull;
        const double y = row->variance * row->feedback;
        const double fit_x = -hl_dot(a.p, basis_at(self, j), of_x);
        const double fit_y = -hl_dot(a.p, basis_at(self, j), of_y);
        const double in_d =
            ((y - fit_y) * x - y * fit_x) / self->length - gain * x * (x - 2 * fit_x) -
            row->variance * ((1 - row->variance * row->noise) / 2 + row->shrinkage * a.crossed[j]);
        const size_t i = self->indices[j];
        hl_add_multiple(
            test->q, 2 * hl_row_weight(test, i) * row->v * in_d + 2 * gain * x - y / self->length,
            test->problem->contrast + i * test->q, slopes);
    }
}

void hl_laplace_screen(hl_laplace *self, const double *direction) {
    const hetlab_test *test = self->design->test;
    const arrays a = lay_out(self);
    self->count = test->n;
    self->indices = NULL;
    self->work += 1.5 * (double)(test->n * (a.order + 10) * (a.order + 10));
    for (size_t i = 0; i < test->n; i++) {
        self->rows[i] = describe(test, direction, i, 0);
    }
    solve_rows(self, &a);
}
