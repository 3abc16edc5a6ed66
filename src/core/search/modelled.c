#include "search/modelled.h"

#include <string.h>

#include "search/objective.h"
#include "search/seeds.h"
#include "search/terrain.h"
#include "support/linear.h"
#include "support/status.h"

/* A simulated start has at most this many units: the noise in more slopes would swamp them. */
enum { MOST_SIMULATED_UNITS = 120 };

/* Beyond this many, a climb would follow nothing but noise, and a start is judged as it is. */
enum { MOST_CLIMBED_UNITS = 250 };

typedef struct scratch {
    const hl_point *active;
    double *values; /* for every unit, followed by their gradient */
    hl_point trial;
} scratch;

typedef struct modelled {
    hl_terrain terrain;
    hl_objective objective;
    const hl_model *model;
    size_t n;
    double *signal; /* of each unit: the sum of |V_i|^2 */
    double *noise;  /* and what a unit of variance adds to the trace of Omega, roughly */
    hl_seeds seeds;
    double seeded_at; /* the critical value that they are for */
    scratch *scratches;
} modelled;

static double scale(const hl_terrain *terrain, size_t unit) {
    const modelled *self = (const modelled *)terrain;
    return self->signal[unit] + terrain->landscape.critical * self->noise[unit];
}

static double trait(const hl_terrain *terrain, size_t unit, hl_trait which) {
    const modelled *self = (const modelled *)terrain;
    const double share = self->signal[unit] / (self->signal[unit] + self->noise[unit]);
    return which == HL_WEIGHT ? self->signal[unit] : which == HL_SPIKE ? share : pow(1 - share, 4);
}

/* Fills the evaluator's variances from the values of the active units. The others get `floor`. */
static hetlab_status spread(modelled *self, size_t worker, const double *values, double floor) {
    const scratch *own = &self->scratches[worker];
    for (size_t unit = 0; unit < self->terrain.units; unit++) {
        own->values[unit] = floor > 0 ? floor / scale(&self->terrain, unit) : 0;
    }
    for (size_t j = 0; j < own->active->size; j++) {
        own->values[own->active->indices[j]] = values[j];
    }
    return hl_model_variances(self->model, self->n, own->values,
                              self->objective.evaluators[worker].variances, NULL);
}

static hetlab_status place(modelled *self, size_t worker, const hl_point *point) {
    self->scratches[worker].active = point;
    return spread(self, worker, point->values, 0);
}

/* Leaves the gradient of every unit after the scratch values. */
static hetlab_status evaluate_all(modelled *self, size_t worker, bool fine, double *score) {
    double *values = self->scratches[worker].values;
    HL_TRY(hl_objective_evaluate(&self->objective, worker, self->terrain.landscape.critical, fine,
                                 score));
    hl_model_pull_back(self->model, self->n, values, self->objective.evaluators[worker].gradient,
                       values + self->terrain.units);
    return HETLAB_OK;
}

static hetlab_status load(hl_terrain *terrain, size_t worker, const hl_point *point, bool fine) {
    modelled *self = (modelled *)terrain;
    HL_TRY(place(self, worker, point));
    return hl_objective_tune(&self->objective, worker, terrain->landscape.critical, fine);
}

static hetlab_status evaluate(hl_terrain *terrain, size_t worker, const double *values, bool fine,
                              double *score, double *gradient) {
    modelled *self = (modelled *)terrain;
    const scratch *own = &self->scratches[worker];
    HL_TRY(spread(self, worker, values, 0));
    HL_TRY(evaluate_all(self, worker, fine, score));
    for (size_t j = 0; j < own->active->size; j++) {
        gradient[j] = own->values[terrain->units + own->active->indices[j]];
    }
    return HETLAB_OK;
}

static hetlab_status screen(hl_terrain *terrain, size_t worker, hl_point *point, bool fine,
                            double *slopes) {
    modelled *self = (modelled *)terrain;
    scratch *own = &self->scratches[worker];
    own->active = point;
    HL_TRY(spread(self, worker, point->values, 1e-11 / (double)terrain->units));
    HL_TRY(evaluate_all(self, worker, fine, &point->score));
    for (size_t unit = 0; unit < terrain->units; unit++) {
        slopes[unit] = isfinite(point->score)
                           ? own->values[terrain->units + unit] / scale(terrain, unit)
                           : self->signal[unit];
    }
    return HETLAB_OK;
}

/* Identical rows with similar variances most likely differ by simulation noise alone. Gives them
 * their geometric mean. */
static void level_twins(const modelled *self, const hl_point *point, hl_point *levelled) {
    const size_t *twin = self->objective.test->problem->design->twin;
    for (size_t j = 0; j < point->size; j++) {
        double sum = 0;
        double count = 0;
        for (size_t l = 0; l < point->size; l++) {
            const double ratio = point->values[l] / point->values[j];
            if (twin[point->indices[l]] == twin[point->indices[j]] && ratio > 0.2 && ratio < 5) {
                sum += log(ratio);
                count++;
            }
        }
        levelled->values[j] *= exp(sum / count);
    }
}

static hetlab_status validate(modelled *self, size_t worker, hl_point *point, bool fine) {
    HL_TRY(place(self, worker, point));
    return hl_objective_validate(&self->objective, worker, self->terrain.landscape.critical, fine,
                                 &point->score);
}

/* Replaces the point with the worker's trial, unless that scores more than `slack` lower. */
static hetlab_status prefer(modelled *self, size_t worker, hl_point *point, bool fine,
                            double slack) {
    hl_point *trial = &self->scratches[worker].trial;
    HL_TRY(validate(self, worker, trial, fine));
    return trial->score > point->score - slack ? hl_point_copy(point, trial) : HETLAB_OK;
}

/* In logarithms a unit that noise has pushed down never comes back. A worst case that spreads over
 * many units gets them all back at a small share before its fine climb. */
static hetlab_status revive(const modelled *self, size_t worker, hl_point *point) {
    const hl_terrain *terrain = &self->terrain;
    double *values = self->scratches[worker].values;
    double squares = 0;
    hl_terrain_normalise(terrain, point);
    for (size_t j = 0; j < point->size; j++) {
        squares += pow(point->values[j] * scale(terrain, point->indices[j]), 2);
    }
    if (squares > 1.0 / 6 || terrain->units > MOST_SIMULATED_UNITS) {
        return HETLAB_OK;
    }
    hl_point_expand(point, terrain->units, values);
    for (size_t unit = 0; unit < terrain->units; unit++) {
        values[unit] = fmax(values[unit], 0.1 / (double)terrain->units / scale(terrain, unit));
    }
    return hl_point_gather(point, terrain->units, values);
}

/* Where a few units have nearly all the share, the faint ones are mostly left over from a dense
 * start, and would make the fine climb many times dearer. */
static hetlab_status trim(modelled *self, size_t worker, hl_point *point) {
    hl_point *trial = &self->scratches[worker].trial;
    HL_TRY(hl_point_copy(trial, point));
    hl_terrain_normalise(&self->terrain, trial);
    hl_terrain_prune(&self->terrain, trial, 0.1 / (double)point->size);
    if (4 * trial->size > point->size) {
        return HETLAB_OK;
    }
    HL_TRY(load(&self->terrain, worker, point, false));
    HL_TRY(validate(self, worker, point, true));
    return prefer(self, worker, point, true, self->terrain.landscape.tie / 5);
}

static hetlab_status climb(hl_landscape *landscape, size_t worker, hl_point *point, bool fine) {
    modelled *self = (modelled *)landscape;
    hl_point *trial = &self->scratches[worker].trial;
    if (!self->objective.simulated) {
        return hl_terrain_climb(landscape, worker, point, fine);
    }
    if (point->size > MOST_CLIMBED_UNITS) {
        HL_TRY(load(&self->terrain, worker, point, false));
        return validate(self, worker, point, fine);
    }
    if (fine) {
        HL_TRY(trim(self, worker, point));
    }
    HL_TRY(hl_point_copy(trial, point));
    if (fine) {
        HL_TRY(revive(self, worker, point));
    }
    HL_TRY(hl_terrain_climb(landscape, worker, point, fine));
    HL_TRY(validate(self, worker, point, fine));
    /* A climb can end below its start, having followed the noise of its own draws. */
    HL_TRY(prefer(self, worker, point, fine, 0));

    HL_TRY(hl_point_copy(trial, point));
    if (self->model->kind != HL_GROUPWISE) {
        level_twins(self, point, trial);
    }
    const bool changed = memcmp(trial->values, point->values, point->size * sizeof(double)) != 0;
    return changed ? prefer(self, worker, point, fine, landscape->tie) : HETLAB_OK;
}

static hetlab_status prepare(hl_landscape *landscape, bool pilot) {
    (void)pilot;
    modelled *self = (modelled *)landscape;
    if (fabs(landscape->critical - self->seeded_at) < 0.02 * landscape->critical) {
        return HETLAB_OK;
    }
    self->seeded_at = landscape->critical;
    return hl_seeds_find(&self->seeds, self->objective.test, landscape->job, landscape->critical);
}

/* Adds a seed to the values of all units, with shares that sum to `weight`. */
static void add_seed(const modelled *self, const hl_point *seed, double weight, double *values) {
    double total = 0;
    for (size_t j = 0; j < seed->size; j++) {
        total +=
            seed->values[j] * scale(&self->terrain, hl_model_unit(self->model, seed->indices[j]));
    }
    for (size_t j = 0; j < seed->size; j++) {
        values[hl_model_unit(self->model, seed->indices[j])] += weight * seed->values[j] / total;
    }
}

/* Equal variances, or random shares, on as many of the weightiest units as can be climbed. */
static hetlab_status dense_start(modelled *self, size_t worker, bool equal, hl_random *random,
                                 hl_point *point) {
    const hl_terrain *terrain = &self->terrain;
    hl_climber *climber = &terrain->climbers[worker];
    const size_t wanted = self->objective.simulated ? MOST_SIMULATED_UNITS : terrain->units;
    HL_TRY(hl_climber_reserve(climber, wanted));
    const size_t count =
        hl_select_largest(terrain->units, self->signal, -1, wanted, climber->chosen);
    for (size_t j = 0; j < count; j++) {
        const size_t unit = climber->chosen[j];
        HL_TRY(hl_point_add(point, unit, equal ? 1 : 1 / scale(terrain, unit)));
    }
    hl_point_jitter(point, random, equal ? 0.05 : 1.5);
    return HETLAB_OK;
}

/* One seed in turn, alone or with others at smaller scales. */
static hetlab_status seeded_start(modelled *self, size_t worker, size_t turn, size_t others,
                                  hl_random *random, hl_point *point) {
    const hl_seeds *seeds = &self->seeds;
    double *values = self->scratches[worker].values;
    memset(values, 0, self->terrain.units * sizeof *values);
    add_seed(self, &seeds->points[turn % seeds->count], 1, values);
    for (size_t other = 0; other < others; other++) {
        const double depth = fmax(0, 1.5 * hl_random_uniform(random) - 0.5);
        add_seed(self, &seeds->points[hl_random_below(random, seeds->count)], pow(1e-4, depth),
                 values);
    }
    return hl_point_gather(point, self->terrain.units, values);
}

static hetlab_status start(hl_landscape *landscape, size_t worker, size_t index, hl_random *random,
                           hl_point *point) {
    typedef enum family { SEED, DENSE, BLEND, SCATTERED } family;
    static const family cycle[] = {SEED, DENSE, BLEND, SCATTERED, SEED, BLEND, BLEND, SCATTERED};
    enum { CYCLE = sizeof cycle / sizeof *cycle };
    modelled *self = (modelled *)landscape;
    const size_t q = self->objective.test->q;
    const family kind = cycle[index % CYCLE];
    if (kind == DENSE) {
        return dense_start(self, worker, index < CYCLE, random, point);
    }
    if (kind != SCATTERED && self->seeds.count > 0) {
        /* One restriction's worst case can leave Omega singular for several. */
        const size_t others = kind == BLEND ? 1 + hl_random_below(random, q) : 0;
        const size_t turn = kind == SEED ? index / 4 : hl_random_below(random, self->seeds.count);
        return seeded_start(self, worker, turn, others, random, point);
    }
    for (uint64_t draws = 1 + hl_random_below(random, 4 + 2 * q); draws > 0; draws--) {
        HL_TRY(hl_terrain_add(&self->terrain, point, hl_terrain_draw(&self->terrain, random), 1));
    }
    hl_point_jitter(point, random, 1);
    return HETLAB_OK;
}

static hetlab_status quantile(hl_landscape *landscape, const hl_point *point, double alpha,
                              double *critical) {
    modelled *self = (modelled *)landscape;
    HL_TRY(place(self, 0, point));
    return hl_objective_quantile(&self->objective, alpha, critical);
}

static hetlab_status write_variances(hl_landscape *landscape, const hl_point *point,
                                     double *variances) {
    modelled *self = (modelled *)landscape;
    HL_TRY(place(self, 0, point));
    memcpy(variances, self->objective.evaluators->variances, self->n * sizeof *variances);
    return HETLAB_OK;
}

static void tally(const hl_landscape *landscape, double *work, size_t *evaluations) {
    hl_objective_tally(&((const modelled *)landscape)->objective, work, evaluations);
}

static void release(hl_landscape *landscape) {
    modelled *self = (modelled *)landscape;
    for (int worker = 0; self->scratches != NULL && worker < landscape->job->settings.threads;
         worker++) {
        free(self->scratches[worker].values);
        hl_point_release(&self->scratches[worker].trial);
    }
    hl_terrain_release(&self->terrain);
    hl_objective_release(&self->objective);
    hl_seeds_release(&self->seeds);
    free(self->scratches);
    free(self->signal);
    free(self);
}

static const hl_terrain_calls exact_calls = {
    .scale = scale, .trait = trait, .load = load, .evaluate = evaluate, .screen = screen};
static const hl_terrain_calls simulated_calls = {
    .scale = scale, .trait = trait, .load = load, .evaluate = evaluate};

static const hl_landscape_calls calls = {.prepare = prepare,
                                         .start = start,
                                         .neighbour_count = hl_terrain_neighbour_count,
                                         .neighbour = hl_terrain_neighbour,
                                         .climb = climb,
                                         .quantile = quantile,
                                         .variances = write_variances,
                                         .tally = tally,
                                         .release = release};

static void weigh_units(modelled *self, const hetlab_test *test) {
    const double n = (double)test->n;
    for (size_t i = 0; i < test->n; i++) {
        const double *v = test->problem->contrast + i * test->q;
        const double signal = hl_dot(test->q, v, v);
        const double slack = test->slack[i];
        /* Its own residual, and what leaks into the others'. Rows that do neither still take their
         * share of a bounded model's total, so they get a small scale too. */
        const double noise =
            test->pooled ? slack * test->weights[i]
                         : test->weights[i] * slack * slack * signal + slack * (1 - slack) / n;
        self->signal[hl_model_unit(self->model, i)] += signal;
        self->noise[hl_model_unit(self->model, i)] += noise + 1e-6 / n;
    }
}

static hetlab_status build(modelled *self, hetlab_test *test, const hl_job *job) {
    const size_t units = hl_model_dimension(self->model, test->n);
    HL_TRY(hl_objective_start(&self->objective, test, job));
    HL_TRY(hl_objective_fill_pool(&self->objective));
    self->terrain.landscape = hl_objective_landscape(&self->objective, &calls);
    self->terrain.calls = self->objective.simulated ? &simulated_calls : &exact_calls;
    self->terrain.units = units;
    if (4 * units < self->terrain.landscape.starts) { /* a few groups leave little to find */
        self->terrain.landscape.starts = 4 * units + 4;
    }
    self->signal = hl_doubles(2, units);
    self->scratches = calloc((size_t)job->settings.threads, sizeof *self->scratches);
    if (self->signal == NULL || self->scratches == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (int worker = 0; worker < job->settings.threads; worker++) {
        self->scratches[worker].values = hl_doubles(2, units);
        if (self->scratches[worker].values == NULL) {
            return HETLAB_OUT_OF_MEMORY;
        }
    }
    self->noise = self->signal + units;
    weigh_units(self, test);
    return hl_terrain_start(&self->terrain);
}

hetlab_status hl_modelled_create(hetlab_test *test, const hl_job *job, hl_landscape **landscape) {
    *landscape = NULL;
    modelled *self = calloc(1, sizeof *self);
    if (self == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    self->terrain.landscape.job = job;
    self->model = &test->model;
    self->n = test->n;
    const hetlab_status status = build(self, test, job);
    if (status != HETLAB_OK) {
        release(&self->terrain.landscape);
        return status;
    }
    *landscape = &self->terrain.landscape;
    return HETLAB_OK;
}
