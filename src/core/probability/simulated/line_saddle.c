/* Fits lines to the saddle point of the rejections.
 *
 * A rejection needs a small x'Omega x for its own contrast x. So apart from the direction that
 * moves x'b, its errors have about the precision G = I + A, where A is the matrix of trace(W Omega)
 * as a form in the errors, and W a multiple of the mean of xx'. The likeliest errors that move the
 * estimate along v are then G^-1 v. Any G gives the right mean. */
#include <string.h>

#include "probability/simulated/lines.h"

/* The conjugate gradients need not converge. */
enum { TURNING_STEPS = 16 };
static const double turning_tolerance = 1e-4;

/* With a larger entry in G, its identity would be lost in the rounding. */
static const double largest_entry = 1e11;

/* G = the diagonal + left right' + right left', on the drawn rows. Absorbed effects are left out.
 */
typedef struct precision {
    size_t m, columns, stride;
    double *diagonal, *left, *right;
    double *sums; /* scratch for two rows */
} precision;

/* Writes W, with pairs counted twice. Before any rejection it is C times the inverse of the mean of
 * Omega, and there is none if that is singular. */
static bool find_weights(const hl_lines *lines, double *pairs) {
    const size_t q = lines->sampler.frame->test->q;
    const size_t entries = hl_triangle(q);
    if (lines->saddle.evidence > 0) {
        memcpy(pairs, lines->saddle.pairs, entries * sizeof *pairs);
        hl_scale(entries, lines->saddle.strength / hl_dot(entries, pairs, lines->covariance),
                 pairs);
        return true;
    }
    hl_lines_mean_omega(lines, lines->scratch);
    if (!hl_cholesky(q, q, lines->scratch)) {
        return false;
    }
    for (size_t a = 0; a < q; a++) {
        double *row = memset(pairs + hl_triangle(a), 0, q * sizeof *row);
        row[a] = lines->critical;
        hl_cholesky_solve(q, q, lines->scratch, 1, row);
        hl_scale(a, 2, row);
    }
    return true;
}

/* With w = trace(W part) for each row, A is the deviations times M diag(w) M, and M = I - QQ'.
 * `form` is scratch for the triangle of Q' diag(w) Q, with pairs counted twice. */
static void fill_precision(const hl_sampler *sampler, const double *pairs, double *form,
                           const precision *self) {
    const size_t p = sampler->p;
    const size_t q = sampler->frame->test->q;
    memset(form, 0, hl_triangle(p) * sizeof *form);
    for (size_t entry = 0; entry < hl_triangle(q) && sampler->gram != NULL; entry++) {
        hl_add_multiple(hl_triangle(p), pairs[entry], sampler->gram + entry * hl_triangle(p), form);
    }
    for (size_t j = sampler->listed; j-- > 0;) {
        const double *basis = hl_sampler_row(sampler, j) + HL_BASIS_COLUMN;
        const double weight = hl_dot(hl_triangle(q), pairs, basis + p + q);
        for (size_t s = 0; s < p && !sampler->few; s++) {
            hl_add_multiple(s, 2 * weight * basis[s], basis, form + hl_triangle(s));
            form[hl_triangle(s) + s] += weight * basis[s] * basis[s];
        }
        self->diagonal[j < self->m ? j : 0] = weight;
    }
    for (size_t j = 0; j < self->m; j++) {
        const double deviation = hl_sampler_row(sampler, j)[HL_DEVIATION_COLUMN];
        const double *basis = hl_sampler_row(sampler, j) + HL_BASIS_COLUMN;
        double *left = self->left + j * self->stride;
        double *right = self->right + j * self->stride;
        for (size_t s = 0; s < p; s++) {
            right[s] = deviation * basis[s];
            left[s] =
                hl_dot(s + 1, form + hl_triangle(s), right) / 4 - self->diagonal[j] * right[s];
            hl_add_multiple(s + 1, right[s] / 4, form + hl_triangle(s), left);
        }
        self->diagonal[j] = 1 + deviation * deviation * self->diagonal[j];
    }
}

static void times_precision(const precision *self, const double *errors, double *product) {
    double *of_left = memset(self->sums, 0, 2 * self->columns * sizeof *self->sums);
    double *of_right = of_left + self->columns;
    for (size_t j = 0; j < self->m; j++) {
        hl_add_multiple(self->columns, errors[j], self->left + j * self->stride, of_left);
        hl_add_multiple(self->columns, errors[j], self->right + j * self->stride, of_right);
    }
    for (size_t j = 0; j < self->m; j++) {
        product[j] = self->diagonal[j] * errors[j] +
                     hl_dot(self->columns, self->left + j * self->stride, of_right) +
                     hl_dot(self->columns, self->right + j * self->stride, of_left);
    }
}

/* In place, by conjugate gradients with the diagonal for a preconditioner. `scratch` has room for
 * three vectors. */
static void solve_precision(const precision *self, double *solution, double *scratch) {
    const size_t m = self->m;
    double *residual = memcpy(scratch, solution, m * sizeof *solution);
    double *direction = memset(scratch + m, 0, m * sizeof *solution);
    double *product = direction + m;
    memset(solution, 0, m * sizeof *solution);
    double first = 0;
    double before = 1;
    for (int step = 0; step < TURNING_STEPS; step++) {
        for (size_t j = 0; j < m; j++) {
            product[j] = residual[j] / self->diagonal[j];
        }
        const double squares = hl_dot(m, residual, product);
        first = step == 0 ? squares : first;
        if (!(squares > turning_tolerance * first)) {
            return;
        }
        hl_scale(m, squares / before, direction);
        hl_add_multiple(m, 1, product, direction);
        times_precision(self, direction, product);
        const double length = squares / hl_dot(m, direction, product);
        hl_add_multiple(m, length, direction, solution);
        hl_add_multiple(m, -length, product, residual);
        before = squares;
    }
}

/* Leaves the new directions in `columns`, and three vectors of scratch follow q of them. */
static bool turn(const hl_lines *lines, const precision *self, double *columns) {
    const size_t q = lines->sampler.frame->test->q;
    const size_t m = self->m;
    for (size_t a = 0; a < lines->rank; a++) {
        double *column = columns + a * m;
        for (size_t j = 0; j < m; j++) {
            column[j] = lines->directions[j * (q + 1) + a];
        }
        solve_precision(self, column, columns + q * m);
        if (!hl_orthonormalise(m, a, columns, 1e-10 * sqrt(hl_dot(m, column, column)), column)) {
            return false;
        }
    }
    hl_lines_take_directions(lines, columns);
    return true;
}

/* Makes G the identity on the directions D, and keeps it on the others: G - ZD' - DZ', with
 * Z = GD - D (D'GD + I) / 2. */
static void free_directions(precision *self, size_t rank, const double *columns, double *product) {
    const size_t m = self->m;
    for (size_t a = 0; a < rank; a++) {
        times_precision(self, columns + a * m, product);
        for (size_t b = 0; b < rank; b++) {
            hl_add_multiple(m, -(hl_dot(m, product, columns + b * m) + (a == b)) / 2,
                            columns + b * m, product);
        }
        for (size_t j = 0; j < m; j++) {
            self->left[j * self->stride + self->columns + a] = -product[j];
            self->right[j * self->stride + self->columns + a] = columns[a * m + j];
        }
    }
    self->columns += rank;
}

static bool factorise(const precision *self, double *factor) {
    const size_t m = self->m;
    for (size_t i = 0; i < m; i++) {
        const double *left = self->left + i * self->stride;
        const double *right = self->right + i * self->stride;
        for (size_t j = 0; j <= i; j++) {
            double entry = i == j ? self->diagonal[i] : 0;
            for (size_t s = 0; s < self->columns; s++) {
                entry += left[s] * self->right[j * self->stride + s] +
                         right[s] * self->left[j * self->stride + s];
            }
            factor[i * m + j] = entry;
        }
    }
    return hl_largest(m, factor, m + 1) < largest_entry && hl_cholesky(m, m, factor);
}

void hl_lines_fit_saddle(hl_lines *lines) {
    const hl_sampler *sampler = &lines->sampler;
    const size_t q = sampler->frame->test->q;
    const size_t m = sampler->drawn;
    double *columns = lines->draws;
    precision self = {m, sampler->p, sampler->p + q, .diagonal = columns + (q + 3) * m};
    self.left = memset(self.diagonal + m, 0, m * self.stride * sizeof *columns);
    self.right = self.left + m * self.stride;
    self.sums = self.right + m * self.stride;
    double *form = self.sums + 2 * self.stride;
    double *pairs = form + hl_triangle(sampler->p);
    lines->turned = lines->correlated = false;
    if (lines->split != HL_BY_SADDLE || !find_weights(lines, pairs)) {
        return;
    }
    fill_precision(sampler, pairs, form, &self);
    lines->turned = turn(lines, &self, columns);
    if (lines->turned && lines->saddle.evidence > 0 && m <= HL_MOST_CORRELATED) {
        free_directions(&self, lines->rank, columns, columns + q * m);
        lines->correlated = factorise(&self, lines->factor);
    }
}
