/* Tells whether two simulated climbs ended at one maximum, and joins their results. */
#include "search/active_set.h"
#include "support/status.h"

static double sum_of_powers(const hl_active_set *set, const hl_point *point, double power) {
    double sum = 0;
    for (size_t j = 0; j < point->size; j++) {
        sum += pow(hl_scaled_variance(set, point, j), power);
    }
    return sum;
}

/* With the units weighted by that power of their scaled variances. */
static double effective_units(const hl_active_set *set, const hl_point *point, double power) {
    return pow(sum_of_powers(set, point, power), 2) / sum_of_powers(set, point, 2 * power);
}

double hl_effective_units(const hl_search_problem *problem, const hl_point *point) {
    return effective_units((const hl_active_set *)problem, point, 1);
}

/* Noise grows with the root of the number of units, weighted by their influence. */
static double noise_factor(const hl_active_set *set, const hl_point *a, const hl_point *b) {
    const double units = fmin(effective_units(set, a, 0.5), effective_units(set, b, 0.5));
    return sqrt(fmax(1, units / HL_STEADY_UNITS));
}

/* Maxima can differ only in units of a far smaller scale than the largest. So this affinity is of
 * the units' influences, which are about the roots of their scaled variances. */
bool hl_same_noisy_maximum(const hl_search_problem *problem, const hl_point *known,
                           const hl_point *point) {
    const hl_active_set *set = (const hl_active_set *)problem;
    const double common = hl_affinity(set, known, point, true) /
                          sqrt(sum_of_powers(set, known, 0.5) * sum_of_powers(set, point, 0.5));
    return 1 - common <
           HL_SAME_SIMULATED_MAXIMUM *
               (point->refined ? 1 : fmin(HL_MOST_NOISE_FACTOR, noise_factor(set, known, point)));
}

/* Makes `mean` that of the two points on the first one's units, or on those of either. */
static hetlab_status find_mean(const hl_active_set *set, const hl_point *first,
                               const hl_point *second, bool united, hl_point *mean) {
    double *values = set->climbers->scores;
    hl_point_expand(first, set->units, values);
    for (size_t j = 0; j < second->size; j++) {
        double *value = &values[second->indices[j]];
        *value = united       ? *value + second->values[j]
                 : *value > 0 ? (*value + second->values[j]) / 2
                              : 0;
    }
    HL_TRY(hl_point_gather(mean, set->units, values));
    hl_normalise_scaled_variances(set, mean);
    return HETLAB_OK;
}

/* Two sets of units that each do well can do badly together. */
hetlab_status hl_average_noisy_maxima(hl_search_problem *problem, hl_point *known,
                                      hl_point *point) {
    const hl_active_set *set = (hl_active_set *)problem;
    const bool known_leads = known->score > point->score;
    if ((known_leads ? known : point)->noiseless ||
        fabs(known->score - point->score) * sqrt(problem->line_factor) >
            HL_AVERAGED_GAP * (noise_factor(set, known, point) - 1) *
                fmin(1, point->elasticity / HL_USUAL_ELASTICITY)) {
        return HETLAB_OK;
    }
    const double score = (point->score + known->score) / 2;
    hl_point *mean = &set->climbers->spare;
    mean->score = -INFINITY;
    if (point->size > HL_FEWEST_UNITED) {
        HL_TRY(find_mean(set, known, point, true, mean));
        HL_TRY(problem->calls->score(problem, 0, mean, false));
    }
    if (mean->score < score - HL_UNITED_GAP) {
        HL_TRY(
            find_mean(set, known_leads ? known : point, known_leads ? point : known, false, mean));
    }
    mean->score = score;
    mean->elasticity = point->elasticity;
    known->score = -INFINITY;
    return hl_point_copy(point, mean);
}
