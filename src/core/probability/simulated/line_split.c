/* The ways to split the errors into the parts a and e of a line.
 *
 * Usually a spans the directions that move the estimate. But where a few rows have nearly all the
 * variance, they lie in those directions, and T hardly changes along e. Then a can be made of the
 * largest rows instead, which leaves the others to e. And where a rejection needs two large errors
 * to be nearly equal, a line meets it only if one of them is in a and the other in e. */
#include <string.h>

#include "probability/simulated/lines.h"
#include "support/order.h"

#define MATHLIB_STANDALONE
#include <Rmath.h>

/* A column with less than this share of its length left is a combination of those before it. */
static const double dependent_share = 1e-10;

/* Shares of the scaled variances. Rows are tried if the estimate's directions leave less than the
 * first to e, and then they leave at least the second. */
static const double concentrated_share = 0.45;
static const double least_share = 0.04;

/* One row alone is tried if it has this share. */
static const double large_share = 0.1;

/* Beyond this chi-square tail, turned lines mostly vary less by more than their roots cost. */
static const double turning_tail = 1e-3;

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
                    hl_effect_scale(hl_test_row_effect(sampler->frame->test, sampler->rows[j]),
                                    lines->critical);
        total += shares[j];
    }
    hl_scale(sampler->drawn, 1 / total, shares);
    return 1 - hl_dot(sampler->drawn, shares, lines->leverages);
}

/* Makes a of the rows with the largest shares, which become -1. Returns their number. */
static size_t take_largest_rows(const hl_lines *lines, size_t most, double *shares) {
    const size_t q = lines->sampler.frame->test->q;
    const size_t drawn = lines->sampler.drawn;
    double left = 1;
    for (size_t taken = 0, row = 0; taken < most && taken + 1 < drawn; taken++) {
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

static void find_covariance(const hl_lines *lines) {
    const hl_sampler *sampler = &lines->sampler;
    const size_t q = sampler->frame->test->q;
    memset(lines->covariance, 0, hl_triangle(q) * sizeof *lines->covariance);
    for (size_t j = 0; j < sampler->drawn; j++) {
        const double deviation = hl_sampler_row(sampler, j)[HL_DEVIATION_COLUMN];
        const double *v = hl_sampler_row(sampler, j) + HL_BASIS_COLUMN + sampler->p;
        for (size_t a = 0; a < q; a++) {
            hl_add_multiple(a + 1, deviation * deviation * v[a], v,
                            lines->covariance + hl_triangle(a));
        }
    }
}

/* Also sets the one to begin with. */
static void find_possible_splits(hl_lines *lines, double *shares) {
    const hetlab_test *test = lines->sampler.frame->test;
    const size_t drawn = lines->sampler.drawn;
    hl_split_record *records = lines->records;
    const bool free_rows = lines->critical > 0 && lines->sampler.maps == NULL && drawn > 1;
    const bool concentrated = free_rows && find_shares(lines, shares) < concentrated_share;
    const bool has_e = drawn > lines->rank;
    const bool far = free_rows && pchisq(lines->critical, (double)test->q, 0, 0) < turning_tail;
    records[HL_BY_ESTIMATE].possible = has_e || !concentrated;
    records[HL_BY_ROWS].possible = concentrated;
    records[HL_BY_ONE_ROW].possible =
        free_rows && drawn > 2 && hl_largest(drawn, shares, 1) > large_share;
    records[HL_BY_SADDLE].possible =
        free_rows && has_e && !test->pooled && (far || drawn <= HL_MOST_CORRELATED);
    lines->far = far && records[HL_BY_SADDLE].possible;
    lines->first_split = concentrated ? HL_BY_ROWS : lines->far ? HL_BY_SADDLE : HL_BY_ESTIMATE;
}

void hl_lines_split(hl_lines *lines) {
    double *shares = lines->draws;
    lines->rank = find_directions(lines);
    hl_lines_take_directions(lines, lines->draws);
    find_possible_splits(lines, shares);
    if (lines->records[HL_BY_SADDLE].possible || lines->may_be_single) {
        find_covariance(lines);
    }
    lines->split = hl_lines_choose(lines);
    lines->by_rows = lines->split == HL_BY_ROWS || lines->split == HL_BY_ONE_ROW;
    if (lines->by_rows) {
        const size_t most = lines->split == HL_BY_ROWS ? lines->sampler.frame->test->q : 1;
        lines->rank = take_largest_rows(lines, most, shares);
    }
    order_rows(lines, shares);
}
