/* Climbing to a local maximum, on an active set of the units.
 *
 * log P behaves like -1/2 sum log(1 + t_i), where t_i is a row's scaled variance in units that the
 * level of P fixes. In the coordinates log(1 + t_i) its curvature is therefore about 1/2 for every
 * row, whether the scaled variances are tiny, as with many rows, or huge, as far in the tail. */
#include "search/active_set.h"
#include "support/order.h"
#include "support/status.h"

enum { MOST_ADMISSIONS = 100 };
static const double curvature = 0.5;

/* The scaled variance of one row at which t is 1. The point's scaled variances must sum to 1. */
static double unit_variance(const hl_active_set *set, const hl_point *point) {
    double squares = 0;
    for (size_t j = 0; j < point->size; j++) {
        const hl_unit unit = set->calls->unit(set, point->indices[j]);
        const double scaled = point->values[j] * unit.scale;
        squares += scaled * scaled / unit.rows;
    }
    /* With m equal scaled variances, m log(1 + t) is about -2 log P. The bounds cover P near 1 and
     * near 0. */
    const double level = isfinite(point->score) ? fmax(1, -point->score) : 3;
    return squares / expm1(fmin(2 * level * squares, 12));
}

static void locate(const hl_climb *climb, const double *position) {
    const hl_climber *climber = &climb->set->climbers[climb->worker];
    for (size_t j = 0; j < climb->point->size; j++) {
        climb->point->values[j] = climber->offsets[j] * expm1(position[j] * climber->strides[j]);
    }
}

static hetlab_status score_position(void *context, const double *position, double *score,
                                    double *gradient) {
    const hl_climb *climb = context;
    const hl_climber *climber = &climb->set->climbers[climb->worker];
    const double *values = climb->point->values;
    if (hl_job_cancelled(climb->set->problem.job)) {
        return HETLAB_CANCELLED;
    }
    locate(climb, position);
    HL_TRY(climb->set->calls->evaluate(climb->set, climb->worker, values, climb->fine, score,
                                       gradient));
    for (size_t j = 0; j < climb->point->size; j++) {
        gradient[j] *= (values[j] + climber->offsets[j]) * climber->strides[j];
    }
    return HETLAB_OK;
}

hetlab_status hl_ascend_units(hl_active_set *set, size_t worker, hl_point *point, bool fine,
                              double tolerance) {
    hl_climber *climber = &set->climbers[worker];
    hl_climb climb = {set, worker, point, .fine = fine};
    hl_point_sort(point, set->units, climber->scores);
    hl_normalise_scaled_variances(set, point);
    HL_TRY(hl_climber_reserve(climber, point->size));
    HL_TRY(set->calls->load(set, worker, point, fine));
    const double scaled = unit_variance(set, point);
    for (size_t j = 0; j < point->size; j++) {
        const hl_unit unit = set->calls->unit(set, point->indices[j]);
        climber->offsets[j] = scaled * unit.rows / unit.scale;
        climber->strides[j] = 1 / sqrt(unit.rows);
        climber->position[j] = log1p(point->values[j] / climber->offsets[j]) / climber->strides[j];
    }
    hl_ascent *ascent = &climber->ascent;
    ascent->function = score_position;
    ascent->context = &climb;
    ascent->upper = INFINITY;
    ascent->curvature = 1.5 * curvature; /* a short first step costs less than a failed one */
    ascent->longest_step = HL_LONGEST_STEP;
    ascent->tolerance = tolerance;
    const double depth = point->score < -HL_BEYOND_MEANING ? 1 : hl_depth(point->score);
    ascent->most_steps =
        fine ? HL_FINE_STEPS : (int)fmin(HL_FINE_STEPS, HL_COARSE_STEPS * sqrt(depth));
    HL_TRY(hl_ascend(ascent, point->size, climber->position));
    locate(&climb, climber->position);
    point->score = ascent->value;
    size_t kept = 0;
    for (size_t j = 0; j < point->size; j++) {
        point->indices[kept] = point->indices[j];
        point->values[kept] = point->values[j];
        kept += point->values[j] > 0;
    }
    point->size = kept;
    hl_normalise_scaled_variances(set, point);
    return HETLAB_OK;
}

/* Adds the units with the steepest slopes, and estimates what they can gain. */
static hetlab_status admit(const hl_active_set *set, hl_climber *climber, hl_point *point,
                           double *promise) {
    const size_t wanted = HL_EXTRA_ENTRANTS + point->size;
    HL_TRY(hl_climber_reserve(climber, wanted));
    const size_t count = hl_select_about(set->units, climber->scores, 0, wanted, climber->chosen);
    const double scaled = unit_variance(set, point);
    const double average = 1 / (double)point->size;
    for (size_t j = 0; j < count; j++) {
        const hl_unit unit = set->calls->unit(set, climber->chosen[j]);
        /* The best t for this unit alone, and what it gains. */
        const double t = climber->scores[climber->chosen[j]] * scaled / curvature;
        *promise += unit.rows * curvature * (t - log1p(t));
        const double entry = fmin(t * scaled * unit.rows, average / 2);
        HL_TRY(hl_point_add(point, climber->chosen[j], entry / unit.scale));
    }
    return HETLAB_OK;
}

/* How far apart the scaled variances of two ordered points are, in rows: about 1/2 if one lacks a
 * typical row of the other. It is the Hellinger distance, squared, times the number of units, or
 * less if there are many. */
static double distance(const hl_active_set *set, const hl_point *a, const hl_point *b) {
    return (1 - hl_affinity(set, a, b, false)) * fmin((double)b->size, 2 * HL_SINGLE_ROWS);
}

/* Whether a climb is beyond hope, if its last round gained and promised that much together. */
static bool is_hopeless(const hl_search_problem *problem, double score, double pace) {
    return score + HL_HOPEFUL_ROUNDS * pace + HL_HOPELESS_GAP * hl_depth(score) <
           hl_best_score(problem);
}

/* The known maximum that the point is about to reach, if any. */
static const hl_point *destination(const hl_active_set *set, const hl_point *point) {
    const hl_maxima *maxima = set->problem.maxima;
    for (size_t rank = 0; rank < maxima->count && maxima->points[rank].score >= point->score;
         rank++) {
        const hl_point *known = &maxima->points[rank];
        const bool low = is_hopeless(&set->problem, known->score, HL_HOPELESS_GAP);
        if (distance(set, point, known) < (low ? HL_SAME_LOW_MAXIMUM : HL_SAME_HIGH_MAXIMUM)) {
            return known;
        }
    }
    return NULL;
}

/* Where the probability is 0, adds the most promising units until it is not. */
static hetlab_status make_positive(hl_active_set *set, size_t worker, hl_point *point) {
    hl_climber *climber = &set->climbers[worker];
    HL_TRY(hl_screen_units(set, worker, point, false));
    while (!isfinite(point->score) && point->size < set->units) {
        const double average = 1 / (double)point->size;
        size_t count = 1 + point->size / (point->size > HL_MANY_UNITS ? 1 : 3);
        HL_TRY(hl_climber_reserve(climber, count));
        count = hl_select_about(set->units, climber->scores, -INFINITY, count, climber->chosen);
        if (count == 0) {
            break;
        }
        for (size_t j = 0; j < count; j++) {
            const size_t unit = climber->chosen[j];
            HL_TRY(hl_point_add(point, unit, average / set->calls->unit(set, unit).scale));
        }
        HL_TRY(hl_screen_units(set, worker, point, false));
    }
    return HETLAB_OK;
}

hetlab_status hl_climb_units(hl_search_problem *problem, size_t worker, hetlab_random *random,
                             hl_point *point, bool fine) {
    (void)random;
    hl_active_set *set = (hl_active_set *)problem;
    hl_climber *climber = &set->climbers[worker];
    hl_point *best = &climber->spare;
    const double last_work = problem->calls->tally(problem, worker).work + problem->budget;
    double promise = fine ? 0 : HL_FIRST_PROMISE;
    best->size = 0;
    best->score = -INFINITY;
    HL_TRY(isfinite(point->score) ? HETLAB_OK : make_positive(set, worker, point));
    for (int round = 0; round < MOST_ADMISSIONS; round++) {
        const double crowd = fmax(1, (double)point->size / HL_MANY_UNITS);
        const double enough = fmin(crowd * crowd * hl_climb_tolerance(problem, fine, point->score),
                                   hl_climb_tolerance(problem, false, point->score));
        const bool tight = HL_LOOSE_ASCENT * promise <= enough;
        HL_TRY(hl_ascend_units(set, worker, point, fine, fmax(enough, HL_LOOSE_ASCENT * promise)));
        if (round == 0 && !isfinite(point->score)) {
            HL_TRY(make_positive(set, worker, point));
            continue;
        }
        const double gain = point->score - best->score;
        if (!(gain > 0)) { /* the entrants did not help: finish without them */
            if (tight || best->size == 0) {
                break;
            }
            promise = 0;
            HL_TRY(hl_point_copy(point, best));
            continue;
        }
        const hl_point *known = !fine && HL_USES(HL_RECOGNITION) ? destination(set, point) : NULL;
        if (known != NULL) {
            return hl_point_copy(point, known);
        }
        HL_TRY(hl_point_copy(best, point));
        HL_TRY(hl_screen_units(set, worker, point, fine));
        promise = climber->ascent.remaining;
        HL_TRY(isfinite(point->score) ? admit(set, climber, point, &promise) : HETLAB_OK);
        const bool spent = problem->calls->tally(problem, worker).work > last_work;
        if ((tight && fmin(gain, promise) < enough) ||
            (spent && best->score < -HL_BEYOND_MEANING)) {
            break;
        }
        if (!fine && HL_USES(HL_GIVING_UP) && is_hopeless(problem, best->score, gain + promise)) {
            best->size = 0;
            break;
        }
    }
    return hl_point_copy(point, best);
}
