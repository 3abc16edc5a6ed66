/* Arrays of doubles. They are released with free(), and NULL if there is no room. */
#ifndef HETLAB_ALLOCATE_H
#define HETLAB_ALLOCATE_H

#include <stdlib.h>

/* rows x columns zeros. */
double *hl_doubles(size_t rows, size_t columns);

/* Uninitialised room for rows x columns and one vector more, aligned for every instruction set. */
double *hl_aligned_doubles(size_t rows, size_t columns);

#endif
