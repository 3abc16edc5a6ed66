/* Random starts for a climb of the contrast: the rows around a central one.
 *
 * Either the contrast is the centre's own. Or it leaves the centre out, whose large variance then
 * shifts the residuals of the others. Rows of a group have nearly the same contrast, so what is
 * left of it in them can also have a worst case of its own, on a peak that is very narrow. */
#include <string.h>

#include "regression/gram.h"
#include "search/laplace_climb.h"
#include "search/search.h"
#include "support/linear.h"
#include "support/order.h"
#include "support/status.h"

/* From 0 to 1: the fourth power of the cosine of two rows in the hat matrix, if it is positive. */
static double similarity(const hetlab_design *design, size_t i, size_t j) {
    const double product = hl_hat(design, design->k, design->basis, i, j);
    const double leverages =
        (1 - design->one_minus_leverage[i]) * (1 - design->one_minus_leverage[j]);
    const double square = product > 0 && leverages > 0 ? product * product / leverages : 0;
    return square * square;
}

/* By its leverage, in the full regression. */
static size_t draw_centre(const hetlab_test *test, hetlab_random *random) {
    const hetlab_design *design = test->problem->design;
    double left = hetlab_random_uniform(random) * (double)design->k;
    size_t centre = 0;
    for (; centre + 1 < test->n && left > 1 - design->one_minus_leverage[centre]; centre++) {
        left -= 1 - design->one_minus_leverage[centre];
    }
    return centre;
}

/* Returns whether the contrast leaves the centre out. */
static bool draw_contrast(const hetlab_test *test, size_t centre, hetlab_random *random,
                          double *direction) {
    const size_t q = test->q;
    const double *own = test->problem->contrast + centre * q;
    const double squares = hl_dot(q, own, own);
    const bool weighs = sqrt(squares) > test->problem->design->noise;
    if (weighs && hetlab_random_uniform(random) > HL_LEAKING_CENTRES) {
        memcpy(direction, own, q * sizeof *own);
        return false;
    }
    if (hetlab_random_uniform(random) < HL_NEW_CONTRASTS) {
        hetlab_random_normals(random, q, direction);
    }
    hl_add_multiple(weighs ? q : 0, -hl_dot(q, own, direction) / squares, own, direction);
    return true;
}

hetlab_status hl_laplace_draw(const hl_laplace_climber *self, hetlab_random *random,
                              double *direction, hl_point *point) {
    const hetlab_test *test = self->laplace.design->test;
    const size_t n = test->n;
    const size_t centre = draw_centre(test, random);
    const bool leaks = draw_contrast(test, centre, random, direction);
    const bool grouped = leaks && hetlab_random_uniform(random) < HL_GROUPED_LEAKS;
    hl_scale(test->q, sqrt((double)n / hl_dot(test->q, direction, direction)), direction);
    double *scores = self->memory;
    double *squares = scores + n;
    double noise = 0;
    for (size_t i = 0; i < n; i++) {
        squares[i] = pow(hl_dot(test->q, test->problem->contrast + i * test->q, direction), 2);
        const double shift = hl_hat(test->problem->design, test->p, test->basis, i, centre);
        const double leak = shift * shift * squares[i];
        noise += hl_row_weight(test, i) * leak;
        scores[i] = grouped ? similarity(test->problem->design, centre, i) : leak;
    }
    const double wanted =
        2 - fmin(0, point->score) *
                hl_between(HL_FEWEST_DRAWN_ROWS, HL_MOST_DRAWN_ROWS, hetlab_random_uniform(random));
    const size_t count =
        hl_select_largest(n, scores, 0, (size_t)fmin((double)n, wanted), self->chosen);
    point->size = 0;
    for (const size_t *row = self->chosen; row < self->chosen + count; row++) {
        HL_TRY(hl_point_add(point, *row, 1 / (HL_FAINT_WEIGHT + squares[*row])));
    }
    return leaks && noise > 0 && !hl_point_has(point, centre)
               ? hl_point_add(point, centre, HL_LEAK_VARIANCE / noise)
               : HETLAB_OK;
}
