/* The null rejection probability of any statistic, by exact integration along random lines.
 *
 * Write the standardised errors of the m rows with a variance as a + s e. The unit vector a lies in
 * r directions (line_split.c), and e in the m - r others. Then (m - r) / (r s^2) is F(r, m - r),
 * V'z is a vector b that is linear in s, and Omega is O2 + 2 s O1 + s^2 O0. So a line's probability
 * is a sum of F tails between the roots of T = C. docs/internals/method.md has the rest. */
#ifndef HETLAB_LINES_H
#define HETLAB_LINES_H

#include "probability/simulated/f_tail.h"
#include "probability/simulated/sampler.h"
#include "support/sobol.h"

/* Lines are drawn this many at a time, so every count is a multiple of it. */
enum { HL_LINES_AT_ONCE = HL_SOBOL_BLOCK };

/* Of those, so many have their e drawn uniformly. */
enum { HL_PLAIN_LINES = 4 };

/* Where a lies: in the directions that move the estimate, in the largest rows, in the very largest,
 * or in the directions of a saddle point. Which varies least depends on the variances. */
typedef enum hl_split {
    HL_BY_ESTIMATE,
    HL_BY_ROWS,
    HL_BY_ONE_ROW,
    HL_BY_SADDLE,
    HL_SPLITS
} hl_split;

typedef struct hl_split_record {
    bool possible;          /* for the loaded variances */
    int trials;             /* integrations since the lines last forgot */
    double variance;        /* of a line's probability over its mean, lately */
    double log_probability; /* by its last integration */
    size_t rank;            /* that its proposal is for */
} hl_split_record;

/* What the rejections so far say of the matrix W of line_saddle.c. */
typedef struct hl_saddle {
    double evidence; /* in effective lines */
    double *pairs;   /* a multiple of W, with pairs counted twice */
    double strength; /* the trace of W times the covariance of b */
    double lines;    /* of the last integration that met any */
} hl_saddle;

/* A saddle point's e costs the square of the rows, and its factor their cube. */
enum { HL_MOST_CORRELATED = 128 };

/* A workspace for one thread. */
typedef struct hl_lines {
    hl_sampler sampler;
    hl_sobol sobol;
    hl_f_tail tail;
    hl_f_tail crossed_tail; /* with one more degree of freedom in each part */
    double mean_product;    /* of the lengths of the errors' two parts */
    double steps;           /* that its roots took lately */
    size_t rank;            /* r */
    double critical;        /* roughly */
    double *variances;      /* of the last load, with 0 for the irrelevant rows */

    /* Lines for a search may err by a few thousandths of P. They take their roots less exactly, and
     * do not look at an s so small or so large that all errors beyond it are far rarer than P. */
    bool rough;
    double last_log_probability; /* or -infinity */
    double least_s, most_s;

    /* Lines that give no result may be in single precision, where the loaded variances allow it. */
    bool may_be_single, single;

    hl_split split, first_split;
    hl_split_record records[HL_SPLITS];
    hl_saddle saddle;
    bool far;     /* whether C may be far in the tail, and a saddle point is possible */
    bool stale;   /* whether the lines have learnt something since they were arranged */
    bool by_rows; /* whether a lies in the largest rows */
    bool turned;  /* whether it is turned from the estimate's directions. If neither, b is fixed */
    bool shrinking;  /* whether e is shrunk row by row */
    bool correlated; /* or drawn with the precision of `factor` */

    size_t capacity;    /* of `batches` and what follows them, in doubles */
    double *directions; /* for each drawn row: its r entries of a basis for a, then its tilt */
    double *leverages;  /* the part of a's usual directions in each drawn row, from 0 to 1 */
    double *draws;      /* for a, then for each drawn row */
    double *batches;    /* the kernels' */
    double *factor;     /* Cholesky's, in rows as long as there are drawn ones */
    double *slopes;     /* sums over the lines of an integration */
    size_t *order;      /* of the drawn rows, as they take the dimensions of the Sobol' points */

    /* Matrices with r columns, in rows q apart. */
    double *to_coordinates; /* takes a to Q'z */
    double *to_contrasts;   /* to b */
    double *to_tilt;        /* to the mean of Omega, inverted, times b */
    double *proposal;       /* the triangle that makes a from normal draws */
    double *proposals;      /* that of each split */
    double *moments;        /* of a in the last integration's rejections */
    double *scratch;

    double *covariance; /* the triangle S, of b */
    /* Sums over the last integration's roots: of xx' / x'Sx, with pairs counted twice, and then of
     * 1 / x'Sx for errors of length 1. */
    double *contrast_moments;
} hl_lines;

/* Sums over lines, in units of exp(log_unit). Starts as all zeros. */
typedef struct hl_line_sums {
    double critical, log_unit;
    double count;
    double sum, squares;
    double slope;   /* of the sum in log C */
    double density; /* of log s at the roots */
    double steps;   /* to the roots */
} hl_line_sums;

/* A stretch of one endless sequence of lines. */
typedef struct hl_line_range {
    uint64_t key;
    size_t first, count;
} hl_line_range;

/* Release the lines whatever the outcome. */
hetlab_status hl_lines_start(hl_lines *lines, const hl_frame *frame);
void hl_lines_release(hl_lines *lines);

/* Takes n variances, for a critical value near this one. If that is 0, a stays in the estimate's
 * directions. The only step that allocates. */
hetlab_status hl_lines_load(hl_lines *lines, const double *variances, double critical);

/* The same once the caller has loaded the sampler, and its part after the allocation. */
hetlab_status hl_lines_prepare(hl_lines *lines);
void hl_lines_arrange(hl_lines *lines);

/* The part of that which sets the split, the rank, the directions, the leverages and the order. */
void hl_lines_split(hl_lines *lines);

/* Each possible split is tried, and then the one whose lines vary least is used. */
hl_split hl_lines_choose(const hl_lines *lines);

/* Takes r orthonormal vectors over the drawn rows for the directions, and finds their leverages. */
void hl_lines_take_directions(const hl_lines *lines, const double *columns);

/* The next parts: one may turn the directions and correlate e, and the other may shrink it. */
void hl_lines_fit_saddle(hl_lines *lines);
void hl_lines_tilt(hl_lines *lines);

/* Writes it as a lower triangle in rows q apart. Scratch for a triangle of order p follows. */
void hl_lines_mean_omega(const hl_lines *lines, double *omega);

/* The scratch that those parts take from the draws. */
static inline size_t hl_line_split_size(const hl_sampler *sampler) {
    const size_t q = sampler->frame->test->q;
    return (3 * q + 2 * sampler->p + 4) * (sampler->drawn + 1) + hl_triangle(sampler->p) +
           q * (q + 1);
}

/* Until their next load, loaded lines only serve the kernels to find the roots of given lines,
 * whose a lies in so many rows and whose e in one more. */
void hl_lines_expect_given(hl_lines *lines, size_t rank);

/* Of a step towards a root, in multiply-adds. */
static inline double hl_line_step_cost(size_t q) {
    return (double)(100 + q * q * (2 * q + 25));
}

/* Of one line without its gradient, and of arranging the lines, in multiply-adds. */
double hl_lines_cost(const hl_lines *lines);
double hl_lines_arranging_cost(const hl_lines *lines);

/* The power of two, as Sobol' points want, that is nearest to the lesser of two counts, times the
 * root of the effort. */
static inline size_t hl_line_count(double effort, double wanted, double affordable) {
    const double count = sqrt(effort) * fmin(wanted, affordable);
    return (size_t)exp2(round(log2(fmin(0x1p24, fmax(HL_LINES_AT_ONCE, count)))));
}

/* The sums for P(T >= critical). Unless it is NULL, `gradient` gets an estimate of d log P / d
 * variance for each positive variance, and 0 for the others. With clusters it gets, for each drawn
 * row, the slopes in its basis, contrast and loadings. */
hl_line_sums hl_lines_integrate(hl_lines *lines, double critical, hl_line_range range,
                                double *gradient);

/* With more rows each matters so little that the second estimate of its slope adds nothing. */
enum { HL_MOST_RATIO_ROWS = 128 };

static inline bool hl_lines_have_ratios(const hl_lines *lines) {
    const size_t drawn = lines->sampler.drawn;
    return lines->by_rows ||
           (lines->sampler.maps == NULL && drawn > lines->rank && drawn <= HL_MOST_RATIO_ROWS);
}

/* After an integration with a gradient, if they have them: a second estimate of a drawn row's
 * slope in its log variance, by the likelihood ratio. */
double hl_lines_ratio_slope(const hl_lines *lines, const hl_line_sums *sums, size_t position);

/* Far in the tail only a few directions a reject. `adapt` makes those of the last integration more
 * likely to be drawn, refits the saddle point, or changes the split. `forget` undoes all that, and
 * `imitate` takes it over from lines with the same variances. */
void hl_lines_adapt(hl_lines *lines, const hl_line_sums *sums);
void hl_lines_forget(hl_lines *lines);
void hl_lines_imitate(hl_lines *lines, const hl_lines *model);

/* Rounds of lines that only serve to adapt them. Starts with the first two set. */
typedef struct hl_pilot {
    double critical;
    size_t count; /* of a round's lines */
    int rounds, halvings;
    double lowering; /* of log C */
    double work;
} hl_pilot;

/* Runs a round, and returns whether another should follow. The first forgets. */
bool hl_lines_pilot(hl_lines *lines, hl_pilot *pilot, uint64_t key);

void hl_line_sums_add(hl_line_sums *total, const hl_line_sums *part);

static inline double hl_line_sums_log(const hl_line_sums *sums) {
    return sums->sum > 0 ? sums->log_unit + log(sums->sum / sums->count) : -INFINITY;
}

#endif
