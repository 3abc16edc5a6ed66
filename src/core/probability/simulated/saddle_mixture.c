#include "probability/simulated/saddle_mixture.h"

#include <string.h>

#include "probability/simulated/contrast_tilt.h"
#include "regression/form.h"
#include "support/status.h"

enum {
    BLOCKS = 16,
    BATCH = BLOCKS * HL_BLOCK_SAMPLES,
    MOST_COMPONENTS = 48,
    FEWEST_BATCHES = 16,
    MOST_BATCHES = 512
};

/* Each turn of the fit tries one contrast. Up to half of them climb to peaks. There are climbs for
 * 2q peaks, since q groups have one each and some climbs fail, and for at least two more. */
enum { FEWEST_TURNS = 6, MOST_TURNS = 200, SPARE_PEAKS = 2 };

/* A climb takes the first number of turns, and goes on while one gains that much in log P. */
enum { TURNS_PER_PEAK = 3, MOST_TURNS_PER_PEAK = 8 };
static const double steep_gain = 1;

/* However much their forms cost. A search makes more. */
enum { TURNS_FOR_ANY_FORM = 24 };

/* The multiply-adds for fitting the mixture, and again for drawing from it, up to three
 * restrictions. */
static const double affordable_work = 1.5e9;
static const double enough_error = 0.02;

typedef struct component {
    hl_contrast_tilt tilt;
    double *x;
} component;

/* Errors are standardised throughout. */
typedef struct mixture {
    hl_sampler *sampler;
    size_t m, q, entries;
    double critical, effort, work;
    hetlab_random *random;
    size_t count, turns;
    component components[MOST_COMPONENTS];
    double log_total; /* of the bounds, which are the components' shares */

    /* One batch. */
    double *errors;    /* m x BATCH */
    double *summaries; /* b and Omega for each draw */
    double lengths[BATCH];
    double *scratch;
} mixture;

static void release(mixture *self) {
    for (size_t k = 0; k < MOST_COMPONENTS; k++) {
        hl_contrast_tilt_release(&self->components[k].tilt);
    }
    free(self->errors);
}

static double batch_cost(const mixture *self) {
    const double p = (double)self->sampler->frame->test->p;
    return BATCH *
           ((double)self->m * (80 + 6 * p) + self->sampler->block_cost + 300 * (double)self->count);
}

/* Leaves `turns` at 0 if they would take too long. */
static hetlab_status start(mixture *self) {
    const hetlab_test *test = self->sampler->frame->test;
    const size_t m = self->m = self->sampler->drawn;
    const size_t q = self->q = test->q;
    self->entries = hl_triangle(q);
    const double work = self->effort * affordable_work * hl_joint_work_factor(q);
    const double most = fmin(work / (hl_contrast_tilt_cost(self->sampler) + batch_cost(self)),
                             fmax(self->effort * TURNS_FOR_ANY_FORM, work / hl_form_cost(test)));
    if (m == 0 || most < 1 || test->pooled || self->sampler->frame->singular) {
        return HETLAB_OK;
    }
    self->errors =
        hl_aligned_doubles(BATCH * (m + q + self->entries) + q * (q + 1 + MOST_COMPONENTS), 1);
    if (self->errors == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    self->summaries = self->errors + BATCH * m;
    self->scratch = self->summaries + BATCH * (q + self->entries);
    for (size_t k = 0; k < MOST_COMPONENTS; k++) {
        self->components[k].x = self->scratch + q * (q + 1 + k);
    }
    self->turns = (size_t)fmin(MOST_TURNS, fmax(FEWEST_TURNS, most));
    return HETLAB_OK;
}

static double *b_of(const mixture *self, size_t draw) {
    return self->summaries + draw * (self->q + self->entries);
}

/* For the first `blocks` blocks of draws. */
static void summarise(const mixture *self, size_t blocks) {
    const hl_draws draws = {(const hl_block *)self->errors, BLOCKS, false};
    HL_KERNELS_FOR(hl_sampler_kernels, self->sampler->frame->instructions)
        ->summaries(self->sampler, &draws, blocks, self->summaries);
}

static void tilt_block(const mixture *self, const component *own, size_t block) {
    HL_KERNELS_FOR(hl_tilt_kernels, self->sampler->frame->instructions)
        ->apply(&own->tilt, (hl_block *)self->errors + block, BLOCKS);
}

/* Each component from number `from` on gets its share of the blocks, by systematic sampling. If
 * there is none, the draws are not tilted. */
static void draw_batch(mixture *self, size_t from) {
    const size_t m = self->m;
    self->work += batch_cost(self);
    self->log_total = -INFINITY;
    for (size_t k = from; k < self->count; k++) {
        self->log_total = hl_log_sum(self->log_total, self->components[k].tilt.log_bound);
    }
    hetlab_random_normals(self->random, BATCH * m, self->errors);
    double reached = hetlab_random_uniform(self->random);
    for (size_t k = from, block = 0; k < self->count; k++) {
        reached += BLOCKS * exp(self->components[k].tilt.log_bound - self->log_total);
        for (; block < BLOCKS && ((double)block + 1 <= reached || k + 1 == self->count); block++) {
            tilt_block(self, &self->components[k], block);
        }
    }
    memset(self->lengths, 0, sizeof self->lengths);
    for (size_t j = 0; j < m; j++) {
        for (size_t draw = 0; draw < BATCH; draw++) {
            self->lengths[draw] += pow(self->errors[j * BATCH + draw], 2);
        }
    }
    summarise(self, BLOCKS);
}

/* T for a draw. Leaves its contrast Omega^-1 b at the front of the scratch. */
static double statistic(const mixture *self, size_t draw) {
    const size_t q = self->q;
    double *x = memcpy(self->scratch, b_of(self, draw), q * sizeof *x);
    double *factor = x + q;
    for (size_t a = 0; a < q; a++) {
        memcpy(factor + a * q, b_of(self, draw) + self->q + hl_triangle(a), (a + 1) * sizeof *x);
    }
    if (!hl_cholesky(q, q, factor)) {
        return 0;
    }
    hl_cholesky_solve(q, q, factor, 1, x);
    return hl_dot(q, x, b_of(self, draw));
}

/* x'Omega x for a draw. */
static double variance_along(const mixture *self, const double *x, size_t draw) {
    double sum = 0;
    for (size_t a = 0; a < self->q; a++) {
        const double *row = b_of(self, draw) + self->q + hl_triangle(a);
        sum += x[a] * (2 * hl_dot(a, row, x) + row[a] * x[a]);
    }
    return sum;
}

/* The logarithm of the ratio of densities for the draw's direction, over the sum of the bounds. */
static double log_weight(const mixture *self, size_t draw) {
    double logs[MOST_COMPONENTS];
    double largest = -INFINITY;
    for (size_t k = 0; k < self->count; k++) {
        const component *own = &self->components[k];
        const double form = pow(hl_dot(self->q, own->x, b_of(self, draw)), 2) -
                            self->critical * variance_along(self, own->x, draw);
        logs[k] = -(double)self->m / 2 * log(1 - own->tilt.theta * form / self->lengths[draw]);
        largest = logs[k] > largest ? logs[k] : largest;
    }
    double sum = 0;
    for (size_t k = 0; k < self->count; k++) {
        sum += logs[k] > largest - 20 ? exp(logs[k] - largest) : 0;
    }
    return -largest - log(sum);
}

/* Adds the contrast at the front of the scratch. If it never rejects, the errors that come nearest
 * become the first draw instead. */
static hetlab_status add_component(mixture *self, bool *added) {
    component *own = &self->components[self->count];
    memcpy(own->x, self->scratch, self->q * sizeof *own->x);
    HL_TRY(hl_contrast_tilt_fit(&own->tilt, self->sampler, own->x, self->critical));
    self->work += hl_contrast_tilt_cost(self->sampler) + hl_form_cost(self->sampler->frame->test);
    *added = own->tilt.rejects;
    self->count += *added;
    if (!*added) {
        for (size_t j = 0; j < self->m; j++) {
            self->errors[j * BATCH] = 0;
        }
        tilt_block(self, own, 0);
        summarise(self, 1);
    }
    return HETLAB_OK;
}

/* The draw whose T most exceeds the statistics of the first `known` contrasts. */
static size_t least_explained(const mixture *self, size_t known) {
    size_t chosen = 0;
    double most = 0;
    for (size_t draw = 0; draw < BATCH; draw++) {
        double explained = 0;
        for (const component *own = self->components; own < self->components + known; own++) {
            explained = fmax(explained, pow(hl_dot(self->q, own->x, b_of(self, draw)), 2) /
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
    double *rest = b_of(self, draw);
    const double *omega = b_of(self, draw) + self->q;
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
static hetlab_status add_peak(mixture *self, const hl_job *job, bool *added, size_t *turns) {
    const size_t known = self->count;
    component *best = &self->components[known];
    *added = true;
    double gain = 0;
    for (int turn = 0; turn < (gain > steep_gain ? MOST_TURNS_PER_PEAK : TURNS_PER_PEAK); turn++) {
        gain = 0;
        ++*turns;
        size_t draw = 0;
        if (*added) {
            draw_batch(self, known);
            draw = least_explained(self, self->count > known ? 0 : known);
        }
        HL_TRY(add_contrast_of(self, job, draw, turn == 0 ? known : 0, added));
        if (self->count > known + 1) {
            gain = best[1].tilt.log_bound - best->tilt.log_bound;
            const bool better = gain > 0;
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
    for (size_t peak = 0; self->turns > 2 * turn && 2 * self->q + SPARE_PEAKS > peak;) {
        HL_TRY(add_peak(self, job, &added, &turn));
        peak += self->count > 0;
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

static bool is_settled(const mixture *self, hl_tail_estimate estimate, double bar) {
    return estimate.relative_error * sqrt(self->effort) < enough_error ||
           (estimate.relative_error < 0.25 &&
            estimate.log_value + 6 * estimate.relative_error < bar);
}

/* Of the weights of the rejections in a block, whose draws share a component. Adds their products
 * with log(T / C). */
static double sum_block(const mixture *self, size_t first, double *excess) {
    double sum = 0;
    for (size_t draw = first; draw < first + HL_BLOCK_SAMPLES; draw++) {
        const double ratio = statistic(self, draw) / self->critical;
        if (ratio >= 1) {
            const double weight = exp(log_weight(self, draw));
            sum += weight;
            *excess += weight * log(ratio);
        }
    }
    return sum;
}

/* The elasticity is that of a power law with the same mean of log T beyond C. */
static hl_tail_estimate integrate(mixture *self, double bar) {
    const double batches =
        self->effort * affordable_work * hl_joint_work_factor(self->q) / batch_cost(self);
    double sum = 0;
    double squares = 0;
    double excess = 0;
    hl_tail_estimate estimate = {.log_value = -INFINITY, .relative_error = INFINITY};
    for (size_t done = 1; self->count > 0 &&
                          (done <= FEWEST_BATCHES || ((double)done < fmin(MOST_BATCHES, batches) &&
                                                      !is_settled(self, estimate, bar)));
         done++) {
        draw_batch(self, 0);
        for (size_t first = 0; first < BATCH; first += HL_BLOCK_SAMPLES) {
            const double own = sum_block(self, first, &excess);
            sum += own;
            squares += own * own;
        }
        const double count = (double)(done * BATCH);
        if (sum > 0) {
            estimate.log_value = self->log_total + log(sum / count);
            estimate.relative_error =
                sqrt(fmax(0, squares / (sum * sum) - HL_BLOCK_SAMPLES / count));
            estimate.elasticity = -sum / excess;
        }
    }
    estimate.work = self->work;
    return estimate;
}

hetlab_status hl_saddle_estimate(const hl_job *job, hl_sampler *sampler, double critical,
                                 double effort, double bar, hetlab_random *random,
                                 hl_tail_estimate *estimate) {
    mixture self = {.sampler = sampler, .critical = critical, .effort = effort, .random = random};
    hetlab_status status = start(&self);
    status = status == HETLAB_OK ? fit(&self, job) : status;
    *estimate = integrate(&self, bar);
    release(&self);
    return status;
}
