/* The processors that this process may use. */
#ifndef HETLAB_PROCESSORS_H
#define HETLAB_PROCESSORS_H

#include "hetlab.h"

int hl_processor_count(void);

/* The count in OMP_NUM_THREADS if it has one, and otherwise that of the processors. */
int hl_default_threads(void);

/* Under OMP_PROC_BIND or OMP_PLACES, an OpenMP runtime that came in with BLAS or with the host
 * binds the first thread to one processor, and new threads and processes inherit that. This gives
 * the calling thread all the processors back. */
void hl_unbind_thread(void);

#endif
