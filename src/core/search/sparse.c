#include "sparse.h"

#include <string.h>

#include "../quantile.h"
#include "../status.h"

static void release(hl_landscape *landscape) {
    hl_sparse *sparse = (hl_sparse *)landscape;
    for (int worker = 0; worker < landscape->job->settings.threads && sparse->climbers != NULL;
         worker++) {
        hl_climber *climber = &sparse->climbers[worker];
        hl_tail_release(&climber->tail);
        hl_point_release(&climber->best);
        free(climber->scores);
        free(climber->direction);
        free(climber->rows);
        free(climber->counts);
    }
    for (int trait = 0; trait < HL_TRAIT_COUNT; trait++) {
        free(sparse->cumulative[trait]);
    }
    hl_atoms_release(&sparse->atoms);
    free(sparse->climbers);
    free(sparse->anchors);
    free(sparse->pairs);
    free(sparse);
}

typedef struct loaded {
    hl_tail *tail;
    const double *variances;
} loaded;

static hetlab_status fine_tail(void *context, double critical, double *log_probability) {
    const loaded *at = context;
    *log_probability = hl_tail_evaluate(at->tail, critical, at->variances, HL_FINE, NULL, false);
    return HETLAB_OK;
}

static hetlab_status quantile(hl_landscape *landscape, const hl_point *point, double alpha,
                              double *critical) {
    const hl_sparse *sparse = (hl_sparse *)landscape;
    HL_TRY(hl_sparse_load(sparse, sparse->climbers, point, HL_KERNEL_CHEAPEST));
    loaded at = {&sparse->climbers->tail, point->values};
    return hl_solve_quantile(fine_tail, &at, alpha, 1e-10, critical);
}

static hetlab_status write_variances(hl_landscape *landscape, const hl_point *point,
                                     double *variances) {
    const hl_sparse *sparse = (hl_sparse *)landscape;
    const hl_atoms *atoms = &sparse->atoms;
    double *of_atom = (double *)sparse->climbers->scores;
    memset(of_atom, 0, atoms->count * sizeof *of_atom);
    for (size_t j = 0; j < point->size; j++) {
        of_atom[point->indices[j]] = point->values[j];
    }
    for (size_t i = 0; i < atoms->form->n; i++) {
        variances[i] = atoms->of_row[i] != SIZE_MAX ? of_atom[atoms->of_row[i]] : 0;
    }
    return HETLAB_OK;
}

static void tally(const hl_landscape *landscape, double *work, size_t *evaluations) {
    const hl_sparse *sparse = (const hl_sparse *)landscape;
    *work = 0;
    *evaluations = 0;
    for (int worker = 0; worker < landscape->job->settings.threads; worker++) {
        *work += sparse->climbers[worker].tail.work;
        *evaluations += sparse->climbers[worker].tail.evaluations;
    }
}

static const hl_landscape_calls calls = {.prepare = hl_sparse_prepare,
                                         .start = hl_sparse_start,
                                         .neighbour_count = hl_sparse_neighbour_count,
                                         .neighbour = hl_sparse_neighbour,
                                         .climb = hl_sparse_climb,
                                         .quantile = quantile,
                                         .variances = write_variances,
                                         .tally = tally,
                                         .release = release};

static hetlab_status build(hl_sparse *sparse, hetlab_test *test) {
    const hl_form *form = NULL;
    HL_TRY(hl_test_form(test, &form));
    HL_TRY(hl_atoms_build(&sparse->atoms, test, form));
    const size_t workers = (size_t)sparse->landscape.job->settings.threads;
    sparse->climbers = calloc(workers, sizeof *sparse->climbers);
    if (sparse->climbers == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t worker = 0; worker < workers; worker++) {
        hl_climber *climber = &sparse->climbers[worker];
        climber->scores = hl_lanes_allocate(sparse->atoms.blocks, 1);
        climber->direction = hl_doubles(form->width + HL_LANES, 1);
        if (climber->scores == NULL || climber->direction == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
    }
    /* Work grows with the size of the factor, as one look at the data does. */
    sparse->landscape.budget = 1e9 + 3e3 * (double)(sparse->atoms.count * form->width);
    return hl_sparse_rank_rows(sparse);
}

hetlab_status hl_sparse_create(hetlab_test *test, const hl_job *job, hl_landscape **landscape) {
    *landscape = NULL;
    hl_sparse *sparse = calloc(1, sizeof *sparse);
    if (sparse == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    sparse->landscape = (hl_landscape){
        .calls = &calls, .job = job, .starts = 128, .tie = 1e-5, .margin = 1e-3, .precision = 1e-9};
    const hetlab_status status = build(sparse, test);
    if (status != HETLAB_OK) {
        release(&sparse->landscape);
        return status;
    }
    *landscape = &sparse->landscape;
    return HETLAB_OK;
}
