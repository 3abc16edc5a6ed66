/* Leads lines towards the rejections, by the saddle point of a single contrast x.
 *
 * There the errors have the precision G = I + C A, apart from the direction that moves x'b. A is
 * the matrix of x'Omega x as a form in the errors, scaled to a mean of 1. */
#include <string.h>

#include "probability/simulated/lines.h"

#define MATHLIB_STANDALONE
#include <Rmath.h>

/* Beyond this chi-square tail, turned lines vary less by more than their roots cost. */
static const double turning_tail = 1e-3;

/* Any directions give the right mean, so the conjugate gradients need not converge. */
enum { TURNING_STEPS = 12 };

/* The mean of Omega, as a lower triangle in rows q apart. */
static void find_mean_omega(const hl_lines *lines, double *omega) {
    const hetlab_test *test = lines->sampler.frame->test;
    const size_t pairs = hl_triangle(lines->sampler.p);
    double *covariance = omega + test->q * test->q; /* of Q'z */
    memset(omega, 0, (test->q * test->q + pairs) * sizeof *omega);
    for (size_t j = 0; j < lines->sampler.drawn; j++) {
        const double *basis = hl_sampler_row(&lines->sampler, j) + HL_BASIS_COLUMN;
        const double variance = pow(hl_sampler_row(&lines->sampler, j)[HL_DEVIATION_COLUMN], 2);
        for (size_t s = 0; s < lines->sampler.p; s++) {
            for (size_t t = 0; t <= s; t++) {
                covariance[hl_triangle(s) + t] += variance * basis[s] * basis[t];
            }
        }
    }
    for (size_t j = 0; j < lines->sampler.listed; j++) {
        const double *basis = hl_sampler_row(&lines->sampler, j) + HL_BASIS_COLUMN;
        const double variance = pow(hl_sampler_row(&lines->sampler, j)[HL_DEVIATION_COLUMN], 2);
        const double one_minus_leverage = test->one_minus_leverage[lines->sampler.rows[j]];
        double square = variance * (2 * one_minus_leverage - 1);
        for (size_t s = 0; s < lines->sampler.p; s++) {
            const double *row = covariance + hl_triangle(s);
            square += basis[s] * (2 * hl_dot(s, row, basis) + row[s] * basis[s]);
        }
        square = fmax(square, variance * one_minus_leverage * one_minus_leverage);
        const double *part = basis + lines->sampler.p + test->q;
        for (size_t a = 0; a < test->q; a++) {
            for (size_t b = 0; b <= a; b++) {
                omega[a * test->q + b] += square * *part++;
            }
        }
    }
    for (size_t a = 0; a < test->q && lines->sampler.gram != NULL; a++) {
        for (size_t b = 0; b <= a; b++) {
            omega[a * test->q + b] +=
                hl_dot(pairs, lines->sampler.gram + (hl_triangle(a) + b) * pairs, covariance);
        }
    }
}

void hl_lines_tilt(hl_lines *lines) {
    const hetlab_test *test = lines->sampler.frame->test;
    const size_t q = test->q;
    /* A cluster's score is small if its rows cancel, and so are those of a few large rows. */
    lines->shrinking =
        !lines->by_rows && !lines->untilted && lines->sampler.maps == NULL && !test->pooled;
    if (lines->shrinking) {
        find_mean_omega(lines, lines->scratch);
        lines->shrinking = hl_cholesky(q, q, lines->scratch);
    }
    if (!lines->shrinking) {
        return;
    }
    memcpy(lines->to_tilt, lines->to_contrasts, q * q * sizeof *lines->to_tilt);
    for (double *x = lines->to_tilt; x < lines->to_tilt + lines->rank; x++) {
        hl_cholesky_solve(q, q, lines->scratch, q, x);
    }
    for (size_t j = 0; j < lines->sampler.drawn; j++) {
        const double *row = hl_sampler_row(&lines->sampler, j);
        const double residual =
            row[HL_DEVIATION_COLUMN] * test->one_minus_leverage[lines->sampler.rows[j]];
        double *direction = lines->directions + j * (q + 1);
        /* Shrinking a row that lies mostly in a would only add noise to the weights. */
        const double in_e = fmax(0, 1 - lines->leverages[j]);
        direction[q] = residual > 0
                           ? pow(in_e * in_e * residual, 2) * test->weights[lines->sampler.rows[j]]
                           : 0;
    }
}

/* G, with the mean of Omega inverted in place of xx'. */
typedef struct precision {
    const hl_sampler *sampler;
    double *weights; /* of the listed rows' squared residuals */
    double *gram;    /* the triangle of the other rows' form in Q'z */
    double *coordinates, *feedback;
} precision;

/* False if Omega is singular. `pairs` is scratch for q + 1 vectors of q. */
static bool fill_precision(const hl_lines *lines, const precision *self, double *pairs) {
    const hl_sampler *sampler = self->sampler;
    const size_t q = sampler->frame->test->q;
    const size_t size = hl_triangle(sampler->p);
    find_mean_omega(lines, lines->scratch);
    if (!hl_cholesky(q, q, lines->scratch)) {
        return false;
    }
    for (size_t a = 0; a < q; a++) {
        double *row = memset(pairs + hl_triangle(a), 0, q * sizeof *row);
        row[a] = lines->critical;
        hl_cholesky_solve(q, q, lines->scratch, 1, row);
        hl_scale(a, 2, row);
    }
    for (size_t j = 0; j < sampler->listed; j++) {
        const double *part = hl_sampler_row(sampler, j) + HL_BASIS_COLUMN + sampler->p + q;
        self->weights[j] = hl_dot(hl_triangle(q), pairs, part);
    }
    memset(self->gram, 0, size * sizeof *self->gram);
    for (size_t entry = 0; entry < hl_triangle(q) && sampler->gram != NULL; entry++) {
        hl_add_multiple(size, pairs[entry], sampler->gram + entry * size, self->gram);
    }
    return true;
}

/* Absorbed effects are left out. */
static void times_precision(const precision *self, const double *errors, double *product) {
    const hl_sampler *sampler = self->sampler;
    const size_t p = sampler->p;
    double *c = memset(self->coordinates, 0, p * sizeof *c);
    double *feedback = memset(self->feedback, 0, p * sizeof *feedback);
    for (size_t j = 0; j < sampler->drawn; j++) {
        const double *row = hl_sampler_row(sampler, j);
        hl_add_multiple(p, row[HL_DEVIATION_COLUMN] * errors[j], row + HL_BASIS_COLUMN, c);
    }
    for (size_t s = 0; s < p; s++) {
        feedback[s] -= hl_dot(s + 1, self->gram + hl_triangle(s), c) / 2;
        hl_add_multiple(s + 1, -c[s] / 2, self->gram + hl_triangle(s), feedback);
    }
    for (size_t j = 0; j < sampler->listed; j++) {
        const double *row = hl_sampler_row(sampler, j);
        const double error = j < sampler->drawn ? row[HL_DEVIATION_COLUMN] * errors[j] : 0;
        const double weighted = self->weights[j] * (error - hl_dot(p, row + HL_BASIS_COLUMN, c));
        hl_add_multiple(p, weighted, row + HL_BASIS_COLUMN, feedback);
        if (j < sampler->drawn) {
            product[j] = weighted;
        }
    }
    for (size_t j = 0; j < sampler->drawn; j++) {
        const double *row = hl_sampler_row(sampler, j);
        product[j] = errors[j] + row[HL_DEVIATION_COLUMN] *
                                     (product[j] - hl_dot(p, row + HL_BASIS_COLUMN, feedback));
    }
}

/* Takes a unit vector in `solution`. `scratch` has room for three more. */
static void solve_precision(const precision *self, double *solution, double *scratch) {
    const size_t m = self->sampler->drawn;
    double *residual = memcpy(scratch, solution, m * sizeof *solution);
    double *direction = memcpy(scratch + m, solution, m * sizeof *solution);
    double *product = direction + m;
    memset(solution, 0, m * sizeof *solution);
    double squares = 1;
    for (int step = 0; step < TURNING_STEPS && squares > 1e-8; step++) {
        times_precision(self, direction, product);
        const double length = squares / hl_dot(m, direction, product);
        hl_add_multiple(m, length, direction, solution);
        hl_add_multiple(m, -length, product, residual);
        const double before = squares;
        squares = hl_dot(m, residual, residual);
        hl_scale(m, squares / before, direction);
        hl_add_multiple(m, 1, residual, direction);
    }
}

static bool should_turn(const hl_lines *lines) {
    const hetlab_test *test = lines->sampler.frame->test;
    return !lines->by_rows && !test->pooled && lines->sampler.maps == NULL &&
           lines->sampler.drawn > lines->rank &&
           pchisq(lines->critical, (double)test->q, 0, 0) < turning_tail;
}

/* Far in the tail a rejection needs some rows to cancel the residuals of others. The likeliest
 * errors that move the estimate along v are then G^-1 v. */
void hl_lines_turn(hl_lines *lines) {
    const hl_sampler *sampler = &lines->sampler;
    const size_t q = sampler->frame->test->q;
    const size_t m = sampler->drawn;
    double *columns = lines->draws;
    double *scratch = columns + q * m;
    precision self = {.sampler = sampler, .weights = scratch + 3 * m};
    self.coordinates = self.weights + sampler->listed;
    self.feedback = self.coordinates + sampler->p;
    self.gram = self.feedback + sampler->p;
    lines->turned =
        should_turn(lines) && fill_precision(lines, &self, self.gram + hl_triangle(sampler->p));
    for (size_t a = 0; a < lines->rank && lines->turned; a++) {
        for (size_t j = 0; j < m; j++) {
            columns[a * m + j] = lines->directions[j * (q + 1) + a];
        }
        solve_precision(&self, columns + a * m, scratch);
        lines->turned = hl_orthonormalise(m, a, columns, 1e-10, columns + a * m);
    }
    if (lines->turned) {
        hl_lines_take_directions(lines, columns);
    }
}
