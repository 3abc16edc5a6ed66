/* The normal draws from Sobol' points and Latin hypercubes. */
#include "fixture.h"
#include "support/linear.h"
#include "support/sobol.h"

#define MATHLIB_STANDALONE
#include <Rmath.h>

static const hl_sobol_kernels *sobol_kernels(void) {
    const hl_instructions set = instructions();
    return HL_KERNELS_FOR(hl_sobol_kernels, set);
}

static void draw(const hl_sobol_kernels *kernels, const hl_sobol *sobol, size_t dimension,
                 uint64_t key, uint32_t first, double *draws) {
    kernels->normals(sobol, first, 1, &(hl_sobol_coordinate){dimension, key, draws});
}

/* In every dimension, 2^j points put one into each of 2^j equally likely intervals. Beyond the
 * direction numbers a block does. */
static void sobol_points_are_stratified(void) {
    static hl_sobol sobol;
    hl_sobol_build(&sobol);
    for (size_t dimension = 0; dimension < 3 * (size_t)HL_SOBOL_DIMENSIONS; dimension++) {
        const uint32_t count = dimension < HL_SOBOL_DIMENSIONS ? 256 : HL_SOBOL_BLOCK;
        double draws[256];
        bool seen[256] = {false};
        size_t distinct = 0;
        for (uint32_t i = 0; i < count; i += HL_SOBOL_BLOCK) {
            draw(sobol_kernels(), &sobol, dimension, 0x1234567890ABCDEFU * (dimension + 1), 256 + i,
                 draws + i);
        }
        for (size_t i = 0; i < count; i++) {
            const size_t cell = (size_t)(count * pnorm(draws[i], 0, 1, 1, 0));
            distinct += !seen[cell];
            seen[cell] = true;
        }
        EXPECT(distinct == count);
    }
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* So each of a million sorted draws lies between two known quantiles of Rmath's. */
static void sobol_draws_are_normal_quantiles(void) {
    enum { COUNT = 1 << 20 };
    static hl_sobol sobol;
    static double draws[COUNT];
    hl_sobol_build(&sobol);
    const hl_sobol_kernels *kernels = sobol_kernels();
    for (uint32_t i = 0; i < COUNT; i += HL_SOBOL_BLOCK) {
        draw(kernels, &sobol, 3, 0x1234567890ABCDEFU, i, draws + i);
    }
    qsort(draws, COUNT, sizeof *draws, ascending);
    double worst = 0;
    for (size_t i = 0; i < COUNT; i++) {
        worst = fmax(worst, qnorm((double)i / COUNT, 0, 1, 1, 0) - draws[i]);
        worst = fmax(worst, draws[i] - qnorm((double)(i + 1) / COUNT, 0, 1, 1, 0));
    }
    EXPECT(worst < 1e-6);
}

/* One point of the Latin hypercube, over many keys, has the mean and variance of a normal draw, and
 * does not depend on its place in the block before. */
static void hypercube_points_are_normal(void) {
    enum { KEYS = 100000 };
    static hl_sobol sobol;
    hl_sobol_build(&sobol);
    const hl_sobol_kernels *kernels = sobol_kernels();
    hetlab_random keys = hetlab_random_stream(1, 0);
    double sums[3] = {0};
    for (int i = 0; i < KEYS; i++) {
        const uint64_t key = hetlab_random_bits(&keys);
        double draws[2][HL_SOBOL_BLOCK];
        draw(kernels, &sobol, HL_SOBOL_DIMENSIONS, key, 0, draws[0]);
        draw(kernels, &sobol, HL_SOBOL_DIMENSIONS, key, HL_SOBOL_BLOCK, draws[1]);
        sums[0] += draws[1][7];
        sums[1] += (draws[1][7] * draws[1][7] - 1) / M_SQRT2;
        sums[2] += draws[1][7] * draws[0][7];
    }
    EXPECT(hl_largest(3, sums, 1) < 4 * sqrt(KEYS));
}

int main(void) {
    sobol_points_are_stratified();
    sobol_draws_are_normal_quantiles();
    hypercube_points_are_normal();
    return summary();
}
