/* Finds every root of T = C on a batch of lines.
 *
 * A line rejects at s when N(s) = C Omega(s) - bb' is not positive definite. For each x, x'N(s)x is
 * a parabola. So around a point that rejects, rejection lasts at least to the roots of the parabola
 * of x = Omega^-1 b. From one that does not, N(s) stays above its tangent, less a square term if b
 * moves, and no rejection begins while that is positive definite. That is the middle coefficient of
 * N in Bernstein's basis over twice the distance, so there N loses its definiteness at most once.
 * The walk goes nearly that far, and turns back if it lands in a rejection. It skips nothing. */
#include "probability/simulated/line_vectors.h"

/* Relative steps in s: over a root, so that the next look finds it passed; and away from a root
 * that ends a rejection, where a second root so near would change P by about the square. */
static const double crossing = 1e-6;
static const double clearance = 3e-3;

/* A root this near is taken from its parabola, with an error of about the square. */
static const double fine_tolerance = 1e-3;
static const double rough_tolerance = 1e-2;

/* Of the tangent's step. Twice would end just where Omega is singular, if that is ahead. */
static const double stride = 1.95;

/* The walk begins at this share of the s where a typical line stops rejecting, or later. */
static const double nearest = 1e-4;
enum { MOST_STEPS = 400 };

/* The line that each lane is walking along, and room for its matrices. */
typedef struct lanes {
    const workspace *all;
    size_t *lines;
    double tolerance;
    hl_simd *omega;           /* O2, O1 and O0 side by side, entry after entry */
    hl_simd *b_of_a, *b_of_e; /* the latter is NULL where it is 0 */
    hl_simd *b, *x, *inverse_pivots, *inverse_roots, *column;
    hl_simd *matrix, *slope, *trial, *pairs;
} lanes;

HL_INLINE hl_simd dot(size_t count, const hl_simd *x, const hl_simd *y) {
    hl_simd sum = {0};
    for (size_t j = 0; j < count; j++) {
        sum += x[j] * y[j];
    }
    return sum;
}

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
HL_INLINE parabola look(const lanes *w, size_t q, hl_simd s, hl_simd side, double critical) {
    for (size_t i = 0; i < q; i++) {
        w->b[i] = w->b_of_a[i];
    }
    for (size_t i = 0; i < q && w->b_of_e != NULL; i++) {
        w->b[i] += side * s * w->b_of_e[i];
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
    for (size_t i = 0, entry = 0; i < q; i++) {
        for (size_t j = 0; j <= i; j++) {
            w->pairs[entry++] = (j < i ? 2 : 1) * w->x[i] * w->x[j];
        }
    }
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
HL_INLINE hl_simd acceptance_lasts(const lanes *w, size_t q, hl_simd s, hl_simd side,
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

HL_INLINE void record(const lanes *w, size_t q, size_t lane, double s, bool leaving, double motion,
                      hl_line_roots *roots) {
    const size_t line = w->lines[lane];
    /* A full list loses its last interval, so that it stays a list of intervals. */
    const bool full = roots->counts[line] == HL_MOST_ROOTS;
    const int at = (int)roots->counts[line] - full;
    roots->counts[line] = at + !(full && (roots->signs[at][line] > 0) != leaving);
    roots->s[at][line] = s;
    roots->signs[at][line] = leaving ? 1 : -1;
    roots->motion[at][line] = motion;
    for (size_t i = 0; i < q; i++) {
        *line_of(w->all->root_x + (size_t)at * q + i, line) = w->x[i][lane];
    }
}

/* Whether N(s) is convex, so that it stays above its tangent. It is if b is fixed. */
HL_INLINE hl_simd_bits is_convex(const lanes *w, size_t q, size_t v, double critical) {
    if (w->b_of_e == NULL) {
        return ~(hl_simd_bits){0};
    }
    const batch *b = w->all->coordinates[E] + w->all->p;
    for (size_t i = 0, entry = 0; i < q; i++) {
        for (size_t j = 0; j <= i; j++, entry++) {
            w->trial[entry] =
                w->all->omega[O0][entry].v[v] - b[i].v[v] * b[j].v[v] * (1 / critical);
        }
    }
    return factorise(q, w->trial, w->inverse_roots);
}

HL_INLINE hl_simd find_start(const workspace *all, size_t q, size_t v, double critical) {
    hl_simd trace = hl_broadcast(1e-300);
    for (size_t i = 0; i < q; i++) {
        trace += all->omega[O0][hl_triangle(i) + i].v[v];
    }
    const batch *b = all->coordinates[A] + all->p;
    const hl_simd typical = hl_simd_sqrt(dot_at(v, q, b, b) / (critical * trace));
    return hl_simd_greater(nearest * hl_simd_lesser(typical, hl_broadcast(1)),
                           hl_broadcast(all->lines->least_s));
}

HL_INLINE void take_line(const lanes *w, size_t q, size_t lane, size_t line) {
    const workspace *all = w->all;
    w->lines[lane] = line;
    for (size_t at = 0; at < POWERS * hl_triangle(q); at++) {
        ((double *)(w->omega + at))[lane] = *line_of(all->omega[at % POWERS] + at / POWERS, line);
    }
    for (size_t i = 0; i < q; i++) {
        ((double *)(w->b_of_a + i))[lane] = *line_of(all->coordinates[A] + all->p + i, line);
    }
    for (size_t i = 0; i < q && w->b_of_e != NULL; i++) {
        ((double *)(w->b_of_e + i))[lane] = *line_of(all->coordinates[E] + all->p + i, line);
    }
}

typedef struct walker {
    hl_simd s, side, leap;
    hl_simd safe;   /* after a long step, where its safe part ended; otherwise 0 */
    hl_simd resume; /* while it goes back to where a rejection began, how far that lasts; or 0 */
    hl_simd steps;  /* on this side */
    hl_simd_bits active, inside;
} walker;

HL_INLINE void record_all(const lanes *w, size_t q, hl_simd_bits where, hl_simd s, bool leaving,
                          parabola at, hl_line_roots *roots) {
    if (!hl_simd_any(where)) {
        return;
    }
    const hl_simd motion =
        hl_simd_choose(at.regular, at.value / (2 * hl_simd_abs(at.tilt)), hl_broadcast(0));
    for (unsigned left = hl_simd_lanes(where); left != 0; left &= left - 1) {
        const size_t lane = (size_t)__builtin_ctz(left);
        record(w, q, lane, s[lane], leaving, motion[lane], roots);
    }
}

/* A length that is not a number leads well away. */
HL_INLINE hl_simd step(hl_simd s, hl_simd length) {
    return hl_simd_choose(HL_WHERE(length > 0), s + length,
                          hl_simd_choose(HL_WHERE(length <= 0), s, 4 * s));
}

/* Goes back from a look that a long step took into a rejection, to where that begins, and then on
 * from where it had got to. A long step to a singular Omega gives way to its safe part. */
HL_INLINE void go_back(const lanes *w, size_t q, double critical, parabola at, hl_simd_bits near,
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
                              ~(near & HL_WHERE(behind < w->tolerance * was->s));
    record_all(w, q, entered & ~goes, was->side * root, false, at, roots);
    const hl_simd resume = hl_simd_choose(HL_WHERE(was->resume > 0), was->resume, self->s);
    self->s =
        hl_simd_choose(goes, root * (1 - 2 * crossing),
                       hl_simd_choose(entered, resume, hl_simd_choose(lost, was->safe, self->s)));
    self->resume = hl_simd_choose(goes, resume, hl_broadcast(0));
    self->safe = hl_simd_choose(goes, was->safe, hl_broadcast(0));
    self->inside = (self->inside | entered) & ~goes;
}

/* Where N only grows from here on. */
HL_INLINE hl_simd_bits is_rising(const lanes *w, size_t q, hl_simd_bits convex) {
    if (!hl_simd_any(convex)) {
        return convex;
    }
    for (size_t entry = 0; entry < hl_triangle(q); entry++) {
        w->trial[entry] = w->slope[entry];
    }
    return convex & factorise(q, w->trial, w->inverse_roots);
}

/* Looks at s, records a root that is there, and moves on. Returns where no rejection is ahead. */
HL_INLINE hl_simd_bits advance(const lanes *w, size_t q, double critical, hl_simd_bits convex,
                               walker *self, hl_line_roots *roots) {
    const walker was = *self;
    const hl_simd s = was.s;
    const parabola at = look(w, q, s, was.side, critical);
    const hl_simd_bits regular = was.active & at.regular;
    const hl_simd_bits rejects = (regular & HL_WHERE(at.value >= critical)) |
                                 (~at.regular & was.inside & HL_WHERE(was.leap < 1));
    const hl_simd_bits near =
        rejects & regular & HL_WHERE(at.value < critical * (1 + 2 * w->tolerance));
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
    go_back(w, q, critical, at, near, entered, &was, self, roots);

    const hl_simd_bits arrives = near & was.inside & HL_WHERE(ahead < w->tolerance * s);
    record_all(w, q, arrives | (was.inside & ~rejects),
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

/* Walks from s near 0 to minus infinity, and then to infinity. Lines take from four steps to
 * hundreds, so each lane turns, and takes the next line, when it is done. */
HL_INLINE void walk(const lanes *w, size_t q, double critical, size_t count, hl_line_roots *roots) {
    batch starts = {0};
    hl_simd_bits convexities[VECTORS] = {{0}};
    for (size_t v = 0; v * HL_LANES < count; v++) {
        starts.v[v] = find_start(w->all, q, v, critical);
        convexities[v] = is_convex(w, q, v, critical);
    }
    hl_simd start = starts.v[0];
    hl_simd_bits convex = convexities[0];
    walker self = {.s = start, .side = hl_broadcast(-1), .leap = hl_broadcast(3)};
    for (size_t lane = 0; lane < HL_LANES; lane++) {
        take_line(w, q, lane, lane < count ? lane : 0);
        self.active[lane] = lane < count ? -1 : 0;
    }
    for (size_t next = HL_LANES; hl_simd_any(self.active); roots->steps += HL_LANES) {
        const hl_simd_bits rising = advance(w, q, critical, convex, &self, roots);
        const hl_simd_bits far = ~HL_WHERE(self.s < start * 1e12);
        const hl_simd_bits ended =
            self.active & (rising | far | HL_WHERE(self.steps >= (double)MOST_STEPS));
        record_all(w, q, ended & self.inside,
                   self.side * hl_simd_choose(far, hl_broadcast(INFINITY), self.s), true,
                   (parabola){0}, roots);
        const hl_simd_bits going = self.active & ~ended;
        for (unsigned left = hl_simd_lanes(ended & HL_WHERE(self.side > 0)); left != 0;
             left &= left - 1, next++) {
            const size_t lane = (size_t)__builtin_ctz(left);
            const hl_simd_bits own = HL_WHERE(hl_simd_places() == (double)lane);
            if (next < count) {
                take_line(w, q, lane, next);
                start = hl_simd_choose(own, hl_broadcast(*line_of(&starts, next)), start);
                convex = (convex & ~own) | (own & convexities[next / HL_LANES][next % HL_LANES]);
            } else {
                self.active &= ~own;
            }
        }
        self.inside &= going;
        self.safe = only(going, self.safe);
        self.resume = only(going, self.resume);
        self.steps = only(going, self.steps + 1);
        self.side = hl_simd_choose(ended, -self.side, self.side);
        self.s = hl_simd_choose(going, self.s, start);
        self.leap = hl_simd_choose(ended, hl_broadcast(3), self.leap);
    }
}

/* Without e, T is the same for every s. */
static void look_once(const lanes *w, size_t q, double critical, hl_line_roots *roots) {
    EACH_VECTOR(v) {
        for (size_t lane = 0; lane < HL_LANES; lane++) {
            take_line(w, q, lane, v * HL_LANES + lane);
        }
        const parabola at = look(w, q, hl_broadcast(0), hl_broadcast(1), critical);
        for (int side = 0; side < 2; side++) {
            record_all(w, q, at.regular & HL_WHERE(at.value >= critical), hl_broadcast(INFINITY),
                       true, (parabola){0}, roots);
        }
    }
}

/* `given` has room for 3 triangles and 2 vectors, and `spare` for 4 and 5. */
HL_INLINE lanes lay_out_lanes(const workspace *all, size_t q, size_t *lines, hl_simd *given,
                              hl_simd *spare) {
    const size_t entries = hl_triangle(q);
    lanes w = {.all = all, .lines = lines, .omega = given, .b_of_a = given + POWERS * entries};
    w.tolerance = all->lines->rough ? rough_tolerance : fine_tolerance;
    w.b_of_e = all->moving ? w.b_of_a + q : NULL;
    w.matrix = spare, w.slope = spare + entries;
    w.trial = spare + 2 * entries, w.pairs = spare + 3 * entries;
    w.b = spare + 4 * entries, w.x = w.b + q, w.column = w.x + q;
    w.inverse_pivots = w.column + q, w.inverse_roots = w.inverse_pivots + q;
    return w;
}

/* The commonest sizes get loops that are unrolled, on matrices that can stay in registers. */
HL_INLINE void walk_unrolled(const workspace *all, size_t q, double critical, size_t count,
                             hl_line_roots *roots) {
    enum { MOST = 3 };
    size_t lines[HL_LANES];
    hl_simd spare[2 * MOST * (MOST + 1) + 5 * MOST];
    const lanes w = lay_out_lanes(all, q, lines, all->spare, spare);
    walk(&w, q, critical, count, roots);
}

static void find(hl_lines *lines, double critical, size_t count, hl_line_roots *roots) {
    const workspace all = lay_out(lines);
    size_t numbers[HL_LANES];
    const lanes w = lay_out_lanes(&all, all.q, numbers, all.spare,
                                  all.spare + POWERS * all.entries + 2 * all.q);
    roots->steps = count;
    EACH_VECTOR(v) {
        store_at(v, roots->counts, hl_broadcast(0));
    }
    if (all.drawn <= all.r && !all.moving) {
        look_once(&w, all.q, critical, roots);
    } else if (all.q == 2) {
        walk_unrolled(&all, 2, critical, count, roots);
    } else if (all.q == 3) {
        walk_unrolled(&all, 3, critical, count, roots);
    } else {
        walk(&w, all.q, critical, count, roots);
    }
}

HL_KERNELS(hl_root_kernels) = {find};
