/* One call's settings at work: threads, progress and cancellation. */
#ifndef HETLAB_JOB_H
#define HETLAB_JOB_H

#include "hetlab.h"

typedef struct hl_job {
    hetlab_settings settings; /* validated, with `threads` at least 1 */
    hetlab_error *error;
} hl_job;

hetlab_status hl_job_start(hl_job *job, const hetlab_settings *settings, hetlab_error *error);

/* Safe from any thread. */
bool hl_job_cancelled(const hl_job *job);

/* Only from the calling thread. */
void hl_job_progress(const hl_job *job, double fraction);

/* A task may use the scratch memory numbered `worker`, but its result may depend on `index` only.
 */
typedef hetlab_status (*hl_task)(void *context, size_t worker, size_t index);

/* Runs tasks 0 .. count - 1 on the job's threads and returns the failure of a task, if any. */
hetlab_status hl_job_run(const hl_job *job, size_t count, hl_task task, void *context);

#endif
