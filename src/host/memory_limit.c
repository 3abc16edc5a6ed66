#include "host/memory_limit.h"

#include <cblas.h>
#include <lapacke.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* OpenBLAS's buffer on x86-64, and a little more. */
enum { BUFFER_BYTES = 129 << 20 };

static bool is_limited(int resource) {
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

/* Before main, OpenBLAS starts a thread for each core, and each takes a buffer or hangs. Only the
 * environment can prevent that. */
static void restart_without_blas_threads(char **argv) {
    const char *threads = getenv("OPENBLAS_NUM_THREADS");
    char self[PATH_MAX];
    if (openblas_get_parallel() == OPENBLAS_THREAD && openblas_get_num_threads() > 1 &&
        !(threads && strcmp(threads, "1") == 0) && realpath("/proc/self/exe", self) &&
        setenv("OPENBLAS_NUM_THREADS", "1", 1) == 0)
        execv(self, argv);
}

void hl_fit_memory_limit(char **argv) {
    if (!is_limited(RLIMIT_AS) && !is_limited(RLIMIT_DATA))
        return;
    restart_without_blas_threads(argv);
    void *volatile room = malloc(BUFFER_BYTES);
    if (!room) {
        fputs("hetlab: not enough memory to start; raise the limit (ulimit -v or -d)\n", stderr);
        _exit(EXIT_FAILURE);
    }
    free(room);
    /* OpenBLAS keeps the buffer of this call for later ones, when there may be no room left. */
    double one = 1;
    LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'U', 1, &one, 1);
}
