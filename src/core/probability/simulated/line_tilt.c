/* How far each row's part of e is shrunk, towards the saddle point of the line's own contrast. */
#include <string.h>

#include "probability/simulated/lines.h"

void hl_lines_mean_omega(const hl_lines *lines, double *omega) {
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
        !lines->by_rows && !lines->correlated && lines->sampler.maps == NULL && !test->pooled;
    if (lines->shrinking) {
        hl_lines_mean_omega(lines, lines->scratch);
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
