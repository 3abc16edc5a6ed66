#include "probability/simulated/contrast_tilt.h"

#include <string.h>

#include "probability/quantile.h"
#include "regression/form.h"
#include "support/status.h"

/* With larger entries in G, its identity would be lost in the rounding. */
static const double largest_entry = 1e13;

/* In log theta: the tolerance of the pole, the step for the slopes there, and the farthest that the
 * saddle point is taken to lie from it. */
static const double pole_tolerance = 1e-4;
static const double slope_step = 0.1;
static const double farthest_saddle = 5;

/* Of a factorisation: about how many a fit takes, and its cost beside a kernel's multiply-adds. */
static const double factorisations = 10;
static const double slowness = 4;

typedef struct factorisation {
    hl_contrast_tilt *tilt;
    size_t negative; /* columns */
    double critical, most_theta;
    double log_determinant, squares; /* of G, and v'G^-1 v */
} factorisation;

void hl_contrast_tilt_release(hl_contrast_tilt *tilt) {
    free(tilt->table);
    tilt->table = NULL;
}

double hl_contrast_tilt_cost(const hl_sampler *sampler) {
    const double rank = (double)(2 * sampler->frame->test->p + HL_TILT_LOCAL);
    return factorisations * slowness * (double)sampler->drawn * (2 * rank * rank + 40);
}

/* Gives the columns from `first` on the weights that they have in G, and no past. */
static void reset_columns(const factorisation *self, double theta, size_t first, double *middle,
                          double *sums) {
    const size_t rank = self->tilt->rank;
    for (size_t a = first; a < rank; a++) {
        for (size_t b = 0; b < rank; b++) {
            middle[a * rank + b] = middle[b * rank + a] = 0;
        }
        middle[a * rank + a] =
            (a < self->negative || a == rank - HL_TILT_LOCAL ? -theta : theta) * self->critical;
        sums[a] = 0;
    }
}

/* Writes minus the logarithm of theta v'G^-1 v, which is 0 at the pole. */
static hetlab_status factorise(void *context, double theta, double *log_room) {
    factorisation *self = context;
    const size_t rank = self->tilt->rank;
    double *middle =
        hl_tilt_row(self->tilt, self->tilt->count); /* what is left of G is D + Y middle Y' */
    double *sums = middle + rank * rank;
    const double used = fmin(theta, self->most_theta);
    reset_columns(self, used, 0, middle, sums);
    self->log_determinant = self->squares = 0;
    for (size_t j = 0; j < self->tilt->count; j++) {
        double *row = hl_tilt_row(self->tilt, j);
        const double *y = row + HL_TILT_ENTRIES;
        double *z = memset(row + HL_TILT_ENTRIES + rank, 0, rank * sizeof *z);
        reset_columns(self, used, row[HL_TILT_BEGINS_BLOCK] > 0 ? rank - HL_TILT_LOCAL : rank,
                      middle, sums);
        for (size_t a = 0; a < rank; a++) {
            hl_add_multiple(rank, y[a], middle + a * rank, z);
        }
        const double pivot =
            1 + fmax(0, used * self->critical * row[HL_TILT_DIAGONAL] + hl_dot(rank, y, z));
        hl_scale(rank, 1 / pivot, z);
        for (size_t a = 0; a < rank; a++) {
            hl_add_multiple(rank, -pivot * z[a], z, middle + a * rank);
        }
        const double rest = row[HL_TILT_SIGNAL] - hl_dot(rank, y, sums);
        hl_add_multiple(rank, rest, z, sums);
        row[HL_TILT_INVERSE_ROOT] = 1 / sqrt(pivot);
        row[HL_TILT_SOLVED] = rest * row[HL_TILT_INVERSE_ROOT];
        self->log_determinant += log(pivot);
        self->squares += row[HL_TILT_SOLVED] * row[HL_TILT_SOLVED];
    }
    *log_room = -log(theta * self->squares);
    return HETLAB_OK;
}

/* Takes the form's rows that have a variance, block after block. `positions` has those in the
 * sampler, plus 1. Returns a bound on B's entries. */
static double fill_table(hl_contrast_tilt *tilt, const hl_sampler *sampler, const hl_form *form,
                         const size_t *positions) {
    double largest = 0;
    size_t block = 0;
    for (size_t at = 0; at < form->set_starts[form->distinct]; at++) {
        const size_t i = form->sorted_rows[at];
        if (positions[i] == 0) {
            continue;
        }
        const double deviation = hl_sampler_row(sampler, positions[i] - 1)[HL_DEVIATION_COLUMN];
        const double *factor = hl_form_row(form, i);
        double *row = hl_tilt_row(tilt, tilt->count++);
        row[HL_TILT_POSITION] = (double)(positions[i] - 1);
        row[HL_TILT_DIAGONAL] = deviation * deviation * form->diagonal[i];
        row[HL_TILT_SIGNAL] = deviation * factor[form->rank];
        hl_add_multiple(form->rank, deviation, factor, row + HL_TILT_ENTRIES);
        if (hl_form_has_blocks(form)) {
            hl_add_multiple(HL_TILT_LOCAL, deviation, factor + form->width,
                            row + HL_TILT_ENTRIES + form->rank);
            row[HL_TILT_BEGINS_BLOCK] = hl_form_block(form, factor) != block;
            block = hl_form_block(form, factor);
        }
        largest = fmax(largest, row[HL_TILT_DIAGONAL] + hl_dot(tilt->rank, row + HL_TILT_ENTRIES,
                                                               row + HL_TILT_ENTRIES));
    }
    return largest;
}

/* Near the pole det G and theta v'G^-1 v are about powers of theta, which puts the least Chernoff
 * bound where the latter is the first exponent's share of both. */
static hetlab_status find_saddle(factorisation *self) {
    hl_contrast_tilt *tilt = self->tilt;
    double room = 0;
    HL_TRY(factorise(self, self->most_theta, &room));
    tilt->rejects = room < 0;
    if (!tilt->rejects) {
        return HETLAB_OK;
    }
    double squares = 0;
    for (size_t j = 0; j < tilt->count; j++) {
        squares += pow(hl_tilt_row(tilt, j)[HL_TILT_SIGNAL], 2);
    }
    tilt->theta = 1 / squares;
    HL_TRY(hl_solve_quantile(factorise, self, 1, pole_tolerance, &tilt->theta));
    const double at_pole = self->log_determinant;
    HL_TRY(factorise(self, tilt->theta * exp(-slope_step), &room));
    const double freedom = fmax(1e-9, at_pole - self->log_determinant) / slope_step;
    const double rise = fmax(1e-9, room) / slope_step;
    double step = fmin(farthest_saddle, log1p(rise / freedom) / rise);
    do {
        tilt->theta *= exp(-step);
        HL_TRY(factorise(self, tilt->theta, &room));
        step *= 2;
    } while (room <= 0);
    tilt->log_bound = -(self->log_determinant + log(-expm1(-room))) / 2;
    tilt->stretch = (1 / sqrt(-expm1(-room)) - 1) / self->squares;
    tilt->rejects = isfinite(tilt->log_bound + tilt->stretch);
    return HETLAB_OK;
}

static hetlab_status fit_form(hl_contrast_tilt *tilt, const hl_sampler *sampler,
                              const hl_form *form, double critical) {
    tilt->rank = form->rank + HL_TILT_LOCAL;
    tilt->table = hl_doubles(sampler->drawn * (HL_TILT_ENTRIES + 2 * tilt->rank) +
                                 tilt->rank * (tilt->rank + HL_BLOCK_SAMPLES),
                             1);
    size_t *positions = calloc(form->n, sizeof *positions);
    if (tilt->table == NULL || positions == NULL) {
        free(positions);
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t j = 0; j < sampler->drawn; j++) {
        positions[sampler->rows[j]] = j + 1;
    }
    const double largest = fill_table(tilt, sampler, form, positions);
    free(positions);
    factorisation self = {tilt, form->negative, critical,
                          .most_theta = largest_entry / (critical * largest)};
    return isfinite(self.most_theta) ? find_saddle(&self) : HETLAB_OK;
}

static hetlab_status fit_direction(hl_contrast_tilt *tilt, const hl_sampler *sampler,
                                   const double *direction, double critical) {
    const hetlab_test *test = sampler->frame->test;
    hetlab_status status = HETLAB_OK;
    if (test->scores.clusters != NULL) {
        hl_form form = {0};
        status = hl_cluster_form(test, direction, &form);
        status = status == HETLAB_OK ? fit_form(tilt, sampler, &form, critical) : status;
        hl_form_release(&form);
        return status;
    }
    hetlab_test *along = NULL;
    const hl_form *form = NULL;
    status = hl_form_along(test, direction, &along, &form);
    status = form != NULL ? fit_form(tilt, sampler, form, critical) : status;
    hetlab_test_free(along);
    return status;
}

hetlab_status hl_contrast_tilt_fit(hl_contrast_tilt *tilt, const hl_sampler *sampler,
                                   const double *x, double critical) {
    const hetlab_test *test = sampler->frame->test;
    hl_contrast_tilt_release(tilt);
    *tilt = (hl_contrast_tilt){0};
    double *direction = hl_doubles(test->q, 1);
    if (direction == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t i = 0; i < test->n; i++) {
        hl_add_multiple(test->q, hl_dot(test->q, sampler->frame->contrast + i * test->q, x),
                        test->problem->contrast + i * test->q, direction);
    }
    const double squares = hl_dot(test->q, direction, direction);
    hl_scale(test->q, 1 / sqrt(squares), direction);
    const hetlab_status status = squares > 0 && isfinite(squares)
                                     ? fit_direction(tilt, sampler, direction, critical)
                                     : HETLAB_OK;
    tilt->theta /= squares;
    free(direction);
    return status;
}
