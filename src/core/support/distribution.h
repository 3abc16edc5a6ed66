/* The normal, t, chi-square and F distributions, central and noncentral. */
#ifndef HETLAB_DISTRIBUTION_H
#define HETLAB_DISTRIBUTION_H

#include <stdbool.h>

/* Bounds the length of the series. For t it applies to the square. */
#define HL_LARGEST_NONCENTRALITY 1e6

typedef enum hl_family {
    HL_FAMILY_NORMAL,
    HL_FAMILY_T,
    HL_FAMILY_CHI_SQUARE,
    HL_FAMILY_F
} hl_family;

typedef struct hl_distribution {
    hl_family family;
    double mean, sd; /* normal */
    double df, df2;  /* positive; df2 is the denominator's in F */
    double
        noncentrality; /* as in R: the numerator's mean for t, a sum of squared means otherwise */
} hl_distribution;

double hl_distribution_density(const hl_distribution *distribution, double x);

/* P(X <= x), or P(X > x) if `upper`. */
double hl_distribution_tail(const hl_distribution *distribution, double x, bool upper);

/* The x whose tail has the given probability, which must lie in [0, 1]. */
double hl_distribution_quantile(const hl_distribution *distribution, double probability,
                                bool upper);

#endif
