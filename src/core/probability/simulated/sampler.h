/* The statistic on eight simulated samples at a time.
 *
 * Rows without variance still have residuals, but those are linear in the p fitted coordinates, so
 * their part of Omega is a fixed quadratic form in them. A sample then costs the same whatever n.
 */
#ifndef HETLAB_SAMPLER_H
#define HETLAB_SAMPLER_H

#include "regression/frame.h"

/* Draws come in blocks that are the same for every instruction set, so a seed's samples are too. */
enum { HL_BLOCK_SAMPLES = HL_MOST_LANES };

typedef struct hl_block {
    double values[HL_BLOCK_SAMPLES];
} hl_block;

static inline hl_block *hl_blocks_allocate(size_t rows, size_t columns) {
    return (hl_block *)hl_aligned_doubles(rows, columns * HL_BLOCK_SAMPLES);
}

/* Standardised errors. The blocks of the row at `position` begin at position * stride, with the
 * row's number for its position if `by_row`. */
typedef struct hl_draws {
    const hl_block *values;
    size_t stride;
    bool by_row;
} hl_draws;

/* A workspace for one thread. */
typedef struct hl_sampler {
    const hl_frame *frame;
    size_t drawn;  /* rows with a variance, which come first */
    size_t listed; /* rows that are treated one by one */
    size_t p;      /* coordinates: the test's, or the errors themselves where those are fewer */
    size_t width;  /* of a row of the table */
    bool few;      /* whether they are, and all of Omega is in the summary */
    bool shifted;  /* whether there is a mean */
    size_t *rows;
    size_t capacity; /* of the table, in doubles */
    size_t lane_capacity;
    const hl_effects *effects; /* NULL unless the kernels are to absorb them */
    hl_block *level_sums;      /* then one for each level */
    double *table;             /* a row for each listed one */
    double *gram;              /* the other rows' part of Omega, or NULL if there are none */
    /* With clusters: the maps of those with a listed row, then those of the rest, merged if they
     * are many. Each has q scores in place of the level sums. */
    size_t map_count;
    double *maps;
    size_t *row_maps; /* of each listed row */
    size_t row_capacity;
    hl_block *lanes;
    double load_cost, block_cost;
} hl_sampler;

/* A row of the table has these, then its rows of the basis and the contrast, and then the triangle
 * that its squared residual multiplies in Omega, or with clusters its loadings. */
enum { HL_DEVIATION_COLUMN, HL_MEAN_COLUMN, HL_WEIGHT_COLUMN, HL_BASIS_COLUMN };

static inline const double *hl_sampler_row(const hl_sampler *sampler, size_t position) {
    return sampler->table + position * sampler->width;
}

/* How many of those level sums or scores there are. */
static inline size_t hl_sampler_sums(const hl_sampler *sampler) {
    return sampler->effects != NULL ? sampler->effects->levels.count
                                    : sampler->map_count * sampler->frame->test->q;
}

hetlab_status hl_sampler_start(hl_sampler *sampler, const hl_frame *frame);
void hl_sampler_release(hl_sampler *sampler);

/* Takes n variances, and the mean V shift unless that is NULL. The only step that allocates. */
hetlab_status hl_sampler_load(hl_sampler *sampler, const double *variances, const double *shift);

/* For a clustered test: makes room for `count` rows of deviation 1, which lie in these clusters, in
 * ascending order. The caller then fills their columns from the basis on. */
hetlab_status hl_sampler_load_clusters(hl_sampler *sampler, size_t count, const size_t *clusters);

/* T for `count` blocks, with the mean multiplied by delta. */
void hl_sampler_statistics(hl_sampler *sampler, const hl_draws *draws, size_t count, double delta,
                           hl_block *statistics);

typedef struct hl_sampler_kernels {
    /* For each sample of `count` blocks: V'z, and then the triangle of Omega. */
    void (*summaries)(hl_sampler *sampler, const hl_draws *draws, size_t count, double *summaries);
    void (*statistics)(hl_sampler *sampler, const hl_draws *draws, size_t count, double delta,
                       hl_block *statistics);
} hl_sampler_kernels;

HL_DECLARE_KERNELS(hl_sampler_kernels);

#endif
