/* Finds every root of T = C on a vector of lines.
 *
 * A line rejects at s when N(s) = C Omega(s) - bb' is not positive definite. For each x, x'N(s)x is
 * a parabola. So around a point that rejects, rejection lasts at least to the roots of the parabola
 * of x = Omega^-1 b. From one that does not, N(s) stays above its tangent, less a square term if b
 * moves, and no rejection begins while that is positive definite. That is the middle coefficient of
 * N in Bernstein's basis over twice the distance, so there N loses its definiteness at most once.
 * The walk goes nearly that far, and turns back if it lands in a rejection. It skips nothing. */
#include <string.h>

#include "probability/simulated/line_vectors.h"

/* Relative steps in s: over a root, so that the next look finds it passed; and away from a root
 * that ends a rejection, where a second root so near would change P by about the square. */
static const double crossing = 1e-6;
static const double clearance = 3e-3;

/* A root this near is taken from its parabola, with an error of about the square. */
static const double tolerance = 1e-3;

/* Of the tangent's step. Twice would end just where Omega is singular, if that is ahead. */
static const double stride = 1.95;

/* The walk begins at this share of the s where a typical line stops rejecting. */
static const double nearest = 1e-4;
enum { MOST_STEPS = 400 };

/* Factorises the triangle, and says where all its pivots are positive beyond rounding. */
HL_INLINE hl_simd_bits factorise(size_t q, hl_simd *matrix, hl_simd *inverse_pivots) {
    hl_simd floor = hl_broadcast(1e-290);
    for (size_t i = 0; i < q; i++) {
        floor += HL_SINGULAR_SHARE * hl_simd_abs(matrix[hl_triangle(i) + i]);
    }
    hl_simd_factorise(q, NULL, matrix, inverse_pivots);
    hl_simd_bits positive = ~(hl_simd_bits){0};
    for (size_t i = 0; i < q; i++) {
        positive &= HL_WHERE(matrix[hl_triangle(i) + i] > floor);
    }
    return positive;
}

/* At one s: T, and x'N(s + d)x / C = T - T^2 / C + 2 tilt d + curvature d^2. */
typedef struct parabola {
    hl_simd_bits regular;
    hl_simd value, tilt, curvature;
} parabola;

/* Leaves Omega^-1 b in w->x, and N' / 2C in w->slope. */
HL_INLINE parabola look(const workspace *w, size_t q, hl_simd s, hl_simd side, double critical) {
    for (size_t i = 0; i < q && w->b_of_e != NULL; i++) {
        w->b[i] = w->b_of_a[i] + side * s * w->b_of_e[i];
    }
    for (size_t entry = 0; entry < hl_triangle(q); entry++) {
        const hl_simd *o = w->omega + POWERS * entry;
        w->slope[entry] = side * o[O1] + s * o[O0];
        w->matrix[entry] = o[O2] + s * (side * o[O1] + w->slope[entry]);
    }
    parabola at = {.regular = factorise(q, w->matrix, w->inverse_pivots)};
    for (size_t i = 0; i < q; i++) {
        w->x[i] = w->b[i] - dot(i, w->matrix + hl_triangle(i), w->x);
        at.value += w->x[i] * w->x[i] * w->inverse_pivots[i];
    }
    for (size_t i = q; i-- > 0;) {
        w->x[i] *= w->inverse_pivots[i];
        for (size_t j = i + 1; j < q; j++) {
            w->x[i] -= w->matrix[hl_triangle(j) + i] * w->x[j];
        }
    }
    fill_pairs(q, w->x, w->pairs);
    if (w->b_of_e != NULL) {
        for (size_t i = 0, entry = 0; i < q; i++) {
            for (size_t j = 0; j <= i; j++, entry++) {
                w->slope[entry] -=
                    side * (0.5 / critical) * (w->b[i] * w->b_of_e[j] + w->b_of_e[i] * w->b[j]);
            }
        }
        const hl_simd along = dot(q, w->x, w->b_of_e);
        at.curvature = -along * along * (1 / critical);
    }
    for (size_t entry = 0; entry < hl_triangle(q); entry++) {
        at.tilt += w->pairs[entry] * w->slope[entry];
        at.curvature += w->pairs[entry] * w->omega[POWERS * entry + O0];
    }
    return at;
}

/* The step to the parabola's next root, or with -1 to its last, in the form that cancels no digits.
 */
HL_INLINE hl_simd rejection_lasts(parabola at, double direction, double critical) {
    const hl_simd tilt = direction * at.tilt;
    const hl_simd depth = at.value * (at.value * (1 / critical) - 1);
    const hl_simd square = tilt * tilt + at.curvature * depth;
    const hl_simd root = hl_simd_sqrt(hl_simd_abs(square));
    const hl_simd_bits rises = HL_WHERE(tilt > 0);
    const hl_simd_bits forever = HL_WHERE(at.curvature < 0) & (~rises | HL_WHERE(square < 0));
    return hl_simd_choose(forever, hl_broadcast(INFINITY),
                          hl_simd_choose(rises, depth, root - tilt) /
                              hl_simd_choose(rises, root + tilt, at.curvature));
}

/* Wolkowicz and Styan's bound on minus the least eigenvalue, from the trace and that of the square.
 */
HL_INLINE hl_simd most_negative(size_t q, hl_simd trace, hl_simd squares) {
    const hl_simd mean = trace * (1 / (double)q);
    const hl_simd variance = hl_simd_abs(squares * (1 / (double)q) - mean * mean);
    return hl_simd_sqrt((double)(q - 1) * variance) - mean;
}

/* The tangent is positive definite up to 1 over the largest eigenvalue of -N^-1 N'. Wolkowicz and
 * Styan's bound on that, from the trace and the trace of the square, is exact for q = 2, and as a
 * root comes near. It suffers from a root just behind, which shows as a large positive entry on the
 * diagonal, so it is also tried without those. Where N is not convex, the square of b's motion
 * bends the bound. */
HL_INLINE hl_simd acceptance_lasts(const workspace *w, size_t q, hl_simd s, hl_simd side,
                                   double critical, hl_simd_bits convex) {
    for (size_t i = 0, entry = 0; i < q; i++) {
        for (size_t j = 0; j <= i; j++, entry++) {
            const hl_simd *o = w->omega + POWERS * entry;
            w->matrix[entry] =
                o[O2] + s * (2 * side * o[O1] + s * o[O0]) - w->b[i] * w->b[j] * (1 / critical);
        }
    }
    hl_simd_factorise(q, NULL, w->matrix, w->inverse_pivots);
    hl_simd_invert(q, w->matrix);
    hl_simd trace = {0};
    hl_simd squares = {0};
    hl_simd rises = {0};
    hl_simd rise_squares = {0};
    for (size_t i = 0; i < q; i++) {
        const hl_simd *row = w->matrix + hl_triangle(i);
        for (size_t j = 0; j <= i; j++) { /* N' / 2C times this row of the inverse triangle */
            w->column[j] = dot(j + 1, w->slope + hl_triangle(j), row);
            for (size_t l = j + 1; l <= i; l++) {
                w->column[j] += w->slope[hl_triangle(l) + j] * row[l];
            }
        }
        for (size_t j = 0; j < i; j++) {
            const hl_simd entry = dot(j + 1, w->matrix + hl_triangle(j), w->column);
            squares += 2 * entry * entry * w->inverse_pivots[i] * w->inverse_pivots[j];
        }
        const hl_simd diagonal = dot(i + 1, row, w->column) * w->inverse_pivots[i];
        const hl_simd rise = hl_simd_greater(diagonal, hl_broadcast(0));
        trace += diagonal - rise;
        squares += (diagonal - rise) * (diagonal - rise);
        rises += rise;
        rise_squares += rise * rise;
    }
    hl_simd largest = most_negative(q, trace + rises, squares + rise_squares);
    if (q > 2) {
        const hl_simd other = most_negative(q, trace, squares);
        largest = hl_simd_lesser(other, largest);
    }
    hl_simd bend = {0};
    for (size_t i = 0; i < q && w->b_of_e != NULL; i++) {
        const hl_simd part = dot(i + 1, w->matrix + hl_triangle(i), w->b_of_e);
        bend += part * part * w->inverse_pivots[i] * (1 / critical);
    }
    const hl_simd rate =
        hl_simd_choose(convex, 2 * largest, largest + hl_simd_sqrt(largest * largest + bend));
    return hl_simd_choose(HL_WHERE(rate <= 0), hl_broadcast(INFINITY), 1 / rate);
}

HL_INLINE void record(const workspace *w, int lane, double s, bool leaving, double motion,
                      hl_line_roots *roots) {
    /* A full list loses its last interval, so that it stays a list of intervals. */
    const size_t at = roots->counts[lane] < HL_MOST_ROOTS ? roots->counts[lane] : HL_MOST_ROOTS - 1;
    const bool cancels =
        roots->counts[lane] == HL_MOST_ROOTS && (roots->signs[at][lane] > 0) != leaving;
    roots->counts[lane] = at + !cancels;
    roots->most = at + 1 > roots->most ? at + 1 : roots->most;
    roots->s[at][lane] = s;
    roots->signs[at][lane] = leaving ? 1 : -1;
    roots->motion[at][lane] = motion;
    for (size_t i = 0; i < w->q; i++) {
        w->root_x[at * w->q + i][lane] = w->x[i][lane];
    }
}

/* Where N(s) is convex, so that it stays above its tangent. That is everywhere if b is fixed. */
HL_INLINE hl_simd_bits is_convex(const workspace *w, size_t q, double critical) {
    if (w->b_of_e == NULL) {
        return ~(hl_simd_bits){0};
    }
    for (size_t i = 0, entry = 0; i < q; i++) {
        for (size_t j = 0; j <= i; j++, entry++) {
            w->trial[entry] =
                w->omega[POWERS * entry + O0] - w->b_of_e[i] * w->b_of_e[j] * (1 / critical);
        }
    }
    return factorise(q, w->trial, w->inverse_roots);
}

HL_INLINE hl_simd find_start(const workspace *w, size_t q, double critical) {
    hl_simd trace = hl_broadcast(1e-300);
    for (size_t i = 0; i < q; i++) {
        trace += w->omega[POWERS * (hl_triangle(i) + i) + O0];
    }
    const hl_simd typical = hl_simd_sqrt(dot(q, w->b_of_a, w->b_of_a) / (critical * trace));
    return nearest * hl_simd_lesser(typical, hl_broadcast(1));
}

typedef struct walker {
    hl_simd s, side, leap;
    hl_simd safe;   /* after a long step, where its safe part ended; otherwise 0 */
    hl_simd resume; /* while it goes back to where a rejection began, how far that lasts; or 0 */
    hl_simd steps;  /* on this side */
    hl_simd_bits active, inside;
} walker;

HL_INLINE void record_all(const workspace *w, hl_simd_bits where, hl_simd s, bool leaving,
                          parabola at, hl_line_roots *roots) {
    if (!hl_simd_any(where)) {
        return;
    }
    const hl_simd motion =
        hl_simd_choose(at.regular, at.value / (2 * hl_simd_abs(at.tilt)), hl_broadcast(0));
    for (int lane = 0; lane < HL_LANES; lane++) {
        if (where[lane]) {
            record(w, lane, s[lane], leaving, motion[lane], roots);
        }
    }
}

/* A length that is not a number leads well away. */
HL_INLINE hl_simd step(hl_simd s, hl_simd length) {
    return hl_simd_choose(HL_WHERE(length > 0), s + length,
                          hl_simd_choose(HL_WHERE(length <= 0), s, 4 * s));
}

/* Goes back from a look that a long step took into a rejection, to where that begins, and then on
 * from where it had got to. A long step to a singular Omega gives way to its safe part. */
HL_INLINE void go_back(const workspace *w, double critical, parabola at, hl_simd_bits near,
                       hl_simd_bits entered, const walker *was, walker *self,
                       hl_line_roots *roots) {
    const hl_simd_bits long_step = was->active & HL_WHERE(was->safe > 0);
    const hl_simd_bits lost = long_step & ~at.regular;
    if (!hl_simd_any(entered | lost)) {
        return;
    }
    const hl_simd behind =
        hl_simd_choose(self->inside, rejection_lasts(at, -1, critical), was->s * (-crossing / 2));
    const hl_simd root =
        hl_simd_choose(long_step & HL_WHERE(was->s - behind > was->safe), was->s - behind,
                       hl_simd_choose(long_step, was->safe, was->s) * (1 - crossing / 2));
    const hl_simd_bits goes = entered & long_step & self->inside & HL_WHERE(was->s > was->safe) &
                              ~(near & HL_WHERE(behind < tolerance * was->s));
    record_all(w, entered & ~goes, was->side * root, false, at, roots);
    const hl_simd resume = hl_simd_choose(HL_WHERE(was->resume > 0), was->resume, self->s);
    self->s =
        hl_simd_choose(goes, root * (1 - 2 * crossing),
                       hl_simd_choose(entered, resume, hl_simd_choose(lost, was->safe, self->s)));
    self->resume = hl_simd_choose(goes, resume, hl_broadcast(0));
    self->safe = hl_simd_choose(goes, was->safe, hl_broadcast(0));
    self->inside = (self->inside | entered) & ~goes;
}

/* Where N only grows from here on. */
HL_INLINE hl_simd_bits is_rising(const workspace *w, size_t q, hl_simd_bits convex) {
    if (!hl_simd_any(convex)) {
        return convex;
    }
    for (size_t entry = 0; entry < hl_triangle(q); entry++) {
        w->trial[entry] = w->slope[entry];
    }
    return convex & factorise(q, w->trial, w->inverse_roots);
}

/* Looks at s, records a root that is there, and moves on. Returns where no rejection is ahead. */
HL_INLINE hl_simd_bits advance(const workspace *w, size_t q, double critical, hl_simd_bits convex,
                               walker *self, hl_line_roots *roots) {
    const walker was = *self;
    const hl_simd s = was.s;
    const parabola at = look(w, q, s, was.side, critical);
    const hl_simd_bits regular = was.active & at.regular;
    const hl_simd_bits rejects = (regular & HL_WHERE(at.value >= critical)) |
                                 (~at.regular & was.inside & HL_WHERE(was.leap < 1));
    const hl_simd_bits near =
        rejects & regular & HL_WHERE(at.value < critical * (1 + 2 * tolerance));
    const hl_simd ahead = rejection_lasts(at, 1, critical);
    /* Nothing says how long Omega stays singular. Mostly it is so at one s, where b lies in its
     * range, and both kinds of step end there. So leaps begin short, and do not end a rejection. */
    self->s = step(
        s, hl_simd_choose(regular, hl_simd_choose(rejects, ahead, s * clearance), was.leap * s));
    self->leap = hl_simd_choose(regular, hl_broadcast(clearance),
                                hl_simd_choose(HL_WHERE(was.leap < 1), 4 * was.leap, was.leap));
    self->inside = rejects;
    self->safe = self->resume = hl_broadcast(0);
    const hl_simd_bits entered =
        (rejects & ~was.inside & HL_WHERE(was.steps > 0)) | (regular & HL_WHERE(was.resume > 0));
    go_back(w, critical, at, near, entered, &was, self, roots);

    const hl_simd_bits arrives = near & was.inside & HL_WHERE(ahead < tolerance * s);
    record_all(w, arrives | (was.inside & ~rejects),
               was.side * hl_simd_choose(arrives, self->s, s * (1 - crossing / 2)), true, at,
               roots);
    self->s = hl_simd_choose(arrives, self->s * (1 + clearance), self->s);
    self->inside &= ~arrives;

    const hl_simd_bits accepts = regular & ~rejects & ~entered;
    const hl_simd_bits rising = is_rising(w, q, convex & (accepts | arrives));
    const hl_simd_bits onward = accepts & ~rising & ~was.inside;
    if (hl_simd_any(onward)) {
        const hl_simd length = acceptance_lasts(w, q, s, was.side, critical, convex);
        self->safe = hl_simd_choose(onward & HL_WHERE(length > 0), (s + length) * (1 + crossing),
                                    self->safe);
        self->s = hl_simd_choose(onward, step(s, stride * length), self->s);
    }
    self->s *= 1 + crossing;
    return rising;
}

/* Walks from s near 0 to minus infinity, and then to infinity. Most lines are soon done on one
 * side, so each lane turns when it is. */
HL_INLINE void walk(const workspace *w, size_t q, double critical, hl_line_roots *roots) {
    const hl_simd start = find_start(w, q, critical);
    const hl_simd_bits convex = is_convex(w, q, critical);
    walker self = {start, hl_broadcast(-1), hl_broadcast(3), .active = ~(hl_simd_bits){0}};
    for (; hl_simd_any(self.active); roots->steps++) {
        const hl_simd_bits rising = advance(w, q, critical, convex, &self, roots);
        const hl_simd_bits far = ~HL_WHERE(self.s < start * 1e12);
        const hl_simd_bits ended =
            self.active & (rising | far | HL_WHERE(self.steps >= (double)MOST_STEPS));
        for (int lane = 0; lane < HL_LANES && hl_simd_any(ended & self.inside); lane++) {
            if (ended[lane] && self.inside[lane]) {
                record(w, lane, self.side[lane] * (far[lane] ? INFINITY : self.s[lane]), true, 0,
                       roots);
            }
        }
        self.active &= ~(ended & HL_WHERE(self.side > 0));
        const hl_simd_bits going = self.active & ~ended;
        self.inside &= going;
        self.safe = hl_simd_choose(going, self.safe, hl_broadcast(0));
        self.resume = hl_simd_choose(going, self.resume, hl_broadcast(0));
        self.steps = hl_simd_choose(going, self.steps + 1, hl_broadcast(0));
        self.side = hl_simd_choose(ended, hl_broadcast(1), self.side);
        self.s = hl_simd_choose(going, self.s, start);
        self.leap = hl_simd_choose(ended, hl_broadcast(3), self.leap);
    }
}

/* The commonest sizes get loops that are unrolled, on copies that can stay in registers. */
HL_INLINE void walk_in_registers(workspace w, size_t q, double critical, hl_line_roots *roots) {
    enum { MOST = 3, ENTRIES = MOST * (MOST + 1) / 2 };
    hl_simd omega[POWERS * ENTRIES];
    hl_simd triangles[4][ENTRIES];
    hl_simd vectors[5][MOST];
    memcpy(omega, w.omega, POWERS * hl_triangle(q) * sizeof *omega);
    memcpy(vectors[0], w.b_of_a, q * sizeof *omega);
    w.omega = omega;
    w.matrix = triangles[0], w.slope = triangles[1], w.trial = triangles[2], w.pairs = triangles[3];
    w.b_of_a = w.b_of_e != NULL ? w.b_of_a : vectors[0];
    w.b = vectors[0], w.x = vectors[1], w.column = vectors[2];
    w.inverse_pivots = vectors[3], w.inverse_roots = vectors[4];
    w.q = q;
    walk(&w, q, critical, roots);
}

/* Without e, T is the same for every s. */
static void look_once(const workspace *w, double critical, hl_line_roots *roots) {
    const parabola at = look(w, w->q, hl_broadcast(0), hl_broadcast(1), critical);
    for (int lane = 0; lane < HL_LANES; lane++) {
        for (int side = 0; side < 2 && at.regular[lane] && at.value[lane] >= critical; side++) {
            record(w, lane, INFINITY, true, 0, roots);
        }
    }
}

static void find(hl_lines *lines, double critical, hl_line_roots *roots) {
    const workspace w = lay_out(lines);
    roots->steps = 1;
    roots->most = 0;
    for (int lane = 0; lane < HL_LANES; lane++) {
        roots->counts[lane] = 0;
    }
    if (w.drawn <= w.r && w.b_of_e == NULL) {
        look_once(&w, critical, roots);
    } else if (w.q == 2) {
        walk_in_registers(w, 2, critical, roots);
    } else if (w.q == 3) {
        walk_in_registers(w, 3, critical, roots);
    } else {
        walk(&w, w.q, critical, roots);
    }
}

HL_KERNELS(hl_root_kernels) = {find};
