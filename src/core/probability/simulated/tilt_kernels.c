/* Solves with the transposed Cholesky factor of contrast_tilt.c, for a vector of draws. */
#include "probability/simulated/contrast_tilt.h"
#include "support/simd.h"

enum { PARTS = HL_BLOCK_SAMPLES / HL_LANES };

HL_INLINE void apply_to_part(const hl_contrast_tilt *tilt, hl_simd *draws, size_t stride) {
    const size_t rank = tilt->rank;
    hl_simd_unaligned *sums = (hl_simd_unaligned *)hl_tilt_row(tilt, tilt->count);
    hl_simd along = hl_broadcast(!tilt->rejects);
    for (size_t j = 0; j < tilt->count; j++) {
        const double *row = hl_tilt_row(tilt, j);
        along +=
            tilt->stretch * row[HL_TILT_SOLVED] * draws[(size_t)row[HL_TILT_POSITION] * stride];
    }
    for (size_t a = 0; a < rank; a++) {
        sums[a] = hl_broadcast(0);
    }
    for (size_t j = tilt->count; j-- > 0;) {
        const double *row = hl_tilt_row(tilt, j);
        const double *z = row + HL_TILT_ENTRIES + rank;
        hl_simd *draw = draws + (size_t)row[HL_TILT_POSITION] * stride;
        hl_simd error = row[HL_TILT_INVERSE_ROOT] *
                        ((double)tilt->rejects * *draw + along * row[HL_TILT_SOLVED]);
        hl_simd odd = {0};
        for (size_t a = rank % 2; a < rank; a += 2) {
            error -= z[a] * sums[a];
            odd += z[a + 1] * sums[a + 1];
        }
        *draw = error -= odd + (double)(rank % 2) * z[0] * sums[0];
        for (size_t a = 0; a < rank; a++) {
            sums[a] += row[HL_TILT_ENTRIES + a] * error;
        }
        for (size_t a = rank - HL_TILT_LOCAL; a < rank && row[HL_TILT_BEGINS_BLOCK] > 0; a++) {
            sums[a] = hl_broadcast(0);
        }
    }
}

static void apply(const hl_contrast_tilt *tilt, hl_block *draws, size_t stride) {
    for (size_t part = 0; part < PARTS && tilt->count > 0; part++) {
        apply_to_part(tilt, (hl_simd *)draws + part, stride * PARTS);
    }
}

HL_KERNELS(hl_tilt_kernels) = {apply};
