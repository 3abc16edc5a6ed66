/* Finds every root of T = C on a batch of lines.
 *
 * From a point that accepts, the walk goes nearly twice as far as root_steps.h says is safe, and
 * turns back if it lands in a rejection. It skips nothing. */
#include "probability/simulated/root_steps.h"

/* Relative steps in s: over a root, so that the next look finds it passed; and away from a root
 * that ends a rejection, where a second root so near would change P by about the square. */
static const hl_real crossing = HL_BY_PRECISION(1e-6, 1e-4);
static const hl_real clearance = 3e-3;

/* A root this near is taken from its parabola, with an error of about the square. */
static const hl_real fine_tolerance = 1e-3;
static const hl_real rough_tolerance = 1e-2;

/* Of the tangent's step. Twice would end just where Omega is singular, if that is ahead. */
static const hl_real stride = 1.95;

/* The walk begins at this share of the s where a typical line stops rejecting, or later. It
 * ends at that multiple of where it began, or sooner. */
static const hl_real nearest = 1e-4;
static const hl_real farthest = HL_BY_PRECISION(1e12, 1e10);
enum { MOST_STEPS = 400 };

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

HL_INLINE hl_simd find_start(const workspace *all, size_t q, size_t v, hl_real critical) {
    hl_simd trace = hl_broadcast(HL_TINY);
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
        ((hl_real *)(w->omega + at))[lane] = *line_of(all->omega[at % POWERS] + at / POWERS, line);
    }
    for (size_t i = 0; i < q; i++) {
        ((hl_real *)(w->b_of_a + i))[lane] = *line_of(all->coordinates[A] + all->p + i, line);
    }
    for (size_t i = 0; i < q && w->b_of_e != NULL; i++) {
        ((hl_real *)(w->b_of_e + i))[lane] = *line_of(all->coordinates[E] + all->p + i, line);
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
HL_INLINE void go_back(const lanes *w, size_t q, hl_real critical, parabola at, hl_simd_bits near,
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

/* Looks at s, records a root that is there, and moves on. Returns where no rejection is ahead. */
HL_INLINE hl_simd_bits advance(const lanes *w, size_t q, hl_real critical, hl_simd_bits convex,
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
HL_INLINE void walk(const lanes *w, size_t q, hl_real critical, size_t count,
                    hl_line_roots *roots) {
    batch starts = {0};
    hl_simd_bits convexities[VECTORS] = {{0}};
    for (size_t v = 0; v * HL_LANES < count; v++) {
        starts.v[v] = find_start(w->all, q, v, critical);
        convexities[v] = is_convex(w, q, v, critical);
    }
    const hl_simd most_s = hl_broadcast(w->all->lines->most_s);
    hl_simd start = starts.v[0];
    hl_simd_bits convex = convexities[0];
    walker self = {.s = start, .side = hl_broadcast(-1), .leap = hl_broadcast(3)};
    for (size_t lane = 0; lane < HL_LANES; lane++) {
        take_line(w, q, lane, lane < count ? lane : 0);
        self.active[lane] = lane < count ? -1 : 0;
    }
    for (size_t next = HL_LANES; hl_simd_any(self.active); roots->steps += HL_LANES) {
        const hl_simd_bits rising = advance(w, q, critical, convex, &self, roots);
        const hl_simd known = hl_simd_choose(HL_WHERE(self.safe > 0), self.safe, self.s);
        const hl_simd_bits far = ~HL_WHERE(self.s < start * farthest) | HL_WHERE(known > most_s);
        const hl_simd_bits ended =
            self.active & (rising | far | HL_WHERE(self.steps >= (hl_real)MOST_STEPS));
        record_all(w, q, ended & self.inside,
                   self.side * hl_simd_choose(far, hl_broadcast(INFINITY), self.s), true,
                   (parabola){0}, roots);
        const hl_simd_bits going = self.active & ~ended;
        for (unsigned left = hl_simd_lanes(ended & HL_WHERE(self.side > 0)); left != 0;
             left &= left - 1, next++) {
            const size_t lane = (size_t)__builtin_ctz(left);
            const hl_simd_bits own = HL_WHERE(hl_simd_places() == (hl_real)lane);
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
static void look_once(const lanes *w, size_t q, hl_real critical, hl_line_roots *roots) {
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
HL_INLINE void walk_unrolled(const workspace *all, size_t q, hl_real critical, size_t count,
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
