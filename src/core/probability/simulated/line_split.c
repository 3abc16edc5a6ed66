/* The two ways to split the errors into the parts a and e of a line.
 *
 * Usually a spans the directions that move the estimate. But where a few rows have nearly all the
 * variance, they lie in those directions, and T hardly changes along e. Then a can be made of the
 * largest rows instead, which leaves the others to e. */
#include <string.h>

#include "probability/simulated/lines.h"
#include "support/order.h"

/* A column with less than this share of its length left is a combination of those before it. */
static const double dependent_share = 1e-10;

/* Shares of the scaled variances. Rows are tried if the estimate's directions leave less than the
 * first to e, and then they leave at least the second. */
static const double concentrated_share = 0.45;
static const double least_share = 0.04;

void hl_lines_take_directions(const hl_lines *lines, const double *columns) {
    const size_t drawn = lines->sampler.drawn;
    for (size_t j = 0; j < drawn; j++) {
        double *direction = lines->directions + j * (lines->sampler.frame->test->q + 1);
        for (size_t a = 0; a < lines->rank; a++) {
            direction[a] = columns[a * drawn + j];
        }
        lines->leverages[j] = hl_dot(lines->rank, direction, direction);
    }
}

/* Gram-Schmidt on Sigma^1/2 V, twice over, without pivoting: the basis then moves smoothly with the
 * variances, and a proposal stays good. Leaves it in the draws, and returns the rank. */
static size_t find_directions(const hl_lines *lines) {
    const size_t q = lines->sampler.frame->test->q;
    const size_t drawn = lines->sampler.drawn;
    double *columns = lines->draws;
    size_t rank = 0;
    for (size_t a = 0; a < q; a++) {
        double *column = columns + rank * drawn;
        for (size_t j = 0; j < drawn; j++) {
            const double *row = hl_sampler_row(&lines->sampler, j);
            column[j] = row[HL_DEVIATION_COLUMN] * row[HL_BASIS_COLUMN + lines->sampler.p + a];
        }
        const double zero = dependent_share * sqrt(hl_dot(drawn, column, column));
        rank += hl_orthonormalise(drawn, rank, columns, zero, column);
    }
    return rank;
}

/* Writes the drawn rows' shares of the scaled variances, and returns the share that lies in e. */
static double find_shares(const hl_lines *lines, double *shares) {
    const hl_sampler *sampler = &lines->sampler;
    double total = 0;
    for (size_t j = 0; j < sampler->drawn; j++) {
        const double deviation = hl_sampler_row(sampler, j)[HL_DEVIATION_COLUMN];
        shares[j] = deviation * deviation *
                    hl_test_row_scale(sampler->frame->test, sampler->rows[j], lines->critical);
        total += shares[j];
    }
    hl_scale(sampler->drawn, 1 / total, shares);
    return 1 - hl_dot(sampler->drawn, shares, lines->leverages);
}

/* Makes a of the rows with the largest shares, which become -1. Returns their number. */
static size_t take_largest_rows(const hl_lines *lines, double *shares) {
    const size_t q = lines->sampler.frame->test->q;
    const size_t drawn = lines->sampler.drawn;
    double left = 1;
    for (size_t taken = 0, row = 0; taken < q && taken + 1 < drawn; taken++) {
        (void)hl_select_largest(drawn, shares, -1, 1, &row);
        left -= shares[row];
        if (taken > 0 && left < least_share) {
            break;
        }
        shares[row] = -1;
    }
    size_t rank = 0;
    for (size_t j = 0; j < drawn; j++) {
        double *direction = memset(lines->directions + j * (q + 1), 0, q * sizeof *direction);
        if (shares[j] < 0) {
            direction[rank++] = 1;
        }
    }
    return rank;
}

/* The rows that weigh most get the first dimensions that a leaves. */
static void order_rows(const hl_lines *lines, double *shares) {
    const size_t drawn = lines->sampler.drawn;
    size_t count = hl_select_largest(drawn, lines->by_rows ? shares : lines->leverages, -1,
                                     HL_SOBOL_DIMENSIONS - 1, lines->order);
    memset(shares, 0, drawn * sizeof *shares);
    for (size_t j = 0; j < count; j++) {
        shares[lines->order[j]] = 1;
    }
    for (size_t j = 0; j < drawn; j++) {
        if (shares[j] == 0) {
            lines->order[count++] = j;
        }
    }
}

void hl_lines_split(hl_lines *lines) {
    const size_t drawn = lines->sampler.drawn;
    double *shares = lines->draws;
    lines->rank = find_directions(lines);
    hl_lines_take_directions(lines, lines->draws);
    lines->concentrated = lines->critical > 0 && lines->sampler.maps == NULL && drawn > 1 &&
                          find_shares(lines, shares) < concentrated_share;
    lines->by_rows = lines->concentrated && (drawn <= lines->rank || hl_lines_prefer_rows(lines));
    if (lines->by_rows) {
        lines->rank = take_largest_rows(lines, shares);
    }
    order_rows(lines, shares);
}
