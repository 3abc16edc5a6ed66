#include "probability/edgeworth.h"

#include <string.h>

#include "regression/gram.h"
#include "support/allocate.h"
#include "support/status.h"

/* Of the trace of b's covariance, for each pivot. Below it the sums have few digits left. */
static const double least_share = 1e-9;

/* The workspace by name. */
typedef struct arrays {
    const hetlab_test *test;
    size_t n, p, q;
    double *signals, *variances; /* |V_i|^2 and r_i; the latter then becomes the slope in r_i */
    double *contrast, *means;    /* V and t */
    double *rows, *square;       /* scratch: n rows, and a square, as wide as Q or V */
} arrays;

static size_t width_of(const hetlab_test *test) {
    return test->p > test->q ? test->p : test->q;
}

static arrays lay_out(const hl_edgeworth *self) {
    const hetlab_test *test = self->test;
    arrays a = {test, test->n, test->p, test->q, .signals = self->signals};
    a.variances = a.signals + a.n;
    a.contrast = a.variances + a.n;
    a.means = a.contrast + a.n * a.q;
    a.rows = a.means + a.n * a.q;
    a.square = a.rows + a.n * width_of(test);
    return a;
}

hetlab_status hl_edgeworth_start(hl_edgeworth *self, const hetlab_test *test) {
    const size_t width = width_of(test);
    *self = (hl_edgeworth){test, hl_doubles(test->n + width, 2 + 2 * test->q + width), 1, 1};
    return self->signals != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
}

void hl_edgeworth_release(hl_edgeworth *self) {
    free(self->signals);
}

/* Narrow matrix products take about twice as long as a kernel. */
double hl_edgeworth_cost(const hetlab_test *test) {
    const size_t p = test->p;
    const size_t q = test->q;
    return 2 * (double)test->n * (double)(4 * p * p + 8 * p * q + 5 * q * q + 40 * (p + q) + 400);
}

static void weigh_rows(size_t n, size_t width, const double *weights, const double *matrix,
                       double *weighed) {
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < width; j++) {
            weighed[i * width + j] = weights[i] * matrix[i * width + j];
        }
    }
}

/* Makes the square matrix' diag(weights) matrix. */
static void sum_squares(const arrays *a, size_t width, const double *weights,
                        const double *matrix) {
    weigh_rows(a->n, width, weights, matrix, a->rows);
    memset(a->square, 0, width * width * sizeof *a->square);
    hl_add_cross_product(a->n, width, width, matrix, a->rows, a->square);
}

/* Adds the multiple of each row's quadratic form in the square. */
static void add_forms(const arrays *a, size_t width, const double *matrix, double multiple,
                      double *sums) {
    hl_multiply(a->n, width, width, matrix, a->square, width, a->rows);
    for (size_t i = 0; i < a->n; i++) {
        sums[i] += multiple * hl_dot(width, matrix + i * width, a->rows + i * width);
    }
}

/* What an absorbed level adds to the sums below. */
static void add_level(const arrays *a, size_t level, const double *values, double *sums) {
    const hl_effects *effects = hl_test_effects(a->test);
    const size_t *first = effects->levels.rows + effects->levels.starts[level];
    const size_t *end = first + hl_part_size(&effects->levels, level);
    double *crossed = memset(a->square, 0, a->p * sizeof *a->square);
    double own = 0;
    for (const size_t *row = first; row < end; row++) {
        const double entry = effects->basis[*row];
        hl_add_multiple(a->p, entry * values[*row], a->test->basis + *row * a->p, crossed);
        own += entry * entry * values[*row];
    }
    for (const size_t *row = first; row < end; row++) {
        const double entry = effects->basis[*row];
        sums[*row] +=
            entry * (2 * hl_dot(a->p, crossed, a->test->basis + *row * a->p) + entry * own);
    }
}

/* Adds the diagonal of M diag(values) M. */
static void add_diagonal(const arrays *a, const double *values, double *sums) {
    for (size_t i = 0; i < a->n; i++) {
        sums[i] += (2 * a->test->one_minus_leverage[i] - 1) * values[i];
    }
    if (a->p > 0) {
        sum_squares(a, a->p, values, a->test->basis);
        add_forms(a, a->p, a->test->basis, 1, sums);
    }
    for (size_t level = 0; level < hl_test_effects(a->test)->levels.count; level++) {
        add_level(a, level, values, sums);
    }
}

/* Fills the contrast, unless that is false. */
static bool whiten(const arrays *a, const double *variances) {
    const size_t q = a->q;
    sum_squares(a, q, variances, a->test->problem->contrast);
    const double least = least_share * hl_largest(q, a->square, q + 1);
    bool regular = hl_cholesky(q, q, a->square);
    double *inverse = memset(a->rows, 0, q * q * sizeof *a->rows); /* transposed */
    for (size_t j = 0; j < q && regular; j++) {
        const double *row = a->square + j * q;
        regular = row[j] * row[j] > least;
        for (size_t i = 0; i <= j; i++) {
            inverse[i * q + j] = ((i == j) - hl_dot(j, row, inverse + i * q)) / row[j];
        }
    }
    if (regular) {
        hl_multiply(a->n, q, q, a->test->problem->contrast, inverse, q, a->contrast);
    }
    return regular;
}

/* The slopes of the rise in m and K, and the factor of the fourth moments in m. */
typedef struct factors {
    double of_mean, of_spread, fourth;
} factors;

/* Also fills the signals, and takes the means out of the variances. */
static double find_rise(const hl_edgeworth *self, const arrays *a, double critical,
                        factors *slopes) {
    const double q = (double)a->q;
    const double fourth = self->leak_weight * critical / (q * (q + 2));
    double mean = 0;
    double spread = 0;
    for (size_t i = 0; i < a->n; i++) {
        const double *v = a->contrast + i * a->q;
        const double *t = a->means + i * a->q;
        const double signal = a->signals[i] = hl_dot(a->q, v, v);
        const double fitted = hl_dot(a->q, t, t);
        const double along = hl_dot(a->q, v, t);
        const double weight = hl_row_weight(a->test, i);
        a->variances[i] -= fitted;
        const double own = weight * signal * a->variances[i];
        mean += own / q + weight * fourth * (signal * fitted + 2 * along * along);
        spread += own * own;
    }
    const double of_spread =
        self->spread_weight * (3 * critical + q + 2) / (2 * q * (q + 2) * mean * mean);
    *slopes = (factors){-(1 + 2 * of_spread * spread) / mean, of_spread, fourth};
    return mean > 0 ? of_spread * spread - log(mean) : -INFINITY;
}

/* Replaces the variances by the rise's slopes in them. Leaves those in t in the means, and in the
 * square those in the inverse of b's covariance. */
static void differentiate(const arrays *a, factors slopes) {
    const size_t q = a->q;
    memset(a->square, 0, q * q * sizeof *a->square);
    for (size_t i = 0; i < a->n; i++) {
        const double *v = a->contrast + i * q;
        double *t = a->means + i * q;
        const double weight = hl_row_weight(a->test, i);
        const double fourth = slopes.of_mean * weight * slopes.fourth;
        const double of_own =
            weight * (slopes.of_mean / (double)q +
                      2 * slopes.of_spread * weight * a->signals[i] * a->variances[i]);
        const double of_signal = of_own * a->variances[i] + fourth * hl_dot(q, t, t);
        const double of_fitted = (fourth - of_own) * a->signals[i];
        const double of_along = 4 * fourth * hl_dot(q, v, t);
        a->variances[i] = of_own * a->signals[i];
        for (size_t j = 0; j < q; j++) {
            const double of_v = of_signal * v[j] + of_along * t[j];
            for (size_t l = 0; l < q; l++) {
                a->square[j * q + l] += of_v * v[l] + of_fitted * t[j] * t[l];
            }
        }
        hl_scale(q, 2 * of_fitted, t);
        hl_add_multiple(q, of_along, v, t);
    }
}

hetlab_status hl_edgeworth_evaluate(const hl_edgeworth *self, double critical,
                                    const double *variances, double *rise, double *slopes) {
    const arrays a = lay_out(self);
    *rise = -INFINITY;
    memset(slopes, 0, a.n * sizeof *slopes);
    if (!whiten(&a, variances)) {
        return HETLAB_OK;
    }
    weigh_rows(a.n, a.q, variances, a.contrast, a.means);
    HL_TRY(hl_test_residuals(a.test, a.q, a.means));
    add_diagonal(&a, variances, memset(a.variances, 0, a.n * sizeof *a.variances));
    factors own;
    *rise = find_rise(self, &a, critical, &own);
    differentiate(&a, own);
    add_forms(&a, a.q, a.contrast, -1, slopes);
    add_diagonal(&a, a.variances, slopes);
    HL_TRY(hl_test_residuals(a.test, a.q, a.means));
    for (size_t i = 0; i < a.n; i++) {
        slopes[i] += hl_dot(a.q, a.contrast + i * a.q, a.means + i * a.q);
    }
    return HETLAB_OK;
}
