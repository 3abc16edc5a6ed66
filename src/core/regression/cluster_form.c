/* The form of a clustered test. Let A have a column for each cluster, with its loadings, and let U
 * be an orthonormal basis of A'Q. Then B = M AA' M = AA' - LL' + EE' with L = A U and E = M L, as
 * in form.c, where A is diagonal. The columns of A are the form's local ones. A high-leverage
 * cluster is left out of A and gets its own column M a in E. */
#include <string.h>

#include "regression/form.h"
#include "support/allocate.h"
#include "support/status.h"

/* Directions this much weaker than the strongest are rounding error. */
static const double negligible = 1e-13;

static void fill_row(const hetlab_test *test, const hl_scores *scores, const hl_form *form,
                     const double *left, const double *fits, size_t i) {
    const size_t g = scores->clusters->of[i];
    const size_t used = form->negative;
    double *row = form->factor + i * form->stride;
    const double loading = scores->high_leverage[g] ? 0 : scores->loadings[i];
    for (size_t j = 0; j < used; j++) {
        row[j] = row[used + j] = loading * left[j];
    }
    for (size_t j = used; j < form->rank; j++) {
        row[j] -= hl_dot(test->p, test->basis + i * test->p, fits + (j - used) * test->p);
    }
    row[form->width + HL_LOCAL_POSITIVE] = loading;
    row[form->width + HL_BLOCK_NUMBER] = (double)g;
}

/* `maps` has those of the other clusters, then room for U and for Q' times each column of E. */
static hetlab_status assemble(const hetlab_test *test, const hl_scores *scores, double *maps,
                              size_t high, hl_form *form) {
    const size_t count = scores->clusters->count;
    const size_t p = test->p;
    const size_t full = count < p ? count : p;
    double *left = maps + count * p;
    double *strengths = left + count * full;
    double *fits = strengths + full;
    HL_TRY(hl_left_vectors(count, p, maps, strengths, left));
    size_t used = 0;
    while (used < full && strengths[used] > negligible * strengths[0]) {
        used++;
    }
    HL_TRY(hl_form_allocate(form, test->n, used, 2 * used + high, true));
    for (size_t g = 0, column = used; g < count; g++) {
        const double *map = scores->maps + g * p;
        for (size_t j = 0; j < used && !scores->high_leverage[g]; j++) {
            hl_add_multiple(p, left[g * full + j], map, fits + j * p);
        }
        if (scores->high_leverage[g]) {
            for (size_t i = scores->clusters->starts[g]; i < scores->clusters->starts[g + 1]; i++) {
                form->factor[i * form->stride + used + column] = scores->loadings[i];
            }
            memcpy(fits + column++ * p, map, p * sizeof *map);
        }
    }
    for (size_t i = 0; i < test->n; i++) {
        fill_row(test, scores, form, left + scores->clusters->of[i] * full, fits, i);
    }
    return HETLAB_OK;
}

static hetlab_status build(const hetlab_test *test, const hl_scores *scores, hl_form *form) {
    const size_t count = scores->clusters->count;
    const size_t p = test->p;
    double *maps = hl_doubles(4 * count + 1, p);
    if (maps == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    size_t high = 0;
    for (size_t g = 0; g < count; g++) {
        high += scores->high_leverage[g];
        hl_add_multiple(p, !scores->high_leverage[g], scores->maps + g * p, maps + g * p);
    }
    const hetlab_status status = assemble(test, scores, maps, high, form);
    free(maps);
    return status;
}

hetlab_status hl_cluster_form(const hetlab_test *test, const double *direction, hl_form *form) {
    const size_t q = test->q;
    hl_scores along = {test->scores.clusters, .loadings = hl_doubles(test->n, 1)};
    if (along.loadings == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t i = 0; i < test->n; i++) {
        along.loadings[i] = hl_dot(q, test->scores.loadings + i * q, direction);
    }
    hetlab_status status = hl_scores_finish(&along, test->n, test->p, 1, test->basis);
    status = status == HETLAB_OK ? build(test, &along, form) : status;
    hl_scores_release(&along);
    HL_TRY(status);
    for (size_t i = 0; i < test->n; i++) {
        form->factor[i * form->stride + form->rank] =
            hl_dot(q, test->problem->contrast + i * q, direction);
    }
    hl_form_index(form, 10 * test->problem->design->noise);
    return HETLAB_OK;
}
