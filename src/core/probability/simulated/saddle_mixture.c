#include "probability/simulated/saddle_mixture.h"

#include <string.h>

#include "regression/frame.h"
#include "support/status.h"

enum { BATCH = 128, MOST_COMPONENTS = 48, MOST_BATCHES = 512 };

/* Each turn of the fit tries one contrast. Up to half of them climb to peaks, in so many turns
 * each. There are climbs for q peaks, as in q groups, and a few more. */
enum { FEWEST_TURNS = 6, MOST_TURNS = 84, TURNS_PER_PEAK = 3, SPARE_PEAKS = 4 };

/* The multiply-adds for fitting the mixture, and again for drawing from it, up to three
 * restrictions. An eigendecomposition takes as long as so many for each cube of its order. */
static const double affordable_work = 1.5e9;
static const double eigen_cost = 12;
static const double enough_error = 0.02;

typedef struct component {
    double theta;
    double log_bound; /* Chernoff's, on the contrast's rejection probability */
    double *x;
    double *factor; /* m x m: takes a row of normal draws to tilted ones */
} component;

/* Errors are standardised throughout. */
typedef struct mixture {
    hl_frame frame;
    size_t m, q, entries;
    double critical;
    hetlab_random *random;
    double *contrast; /* m x q */
    double *forms;    /* an m x m matrix for each entry of Omega */
    size_t count, turns;
    component components[MOST_COMPONENTS];
    double log_total; /* of the bounds, which are the components' shares */

    /* One batch. */
    double *errors, *product; /* BATCH x m */
    double *b, *omega;        /* q and `entries` for each draw */
    double *scratch;
} mixture;

static void release(mixture *self) {
    for (size_t k = 0; k < MOST_COMPONENTS; k++) {
        free(self->components[k].x);
    }
    free(self->contrast);
    hl_frame_release(&self->frame);
}

/* `rows` has room for m. */
static void fill_forms(const mixture *self, const double *variances, size_t *rows) {
    const size_t m = self->m;
    double *forms = self->scratch;
    for (size_t row = 0, i = 0; i < m; row++) {
        rows[i] = row;
        i += variances[row] > 0;
    }
    for (size_t i = 0; i < m; i++) {
        const double deviation = sqrt(variances[rows[i]]);
        hl_frame_forms(&self->frame, rows[i], i + 1, rows, forms + m * self->entries, forms);
        for (size_t at = 0; at < (i + 1) * self->entries; at++) {
            const size_t j = at / self->entries;
            double *matrix = self->forms + at % self->entries * m * m;
            matrix[i * m + j] = matrix[j * m + i] =
                deviation * sqrt(variances[rows[j]]) * forms[at];
        }
        hl_add_multiple(self->q, deviation, self->frame.contrast + rows[i] * self->q,
                        self->contrast + i * self->q);
    }
}

static double batch_cost(const mixture *self) {
    return BATCH *
           ((double)(self->m * self->m * (self->entries + 1)) / 2 + 100 * (double)self->count);
}

/* Leaves `turns` at 0 if there are too many variances. */
static hetlab_status start(mixture *self, const hl_job *job, const hetlab_test *test,
                           const double *variances) {
    for (size_t i = 0; i < test->n; i++) {
        self->m += variances[i] > 0;
    }
    const size_t m = self->m;
    const size_t q = self->q = test->q;
    self->entries = hl_triangle(q);
    const double most = affordable_work * hl_joint_work_factor(q) /
                        (eigen_cost * pow((double)m, 3) + batch_cost(self));
    if (m == 0 || most < FEWEST_TURNS / 2.0 || test->pooled) {
        return HETLAB_OK;
    }
    HL_TRY(hl_frame_build(&self->frame, test, job->instructions, variances));
    const size_t scratch = (m + test->p + 1) * self->entries + q * q + q;
    self->contrast =
        hl_doubles(m * (q + m * self->entries) + BATCH * (2 * m + q + self->entries) + scratch, 1);
    size_t *rows = calloc(m, sizeof *rows);
    if (self->contrast == NULL || rows == NULL) {
        free(rows);
        return HETLAB_OUT_OF_MEMORY;
    }
    self->forms = self->contrast + m * q;
    self->errors = self->forms + m * m * self->entries;
    self->product = self->errors + BATCH * m;
    self->b = self->product + BATCH * m;
    self->omega = self->b + BATCH * q;
    self->scratch = self->omega + BATCH * self->entries;
    fill_forms(self, variances, rows);
    free(rows);
    self->turns = self->frame.singular ? 0 : (size_t)fmin(MOST_TURNS, fmax(FEWEST_TURNS, most));
    return HETLAB_OK;
}

/* b and Omega for the first `count` rows of errors. */
static void summarise(const mixture *self, size_t count) {
    const size_t m = self->m;
    hl_multiply(count, m, self->q, self->errors, self->contrast, self->q, self->b);
    for (size_t entry = 0; entry < self->entries; entry++) {
        hl_multiply(count, m, m, self->errors, self->forms + entry * m * m, m, self->product);
        for (size_t draw = 0; draw < count; draw++) {
            self->omega[draw * self->entries + entry] =
                hl_dot(m, self->errors + draw * m, self->product + draw * m);
        }
    }
}

/* Each component from number `from` on gets its share of the batch, by systematic sampling. If
 * there is none, the draws are not tilted. */
static void draw_batch(mixture *self, size_t from) {
    const size_t m = self->m;
    const bool tilted = from < self->count;
    self->log_total = -INFINITY;
    for (size_t k = from; k < self->count; k++) {
        self->log_total = hl_log_sum(self->log_total, self->components[k].log_bound);
    }
    hetlab_random_normals(self->random, BATCH * m, tilted ? self->product : self->errors);
    double reached = hetlab_random_uniform(self->random);
    for (size_t k = from, first = 0; k < self->count; k++) {
        reached += BATCH * exp(self->components[k].log_bound - self->log_total);
        const size_t end = k + 1 < self->count && reached < BATCH ? (size_t)reached : BATCH;
        if (end > first) {
            hl_multiply(end - first, m, m, self->product + first * m, self->components[k].factor, m,
                        self->errors + first * m);
        }
        first = end;
    }
    summarise(self, BATCH);
}

/* T for a draw. Leaves its contrast Omega^-1 b at the front of the scratch. */
static double statistic(const mixture *self, size_t draw) {
    const size_t q = self->q;
    double *x = memcpy(self->scratch, self->b + draw * q, q * sizeof *x);
    double *factor = x + q;
    for (size_t a = 0; a < q; a++) {
        memcpy(factor + a * q, self->omega + draw * self->entries + hl_triangle(a),
               (a + 1) * sizeof *x);
    }
    if (!hl_cholesky(q, q, factor)) {
        return 0;
    }
    hl_cholesky_solve(q, q, factor, 1, x);
    return hl_dot(q, x, self->b + draw * q);
}

/* x'Omega x for a draw. */
static double variance_along(const mixture *self, const double *x, size_t draw) {
    double sum = 0;
    for (size_t a = 0; a < self->q; a++) {
        const double *row = self->omega + draw * self->entries + hl_triangle(a);
        sum += x[a] * (2 * hl_dot(a, row, x) + row[a] * x[a]);
    }
    return sum;
}

/* The logarithm of the ratio of densities for the draw's direction, over the sum of the bounds. */
static double log_weight(const mixture *self, size_t draw) {
    const double *errors = self->errors + draw * self->m;
    const double length = hl_dot(self->m, errors, errors);
    double log_sum = -INFINITY;
    for (const component *own = self->components; own < self->components + self->count; own++) {
        const double form = pow(hl_dot(self->q, own->x, self->b + draw * self->q), 2) -
                            self->critical * variance_along(self, own->x, draw);
        log_sum = hl_log_sum(log_sum, -(double)self->m / 2 * log1p(-own->theta * form / length));
    }
    return -log_sum;
}

/* The tilt under which the form's mean is 0, or none if it is positive already. */
static double saddle_point(size_t m, const double *eigenvalues) {
    double low = 0;
    double high = 1 / eigenvalues[m - 1];
    for (int step = 0; step < 40; step++) {
        const double theta = (low + high) / 2;
        double mean = 0;
        for (size_t j = 0; j < m; j++) {
            mean += eigenvalues[j] / (1 - theta * eigenvalues[j]);
        }
        *(mean < 0 ? &low : &high) = theta;
    }
    return low;
}

/* Adds the contrast at the front of the scratch. If it never rejects, the errors that come nearest
 * become the first draw instead. */
static hetlab_status add_component(mixture *self, bool *added) {
    const size_t m = self->m;
    component *own = &self->components[self->count];
    own->x = own->x != NULL ? own->x : hl_doubles(self->q + m * m, 1);
    if (own->x == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    own->factor = own->x + self->q;
    memcpy(own->x, self->scratch, self->q * sizeof *own->x);
    double *values = self->scratch;
    hl_multiply(m, self->q, 1, self->contrast, own->x, 1, values);
    hl_multiply(m, 1, m, values, values, m, own->factor);
    for (size_t a = 0, entry = 0; a < self->q; a++) {
        for (size_t b = 0; b <= a; b++, entry++) {
            hl_add_multiple(m * m, -self->critical * (b < a ? 2 : 1) * own->x[a] * own->x[b],
                            self->forms + entry * m * m, own->factor);
        }
    }
    HL_TRY(hl_symmetric_eigen(m, m, own->factor, values));
    *added = values[m - 1] > HL_SINGULAR_SHARE * fabs(values[0]);
    if (!*added) {
        memcpy(self->errors, own->factor + (m - 1) * m, m * sizeof *self->errors);
        summarise(self, 1);
        return HETLAB_OK;
    }
    own->theta = saddle_point(m, values);
    own->log_bound = 0;
    for (size_t j = 0; j < m; j++) {
        own->log_bound -= log1p(-own->theta * values[j]) / 2;
        hl_scale(m, 1 / sqrt(1 - own->theta * values[j]), own->factor + j * m);
    }
    self->count++;
    return HETLAB_OK;
}

/* The draw whose T most exceeds the statistics of the first `known` contrasts. */
static size_t least_explained(const mixture *self, size_t known) {
    size_t chosen = 0;
    double most = 0;
    for (size_t draw = 0; draw < BATCH; draw++) {
        double explained = 0;
        for (const component *own = self->components; own < self->components + known; own++) {
            explained = fmax(explained, pow(hl_dot(self->q, own->x, self->b + draw * self->q), 2) /
                                            variance_along(self, own->x, draw));
        }
        const double excess = statistic(self, draw) - explained;
        chosen = excess > most ? draw : chosen;
        most = fmax(most, excess);
    }
    return chosen;
}

/* The rejection with the largest weight, or else the draw with the largest T. */
static size_t least_covered(const mixture *self) {
    size_t heaviest = BATCH;
    double weight = -INFINITY;
    for (size_t draw = 0; draw < BATCH; draw++) {
        const double own =
            statistic(self, draw) >= self->critical ? log_weight(self, draw) : -INFINITY;
        heaviest = own > weight ? draw : heaviest;
        weight = fmax(weight, own);
    }
    return heaviest < BATCH ? heaviest : least_explained(self, 0);
}

/* The draw's contrast, less its parts along the first `known` ones. */
static hetlab_status add_contrast_of(mixture *self, const hl_job *job, size_t draw, size_t known,
                                     bool *added) {
    const size_t q = self->q;
    double *rest = self->b + draw * q;
    const double *omega = self->omega + draw * self->entries;
    for (const component *own = self->components; own < self->components + known; own++) {
        const double part = hl_dot(q, own->x, rest) / variance_along(self, own->x, draw);
        for (size_t a = 0; a < q; a++) { /* b loses Omega x times that */
            rest[a] -= part * hl_dot(a + 1, omega + hl_triangle(a), own->x);
            hl_add_multiple(a, -part * own->x[a], omega + hl_triangle(a), rest);
        }
    }
    *added = true;
    HL_TRY(statistic(self, draw) > 0 ? add_component(self, added) : HETLAB_OK);
    return hl_job_cancelled(job) ? HETLAB_CANCELLED : HETLAB_OK;
}

/* From a contrast unlike the known ones to those of its own draws, of which the best is kept. */
static hetlab_status add_peak(mixture *self, const hl_job *job, bool *added) {
    const size_t known = self->count;
    component *best = &self->components[known];
    *added = true;
    for (int turn = 0; turn < TURNS_PER_PEAK; turn++) {
        size_t draw = 0;
        if (*added) {
            draw_batch(self, known);
            draw = least_explained(self, self->count > known ? 0 : known);
        }
        HL_TRY(add_contrast_of(self, job, draw, turn == 0 ? known : 0, added));
        if (self->count > known + 1) {
            const bool better = best[1].log_bound > best->log_bound;
            const component kept = best[better];
            best[1] = best[!better];
            *best = kept;
            self->count--;
        }
    }
    return HETLAB_OK;
}

static hetlab_status fit(mixture *self, const hl_job *job) {
    bool added = true;
    size_t turn = 0;
    for (size_t peak = 0;
         peak < self->q + SPARE_PEAKS && 2 * turn<self->turns; peak += self->count> 0) {
        HL_TRY(add_peak(self, job, &added));
        turn += TURNS_PER_PEAK;
    }
    for (; turn < self->turns && self->count < MOST_COMPONENTS; turn++) {
        size_t draw = 0;
        if (added || self->count > 0) {
            draw_batch(self, 0);
            draw = least_covered(self);
        }
        HL_TRY(add_contrast_of(self, job, draw, 0, &added));
    }
    return HETLAB_OK;
}

static bool is_settled(hl_tail_estimate estimate, double bar) {
    return estimate.relative_error < enough_error ||
           (estimate.relative_error < 0.25 &&
            estimate.log_value + 6 * estimate.relative_error < bar);
}

static hl_tail_estimate integrate(mixture *self, double bar) {
    const double batches = affordable_work * hl_joint_work_factor(self->q) / batch_cost(self);
    double sum = 0;
    double squares = 0;
    hl_tail_estimate estimate = {-INFINITY, INFINITY};
    for (size_t done = 1; self->count > 0 && (double)done < fmin(MOST_BATCHES, batches) &&
                          (done <= MOST_BATCHES / 32 || !is_settled(estimate, bar));
         done++) {
        draw_batch(self, 0);
        for (size_t draw = 0; draw < BATCH; draw++) {
            const double weight =
                statistic(self, draw) >= self->critical ? exp(log_weight(self, draw)) : 0;
            sum += weight;
            squares += weight * weight;
        }
        const double count = (double)(done * BATCH);
        if (sum > 0) {
            estimate = (hl_tail_estimate){self->log_total + log(sum / count),
                                          sqrt(fmax(0, squares / (sum * sum) - 1 / count))};
        }
    }
    return estimate;
}

hetlab_status hl_saddle_estimate(const hl_job *job, const hetlab_test *test,
                                 const double *variances, double critical, double bar,
                                 hetlab_random *random, hl_tail_estimate *estimate) {
    mixture self = {.critical = critical, .random = random};
    hetlab_status status = start(&self, job, test, variances);
    status = status == HETLAB_OK ? fit(&self, job) : status;
    *estimate = integrate(&self, bar);
    release(&self);
    return status;
}
