#include "host/threads.h"

#include "host/memory_limit.h"

#include <cblas.h>
#include <stdbool.h>
#include <stdlib.h>

/* Only the pthreads build of OpenBLAS has it. */
extern int blas_thread_shutdown_(void) __attribute__((weak));

static bool spin_count_is_ours;

/* By default an idle OpenMP thread spins for milliseconds. On a busy machine that keeps the thread
 * it waits for off the core, and searches take twenty times as long. libgomp reads its settings in
 * a constructor, which is why it is linked statically: this one then runs before it. */
__attribute__((constructor(101))) static void shorten_spinning(void) {
    if (getenv("GOMP_SPINCOUNT") == NULL && getenv("OMP_WAIT_POLICY") == NULL) {
        spin_count_is_ours = setenv("GOMP_SPINCOUNT", "2000", 0) == 0;
    }
}

void hl_threads_set_up(char **argv) {
    if (spin_count_is_ours) { /* programs that a script starts make their own choice */
        (void)unsetenv("GOMP_SPINCOUNT");
    }
    hl_fit_memory_limit(argv);
    /* The searches own the cores. OpenBLAS starts its threads before main, and idle ones spin.
     * Results would also depend on how many it had. In its OpenMP build, the call would limit our
     * own threads too. */
    if (openblas_get_parallel() == OPENBLAS_THREAD) {
        openblas_set_num_threads(1);
        if (blas_thread_shutdown_) {
            blas_thread_shutdown_();
        }
    }
}
