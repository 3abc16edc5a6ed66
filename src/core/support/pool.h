/* Threads for parallel loops. A pool lasts for one call into the library, and starts a thread only
 * when a loop has work for it. Nothing is left running between calls, so a process may fork. */
#ifndef HETLAB_POOL_H
#define HETLAB_POOL_H

#include <pthread.h>
#include <stdatomic.h>

#include "hetlab.h"

/* A task may use the scratch memory numbered `worker`, which is below the pool's size, but its
 * result may depend on `index` only. */
typedef hetlab_status (*hl_task)(void *context, size_t worker, size_t index);

typedef struct hl_pool {
    size_t size;    /* threads at most, the caller's included */
    size_t started; /* besides the caller's */
    pthread_t *threads;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    atomic_uint changes; /* counts the signals of `changed` */
    struct hl_loop *loops;
    bool closing;
} hl_pool;

static inline hl_pool hl_pool_of(size_t size) {
    return (hl_pool){
        .size = size, .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
}

/* Runs tasks 0 .. count - 1 and returns the failure of a task, if any. The caller is worker 0. A
 * task may run a loop of its own at a greater `depth`, which idle threads then join. */
hetlab_status hl_pool_run(hl_pool *pool, int depth, size_t count, hl_task task, void *context);

/* Ends the threads. */
void hl_pool_close(hl_pool *pool);

#endif
