#include "support/job.h"

#include <omp.h>
#include <stdatomic.h>

#include "support/status.h"

/* OpenMP aborts the process if it cannot start a thread, so absurd requests are capped. */
enum { MOST_THREADS_PER_PROCESSOR = 4 };
static const double most_effort = 1e6;

hetlab_settings hetlab_settings_default(void) {
    return (hetlab_settings){.seed = 1,
                             .effort = 1,
                             .stages = {.starts = {50000, 500, 1},
                                        .draws = {1000, 5000, 20000},
                                        .tolerances = {1e-2, 1e-3},
                                        .spike_rest = 1e-4,
                                        .size_tolerance = 1e-3,
                                        .rounds = 25}};
}

hetlab_status hl_job_start(hl_job *job, const hetlab_settings *settings, hetlab_error *error) {
    job->settings = settings != NULL ? *settings : hetlab_settings_default();
    job->error = error;
    hetlab_settings *own = &job->settings;
    if (own->threads < 0) {
        return HL_INVALID(error, "threads must not be negative, but is %d", own->threads);
    }
    if (!(own->effort > 0 && own->effort <= most_effort)) {
        return HL_INVALID(error, "effort must be positive and at most %g, but is %g", most_effort,
                          own->effort);
    }
    if (own->std_error != 0 && !(own->std_error >= 1e-5 && own->std_error < 1)) {
        return HL_INVALID(error, "std_error must be at least 1e-5 and below 1, but is %g",
                          own->std_error);
    }
    if ((unsigned)own->method > HETLAB_METHOD_SIMULATION) {
        return HL_INVALID(error, "method %d does not exist", (int)own->method);
    }
    if ((unsigned)own->algorithm > HETLAB_ALGORITHM_EVERY_SUPPORT) {
        return HL_INVALID(error, "algorithm %d does not exist", (int)own->algorithm);
    }
    const int most = MOST_THREADS_PER_PROCESSOR * omp_get_num_procs();
    if (own->threads == 0) {
        own->threads = omp_get_max_threads();
    }
    if (own->threads > most) {
        own->threads = most;
    }
    return HETLAB_OK;
}

bool hl_job_cancelled(const hl_job *job) {
    return job->settings.cancelled != NULL && job->settings.cancelled(job->settings.context);
}

void hl_job_progress(const hl_job *job, double fraction) {
    if (job->settings.progress != NULL) {
        job->settings.progress(job->settings.context, fraction);
    }
}

hetlab_status hl_job_run(const hl_job *job, size_t count, hl_task task, void *context) {
    if (job->settings.threads == 1 || count == 1) {
        for (size_t index = 0; index < count; index++) {
            HL_TRY(hl_job_cancelled(job) ? HETLAB_CANCELLED : task(context, 0, index));
        }
        return HETLAB_OK;
    }
    atomic_int failure = HETLAB_OK;
#pragma omp parallel for schedule(dynamic) num_threads(job->settings.threads)
    for (size_t index = 0; index < count; index++) {
        if (atomic_load(&failure) != HETLAB_OK) {
            continue;
        }
        const hetlab_status status = hl_job_cancelled(job)
                                         ? HETLAB_CANCELLED
                                         : task(context, (size_t)omp_get_thread_num(), index);
        if (status != HETLAB_OK) {
            atomic_store(&failure, (int)status);
        }
    }
    return (hetlab_status)atomic_load(&failure);
}
