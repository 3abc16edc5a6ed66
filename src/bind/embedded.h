/* The sources under lua/, which the build compiles in. */
#ifndef HETLAB_BIND_EMBEDDED_H
#define HETLAB_BIND_EMBEDDED_H

#include <stddef.h>

/* Chunks are named "=" and the module's name, which is how errors tell library code from scripts.
 */
#define HL_LIBRARY_CHUNK "=hetlab"

typedef struct hl_embedded_module {
    const char *name; /* as given to require */
    const unsigned char *source;
    size_t size;
} hl_embedded_module;

/* Ends with a NULL name. */
extern const hl_embedded_module hl_embedded_modules[];

#endif
