#include "probability/simulated/estimates.h"

#include <string.h>

#include "support/status.h"

/* The grid is the doubles whose mantissa ends in GRID_SHIFT zeros, numbered by their other bits. */
enum { GRID_SHIFT = 52 - 14, BINS = 1 << 20, PILOT_SAMPLES = 20000, COUNT_PADDING = 8 };

/* A quantile needs this many samples on its rarer side, and can have this many in all. */
static const double fewest_beyond = 200;
static const double most_samples = 4e9;

static uint64_t grid_index(double value) {
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    return value > 0 ? bits >> (unsigned)GRID_SHIFT : 0;
}

static double grid_value(uint64_t index) {
    const uint64_t bits = index << (unsigned)GRID_SHIFT;
    double value = 0;
    memcpy(&value, &bits, sizeof value);
    return value;
}

typedef struct counter {
    double critical;
    size_t count;
    const double *delta;
    size_t *rejections; /* for each worker and distance */
} counter;

static hetlab_status count_chunk(void *context, const hl_chunk *chunk) {
    const counter *tally = context;
    for (size_t d = 0; d < tally->count; d++) {
        const double *values = hl_chunk_statistics(chunk, tally->delta[d]);
        size_t rejections = 0;
        for (size_t i = 0; i < chunk->samples; i++) {
            rejections += values[i] >= tally->critical;
        }
        tally->rejections[chunk->worker * (tally->count + COUNT_PADDING) + d] += rejections;
    }
    return HETLAB_OK;
}

/* Writes the shares with `extra` added to rejections and samples, and returns the largest error. */
static double read_counts(const hl_trials *trials, const counter *tally, double extra,
                          double *power, double *std_errors) {
    double largest = 0;
    for (size_t d = 0; d < tally->count; d++) {
        double rejections = 0;
        for (size_t worker = 0; worker < (size_t)trials->job->settings.threads; worker++) {
            rejections += (double)tally->rejections[worker * (tally->count + COUNT_PADDING) + d];
        }
        const double samples = (double)trials->done;
        power[d] = (rejections + extra) / (samples + extra);
        std_errors[d] = hl_binomial_error(power[d], trials->done);
        largest = fmax(largest, std_errors[d]);
    }
    return largest;
}

static hetlab_status count_until_precise(hl_trials *trials, const counter *tally, double extra,
                                         double *power, double *std_errors) {
    const double target = trials->job->settings.std_error;
    size_t goal = target > 0 ? PILOT_SAMPLES : hl_trials_affordable(trials, tally->count);
    for (;;) {
        HL_TRY(hl_trials_run(trials, goal));
        const double reached = read_counts(trials, tally, extra, power, std_errors);
        if (target == 0 || reached <= target) {
            return HETLAB_OK;
        }
        goal = (size_t)(1.05 * (double)goal * (reached / target) * (reached / target));
    }
}

static hetlab_status count_rejections(hl_trials *trials, counter *tally, const hetlab_test *test,
                                      const double *variances, const double *shift, double *power,
                                      double *std_errors) {
    tally->rejections = calloc((size_t)trials->job->settings.threads,
                               (tally->count + COUNT_PADDING) * sizeof *tally->rejections);
    trials->visit = count_chunk;
    trials->context = tally;
    hetlab_status status = tally->rejections != NULL
                               ? hl_trials_start(trials, test, variances, shift)
                               : HETLAB_OUT_OF_MEMORY;
    if (status == HETLAB_OK) {
        status = count_until_precise(trials, tally, trials->purpose == HL_FOR_REPORTS, power,
                                     std_errors);
    }
    hl_trials_release(trials);
    free(tally->rejections);
    return status;
}

hetlab_status hl_simulated_power(const hl_job *job, const hetlab_test *test, double critical,
                                 const double *variances, const double *shift, size_t count,
                                 const double *delta, double *power, double *std_errors) {
    hl_trials trials = {.job = job, .purpose = HL_FOR_QUERIES};
    counter tally = {.critical = critical, .count = count, .delta = delta};
    return count_rejections(&trials, &tally, test, variances, shift, power, std_errors);
}

hetlab_status hl_simulated_size(const hl_job *job, const hetlab_test *test, double critical,
                                const double *variances, hetlab_result *result) {
    const double null = 0;
    hl_trials trials = {.job = job, .purpose = HL_FOR_REPORTS};
    counter tally = {.critical = grid_value(grid_index(critical)), .count = 1, .delta = &null};
    HL_TRY(count_rejections(&trials, &tally, test, variances, NULL, &result->value,
                            &result->std_error));
    result->log_value = log(result->value);
    result->size_std_error = result->std_error;
    return HETLAB_OK;
}

typedef struct histogram {
    uint64_t first; /* the grid point of bin 0 */
    uint32_t *bins; /* for each worker */
} histogram;

static hetlab_status bin_chunk(void *context, const hl_chunk *chunk) {
    const histogram *tally = context;
    const double *values = hl_chunk_statistics(chunk, 0);
    uint32_t *bins = tally->bins + chunk->worker * BINS;
    for (size_t i = 0; i < chunk->samples; i++) {
        const uint64_t index = grid_index(values[i]);
        const uint64_t bin = index > tally->first ? index - tally->first : 0;
        bins[bin < BINS ? bin : BINS - 1]++;
    }
    return HETLAB_OK;
}

/* The lowest bin from which on there are at most `allowed` samples. */
static size_t lowest_bin(const histogram *tally, double allowed) {
    size_t bin = BINS;
    for (double above = tally->bins[bin - 1]; bin > 1 && above <= allowed; bin--) {
        above += tally->bins[bin - 2];
    }
    return bin;
}

static hetlab_status read_quantile(const hl_trials *trials, const histogram *tally, double alpha,
                                   hetlab_result *result) {
    for (size_t i = BINS; i < (size_t)trials->job->settings.threads * BINS; i++) {
        tally->bins[i % BINS] += tally->bins[i];
    }
    const double samples = (double)trials->done;
    const double allowed = alpha * (samples + 1) - 1;
    const size_t bin = lowest_bin(tally, allowed);
    if (bin == 1 || bin == BINS) {
        return HL_FAIL(trials->job->error, HETLAB_NO_VALID_TEST,
                       "no critical value rejects with probability alpha: the statistic is %s "
                       "under these variances",
                       bin == 1 ? "0" : "too large");
    }
    result->value = grid_value(tally->first + bin);
    result->log_value = log(result->value);
    result->size_std_error = hl_binomial_error(alpha, trials->done);
    /* From the order statistics two standard errors of the count to either side. */
    const double reach = 2 * samples * result->size_std_error;
    result->std_error = (grid_value(tally->first + lowest_bin(tally, allowed - reach) + 1) -
                         grid_value(tally->first + lowest_bin(tally, allowed + reach))) /
                        4;
    return HETLAB_OK;
}

static hetlab_status fill_histogram(hl_trials *trials, double alpha) {
    const double target = trials->job->settings.std_error;
    const double wanted = target > 0 ? ceil(alpha * (1 - alpha) / (target * target))
                                     : (double)hl_trials_affordable(trials, 1);
    const double samples = fmax(wanted, fewest_beyond / fmin(alpha, 1 - alpha));
    if (samples > most_samples) {
        return HL_INVALID(trials->job->error, "alpha = %g is too extreme to simulate", alpha);
    }
    return hl_trials_run(trials, (size_t)samples);
}

hetlab_status hl_simulated_quantile(const hl_job *job, const hetlab_test *test, hl_purpose purpose,
                                    double alpha, const double *variances, hetlab_result *result) {
    /* The bins span 2^32 to either side of the size that the weights give T. */
    double log_weight = 0;
    for (size_t i = 0; i < test->n && !test->pooled; i++) {
        log_weight += log(test->weights[i]) / (double)test->n;
    }
    histogram tally = {.first = grid_index(exp(-log_weight)) - BINS / 2,
                       .bins = calloc((size_t)job->settings.threads, BINS * sizeof(uint32_t))};
    hl_trials trials = {.job = job, .purpose = purpose, .visit = bin_chunk, .context = &tally};
    hetlab_status status =
        tally.bins != NULL ? hl_trials_start(&trials, test, variances, NULL) : HETLAB_OUT_OF_MEMORY;
    if (status == HETLAB_OK) {
        status = fill_histogram(&trials, alpha);
    }
    if (status == HETLAB_OK) {
        status = read_quantile(&trials, &tally, alpha, result);
    }
    hl_trials_release(&trials);
    free(tally.bins);
    return status;
}
