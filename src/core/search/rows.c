#include "search/rows.h"

#include <stdlib.h>
#include <string.h>

#include "probability/quantile.h"
#include "support/allocate.h"
#include "support/linear.h"
#include "support/status.h"

static hetlab_status load_on(const hl_rows *rows, size_t worker, const hl_point *point,
                             bool screening) {
    hl_integral *integral = &rows->workers[worker].integral;
    if (hl_job_cancelled(rows->set.problem.job)) {
        return HETLAB_CANCELLED;
    }
    HL_TRY(hl_integral_clear(integral, point->size));
    for (size_t j = 0; j < point->size; j++) {
        const hl_bundle *bundle = &rows->bundles.list[point->indices[j]];
        hl_integral_add(integral, bundle->row, bundle->rows);
    }
    return hl_integral_prepare(
        integral,
        screening ? hl_bundles_screening_route(&rows->bundles, integral->rows) : HL_ROUTE_CHEAPEST);
}

hetlab_status hl_rows_score(const hl_rows *rows, size_t worker, hl_point *point) {
    HL_TRY(load_on(rows, worker, point, false));
    point->score = hl_integral_evaluate(&rows->workers[worker].integral, rows->set.problem.critical,
                                        point->values, HL_COARSE, NULL, false);
    return HETLAB_OK;
}

static hl_unit unit(const hl_active_set *set, size_t bundle) {
    const hl_bundles *bundles = &((const hl_rows *)set)->bundles;
    const double rows = bundles->list[bundle].rows;
    return (hl_unit){rows * hl_row_scale(bundles, bundle, set->problem.critical), rows,
                     bundles->list[bundle].set};
}

static double trait(const hl_active_set *set, size_t bundle, hl_trait which) {
    const hl_bundles *bundles = &((const hl_rows *)set)->bundles;
    const double *f = hl_bundle_factor(bundles, bundle);
    const double signal = bundles->list[bundle].signal;
    if (which == HL_WEIGHT) {
        return signal;
    }
    return (which == HL_OWN_STATISTIC
                ? signal
                : hl_dot(bundles->form->rank, f, f) + hl_form_local_squares(bundles->form, f)) /
           (signal + bundles->list[bundle].own);
}

static hetlab_status load(hl_active_set *set, size_t worker, const hl_point *point, bool fine) {
    (void)fine;
    return load_on((hl_rows *)set, worker, point, false);
}

static hetlab_status evaluate(hl_active_set *set, size_t worker, const double *values, bool fine,
                              double *score, double *gradient) {
    *score = hl_integral_evaluate(&((hl_rows *)set)->workers[worker].integral,
                                  set->problem.critical, values, fine, gradient, false);
    return HETLAB_OK;
}

/* Where P is 0, ranks the rows by what they would add to x'Ax. Here x is a sum of the point's unit
 * vectors, in the scale where A has a unit diagonal and with the signs that make x'Ax large. */
static void rank_by_affinity(const hl_rows *rows, size_t worker, const hl_point *point,
                             double *scores) {
    const hl_bundles *bundles = &rows->bundles;
    const hl_form *form = bundles->form;
    const double critical = rows->set.problem.critical;
    double *direction = rows->workers[worker].direction; /* f_i' direction = (Ax)_i outside */
    memset(direction, 0, form->width * sizeof *direction);
    for (size_t j = 0; j < point->size; j++) {
        const size_t bundle = point->indices[j];
        const double *f = hl_bundle_factor(bundles, bundle);
        const double amount =
            copysign(bundles->list[bundle].rows / sqrt(hl_row_scale(bundles, bundle, critical)),
                     hl_dot(form->width, f, direction));
        for (size_t a = 0; a < form->rank; a++) {
            direction[a] += (a < form->negative ? critical : -critical) * amount * f[a];
        }
        direction[form->rank] += amount * f[form->rank];
    }
    hl_bundles_affinity(bundles, critical, direction, scores);
    rows->workers[worker].integral.work += hl_bundles_pass_cost(bundles);
}

static hetlab_status screen(hl_active_set *set, size_t worker, hl_point *point, bool fine,
                            double *slopes) {
    const hl_rows *rows = (hl_rows *)set;
    hl_integral *integral = &rows->workers[worker].integral;
    const double critical = set->problem.critical;
    HL_TRY(load_on(rows, worker, point, true));
    point->score = hl_integral_evaluate(integral, critical, point->values, fine, slopes, true);
    if (isfinite(point->score)) {
        hl_bundles_slopes(&rows->bundles, critical, integral, rows->workers[worker].direction,
                          slopes);
    } else {
        rank_by_affinity(rows, worker, point, slopes);
    }
    return HETLAB_OK;
}

hl_active_set_calls hl_rows_calls(void) {
    return (hl_active_set_calls){
        .unit = unit, .trait = trait, .load = load, .evaluate = evaluate, .screen = screen};
}

typedef struct loaded {
    hl_integral *integral;
    const double *variances;
} loaded;

static hetlab_status fine_tail(void *context, double critical, double *log_probability) {
    const loaded *at = context;
    *log_probability =
        hl_integral_evaluate(at->integral, critical, at->variances, HL_FINE, NULL, false);
    return HETLAB_OK;
}

hetlab_status hl_rows_quantile(hl_search_problem *problem, const hl_point *point, double alpha,
                               double *critical) {
    const hl_rows *rows = (hl_rows *)problem;
    hl_integral_forget(&rows->workers->integral);
    HL_TRY(load_on(rows, 0, point, false));
    loaded at = {&rows->workers->integral, point->values};
    return hl_solve_quantile(fine_tail, &at, alpha, 1e-10, critical);
}

hetlab_status hl_rows_variances(hl_search_problem *problem, const hl_point *point,
                                double *variances) {
    const hl_bundles *bundles = &((hl_rows *)problem)->bundles;
    memset(variances, 0, bundles->form->n * sizeof *variances);
    for (size_t j = 0; j < point->size; j++) {
        const hl_bundle *bundle = &bundles->list[point->indices[j]];
        for (size_t at = bundle->start; at < bundle->start + bundle->rows; at++) {
            variances[bundles->form->sorted_rows[at]] = point->values[j];
        }
    }
    return HETLAB_OK;
}

hetlab_status hl_rows_gather(const hl_search_problem *problem, const double *variances,
                             hl_point *point) {
    const hl_bundles *bundles = &((const hl_rows *)problem)->bundles;
    point->size = 0;
    for (size_t b = 0; b < bundles->count; b++) {
        const double variance = variances[bundles->form->sorted_rows[bundles->list[b].start]];
        HL_TRY(variance > 0 ? hl_point_add(point, b, variance) : HETLAB_OK);
    }
    return HETLAB_OK;
}

hl_tally hl_rows_tally(const hl_search_problem *problem, size_t worker) {
    const hl_integral *integral = &((const hl_rows *)problem)->workers[worker].integral;
    return (hl_tally){integral->work, integral->evaluations};
}

void hl_rows_release(hl_rows *rows) {
    const int workers = rows->workers != NULL ? rows->set.problem.job->settings.threads : 0;
    for (int worker = 0; worker < workers; worker++) {
        hl_integral_release(&rows->workers[worker].integral);
        free(rows->workers[worker].direction);
        free(rows->workers[worker].remainders);
    }
    hl_active_set_release(&rows->set);
    hl_bundles_release(&rows->bundles);
    free(rows->workers);
}

hetlab_status hl_rows_start(hl_rows *rows, const hl_form *form) {
    const hl_job *job = rows->set.problem.job;
    HL_TRY(hl_bundles_build(&rows->bundles, form, job->instructions));
    rows->workers = calloc((size_t)job->settings.threads, sizeof *rows->workers);
    if (rows->workers == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    const size_t padded = (form->distinct / HL_LARGEST_BLOCK + 1) * HL_LARGEST_BLOCK;
    for (int worker = 0; worker < job->settings.threads; worker++) {
        hl_rows_worker *own = &rows->workers[worker];
        own->integral = hl_integral_of(form, job->instructions);
        own->direction = hl_aligned_doubles(form->stride, 1);
        own->remainders = hl_aligned_doubles(padded, hl_form_has_blocks(form) ? 3 : 2);
        if (own->direction == NULL || own->remainders == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
        if (hl_form_has_blocks(form)) {
            own->local = memset(own->remainders + 2 * padded, 0, padded * sizeof(double));
        }
    }
    rows->set.units = rows->bundles.count;
    return hl_active_set_start(&rows->set);
}
