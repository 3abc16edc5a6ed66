/* Sobol' points with a nested random scrambling, as standard normal draws. Each point alone is
 * exactly normal, and 2^j points in a row fill the space far more evenly than random ones. */
#ifndef HETLAB_SOBOL_H
#define HETLAB_SOBOL_H

#include <stddef.h>
#include <stdint.h>

/* Later dimensions would be no more even than random draws, at the numbers of points in use. */
enum { HL_SOBOL_DIMENSIONS = 16, HL_SOBOL_BITS = 32, HL_SOBOL_CELLS = 1024 };

/* The direction numbers, with their bits in reverse order. */
typedef struct hl_sobol {
    uint32_t directions[HL_SOBOL_DIMENSIONS][HL_SOBOL_BITS];
    /* The normal quantile where each cell of the unit interval begins, and its rise over a cell. */
    double quantiles[HL_SOBOL_CELLS][2];
} hl_sobol;

void hl_sobol_build(hl_sobol *sobol);

/* One coordinate of `count` points from number `first` on. `key` chooses its scrambling. */
void hl_sobol_normals(const hl_sobol *sobol, size_t dimension, uint64_t key, uint32_t first,
                      size_t count, double *draws);

#endif
