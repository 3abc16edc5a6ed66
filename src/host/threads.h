/* How the executable shares the cores: a choice for the whole process, so not the library's. */
#ifndef HETLAB_HOST_THREADS_H
#define HETLAB_HOST_THREADS_H

/* Call first thing in main. */
void hl_threads_set_up(char **argv);

#endif
