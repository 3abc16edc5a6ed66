#include "support/sobol.h"

#include <stdbool.h>

#include "hetlab_support.h"

#define MATHLIB_STANDALONE
#include <Rmath.h>

/* Whether x has the largest possible order modulo the polynomial, whose bits are its coefficients.
 */
static bool is_primitive(uint32_t polynomial, unsigned degree) {
    uint32_t power = 1;
    uint32_t order = 0;
    do {
        power <<= 1U;
        power ^= power >> degree != 0 ? polynomial : 0;
        order++;
    } while (power != 1);
    return order == (1U << degree) - 1;
}

/* Sobol's recurrence, from first direction numbers that may be any odd ones. */
static void fill_directions(uint32_t polynomial, unsigned degree, uint32_t *directions) {
    hetlab_random random = hetlab_random_stream(0, polynomial);
    for (unsigned bit = 0; bit < HL_SOBOL_BITS; bit++) {
        if (bit < degree) {
            directions[bit] = (1U << bit) | (uint32_t)hetlab_random_below(&random, 1U << bit);
            continue;
        }
        directions[bit] = directions[bit - degree] << degree;
        for (unsigned back = 1; back <= degree; back++) {
            directions[bit] ^= (polynomial >> (degree - back)) % 2 * directions[bit - back];
        }
    }
}

static void fit_quantile(float *coefficients) {
    double sums[HL_QUANTILE_TERMS] = {0};
    for (int node = 0; node < HL_QUANTILE_TERMS; node++) {
        const double angle = M_PI * (node + 0.5) / HL_QUANTILE_TERMS;
        const double x = sqrt(-expm1(HL_QUANTILE_B - HL_QUANTILE_A / (cos(angle) + HL_QUANTILE_C)));
        for (int term = 0; term < HL_QUANTILE_TERMS; term++) {
            sums[term] += cos(term * angle) * qnorm((1 - x) / 2, 0, 1, 0, 0) / x;
        }
    }
    double powers[HL_QUANTILE_TERMS] = {0};
    for (int term = 0; term < HL_QUANTILE_TERMS; term++) {
        double part = sums[term] * ldexp(1, term) / HL_QUANTILE_TERMS;
        for (int power = term, j = 1; power >= 0; power -= 2, j++) { /* of Chebyshev's polynomial */
            powers[power] += part;
            part *= power > 1 ? -power * (power - 1.0) / (4 * j * (term - j)) : 0;
        }
    }
    for (int term = 0; term < HL_QUANTILE_TERMS; term++) {
        coefficients[term] = (float)powers[term];
    }
}

void hl_sobol_build(hl_sobol *sobol) {
    fit_quantile(sobol->quantile);
    for (unsigned bit = 0; bit < HL_SOBOL_BITS; bit++) {
        sobol->directions[0][bit] = 1U << bit;
    }
    size_t dimension = 1;
    for (uint32_t polynomial = 3; dimension < HL_SOBOL_DIMENSIONS; polynomial += 2) {
        const unsigned degree = 31U - (unsigned)__builtin_clz(polynomial);
        if (is_primitive(polynomial, degree)) {
            fill_directions(polynomial, degree, sobol->directions[dimension++]);
        }
    }
    for (dimension = 0; dimension < HL_SOBOL_DIMENSIONS; dimension++) {
        for (uint32_t i = 0; i < HL_SOBOL_BLOCK; i++) {
            sobol->first_block[dimension][i] = hl_sobol_point(sobol->directions[dimension], i);
        }
    }
}
