/* Seeded random numbers: xoshiro256++ with independent streams, so that a task's draws depend on
 * its number and not on the thread that runs it. */
#ifndef HETLAB_RANDOM_H
#define HETLAB_RANDOM_H

#include <stddef.h>
#include <stdint.h>

typedef struct hl_random {
    uint64_t state[4];
} hl_random;

hl_random hl_random_stream(uint64_t seed, uint64_t stream);
uint64_t hl_random_bits(hl_random *random);
/* Strictly between 0 and 1. */
double hl_random_uniform(hl_random *random);
/* Uniform on 0 .. bound - 1; bound must be positive. */
uint64_t hl_random_below(hl_random *random, uint64_t bound);
double hl_random_normal(hl_random *random);
void hl_random_normals(hl_random *random, size_t count, double *draws);
/* Gamma with unit scale; shape must be positive. */
double hl_random_gamma(hl_random *random, double shape);

#endif
