#include "probability/simulated/lines.h"

#include <string.h>

#include "probability/simulated/line_kernels.h"
#include "support/allocate.h"
#include "support/order.h"
#include "support/random.h"
#include "support/status.h"

/* A column with less than this share of its length left is a combination of those before it. */
static const double dependent_share = 1e-10;

/* Of the identity, it stays in the proposal's covariance, so that no direction is ever rare. And
 * the proposal so far counts like this many lines for each of its entries. */
static const double uniform_share = 0.02;
static const double proposal_lines = 2;

/* At two roots that nearly touch, the slope is huge and rare. Capping their motion at this many
 * times s keeps its variance finite. */
static const double fastest_motion = 30;

static const hetlab_test *test_of(const hl_lines *lines) {
    return lines->sampler.frame->test;
}

hetlab_status hl_lines_start(hl_lines *lines, const hl_frame *frame) {
    const size_t p = frame->test->p;
    const size_t q = frame->test->q;
    memset(lines, 0, sizeof *lines);
    hl_sobol_build(&lines->sobol);
    lines->to_coordinates = hl_doubles(p * q + 5 * q * q + 2 * hl_triangle(p), 1);
    if (lines->to_coordinates == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    lines->to_contrasts = lines->to_coordinates + p * q;
    lines->to_tilt = lines->to_contrasts + q * q;
    lines->proposal = lines->to_tilt + q * q;
    lines->moments = lines->proposal + q * q;
    lines->scratch = lines->moments + q * q;
    return hl_sampler_start(&lines->sampler, frame);
}

void hl_lines_release(hl_lines *lines) {
    hl_sampler_release(&lines->sampler);
    free(lines->to_coordinates);
    free(lines->vectors);
}

static hetlab_status reserve(hl_lines *lines) {
    const hetlab_test *test = test_of(lines);
    const size_t capacity = lines->sampler.capacity;
    if (capacity <= lines->capacity) {
        return HETLAB_OK;
    }
    const size_t vectors =
        hl_line_vectors(test, capacity) * hl_lane_count(lines->sampler.frame->instructions);
    const size_t draws = (capacity + test->q) * HL_LINES_AT_ONCE;
    free(lines->vectors);
    lines->vectors = hl_aligned_doubles(vectors + draws + capacity * (test->q + 1), 1);
    lines->capacity = lines->vectors != NULL ? capacity : 0;
    if (lines->vectors == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    lines->draws = lines->vectors + vectors;
    lines->directions = lines->draws + draws;
    return HETLAB_OK;
}

static const double *table_row(const hl_lines *lines, size_t position) {
    return lines->sampler.table + position * hl_sampler_row_width(test_of(lines));
}

/* Gram-Schmidt on Sigma^1/2 V, twice over, without pivoting: the basis then moves smoothly with the
 * variances, and a proposal stays good. Returns the rank. */
static size_t find_directions(const hl_lines *lines) {
    const size_t q = test_of(lines)->q;
    const size_t drawn = lines->sampler.drawn;
    double *columns = lines->draws;
    size_t rank = 0;
    for (size_t a = 0; a < q; a++) {
        double *column = columns + rank * drawn;
        for (size_t j = 0; j < drawn; j++) {
            const double *row = table_row(lines, j);
            column[j] = row[HL_DEVIATION_COLUMN] * row[HL_BASIS_COLUMN + test_of(lines)->p + a];
        }
        const double length = sqrt(hl_dot(drawn, column, column));
        for (size_t pass = 0; pass < 2 * rank; pass++) {
            const double *earlier = columns + pass % rank * drawn;
            const double overlap = hl_dot(drawn, earlier, column);
            for (size_t j = 0; j < drawn; j++) {
                column[j] -= overlap * earlier[j];
            }
        }
        const double rest = sqrt(hl_dot(drawn, column, column));
        if (rank < drawn && rest > dependent_share * length) {
            for (size_t j = 0; j < drawn; j++) {
                lines->directions[j * (q + 1) + rank] = column[j] /= rest;
            }
            rank++;
        }
    }
    return rank;
}

/* Q'z and V'z for each direction. */
static void find_maps(const hl_lines *lines) {
    const size_t q = test_of(lines)->q;
    const size_t count = test_of(lines)->p + q;
    memset(lines->to_coordinates, 0, count * q * sizeof *lines->to_coordinates);
    for (size_t j = 0; j < lines->sampler.drawn; j++) {
        const double *row = table_row(lines, j);
        for (size_t i = 0; i < count; i++) {
            const double entry = row[HL_DEVIATION_COLUMN] * row[HL_BASIS_COLUMN + i];
            for (size_t a = 0; a < lines->rank; a++) {
                lines->to_coordinates[i * q + a] += entry * lines->directions[j * (q + 1) + a];
            }
        }
    }
}

/* The mean of Omega, as a lower triangle in rows q apart. */
static void find_mean_omega(const hl_lines *lines, double *omega) {
    const hetlab_test *test = test_of(lines);
    const size_t pairs = hl_triangle(test->p);
    double *covariance = omega + test->q * test->q; /* of Q'z */
    memset(omega, 0, (test->q * test->q + pairs) * sizeof *omega);
    for (size_t j = 0; j < lines->sampler.drawn; j++) {
        const double *basis = table_row(lines, j) + HL_BASIS_COLUMN;
        const double variance = pow(table_row(lines, j)[HL_DEVIATION_COLUMN], 2);
        for (size_t s = 0; s < test->p; s++) {
            for (size_t t = 0; t <= s; t++) {
                covariance[hl_triangle(s) + t] += variance * basis[s] * basis[t];
            }
        }
    }
    for (size_t j = 0; j < lines->sampler.listed; j++) {
        const double *basis = table_row(lines, j) + HL_BASIS_COLUMN;
        const double variance = pow(table_row(lines, j)[HL_DEVIATION_COLUMN], 2);
        const double slack = test->slack[lines->sampler.rows[j]];
        double square = variance * (2 * slack - 1);
        for (size_t s = 0; s < test->p; s++) {
            const double *row = covariance + hl_triangle(s);
            square += basis[s] * (2 * hl_dot(s, row, basis) + row[s] * basis[s]);
        }
        square = fmax(square, variance * slack * slack);
        const double *part = basis + test->p + test->q;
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

/* Overwrites the lower triangle, in rows `stride` apart, with its Cholesky factor. */
static bool cholesky(size_t order, size_t stride, double *matrix) {
    for (size_t a = 0; a < order; a++) {
        double *row = matrix + a * stride;
        for (size_t b = 0; b < a; b++) {
            row[b] = (row[b] - hl_dot(b, row, matrix + b * stride)) / matrix[b * stride + b];
        }
        const double pivot = row[a] - hl_dot(a, row, row);
        if (!(pivot > HL_SINGULAR_SHARE * row[a])) {
            return false;
        }
        row[a] = sqrt(pivot);
    }
    return true;
}

static void find_tilt(const hl_lines *lines) {
    const hetlab_test *test = test_of(lines);
    const size_t q = test->q;
    const double *factor = lines->scratch;
    find_mean_omega(lines, lines->scratch);
    const bool tilted = !test->pooled && cholesky(q, q, lines->scratch);
    memcpy(lines->to_tilt, lines->to_contrasts, q * q * sizeof *lines->to_tilt);
    for (double *x = lines->to_tilt; x < lines->to_tilt + lines->rank && tilted; x++) {
        for (size_t a = 0; a < q; a++) {
            for (size_t b = 0; b < a; b++) {
                x[a * q] -= factor[a * q + b] * x[b * q];
            }
            x[a * q] /= factor[a * q + a];
        }
        for (size_t a = q; a-- > 0;) {
            for (size_t b = a + 1; b < q; b++) {
                x[a * q] -= factor[b * q + a] * x[b * q];
            }
            x[a * q] /= factor[a * q + a];
        }
    }
    for (size_t j = 0; j < lines->sampler.drawn; j++) {
        const double *row = table_row(lines, j);
        const double residual = row[HL_DEVIATION_COLUMN] * test->slack[lines->sampler.rows[j]];
        double *direction = lines->directions + j * (q + 1);
        /* Shrinking a row that lies mostly in a would only add noise to the weights. */
        const double in_e = fmax(0, 1 - hl_dot(lines->rank, direction, direction));
        direction[q] = tilted ? pow(in_e, 4) * row[HL_WEIGHT_COLUMN] * residual * residual : 0;
    }
}

/* The rows that weigh most in the estimate get the Sobol' dimensions that a leaves. */
static void choose_even_rows(hl_lines *lines) {
    double *weights = lines->draws;
    for (size_t j = 0; j < lines->sampler.drawn; j++) {
        const double *row = lines->directions + j * (test_of(lines)->q + 1);
        weights[j] = hl_dot(lines->rank, row, row);
    }
    const size_t left = lines->rank < HL_SOBOL_DIMENSIONS ? HL_SOBOL_DIMENSIONS - lines->rank : 0;
    lines->evenly_count =
        hl_select_largest(lines->sampler.drawn, weights, -1, left, lines->evenly_drawn);
}

void hl_lines_forget(hl_lines *lines) {
    const size_t q = test_of(lines)->q;
    for (size_t entry = 0; entry < q * q; entry++) {
        lines->proposal[entry] = entry % (q + 1) == 0;
    }
}

hetlab_status hl_lines_load(hl_lines *lines, const double *variances) {
    const hl_sampler *sampler = &lines->sampler;
    HL_TRY(hl_sampler_load(&lines->sampler, variances, NULL));
    HL_TRY(reserve(lines));
    const size_t rank = find_directions(lines);
    if (rank != lines->rank) {
        hl_lines_forget(lines);
    }
    lines->rank = rank;
    find_maps(lines);
    find_tilt(lines);
    choose_even_rows(lines);
    hl_f_tail_set(&lines->tail, fmax(1, (double)rank), fmax(1, (double)(sampler->drawn - rank)));
    const double p = (double)test_of(lines)->p;
    const double q = (double)test_of(lines)->q;
    const double squares = 1.5 * q * (q + 1);
    lines->cost = (double)sampler->drawn * (60 + 8 * q + 2 * p) +
                  (double)sampler->listed * (squares + 4 * p + 10) +
                  (sampler->gram != NULL ? (squares + 10) * p * (p + 1) / 2 : 0) + 3000 +
                  q * q * (20 * q + 300);
    return HETLAB_OK;
}

static void draw_lines(const hl_lines *lines, uint64_t key, size_t first) {
    hl_random random = hl_random_stream(key, 1 + first);
    hl_random keys = hl_random_stream(key, 0);
    const size_t rank = lines->rank;
    const size_t dimensions = rank + lines->sampler.drawn;
    const size_t even =
        rank < HL_SOBOL_DIMENSIONS ? rank + lines->evenly_count : HL_SOBOL_DIMENSIONS;
    if (even < dimensions) {
        hl_random_normals(&random, dimensions * HL_LINES_AT_ONCE, lines->draws);
    }
    for (size_t dimension = 0; dimension < even; dimension++) {
        const size_t place =
            dimension < rank ? dimension : rank + lines->evenly_drawn[dimension - rank];
        hl_sobol_normals(&lines->sobol, dimension, hl_random_bits(&keys), (uint32_t)first,
                         HL_LINES_AT_ONCE, lines->draws + place * HL_LINES_AT_ONCE);
    }
}

/* Changes the unit of the sums, and returns the factor on what they held. */
static double rescale(hl_line_sums *sums, double log_unit) {
    const double factor = sums->sum > 0 ? exp(sums->log_unit - log_unit) : 1;
    sums->log_unit = log_unit;
    sums->sum *= factor;
    sums->squares *= factor * factor;
    sums->slope *= factor;
    return factor;
}

void hl_line_sums_add(hl_line_sums *total, const hl_line_sums *part) {
    hl_line_sums added = *part;
    if (total->sum == 0 || (added.sum > 0 && added.log_unit > total->log_unit)) {
        (void)rescale(total, added.log_unit);
    }
    (void)rescale(&added, total->log_unit);
    total->count += added.count;
    total->sum += added.sum;
    total->squares += added.squares;
    total->slope += added.slope;
}

/* What the lines of one vector have at each root: the logarithm of the probability beyond it, with
 * the line's weight, and the share of that which is lost as log C rises. */
typedef struct root_tails {
    double logs[HL_MOST_ROOTS][HL_MOST_LANES];
    double losses[HL_MOST_ROOTS][HL_MOST_LANES];
} root_tails;

/* Returns the largest logarithm. */
static double find_tails(hl_lines *lines, const hl_line_roots *roots, size_t lane,
                         double log_determinant, root_tails *tails) {
    double largest = -INFINITY;
    if (roots->counts[lane] == 0) {
        return largest;
    }
    const double log_weight = log_determinant - M_LN2 +
                              ((double)lines->rank * log(roots->a_ratio[lane]) +
                               (double)lines->sampler.drawn * log(roots->e_ratio[lane]) -
                               log(roots->stretch[lane]) - M_LN2 * (double)roots->exponent[lane]) /
                                  2;
    for (size_t root = 0; root < roots->counts[lane]; root++) {
        const double s = fabs(roots->s[root][lane]);
        double slope = 0;
        tails->logs[root][lane] =
            log_weight +
            hl_f_tail_log(&lines->tail, log(lines->tail.df2 / (lines->tail.df1 * s * s)), &slope);
        const double motion = roots->motion[root][lane] / s;
        tails->losses[root][lane] =
            -2 * slope * (motion < fastest_motion ? motion : fastest_motion);
        largest = tails->logs[root][lane] > largest ? tails->logs[root][lane] : largest;
    }
    return largest;
}

/* Adds one line to the sums and the moments, and turns its losses into probabilities. */
static void add_line(const hl_lines *lines, hl_line_roots *roots, size_t lane, root_tails *tails,
                     hl_line_sums *sums) {
    const size_t lanes = hl_lane_count(lines->sampler.frame->instructions);
    double probability = 0;
    for (size_t root = 0; root < roots->most; root++) {
        const bool real = root < roots->counts[lane];
        const double tail = real ? exp(tails->logs[root][lane] - sums->log_unit) : 0;
        probability += !real || roots->leaving[root][lane] ? tail : -tail;
        tails->losses[root][lane] = real ? tails->losses[root][lane] * tail : 0;
        roots->s[root][lane] = tails->losses[root][lane] > 0 ? roots->s[root][lane] : 0;
        sums->slope -= tails->losses[root][lane];
    }
    probability = probability > 0 ? probability : 0;
    sums->count++;
    sums->sum += probability;
    sums->squares += probability * probability;
    const double *a = lines->vectors + lines->sampler.drawn * lanes + lane;
    for (size_t i = 0; i < lines->rank && probability > 0; i++) {
        const double scaled = probability / roots->a_ratio[lane] * a[i * lanes];
        for (size_t j = 0; j <= i; j++) {
            lines->moments[i * test_of(lines)->q + j] += scaled * a[j * lanes];
        }
    }
}

static void scale_all(size_t count, double factor, double *values) {
    for (size_t i = 0; i < count; i++) {
        values[i] *= factor;
    }
}

static void add_vector(hl_lines *lines, double critical, size_t first, double log_determinant,
                       bool differentiating, hl_line_sums *sums) {
    const hl_instructions set = lines->sampler.frame->instructions;
    const hl_line_kernels *kernels = HL_KERNELS_FOR(hl_line_kernels, set);
    hl_line_roots roots;
    root_tails tails;
    kernels->find_roots(lines, critical, first, &roots);
    double largest = -INFINITY;
    for (size_t lane = 0; lane < hl_lane_count(set); lane++) {
        const double own = find_tails(lines, &roots, lane, log_determinant, &tails);
        largest = own > largest ? own : largest;
    }
    if (largest > -INFINITY && (sums->sum == 0 || largest > sums->log_unit + 100)) {
        const double factor = sums->sum == 0 ? 0 * rescale(sums, largest) : rescale(sums, largest);
        scale_all(lines->sampler.drawn * hl_lane_count(set), factor, lines->vectors);
        scale_all(test_of(lines)->q * test_of(lines)->q, factor, lines->moments);
    }
    for (size_t lane = 0; lane < hl_lane_count(set); lane++) {
        add_line(lines, &roots, lane, &tails, sums);
    }
    for (size_t root = 0; root < roots.most && differentiating; root++) {
        kernels->differentiate(lines, critical, root, roots.s[root], tails.losses[root]);
    }
}

hl_line_sums hl_lines_integrate(hl_lines *lines, double critical, hl_line_range range,
                                double *gradient) {
    const hl_sampler *sampler = &lines->sampler;
    const size_t q = test_of(lines)->q;
    const size_t lanes = hl_lane_count(sampler->frame->instructions);
    memset(lines->vectors, 0, sampler->drawn * lanes * sizeof *lines->vectors);
    memset(lines->moments, 0, q * q * sizeof *lines->moments);
    double log_determinant = 0;
    for (size_t a = 0; a < lines->rank; a++) {
        log_determinant += log(lines->proposal[a * q + a]);
    }
    hl_line_sums sums = {0};
    const bool possible = lines->rank > 0 && !sampler->frame->singular;
    for (size_t done = 0; done < range.count && possible; done += HL_LINES_AT_ONCE) {
        draw_lines(lines, range.key, range.first + done);
        for (size_t first = 0; first < HL_LINES_AT_ONCE; first += lanes) {
            add_vector(lines, critical, first, log_determinant, gradient != NULL, &sums);
        }
    }
    sums.count = (double)range.count;
    if (gradient != NULL) {
        memset(gradient, 0, test_of(lines)->n * sizeof *gradient);
    }
    for (size_t j = 0; j < sampler->drawn && gradient != NULL && sums.sum > 0; j++) {
        double slope = 0;
        for (size_t lane = 0; lane < lanes; lane++) {
            slope += lines->vectors[j * lanes + lane];
        }
        gradient[sampler->rows[j]] =
            slope / sums.sum / pow(table_row(lines, j)[HL_DEVIATION_COLUMN], 2);
    }
    return sums;
}

/* One step of Tyler's iteration towards the angular normal distribution that fits the rejections.
 */
void hl_lines_adapt(hl_lines *lines, const hl_line_sums *sums) {
    const size_t q = test_of(lines)->q;
    const size_t rank = lines->rank;
    if (!(sums->squares > 0)) {
        return;
    }
    const double effective = sums->sum * sums->sum / sums->squares;
    const double fresh = effective / (effective + proposal_lines * (double)(rank * rank));
    double *covariance = lines->scratch;
    double trace = 0;
    for (size_t a = 0; a < rank; a++) {
        for (size_t b = 0; b <= a; b++) {
            covariance[a * q + b] =
                fresh * (double)rank * lines->moments[a * q + b] / sums->sum +
                (1 - fresh) * hl_dot(b + 1, lines->proposal + a * q, lines->proposal + b * q);
        }
        trace += covariance[a * q + a];
    }
    scale_all(q * q, (double)rank / trace, covariance);
    for (size_t a = 0; a < rank; a++) {
        covariance[a * q + a] += uniform_share * fresh;
    }
    const bool regular = cholesky(rank, q, covariance);
    for (size_t a = 0; a < rank && regular; a++) {
        memcpy(lines->proposal + a * q, covariance + a * q, (a + 1) * sizeof *covariance);
    }
}
