/* OpenBLAS never reports that it cannot have a buffer: it asks again for ever. Under a limit on
 * the address space (ulimit -v, as some clusters set), that would be a silent hang. */
#ifndef HETLAB_HOST_MEMORY_LIMIT_H
#define HETLAB_HOST_MEMORY_LIMIT_H

/* Does nothing without such a limit. Otherwise it may start the program afresh, and it ends the
 * process with a message if the limit is too low. Call it before any other use of OpenBLAS. */
void hl_fit_memory_limit(char **argv);

#endif
