/* The sparse terrain's best bets: many supports, each made from one row by growth or by forward
 * selection, and ranked. */
#include <string.h>

#include "search/sparse.h"
#include "support/status.h"

enum {
    ANCHORS_PER_TRAIT = 24, /* at least */
    PILOT_SEEDS = 4,
    SEEDS = 512, /* at most, at effort 1 */
    FIRST_BATCH = 4,
    LARGEST_BATCH = 64
};

/* Parts of the landscape's budget. */
static const double pairing_share = 0.05;
static const double bed_share = 0.15;

/* The atoms that lead in each trait, as many as pairing can afford. */
static hetlab_status choose_anchors(hl_sparse *sparse, bool pilot) {
    const hl_terrain *terrain = &sparse->terrain;
    const hl_landscape *landscape = &terrain->landscape;
    const double affordable = pairing_share * landscape->job->settings.effort * landscape->budget /
                              hl_bundles_pass_cost(&sparse->atoms) / HL_TRAIT_COUNT;
    const size_t each =
        pilot ? PILOT_SEEDS
              : (size_t)fmin((double)terrain->units, fmax(ANCHORS_PER_TRAIT, affordable));
    free(sparse->pairs);
    sparse->pair_count = 0;
    sparse->pairs = calloc(HL_TRAIT_COUNT * each, sizeof *sparse->pairs);
    hl_climber *climber = terrain->climbers;
    HL_TRY(sparse->pairs != NULL ? hl_climber_reserve(climber, each) : HETLAB_OUT_OF_MEMORY);
    for (int trait = 0; trait < HL_TRAIT_COUNT; trait++) {
        for (size_t atom = 0; atom < terrain->units; atom++) {
            climber->scores[atom] = terrain->calls->trait(terrain, atom, (hl_trait)trait);
        }
        for (size_t j = 0; j < sparse->pair_count; j++) {
            climber->scores[sparse->pairs[j].first] = -1;
        }
        const size_t count =
            hl_select_largest(terrain->units, climber->scores, -1, each, climber->chosen);
        for (size_t j = 0; j < count; j++) {
            sparse->pairs[sparse->pair_count++].first = climber->chosen[j];
        }
    }
    return HETLAB_OK;
}

static hetlab_status find_partner(void *context, size_t worker, size_t index) {
    hl_sparse *sparse = context;
    hl_climber *climber = &sparse->terrain.climbers[worker];
    hl_pair *pair = &sparse->pairs[index];
    size_t count = 1;
    climber->best.size = 0;
    HL_TRY(hl_sparse_join(sparse, worker, &climber->best, pair->first));
    HL_TRY(hl_sparse_closest(sparse, worker, &climber->best, &count));
    const double rows = sparse->atoms.list[pair->first].rows;
    pair->second = count > 0 ? climber->chosen[0] : pair->first;
    pair->strength = count > 0 ? climber->scores[pair->second] / rows / rows : 0;
    return HETLAB_OK;
}

static int by_strength(const void *left, const void *right) {
    const hl_pair *a = left;
    const hl_pair *b = right;
    if (a->strength != b->strength) {
        return a->strength > b->strength ? -1 : 1;
    }
    return (a->first > b->first) - (a->first < b->first);
}

static hetlab_status find_pairs(hl_sparse *sparse, bool pilot) {
    HL_TRY(choose_anchors(sparse, pilot));
    const size_t found = sparse->pair_count;
    HL_TRY(hl_job_run(sparse->terrain.landscape.job, found, find_partner, sparse));
    qsort(sparse->pairs, found, sizeof *sparse->pairs, by_strength);
    /* Equal strengths come from the same pair, or from one that symmetry makes the same. */
    sparse->pair_count = 0;
    double previous = INFINITY;
    for (size_t j = 0; j < found; j++) {
        if (sparse->pairs[j].strength < previous * (1 - 1e-10)) {
            previous = sparse->pairs[j].strength;
            sparse->pairs[sparse->pair_count++] = sparse->pairs[j];
        }
    }
    return HETLAB_OK;
}

/* One bed that is being filled. */
typedef struct sowing {
    hl_sparse *sparse;
    hl_seedbed *bed;
    hl_pair *pairs; /* in the order of their use */
    bool *reached;  /* for each atom, whether a seed has it */
} sowing;

static hetlab_status sow_one(void *context, size_t worker, size_t index) {
    const sowing *work = context;
    hl_sparse *sparse = work->sparse;
    hl_point *seed = &work->bed->seeds[work->bed->count + index];
    const hl_pair *pair = &work->pairs[work->bed->count + index];
    if (work->bed == &sparse->beds[HL_SELECTED]) {
        return hl_sparse_select(sparse, worker, pair->first, seed);
    }
    HL_TRY(hl_sparse_join(sparse, worker, seed, pair->first));
    if (pair->second != pair->first) {
        HL_TRY(hl_sparse_join(sparse, worker, seed, pair->second));
    }
    return hl_sparse_grow(sparse, worker, seed, HL_GROWTH_PATIENCE);
}

/* Moves to the front of the pairs still unused `count` of them: the strongest, but first those from
 * a row that no seed has reached. The strongest alone tend to lie in one cluster of rows. */
static void bring_forward(const sowing *work, size_t count) {
    hl_pair *unused = work->pairs + work->bed->count;
    const size_t left = work->sparse->pair_count - work->bed->count;
    for (size_t j = 0, placed = 0; j < left && placed < count; j++) {
        if (!work->reached[unused[j].first]) {
            const hl_pair fresh = unused[j];
            memmove(unused + placed + 1, unused + placed, (j - placed) * sizeof *unused);
            unused[placed++] = fresh;
        }
    }
}

static hetlab_status sow(sowing *work, size_t wanted) {
    const hl_landscape *landscape = &work->sparse->terrain.landscape;
    hl_seedbed *bed = work->bed;
    const double allowance = bed_share * landscape->job->settings.effort * landscape->budget;
    const double before = hl_work_done(landscape);
    memcpy(work->pairs, work->sparse->pairs, work->sparse->pair_count * sizeof *work->pairs);
    memset(work->reached, 0, work->sparse->atoms.count * sizeof *work->reached);
    for (size_t batch = FIRST_BATCH; batch > 0 && bed->count < wanted;) {
        batch = batch < wanted - bed->count ? batch : wanted - bed->count;
        bring_forward(work, batch);
        const hetlab_status status = hl_job_run(landscape->job, batch, sow_one, work);
        for (; batch > 0; batch--) {
            const hl_point *seed = &bed->seeds[bed->count++];
            for (size_t j = 0; j < seed->size; j++) {
                work->reached[seed->indices[j]] = true;
            }
        }
        HL_TRY(status);
        const size_t most = bed->count / 4 + FIRST_BATCH;
        batch = hl_next_batch(bed->count, hl_work_done(landscape) - before, allowance,
                              most < LARGEST_BATCH ? most : LARGEST_BATCH);
    }
    return HETLAB_OK;
}

static int by_score(const void *left, const void *right) {
    const hl_point *a = left;
    const hl_point *b = right;
    return (a->score < b->score) - (a->score > b->score);
}

/* Best first, without repeats. A seed that lies mostly within better ones will probably climb to
 * the same maximum as they do, so every other place goes to the best seed that does not. */
static void rank_seeds(const sowing *work) {
    hl_point *seeds = work->bed->seeds;
    bool *reached = work->reached;
    qsort(seeds, work->bed->count, sizeof *seeds, by_score);
    size_t kept = 0;
    for (size_t i = 0; i < work->bed->count; i++) {
        hl_point seed = seeds[i];
        if (seed.size == 0 || (kept > 0 && seeds[kept - 1].score - seed.score < 1e-6)) {
            hl_point_release(&seed);
        } else {
            seeds[kept++] = seed;
        }
    }
    work->bed->count = kept;
    memset(reached, 0, work->sparse->atoms.count * sizeof *reached);
    for (size_t i = 0, place = 0; i < kept; i++) {
        const hl_point seed = seeds[i];
        size_t known = 0;
        for (size_t j = 0; j < seed.size; j++) {
            known += reached[seed.indices[j]];
            reached[seed.indices[j]] = true;
        }
        if (2 * known < seed.size) {
            place = place < i ? place : i;
            memmove(seeds + place + 1, seeds + place, (i - place) * sizeof *seeds);
            seeds[place] = seed;
            place += 2;
        }
    }
}

void hl_sparse_drop_seeds(hl_sparse *sparse) {
    for (hl_seedbed *bed = sparse->beds; bed < sparse->beds + HL_BED_COUNT; bed++) {
        for (size_t i = 0; i < bed->count; i++) {
            hl_point_release(&bed->seeds[i]);
        }
        free(bed->seeds);
        *bed = (hl_seedbed){0};
    }
}

hetlab_status hl_sparse_prepare(hl_landscape *landscape, bool pilot) {
    hl_sparse *sparse = (hl_sparse *)landscape;
    hl_sparse_drop_seeds(sparse);
    HL_TRY(find_pairs(sparse, pilot));
    const double most = pilot ? PILOT_SEEDS : ceil(SEEDS * landscape->job->settings.effort);
    const size_t wanted = (size_t)fmin((double)sparse->pair_count, most);
    sowing work = {.sparse = sparse,
                   .pairs = calloc(sparse->pair_count + 1, sizeof(hl_pair)),
                   .reached = calloc(sparse->atoms.count, sizeof(bool))};
    hetlab_status status = HETLAB_OK;
    for (int bed = 0; bed < HL_BED_COUNT && status == HETLAB_OK; bed++) {
        work.bed = &sparse->beds[bed];
        work.bed->seeds = calloc(wanted + 1, sizeof(hl_point));
        status = work.pairs != NULL && work.reached != NULL && work.bed->seeds != NULL
                     ? sow(&work, wanted)
                     : HETLAB_OUT_OF_MEMORY;
        if (status == HETLAB_OK) {
            rank_seeds(&work);
        }
    }
    free(work.pairs);
    free(work.reached);
    return status;
}
