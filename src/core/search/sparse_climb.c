/* Climbing to a local maximum on an active set of atoms. */
#include "../linear.h"
#include "../status.h"
#include "ascent.h"
#include "sparse.h"

enum { MOST_ADMISSIONS = 100, PER_ATOM_ARRAYS = 5 };

/* An atom whose share is below this part of the average leaves the support. It comes back if its
 * slope is positive, at a share from which the climb can move it. */
static const double faint = 1e-3;

hetlab_status hl_climber_reserve(hl_climber *climber, size_t size) {
    if (size <= climber->capacity) {
        return HETLAB_OK;
    }
    const size_t capacity = size + size / 2 + 16;
    free(climber->rows);
    free(climber->counts);
    climber->capacity = 0;
    climber->rows = calloc(capacity, sizeof *climber->rows);
    climber->counts = hl_doubles(capacity, PER_ATOM_ARRAYS);
    if (climber->rows == NULL || climber->counts == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    climber->capacity = capacity;
    climber->scales = climber->counts + capacity;
    climber->roots = climber->scales + capacity;
    climber->variances = climber->roots + capacity;
    climber->gradient = climber->variances + capacity;
    return HETLAB_OK;
}

double hl_sparse_variance(const hl_sparse *sparse, size_t atom, double share) {
    return share / (sparse->atoms.rows[atom] *
                    hl_atom_scale(&sparse->atoms, atom, sparse->landscape.critical));
}

void hl_sparse_normalise(const hl_sparse *sparse, hl_point *point) {
    double total = 0;
    for (size_t j = 0; j < point->size; j++) {
        total += point->values[j] / hl_sparse_variance(sparse, point->indices[j], 1);
    }
    for (size_t j = 0; j < point->size; j++) {
        point->values[j] /= total;
    }
}

hetlab_status hl_sparse_load(const hl_sparse *sparse, hl_climber *climber, const hl_point *point,
                             hl_kernel kernel) {
    if (hl_job_cancelled(sparse->landscape.job)) {
        return HETLAB_CANCELLED;
    }
    HL_TRY(hl_climber_reserve(climber, point->size));
    for (size_t j = 0; j < point->size; j++) {
        climber->rows[j] = sparse->atoms.row[point->indices[j]];
        climber->counts[j] = sparse->atoms.rows[point->indices[j]];
    }
    return hl_tail_load(&climber->tail, sparse->atoms.form, point->size, climber->rows,
                        climber->counts, kernel);
}

typedef struct slope_context {
    const hl_landscape *landscape;
    hl_climber *climber;
    int level;
} slope_context;

static void set_variances(const hl_climber *climber, const double *roots, double *variances) {
    for (size_t j = 0; j < climber->tail.size; j++) {
        variances[j] = (roots[j] * roots[j] + 1e-14) / climber->scales[j];
    }
}

static hetlab_status score_roots(void *context, const double *roots, double *value,
                                 double *gradient) {
    const slope_context *at = context;
    hl_climber *climber = at->climber;
    if (hl_job_cancelled(at->landscape->job)) {
        return HETLAB_CANCELLED;
    }
    set_variances(climber, roots, climber->variances);
    *value = hl_tail_evaluate(&climber->tail, at->landscape->critical, climber->variances,
                              at->level, gradient, false);
    for (size_t j = 0; j < climber->tail.size; j++) {
        gradient[j] *= 2 * roots[j] / climber->scales[j];
    }
    return HETLAB_OK;
}

/* A gain in log P that is not worth more work. */
static double tolerance(bool fine, double score) {
    return (fine ? 1e-11 : 2e-6) * (isfinite(score) ? fmax(1, -score / 3) : 1);
}

hetlab_status hl_sparse_ascend(const hl_sparse *sparse, hl_climber *climber, hl_point *point,
                               bool fine, bool *converged) {
    HL_TRY(hl_sparse_load(sparse, climber, point, HL_KERNEL_CHEAPEST));
    hl_sparse_normalise(sparse, point);
    const double length = fine ? 200 : 5; /* so that a step of 1 is a sensible first one */
    for (size_t j = 0; j < point->size; j++) {
        climber->scales[j] = 1 / hl_sparse_variance(sparse, point->indices[j], 1);
        climber->roots[j] = length * sqrt(point->values[j] * climber->scales[j]);
    }
    slope_context context = {&sparse->landscape, climber, fine ? HL_FINE : HL_COARSE};
    hl_ascent ascent = {.function = score_roots,
                        .context = &context,
                        .tolerance = tolerance(fine, point->score),
                        .most_iterations = fine ? 100 : 16};
    HL_TRY(hl_ascend(&ascent, point->size, climber->roots));
    set_variances(climber, climber->roots, point->values);
    hl_sparse_normalise(sparse, point);
    point->score = ascent.value;
    *converged = ascent.converged;
    return HETLAB_OK;
}

hetlab_status hl_sparse_screen(const hl_sparse *sparse, hl_climber *climber, hl_point *point,
                               int level) {
    const double critical = sparse->landscape.critical;
    HL_TRY(hl_sparse_load(sparse, climber, point,
                          hl_atoms_screening_kernel(&sparse->atoms, point->size)));
    hl_sparse_normalise(sparse, point);
    point->score =
        hl_tail_evaluate(&climber->tail, critical, point->values, level, climber->gradient, true);
    hl_atoms_slopes(&sparse->atoms, critical, &climber->tail, climber->scores);
    for (size_t j = 0; j < point->size; j++) {
        ((double *)climber->scores)[point->indices[j]] = -INFINITY;
    }
    return HETLAB_OK;
}

static void prune(const hl_sparse *sparse, hl_point *point) {
    const double least = faint / (double)point->size;
    for (size_t j = point->size; j-- > 0;) {
        if (point->values[j] < hl_sparse_variance(sparse, point->indices[j], least)) {
            hl_point_remove(point, j);
        }
    }
}

/* Adds the atoms with the steepest slopes, and estimates what they can gain. */
static hetlab_status admit_atoms(const hl_sparse *sparse, hl_climber *climber, hl_point *point,
                                 double *promise) {
    const double *slopes = (const double *)climber->scores;
    const double average = 1 / (double)point->size;
    const size_t wanted = 2 + point->size / 2;
    HL_TRY(hl_climber_reserve(climber, wanted));
    const size_t count = hl_select_largest(sparse->atoms.count, slopes, 0, wanted, climber->rows);
    const double curvature = 2 * fmax(1, point->score * point->score / 9);
    *promise = 0;
    for (size_t j = 0; j < count; j++) {
        const size_t atom = climber->rows[j];
        const double share = fmin(slopes[atom] * sparse->atoms.rows[atom] / curvature, average / 2);
        *promise += slopes[atom] * share;
        HL_TRY(hl_point_add(point, atom, hl_sparse_variance(sparse, atom, share)));
    }
    return HETLAB_OK;
}

hetlab_status hl_sparse_climb(hl_landscape *landscape, size_t worker, hl_point *point, bool fine) {
    const hl_sparse *sparse = (hl_sparse *)landscape;
    hl_climber *climber = &sparse->climbers[worker];
    hl_point *best = &climber->best;
    best->size = 0;
    best->score = -INFINITY;
    for (int round = 0; round < MOST_ADMISSIONS; round++) {
        bool converged = false;
        HL_TRY(hl_sparse_ascend(sparse, climber, point, fine, &converged));
        const double gain = point->score - best->score;
        const double enough = tolerance(fine, point->score);
        if (!(gain > 0)) {
            break;
        }
        HL_TRY(hl_point_copy(best, point));
        prune(sparse, point);
        HL_TRY(hl_sparse_screen(sparse, climber, point, fine ? HL_FINE : HL_COARSE));
        if (point->score > best->score - enough) {
            HL_TRY(hl_point_copy(best, point));
        }
        double promise = 0;
        if (isfinite(point->score)) {
            HL_TRY(admit_atoms(sparse, climber, point, &promise));
        }
        if (gain < enough || (converged && promise < enough)) {
            break;
        }
    }
    return hl_point_copy(point, best);
}
