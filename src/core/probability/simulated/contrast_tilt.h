/* The saddle-point distribution of one contrast's rejections.
 *
 * In the standardised errors z the contrast rejects where z'(vv' - C B) z >= 0. Tilted errors have
 * the precision G - theta vv', with G = I + theta C B. B is a diagonal plus a matrix of low rank,
 * and so G's Cholesky factor has that rank below its diagonal. The work is then linear in the rows.
 */
#ifndef HETLAB_CONTRAST_TILT_H
#define HETLAB_CONTRAST_TILT_H

#include "probability/simulated/sampler.h"

/* Starts as all zeros. */
typedef struct hl_contrast_tilt {
    bool rejects;     /* whether the contrast ever does */
    double theta;     /* for the contrast as it was given */
    double log_bound; /* Chernoff's, on its rejection probability */
    double stretch;   /* of the draws along G^-1 v, less 1, over v'G^-1 v */
    size_t count, rank;
    double *table; /* a row for each of the `count` errors that matter, and then scratch */
} hl_contrast_tilt;

/* A row of the table has these. Then come its entries y of the low-rank part, and its multipliers
 * z: below the diagonal the unit triangle has y_i'z_j. The last two of each belong to the row's
 * block.
 */
enum {
    HL_TILT_POSITION,
    HL_TILT_BEGINS_BLOCK,
    HL_TILT_DIAGONAL,
    HL_TILT_SIGNAL,
    HL_TILT_INVERSE_ROOT,
    HL_TILT_SOLVED,
    HL_TILT_ENTRIES
};
enum { HL_TILT_LOCAL = 2 };

static inline double *hl_tilt_row(const hl_contrast_tilt *tilt, size_t j) {
    return tilt->table + j * (HL_TILT_ENTRIES + 2 * tilt->rank);
}

/* For the contrast x in the coordinates of the sampler's frame. Release the tilt whatever the
 * outcome. */
hetlab_status hl_contrast_tilt_fit(hl_contrast_tilt *tilt, const hl_sampler *sampler,
                                   const double *x, double critical);
void hl_contrast_tilt_release(hl_contrast_tilt *tilt);

/* The multiply-adds of that for the sampler's rows, beside those of making a form. */
double hl_contrast_tilt_cost(const hl_sampler *sampler);

typedef struct hl_tilt_kernels {
    /* Tilts a block of standard normal draws for each drawn row, which lie `stride` blocks apart.
     * If the contrast never rejects, they become the errors that come nearest. */
    void (*apply)(const hl_contrast_tilt *tilt, hl_block *draws, size_t stride);
} hl_tilt_kernels;

HL_DECLARE_KERNELS(hl_tilt_kernels);

#endif
