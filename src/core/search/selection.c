/* Forward selection: a small support on which T can get large.
 *
 * The largest T on a support S is v'B^-1 v there, and each step takes the atom that raises it most,
 * as in stepwise regression. Unlike growth, this sees rows that are useful only because they cancel
 * the residuals of others, and that need shares far from equal. */
#include <string.h>

#include "search/sparse.h"
#include "search/tuning.h"
#include "support/linear.h"
#include "support/status.h"

enum { PATIENCE = 3 };

/* The inverse of the Cholesky factor of B on the support, one row after another. */
typedef struct selection {
    double inverse[HL_MOST_SELECTED][HL_MOST_SELECTED];
    double precisions[HL_MOST_SELECTED]; /* the diagonal of B^-1 */
} selection;

static const double *row_of(const hl_bundles *atoms, size_t atom) {
    return hl_form_row(atoms->form, atoms->list[atom].row);
}

/* Extends the factor by the point's last atom. Writes the `direction` whose product with an outside
 * atom's row is its entry in the new column of the factor, and returns v's entry. */
static double extend(const hl_bundles *atoms, const hl_point *point, selection *state,
                     double *direction) {
    const hl_form *form = atoms->form;
    const size_t last = point->size - 1;
    const double *f = row_of(atoms, point->indices[last]);
    double column[HL_MOST_SELECTED];
    for (size_t j = 0; j < last; j++) {
        column[j] = hl_form_product(form, f, row_of(atoms, point->indices[j]));
    }
    double *row = state->inverse[last];
    const double own = atoms->list[point->indices[last]].own;
    double pivot = own;
    memset(row, 0, sizeof state->inverse[last]);
    for (size_t j = 0; j < last; j++) {
        const double entry = hl_dot(j + 1, state->inverse[j], column);
        pivot -= entry * entry;
        for (size_t l = 0; l <= j; l++) {
            row[l] -= entry * state->inverse[j][l];
        }
    }
    row[last] = 1;
    const double scale = 1 / sqrt(fmax(pivot, 0) + HL_SELECTION_RIDGE * own);
    state->precisions[last] = 0;
    memset(direction, 0, form->width * sizeof *direction);
    for (size_t j = 0; j <= last; j++) {
        const double *other = row_of(atoms, point->indices[j]);
        row[j] *= scale;
        state->precisions[j] += row[j] * row[j];
        for (size_t a = 0; a < form->width; a++) {
            direction[a] += (a < form->negative ? -row[j] : row[j]) * other[a];
        }
    }
    return direction[form->rank];
}

hetlab_status hl_sparse_select(hl_sparse *sparse, size_t worker, size_t atom, hl_point *point) {
    const hl_bundles *atoms = &sparse->atoms;
    hl_sparse_worker *own = &sparse->workers[worker];
    hl_climber *climber = &sparse->terrain.climbers[worker];
    hl_point *trial = &climber->best;
    selection state;
    trial->size = 0;
    point->score = -INFINITY;
    for (int idle = 0; idle < PATIENCE && trial->size < HL_MOST_SELECTED;) {
        HL_TRY(hl_point_add(trial, atom, 0));
        const double signal = extend(atoms, trial, &state, own->direction);
        for (size_t j = 0; j < trial->size; j++) { /* between equal shares and equal precisions */
            const size_t member = trial->indices[j];
            trial->values[j] = sqrt(state.precisions[j] * atoms->list[member].own) /
                               sparse->terrain.calls->scale(&sparse->terrain, member);
        }
        HL_TRY(hl_sparse_load(sparse, worker, trial, HL_ROUTE_CHEAPEST));
        trial->score = hl_integral_evaluate(&own->tail, sparse->terrain.landscape.critical,
                                            trial->values, HL_COARSE, NULL, false);
        idle = trial->score > point->score ? 0 : idle + (point->size > 0);
        if (trial->score > point->score) {
            HL_TRY(hl_point_copy(point, trial));
        }
        hl_bundles_eliminate(atoms, own->direction, signal, trial->size == 1, own->remainders,
                             climber->scores);
        own->tail.work += hl_bundles_pass_cost(atoms);
        for (size_t j = 0; j < trial->size; j++) {
            climber->scores[trial->indices[j]] = -1;
        }
        if (hl_select_largest(atoms->count, climber->scores, 0, 1, &atom) == 0) {
            break;
        }
    }
    bool converged = false;
    return point->size > 0 ? hl_terrain_ascend(&sparse->terrain, worker, point, false, &converged)
                           : HETLAB_OK;
}
