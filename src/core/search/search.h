/* The global search: climbs from many starts, moves between neighbouring maxima, and for a critical
 * value the raising of C to the quantile under the worst case so far. It sees a search problem, and
 * neither the statistic nor the variance model behind it. */
#ifndef HETLAB_SEARCH_H
#define HETLAB_SEARCH_H

#include <math.h>

#include "hetlab_support.h"
#include "search/maxima.h"
#include "support/job.h"

typedef struct hl_search_problem hl_search_problem;

/* What a worker has done so far. Work is counted in multiply-adds: a clock that is the same on
 * every run. */
typedef struct hl_tally {
    double work;
    size_t evaluations;
} hl_tally;

/* Starts come in families. The first two with a share make the first batch. */
enum { HL_DENSE_FAMILY = 1, HL_MOST_FAMILIES = 7 };

/* The calls that take a worker run on any thread, and their outcome must not depend on which. */
typedef struct hl_search_calls {
    /* Makes what a family's next `count` starts need. They begin anew, at another critical value,
     * when `first` is 0. May be NULL. */
    hetlab_status (*prepare)(hl_search_problem *problem, size_t family, size_t first, size_t count);
    /* Fills the empty point with a family's start number `turn`. */
    hetlab_status (*start)(hl_search_problem *problem, size_t worker, size_t family, size_t turn,
                           hetlab_random *random, hl_point *point);
    size_t (*neighbour_count)(const hl_search_problem *problem, const hl_point *from);
    /* Fills the empty point with a start near a maximum, or leaves it empty. */
    hetlab_status (*neighbour)(hl_search_problem *problem, size_t worker, const hl_point *from,
                               size_t turn, hetlab_random *random, hl_point *point);
    /* Moves the point to a local maximum and sets its score, or gives up and empties it. */
    hetlab_status (*climb)(hl_search_problem *problem, size_t worker, hetlab_random *random,
                           hl_point *point, bool fine);
    /* Sets the score without a climb. Only called where the problem is simulated. */
    hetlab_status (*score)(hl_search_problem *problem, size_t worker, hl_point *point, bool fine);
    /* Also only there, and both may be NULL: whether two climbs ended at one maximum, which their
     * scores decide otherwise; and then, if their scores agree, makes the point the mean of both
     * and the known one worthless. */
    bool (*alike)(const hl_search_problem *problem, const hl_point *known, const hl_point *point);
    hetlab_status (*average)(hl_search_problem *problem, hl_point *known, hl_point *point);
    /* And with `alike`: a fine score outside a climb, and over how many units the point is in
     * effect spread. */
    hetlab_status (*rescore)(hl_search_problem *problem, size_t worker, hl_point *point);
    double (*effective_units)(const hl_search_problem *problem, const hl_point *point);
    /* The critical value that rejects with probability alpha there; it holds a first guess. */
    hetlab_status (*quantile)(hl_search_problem *problem, const hl_point *point, double alpha,
                              double *critical);
    /* Writes the point's n variances, in any scale. */
    hetlab_status (*variances)(hl_search_problem *problem, const hl_point *point,
                               double *variances);
    /* Writes n variances that simulated scores may underrate at the problem's critical value, if
     * there are so many worth trying. alpha is 0 for a size. May be NULL. */
    hetlab_status (*rival)(hl_search_problem *problem, double alpha, size_t rank, double *variances,
                           bool *found);
    hl_tally (*tally)(const hl_search_problem *problem, size_t worker);
    void (*release)(hl_search_problem *problem);
} hl_search_calls;

struct hl_search_problem {
    const hl_search_calls *calls;
    const hl_job *job;
    double budget;    /* at effort 1, the work after which no more starts are made */
    double tie;       /* scores this close count as the same maximum */
    double precision; /* an excess of log P over log alpha that is not worth another climb */
    /* The share of the work that each family of starts gets. */
    double families[HL_MOST_FAMILIES];
    size_t fewest_starts;
    bool simulated;   /* scores are noisy, and a second climb from a maximum can still gain */
    bool following;   /* it is for a size near an earlier critical value, whose maxima it has */
    bool provisional; /* the critical value is about to move to that of the first maximum */

    /* The most effective units of a simulated maximum that counts as sparse. */
    double sparse_units;

    /* The fine climbs from a simulated maximum that may gain nothing, at effort 1; and whether the
     * problem is so small that its user expects it to take about a second. */
    double patience;
    bool quick;
    bool restarts; /* whether a sparse maximum calls for further searches */

    /* The stage of those climbs: its number, a factor on their lines, and whether it is the last,
     * which only settles the variances that a point has. */
    uint64_t stage;
    double line_factor;
    bool settling;

    double critical;
    double floor;   /* a critical value that is known not to be too high */
    double ceiling; /* beyond it scores lose their digits, so its worst case stands for all */
    double rival;   /* a score that other variances are known to reach, or 0 if there are none */
    hl_point *contender;     /* those variances with that score, to join the fine climbs; or NULL */
    const hl_maxima *maxima; /* so far, and NULL outside a search */
};

hl_tally hl_total_tally(const hl_search_problem *problem);

static inline double hl_best_score(const hl_search_problem *problem) {
    return problem->maxima->count > 0 ? problem->maxima->points[0].score : -INFINITY;
}

/* The value that is this share of the way from one to the other, on a log scale. */
static inline double hl_between(double first, double last, double share) {
    return first * pow(last / first, share);
}

/* A tolerance that suits P = 5%, for another score. */
static inline double hl_in_scale(double tolerance, double score) {
    const double depth = hl_depth(score);
    return -score > HL_BEYOND_MEANING && isfinite(score)
               ? -score * HL_LOG_TOLERANCE
               : fmin(tolerance * depth, fmax(tolerance, HL_COARSEST));
}

/* A gain in log P that is not worth more climbing. */
static inline double hl_climb_tolerance(const hl_search_problem *problem, bool fine, double score) {
    return hl_in_scale(fine ? problem->precision / 10 : problem->tie / 5, score);
}

/* Maximises the probability at problem->critical if alpha is 0. Otherwise raises that critical
 * value until the maximum is alpha. `maxima` may bring those of an earlier search on the same
 * problem, and gets the best of this one. Writes the worst case's n variances unless that is NULL,
 * and of the result the counts, the runner-up, and the value as the search sees it. */
hetlab_status hl_search(hl_search_problem *problem, double alpha, hl_maxima *maxima,
                        hetlab_result *result, double *variances);

#endif
