#include "search/objective.h"

#include "probability/simulated/trials.h"
#include "support/status.h"

/* Every row reads its draws from one pool, each from its own place in it. Rows then keep their
 * draws from climb to climb, at no cost in n. Samples overlap at long lags, which is harmless here:
 * no reported number comes from the pool. */
enum {
    POOL_BLOCKS = 1 << 17,
    POOL_STRIDE = 81013, /* odd, and near the golden section, so that places are well spread */
    POOL_PARTS = 32,
    FEWEST_BLOCKS = 256,
    FEWEST_REJECTIONS = 40, /* that a climb needs to see a slope */
    LEAST_SHARPNESS = 3,    /* a logistic of width 1/8 */
    MOST_SHARPNESS = 12
};

/* The draws of a coarse and of a fine evaluation. The noise in the slopes costs each variance about
 * the same, so climbs take blocks in proportion to their number, as far as the work allows. */
static const double blocks_per_row[2] = {48, 640};
static const double climb_work[2] = {1.5e6, 2.4e7};
static const double validation_blocks[2] = {8192, POOL_BLOCKS};
static const double validation_work[2] = {8e6, 1e8};

hetlab_status hl_objective_start(hl_objective *objective, hetlab_test *test, const hl_job *job) {
    *objective =
        (hl_objective){.test = test,
                       .job = job,
                       .simulated = hl_test_simulates(test, &job->settings) ||
                                    job->settings.algorithm == HETLAB_ALGORITHM_QUANTILE,
                       .evaluators = calloc((size_t)job->settings.threads, sizeof(hl_evaluator))};
    if (objective->evaluators == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    const hl_form *form = NULL;
    HL_TRY(objective->simulated ? hl_frame_build(&objective->frame, test, job->instructions, NULL)
                                : hl_test_form(test, &form));
    for (int worker = 0; worker < job->settings.threads; worker++) {
        hl_evaluator *own = &objective->evaluators[worker];
        HL_TRY(objective->simulated ? hl_sampler_start(&own->sampler, &objective->frame)
                                    : hl_exact_start(&own->exact, form, job));
        own->variances = hl_doubles(2, test->n);
        if (own->variances == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
        own->gradient = own->variances + test->n;
    }
    return HETLAB_OK;
}

static hetlab_status fill_part(void *context, size_t worker, size_t part) {
    (void)worker;
    const hl_objective *objective = context;
    const size_t blocks = 2 * POOL_BLOCKS / POOL_PARTS;
    hl_random random =
        hl_random_stream(objective->job->settings.seed, hl_stream(HL_FOR_CLIMBS, part));
    hl_random_normals(&random, blocks * HL_BLOCK_SAMPLES,
                      (double *)(objective->pool + part * blocks));
    return HETLAB_OK;
}

hetlab_status hl_objective_fill_pool(hl_objective *objective) {
    if (!objective->simulated) {
        return HETLAB_OK;
    }
    objective->pool = hl_blocks_allocate(2, POOL_BLOCKS);
    bool ready = objective->pool != NULL;
    for (int worker = 0; worker < objective->job->settings.threads; worker++) {
        hl_evaluator *own = &objective->evaluators[worker];
        own->statistics = hl_blocks_allocate(POOL_BLOCKS, 1);
        ready = ready && own->statistics != NULL;
    }
    return ready ? hl_job_run(objective->job, POOL_PARTS, fill_part, objective)
                 : HETLAB_OUT_OF_MEMORY;
}

void hl_objective_release(hl_objective *objective) {
    const int workers = objective->evaluators != NULL ? objective->job->settings.threads : 0;
    for (int worker = 0; worker < workers; worker++) {
        hl_evaluator *own = &objective->evaluators[worker];
        hl_exact_release(&own->exact);
        hl_sampler_release(&own->sampler);
        free(own->statistics);
        free(own->variances);
    }
    hl_frame_release(&objective->frame);
    free(objective->evaluators);
    free(objective->pool);
}

hl_landscape hl_objective_landscape(const hl_objective *objective,
                                    const hl_landscape_calls *calls) {
    hl_landscape landscape = hl_exact_landscape(calls, objective->job, 64);
    landscape.budget = 2e9;
    if (objective->simulated) {
        landscape.tie = 5e-3;
        landscape.margin = 0.05;
        landscape.budget = 1.6e9;
        landscape.precision = 0.03;
    }
    return landscape;
}

static hl_draws pooled(const hl_objective *objective, size_t half) {
    return (hl_draws){.values = objective->pool + half * POOL_BLOCKS,
                      .stride = POOL_STRIDE,
                      .mask = POOL_BLOCKS - 1,
                      .by_row = true};
}

static size_t affordable_blocks(const hl_objective *objective, const hl_sampler *sampler,
                                double wanted, double work) {
    const double blocks =
        sqrt(objective->job->settings.effort) * fmin(wanted, work / sampler->block_cost);
    return (size_t)fmin(POOL_BLOCKS, fmax(FEWEST_BLOCKS, blocks));
}

double hl_order_statistic(size_t count, double *values, size_t rank) {
    size_t low = 0;
    size_t high = count; /* the answer lies in low .. high - 1 of the descending order */
    for (;;) {
        const double pivot = values[low + (high - low) / 2];
        size_t greater = low;
        size_t less = high;
        for (size_t i = low; i < less;) {
            const double value = values[i];
            if (value > pivot) {
                values[i++] = values[greater];
                values[greater++] = value;
            } else if (value < pivot) {
                values[i] = values[--less];
                values[less] = value;
            } else {
                i++;
            }
        }
        if (rank >= greater && rank < less) {
            return pivot;
        }
        *(rank < greater ? &high : &low) = rank < greater ? greater : less;
    }
}

hetlab_status hl_objective_tune(hl_objective *objective, size_t worker, double critical,
                                bool fine) {
    if (!objective->simulated) {
        return HETLAB_OK;
    }
    hl_evaluator *own = &objective->evaluators[worker];
    HL_TRY(hl_sampler_load(&own->sampler, own->variances, NULL));
    const double freedom =
        fmin((double)own->sampler.drawn,
             (double)hl_model_dimension(&objective->test->model, objective->test->n));
    own->blocks = affordable_blocks(objective, &own->sampler,
                                    blocks_per_row[fine] * fmax(6, freedom), climb_work[fine]);
    const hl_draws draws = pooled(objective, 0);
    hl_sampler_statistics(&own->sampler, &draws, 0, own->blocks, 0, own->statistics);
    own->work += (double)own->blocks * own->sampler.block_cost;
    /* Where rejections are too rare to count, the worst case at a lower value stands in. */
    double *values = (double *)own->statistics;
    const size_t samples = own->blocks * HL_BLOCK_SAMPLES;
    const double rare = hl_order_statistic(samples, values, FEWEST_REJECTIONS);
    own->critical = rare > 0 ? fmin(critical, rare) : critical;
    /* The logistic must fall much faster than the tail, which is steep for a bounded statistic. */
    size_t beyond = 0;
    for (size_t i = 0; i < samples; i++) {
        beyond += values[i] >= own->critical;
    }
    const double halved =
        hl_order_statistic(samples, values, 2 * beyond < samples ? 2 * beyond : samples - 1);
    double slope = halved > 0 ? log(2) / log(own->critical / halved) : 0;
    /* Nor may it reach down to C*, or a spike of variance would look like the worst case. */
    slope = fmax(slope, 2 / log(own->critical / objective->test->check.c_star));
    own->sharpness = LEAST_SHARPNESS;
    while (own->sharpness < MOST_SHARPNESS && ldexp(1, own->sharpness) < 4 * slope) {
        own->sharpness++;
    }
    own->sharpness += fine;
    return HETLAB_OK;
}

hetlab_status hl_objective_evaluate(hl_objective *objective, size_t worker, double critical,
                                    bool fine, double *score) {
    hl_evaluator *own = &objective->evaluators[worker];
    const size_t n = objective->test->n;
    own->evaluations++;
    own->work += 4 * (double)n;
    if (!objective->simulated) {
        return hl_exact_evaluate(&own->exact, critical, own->variances, fine, score, own->gradient);
    }
    HL_TRY(hl_sampler_load(&own->sampler, own->variances, NULL));
    const hl_draws draws = pooled(objective, 0);
    const double smoothed = hl_sampler_smoothed(&own->sampler, &draws, own->blocks, own->critical,
                                                own->sharpness, own->gradient);
    own->work += 2 * (double)own->blocks * own->sampler.block_cost;
    for (size_t i = 0; i < n; i++) {
        own->gradient[i] /= smoothed;
    }
    *score = smoothed > 1e-90 ? log(smoothed) : -INFINITY;
    return HETLAB_OK;
}

hetlab_status hl_objective_validate(hl_objective *objective, size_t worker, double critical,
                                    bool fine, double *score) {
    if (!objective->simulated) {
        return HETLAB_OK;
    }
    hl_evaluator *own = &objective->evaluators[worker];
    HL_TRY(hl_sampler_load(&own->sampler, own->variances, NULL));
    const hl_draws draws = pooled(objective, 1);
    const size_t blocks =
        affordable_blocks(objective, &own->sampler, validation_blocks[fine], validation_work[fine]);
    const double smoothed = hl_sampler_smoothed(&own->sampler, &draws, blocks, critical,
                                                own->sharpness + 3 - fine, NULL);
    own->work += (double)blocks * own->sampler.block_cost;
    *score = smoothed > 1e-90 ? log(smoothed) : -INFINITY;
    return HETLAB_OK;
}

hetlab_status hl_objective_quantile(hl_objective *objective, double alpha, double *critical) {
    hl_evaluator *own = objective->evaluators;
    if (!objective->simulated) {
        return hl_exact_quantile(&own->exact, alpha, own->variances, critical);
    }
    HL_TRY(hl_sampler_load(&own->sampler, own->variances, NULL));
    const hl_draws draws = pooled(objective, 1);
    const size_t blocks = affordable_blocks(objective, &own->sampler, validation_blocks[1] / 4,
                                            validation_work[1] / 4);
    hl_sampler_statistics(&own->sampler, &draws, 0, blocks, 0, own->statistics);
    *critical = hl_order_statistic(blocks * HL_BLOCK_SAMPLES, (double *)own->statistics,
                                   (size_t)(alpha * (double)(blocks * HL_BLOCK_SAMPLES)));
    return HETLAB_OK;
}

void hl_objective_tally(const hl_objective *objective, double *work, size_t *evaluations) {
    for (int worker = 0; worker < objective->job->settings.threads; worker++) {
        const hl_evaluator *own = &objective->evaluators[worker];
        *work += own->work + own->exact.integral.work + own->exact.mgf.work;
        *evaluations += own->evaluations;
    }
}
