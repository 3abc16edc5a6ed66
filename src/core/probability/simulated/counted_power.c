#include "probability/simulated/counted_power.h"

#include "support/status.h"

enum { PILOT_SAMPLES = 20000, COUNT_PADDING = 8 };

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

/* Writes the shares, and returns the largest error. */
static double read_counts(const hl_trials *trials, const counter *tally, double *power,
                          double *std_errors) {
    double largest = 0;
    for (size_t d = 0; d < tally->count; d++) {
        double rejections = 0;
        for (size_t worker = 0; worker < (size_t)trials->job->settings.threads; worker++) {
            rejections += (double)tally->rejections[worker * (tally->count + COUNT_PADDING) + d];
        }
        const double samples = (double)trials->done;
        power[d] = rejections / samples;
        std_errors[d] = hl_binomial_error(power[d], trials->done);
        largest = fmax(largest, std_errors[d]);
    }
    return largest;
}

static hetlab_status count_until_precise(hl_trials *trials, const counter *tally, double *power,
                                         double *std_errors) {
    const double target = trials->job->settings.std_error;
    size_t goal = target > 0 ? PILOT_SAMPLES : hl_trials_affordable(trials, tally->count);
    for (;;) {
        HL_TRY(hl_trials_run(trials, goal));
        const double reached = read_counts(trials, tally, power, std_errors);
        if (target == 0 || reached <= target) {
            return HETLAB_OK;
        }
        goal = (size_t)(1.05 * (double)goal * (reached / target) * (reached / target));
    }
}

hetlab_status hl_simulated_power(const hl_job *job, const hetlab_test *test, double critical,
                                 const double *variances, const double *shift, size_t count,
                                 const double *delta, double *power, double *std_errors) {
    counter tally = {.critical = critical,
                     .count = count,
                     .delta = delta,
                     .rejections = calloc((size_t)job->settings.threads,
                                          (count + COUNT_PADDING) * sizeof(size_t))};
    hl_trials trials = {
        .job = job, .purpose = HL_FOR_QUERIES, .visit = count_chunk, .context = &tally};
    hetlab_status status = tally.rejections != NULL
                               ? hl_trials_start(&trials, test, variances, shift)
                               : HETLAB_OUT_OF_MEMORY;
    if (status == HETLAB_OK) {
        status = count_until_precise(&trials, &tally, power, std_errors);
    }
    hl_trials_release(&trials);
    free(tally.rejections);
    return status;
}
