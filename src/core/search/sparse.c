#include "search/sparse.h"

#include <string.h>

#include "probability/quantile.h"
#include "support/linear.h"
#include "support/status.h"

/* The most work for one evaluation of a dense start. */
static const double dense_cost = 4e5;

hetlab_status hl_sparse_load(const hl_sparse *sparse, size_t worker, const hl_point *point,
                             hl_route kernel) {
    hl_sparse_worker *own = &sparse->workers[worker];
    if (hl_job_cancelled(sparse->terrain.landscape.job)) {
        return HETLAB_CANCELLED;
    }
    HL_TRY(hl_integral_clear(&own->tail, point->size));
    for (size_t j = 0; j < point->size; j++) {
        const hl_bundle *bundle = &sparse->atoms.list[point->indices[j]];
        hl_integral_add(&own->tail, bundle->row, bundle->rows);
    }
    return hl_integral_prepare(&own->tail, kernel);
}

void hl_sparse_steer(const hl_sparse *sparse, size_t worker, size_t atom, bool first) {
    const hl_bundles *atoms = &sparse->atoms;
    const hl_form *form = atoms->form;
    const double critical = sparse->terrain.landscape.critical;
    const double *f = hl_form_row(form, atoms->list[atom].row);
    double *direction = sparse->workers[worker].direction;
    if (first) {
        memset(direction, 0, form->width * sizeof *direction);
    }
    const double amount =
        copysign(atoms->list[atom].rows / sqrt(hl_row_scale(atoms, atom, critical)),
                 hl_dot(form->width, f, direction));
    for (size_t j = 0; j < form->rank; j++) {
        direction[j] += (j < form->negative ? critical : -critical) * amount * f[j];
    }
    direction[form->rank] += amount * f[form->rank];
}

static double scale(const hl_terrain *terrain, size_t atom) {
    const hl_bundles *atoms = &((const hl_sparse *)terrain)->atoms;
    return atoms->list[atom].rows * hl_row_scale(atoms, atom, terrain->landscape.critical);
}

static double trait(const hl_terrain *terrain, size_t atom, hl_trait which) {
    const hl_bundles *atoms = &((const hl_sparse *)terrain)->atoms;
    const hl_form *form = atoms->form;
    const double *f = hl_form_row(form, atoms->list[atom].row);
    const double signal = f[form->rank] * f[form->rank];
    const double total = signal + atoms->list[atom].own;
    if (which == HL_WEIGHT) {
        return signal;
    }
    return (which == HL_SPIKE ? signal : hl_dot(form->rank, f, f)) / total;
}

static hetlab_status load(hl_terrain *terrain, size_t worker, const hl_point *point, bool fine) {
    (void)fine;
    return hl_sparse_load((hl_sparse *)terrain, worker, point, HL_ROUTE_CHEAPEST);
}

static hetlab_status evaluate(hl_terrain *terrain, size_t worker, const double *values, bool fine,
                              double *score, double *gradient) {
    *score = hl_integral_evaluate(&((hl_sparse *)terrain)->workers[worker].tail,
                                  terrain->landscape.critical, values, fine, gradient, false);
    return HETLAB_OK;
}

static void suggest(hl_terrain *terrain, size_t worker, const hl_point *point, double *scores) {
    const hl_sparse *sparse = (hl_sparse *)terrain;
    for (size_t j = 0; j < point->size; j++) {
        hl_sparse_steer(sparse, worker, point->indices[j], j == 0);
    }
    hl_sparse_affinity(sparse, worker, scores);
}

static void liken(hl_terrain *terrain, size_t worker, size_t atom, double *scores) {
    const hl_sparse *sparse = (hl_sparse *)terrain;
    hl_bundles_likeness(&sparse->atoms, terrain->landscape.critical, atom, scores);
    sparse->workers[worker].tail.work += hl_bundles_pass_cost(&sparse->atoms);
}

static hetlab_status screen(hl_terrain *terrain, size_t worker, hl_point *point, bool fine,
                            double *slopes) {
    const hl_sparse *sparse = (hl_sparse *)terrain;
    hl_sparse_worker *own = &sparse->workers[worker];
    const double critical = terrain->landscape.critical;
    HL_TRY(hl_sparse_load(sparse, worker, point,
                          hl_bundles_screening_route(&sparse->atoms, point->size)));
    point->score = hl_integral_evaluate(&own->tail, critical, point->values, fine, slopes, true);
    if (isfinite(point->score)) {
        hl_bundles_slopes(&sparse->atoms, critical, &own->tail, slopes);
    } else {
        suggest(terrain, worker, point, slopes);
    }
    return HETLAB_OK;
}

typedef struct loaded {
    hl_integral *tail;
    const double *variances;
} loaded;

static hetlab_status fine_tail(void *context, double critical, double *log_probability) {
    const loaded *at = context;
    *log_probability =
        hl_integral_evaluate(at->tail, critical, at->variances, HL_FINE, NULL, false);
    return HETLAB_OK;
}

static hetlab_status quantile(hl_landscape *landscape, const hl_point *point, double alpha,
                              double *critical) {
    const hl_sparse *sparse = (hl_sparse *)landscape;
    HL_TRY(hl_sparse_load(sparse, 0, point, HL_ROUTE_CHEAPEST));
    loaded at = {&sparse->workers->tail, point->values};
    return hl_solve_quantile(fine_tail, &at, alpha, 1e-10, critical);
}

static hetlab_status write_variances(hl_landscape *landscape, const hl_point *point,
                                     double *variances) {
    const hl_sparse *sparse = (hl_sparse *)landscape;
    const hl_bundles *atoms = &sparse->atoms;
    memset(variances, 0, atoms->form->n * sizeof *variances);
    for (size_t j = 0; j < point->size; j++) {
        const hl_bundle *bundle = &atoms->list[point->indices[j]];
        for (size_t at = bundle->start; at < bundle->start + bundle->rows; at++) {
            variances[atoms->form->sorted_rows[at]] = point->values[j];
        }
    }
    return HETLAB_OK;
}

static void tally(const hl_landscape *landscape, double *work, size_t *evaluations) {
    const hl_sparse *sparse = (const hl_sparse *)landscape;
    for (int worker = 0; worker < landscape->job->settings.threads; worker++) {
        *work += sparse->workers[worker].tail.work;
        *evaluations += sparse->workers[worker].tail.evaluations;
    }
}

static void release(hl_landscape *landscape) {
    hl_sparse *sparse = (hl_sparse *)landscape;
    const int workers = sparse->workers != NULL ? landscape->job->settings.threads : 0;
    for (int worker = 0; worker < workers; worker++) {
        hl_integral_release(&sparse->workers[worker].tail);
        free(sparse->workers[worker].direction);
        free(sparse->workers[worker].remainders);
    }
    hl_terrain_release(&sparse->terrain);
    hl_bundles_release(&sparse->atoms);
    free(sparse->workers);
    hl_sparse_drop_seeds(sparse);
    free(sparse->pairs);
    free(sparse);
}

static const hl_terrain_calls terrain_calls = {.scale = scale,
                                               .trait = trait,
                                               .load = load,
                                               .evaluate = evaluate,
                                               .screen = screen,
                                               .suggest = suggest,
                                               .liken = liken};

static const hl_landscape_calls calls = {.prepare = hl_sparse_prepare,
                                         .start = hl_sparse_start,
                                         .neighbour_count = hl_terrain_neighbour_count,
                                         .neighbour = hl_terrain_neighbour,
                                         .climb = hl_terrain_climb,
                                         .quantile = quantile,
                                         .variances = write_variances,
                                         .tally = tally,
                                         .release = release};

static hetlab_status build(hl_sparse *sparse, hetlab_test *test) {
    hl_landscape *landscape = &sparse->terrain.landscape;
    const hl_form *form = NULL;
    HL_TRY(hl_test_form(test, &form));
    HL_TRY(hl_bundles_build(&sparse->atoms, form, landscape->job->instructions));
    const size_t workers = (size_t)landscape->job->settings.threads;
    sparse->workers = calloc(workers, sizeof *sparse->workers);
    if (sparse->workers == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t worker = 0; worker < workers; worker++) {
        sparse->workers[worker].direction = hl_doubles(form->width + HL_MOST_LANES, 1);
        sparse->workers[worker].tail = hl_integral_of(form, landscape->job->instructions);
        sparse->workers[worker].remainders =
            hl_aligned_doubles(form->distinct + HL_LARGEST_BLOCK, 2);
        if (sparse->workers[worker].direction == NULL ||
            sparse->workers[worker].remainders == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
    }
    /* Beyond a fixed allowance, work grows with the size of the factor, but more slowly: with many
     * rows the maxima are fewer and closer in height. */
    const double elements = (double)(sparse->atoms.count * form->width);
    landscape->budget = 6e9 + 12e3 * fmin(elements, 1e6) + 6e3 * elements;
    sparse->terrain.units = sparse->atoms.count;
    sparse->dense_size = 8;
    while (sparse->dense_size < sparse->atoms.count &&
           hl_integral_cost(form, sparse->dense_size, HL_ROUTE_CHEAPEST) < dense_cost) {
        sparse->dense_size += sparse->dense_size / 4;
    }
    return hl_terrain_start(&sparse->terrain);
}

hetlab_status hl_sparse_create(hetlab_test *test, const hl_job *job, hl_landscape **landscape) {
    *landscape = NULL;
    hl_sparse *sparse = calloc(1, sizeof *sparse);
    if (sparse == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    sparse->terrain.landscape = hl_exact_landscape(&calls, job, 160);
    sparse->terrain.calls = &terrain_calls;
    const hetlab_status status = build(sparse, test);
    if (status != HETLAB_OK) {
        release(&sparse->terrain.landscape);
        return status;
    }
    *landscape = &sparse->terrain.landscape;
    return HETLAB_OK;
}
