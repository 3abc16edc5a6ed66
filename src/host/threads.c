#include "host/threads.h"

#include "host/memory_limit.h"

#include <cblas.h>

/* Only the pthreads build of OpenBLAS has it. */
extern int blas_thread_shutdown_(void) __attribute__((weak));

void hl_threads_set_up(char **argv) {
    hl_fit_memory_limit(argv);
    /* OpenBLAS starts its threads before main. They would never get work, but idle ones spin. */
    if (openblas_get_parallel() == OPENBLAS_THREAD) {
        openblas_set_num_threads(1);
        if (blas_thread_shutdown_) {
            blas_thread_shutdown_();
        }
    }
}
