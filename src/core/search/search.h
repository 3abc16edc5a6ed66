/* The global search: many starts, moves between neighbouring maxima, and for a critical value the
 * raising of C to the quantile under the worst case so far. It sees a landscape, and neither the
 * statistic nor the variance model behind it. */
#ifndef HETLAB_SEARCH_H
#define HETLAB_SEARCH_H

#include <math.h>

#include "search/point.h"
#include "support/job.h"
#include "support/random.h"

typedef struct hl_landscape hl_landscape;

/* The calls that take a worker run on any thread, and their outcome must not depend on which. */
typedef struct hl_landscape_calls {
    /* Makes what the starts need at the current critical value. A pilot makes only a few starts.
     * May be NULL. */
    hetlab_status (*prepare)(hl_landscape *landscape, bool pilot);
    /* Fills the empty point with start number `index`. The first ones should be the best bets. */
    hetlab_status (*start)(hl_landscape *landscape, size_t worker, size_t index, hl_random *random,
                           hl_point *point);
    size_t (*neighbour_count)(const hl_landscape *landscape, const hl_point *from);
    /* Fills the empty point with a start near a maximum, or leaves it empty. */
    hetlab_status (*neighbour)(hl_landscape *landscape, size_t worker, const hl_point *from,
                               size_t index, hl_random *random, hl_point *point);
    /* Moves the point to a local maximum and sets its score. */
    hetlab_status (*climb)(hl_landscape *landscape, size_t worker, hl_point *point, bool fine);
    /* The critical value that rejects with probability alpha there; it holds a first guess. */
    hetlab_status (*quantile)(hl_landscape *landscape, const hl_point *point, double alpha,
                              double *critical);
    /* Writes the point's n variances, in any scale. */
    hetlab_status (*variances)(hl_landscape *landscape, const hl_point *point, double *variances);
    /* Adds the totals of all workers so far. */
    void (*tally)(const hl_landscape *landscape, double *work, size_t *evaluations);
    void (*release)(hl_landscape *landscape);
} hl_landscape_calls;

struct hl_landscape {
    const hl_landscape_calls *calls;
    const hl_job *job;
    double critical;
    double floor;     /* a critical value that is known not to be too high */
    double ceiling;   /* beyond it scores lose their digits, so its worst case stands for all */
    double bar;       /* the score that a maximum needs to be of interest */
    size_t starts;    /* at effort 1 */
    double budget;    /* at effort 1, the work after which no more starts are made */
    double tie;       /* scores this close count as the same maximum */
    double margin;    /* a coarse score this close to the best may be the best after refining */
    double precision; /* an excess of log P over log alpha that is not worth another climb */
};

/* The tolerances that suit a probability without simulation error. The budget is left to set. */
static inline hl_landscape hl_exact_landscape(const hl_landscape_calls *calls, const hl_job *job,
                                              size_t starts) {
    return (hl_landscape){.calls = calls,
                          .job = job,
                          .bar = -INFINITY,
                          .starts = starts,
                          .tie = 1e-5,
                          .margin = 3e-4,
                          .precision = 1e-9};
}

/* Far in the tail, the same share of the critical value is a larger difference in log P. */
static inline double hl_in_scale(double difference, double score) {
    return isfinite(score) ? difference * fmax(1, -score / 3) : difference;
}

/* Whether a climb whose last step gained or promised that much may give up. */
static inline bool hl_is_hopeless(const hl_landscape *landscape, double score, double step) {
    return score + 4 * step < landscape->bar;
}

static inline double hl_work_done(const hl_landscape *landscape) {
    double work = 0;
    size_t evaluations = 0;
    landscape->calls->tally(landscape, &work, &evaluations);
    return work;
}

/* How many more tasks, up to `most`, the allowance pays for if `done` have cost `spent`. */
static inline size_t hl_next_batch(size_t done, double spent, double allowance, size_t most) {
    const double affordable = (allowance - spent) / (spent + 1) * (double)done;
    return affordable < 1 ? 0 : (size_t)fmin((double)most, 2 * ceil(affordable / 2));
}

/* A gain in log P that is not worth more climbing. */
static inline double hl_climb_tolerance(const hl_landscape *landscape, bool fine, double score) {
    return hl_in_scale(fine ? landscape->precision / 100 : landscape->tie / 5, score);
}

/* Maximises the probability at landscape->critical if alpha is 0. Otherwise moves that critical
 * value, from the floor or a guess above it, until the maximum is alpha. Writes the worst case's n
 * variances, and of the result the counts, the runner-up, and the value as the landscape sees it.
 */
hetlab_status hl_search(hl_landscape *landscape, double alpha, hetlab_result *result,
                        double *variances);

#endif
