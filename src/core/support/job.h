/* One call's settings at work: threads, instruction set, progress and cancellation. */
#ifndef HETLAB_JOB_H
#define HETLAB_JOB_H

#include "hetlab.h"
#include "support/instructions.h"
#include "support/pool.h"

/* A copy shares the threads of the original, and needs no finishing. */
typedef struct hl_job {
    hetlab_settings settings; /* validated, with `threads` at least 1 */
    hetlab_error *error;
    hl_instructions instructions;
    int depth; /* how many parallel loops it runs inside */
    hl_pool *pool;
    hl_pool own_pool;
} hl_job;

/* Finish the job whatever the outcome. Until it has run a loop there is nothing to finish. */
hetlab_status hl_job_start(hl_job *job, const hetlab_settings *settings, hetlab_error *error);
void hl_job_finish(hl_job *job);

/* Safe from any thread. */
bool hl_job_cancelled(const hl_job *job);

/* Only from the calling thread. */
void hl_job_progress(const hl_job *job, double fraction);

/* Runs tasks 0 .. count - 1 on the job's threads and returns the failure of a task, if any. */
hetlab_status hl_job_run(const hl_job *job, size_t count, hl_task task, void *context);

#endif
