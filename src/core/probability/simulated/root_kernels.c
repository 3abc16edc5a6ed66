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

/* The lanes' lines, and what stays the same along them. */
typedef struct course {
    lanes lanes;
    const workspace *all;
    size_t *lines; /* their numbers in the batch */
    hl_real tolerance;
    looker *look;
} course;

HL_INLINE void record(const course *w, size_t lane, double s, bool leaving, double motion,
                      hl_line_roots *roots) {
    const size_t line = w->lines[lane];
    /* A full list loses its last interval, so that it stays a list of intervals. */
    const bool full = roots->counts[line] == HL_MOST_ROOTS;
    const int at = (int)roots->counts[line] - full;
    roots->counts[line] = at + !(full && (roots->signs[at][line] > 0) != leaving);
    roots->s[at][line] = s;
    roots->signs[at][line] = leaving ? 1 : -1;
    roots->motion[at][line] = motion;
    for (size_t i = 0, q = w->lanes.q; i < q; i++) {
        *line_of(w->all->root_x + (size_t)at * q + i, line) = w->lanes.x[i][lane];
    }
}

HL_INLINE hl_simd find_start(const workspace *all, size_t v, hl_real critical) {
    const size_t q = all->q;
    hl_simd trace = hl_broadcast(HL_TINY);
    for (size_t i = 0; i < q; i++) {
        trace += all->omega[O0][hl_triangle(i) + i].v[v];
    }
    const batch *b = all->coordinates[A] + all->p;
    const hl_simd typical = hl_simd_sqrt(dot_at(v, q, b, b) / (critical * trace));
    return hl_simd_greater(nearest * hl_simd_lesser(typical, hl_broadcast(1)),
                           hl_broadcast(all->lines->least_s));
}

/* Whether N(s) is convex. It is if b is fixed. */
static hl_simd_bits is_convex(const course *w, size_t v) {
    const workspace *all = w->all;
    const batch *b = all->coordinates[E] + all->p;
    hl_simd *square = w->lanes.room;
    hl_simd_bits convex = ~(hl_simd_bits){0};
    if (!all->moving) {
        return convex;
    }
    for (size_t i = 0, entry = 0; i < all->q; i++) {
        for (size_t j = 0; j <= i; j++, entry++) {
            square[entry] =
                all->omega[O0][entry].v[v] - b[i].v[v] * b[j].v[v] * (1 / w->lanes.critical);
        }
    }
    factorise(all->q, 1, square, &convex);
    return convex;
}

HL_INLINE void take_line(const course *w, size_t lane, size_t line) {
    const workspace *all = w->all;
    hl_simd *omega = w->lanes.omega;
    hl_simd *b[] = {w->lanes.b_of_a, w->lanes.b_of_e};
    w->lines[lane] = line;
    for (size_t entry = 0; entry < all->entries; entry++) {
        for (size_t power = 0; power < POWERS; power++) {
            ((hl_real *)omega++)[lane] = *line_of(all->omega[power] + entry, line);
        }
    }
    for (size_t part = 0; part < (all->moving ? PARTS : 1); part++) {
        for (size_t i = 0; i < all->q; i++) {
            ((hl_real *)(b[part] + i))[lane] = *line_of(all->coordinates[part] + all->p + i, line);
        }
    }
}

typedef struct walker {
    hl_simd s, side, leap;
    hl_simd safe;   /* after a long step, where its safe part ended; otherwise 0 */
    hl_simd resume; /* while it goes back to where a rejection began, how far that lasts; or 0 */
    hl_simd steps;  /* on this side */
    hl_simd_bits active, inside;
} walker;

HL_INLINE void record_all(const course *w, hl_simd_bits where, hl_simd s, bool leaving, parabola at,
                          hl_line_roots *roots) {
    if (!hl_simd_any(where)) {
        return;
    }
    const hl_simd motion =
        hl_simd_choose(at.regular, at.value / (2 * hl_simd_abs(at.tilt)), hl_broadcast(0));
    for (unsigned left = hl_simd_lanes(where); left != 0; left &= left - 1) {
        const size_t lane = (size_t)__builtin_ctz(left);
        record(w, lane, s[lane], leaving, motion[lane], roots);
    }
}

/* A length that is not a number leads well away. */
HL_INLINE hl_simd step(hl_simd s, hl_simd length) {
    return hl_simd_choose(HL_WHERE(length > 0), s + length,
                          hl_simd_choose(HL_WHERE(length <= 0), s, 4 * s));
}

/* Goes back from a look that a long step took into a rejection, to where that begins, and then on
 * from where it had got to. A long step to a singular Omega gives way to its safe part. */
HL_INLINE void go_back(const course *w, parabola at, hl_simd_bits near, hl_simd_bits entered,
                       const walker *was, walker *self, hl_line_roots *roots) {
    const hl_simd_bits long_step = was->active & HL_WHERE(was->safe > 0);
    const hl_simd_bits lost = long_step & ~at.regular;
    if (!hl_simd_any(entered | lost)) {
        return;
    }
    const hl_simd behind = hl_simd_choose(self->inside, rejection_lasts(at, -1, w->lanes.critical),
                                          was->s * (-crossing / 2));
    const hl_simd root =
        hl_simd_choose(long_step & HL_WHERE(was->s - behind > was->safe), was->s - behind,
                       hl_simd_choose(long_step, was->safe, was->s) * (1 - crossing / 2));
    const hl_simd_bits goes = entered & long_step & self->inside & HL_WHERE(was->s > was->safe) &
                              ~(near & HL_WHERE(behind < w->tolerance * was->s));
    record_all(w, entered & ~goes, was->side * root, false, at, roots);
    const hl_simd resume = hl_simd_choose(HL_WHERE(was->resume > 0), was->resume, self->s);
    self->s =
        hl_simd_choose(goes, root * (1 - 2 * crossing),
                       hl_simd_choose(entered, resume, hl_simd_choose(lost, was->safe, self->s)));
    self->resume = hl_simd_choose(goes, resume, hl_broadcast(0));
    self->safe = hl_simd_choose(goes, was->safe, hl_broadcast(0));
    self->inside = (self->inside | entered) & ~goes;
}

/* Looks at s, records a root that is there, and moves on. Returns where no rejection is ahead. */
HL_INLINE hl_simd_bits advance(const course *w, walker *self, hl_line_roots *roots) {
    const walker was = *self;
    const hl_simd s = was.s;
    const hl_real critical = w->lanes.critical;
    outlook seen;
    w->look(&w->lanes, s, was.side, &seen);
    const parabola at = seen.at;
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
    go_back(w, at, near, entered, &was, self, roots);

    const hl_simd_bits arrives = near & was.inside & HL_WHERE(ahead < w->tolerance * s);
    record_all(w, arrives | (was.inside & ~rejects),
               was.side * hl_simd_choose(arrives, self->s, s * (1 - crossing / 2)), true, at,
               roots);
    self->s = hl_simd_choose(arrives, self->s * (1 + clearance), self->s);
    self->inside &= ~arrives;

    const hl_simd_bits accepts = regular & ~rejects & ~entered;
    const hl_simd_bits rising = seen.rising & (accepts | arrives);
    const hl_simd_bits onward = accepts & ~rising & ~was.inside;
    const hl_simd length = seen.accepting;
    self->safe =
        hl_simd_choose(onward & HL_WHERE(length > 0), (s + length) * (1 + crossing), self->safe);
    self->s = hl_simd_choose(onward, step(s, stride * length), self->s);
    self->s *= 1 + crossing;
    return rising;
}

/* Walks from s near 0 to minus infinity, and then to infinity. Lines take from four steps to
 * hundreds, so each lane turns, and takes the next line, when it is done. */
static void walk(course *w, size_t count, hl_line_roots *roots) {
    batch starts = {0};
    hl_simd_bits convexities[VECTORS] = {{0}};
    for (size_t v = 0; v * HL_LANES < count; v++) {
        starts.v[v] = find_start(w->all, v, w->lanes.critical);
        convexities[v] = is_convex(w, v);
    }
    const hl_simd most_s = hl_broadcast(w->all->lines->most_s);
    hl_simd start = starts.v[0];
    w->lanes.convex = convexities[0];
    walker self = {.s = start, .side = hl_broadcast(-1), .leap = hl_broadcast(3)};
    for (size_t lane = 0; lane < HL_LANES; lane++) {
        take_line(w, lane, lane < count ? lane : 0);
        self.active[lane] = lane < count ? -1 : 0;
    }
    for (size_t next = HL_LANES; hl_simd_any(self.active); roots->steps += HL_LANES) {
        const hl_simd_bits rising = advance(w, &self, roots);
        const hl_simd known = hl_simd_choose(HL_WHERE(self.safe > 0), self.safe, self.s);
        const hl_simd_bits far = ~HL_WHERE(self.s < start * farthest) | HL_WHERE(known > most_s);
        const hl_simd_bits ended =
            self.active & (rising | far | HL_WHERE(self.steps >= (hl_real)MOST_STEPS));
        record_all(w, ended & self.inside,
                   self.side * hl_simd_choose(far, hl_broadcast(INFINITY), self.s), true,
                   (parabola){0}, roots);
        const hl_simd_bits going = self.active & ~ended;
        for (unsigned left = hl_simd_lanes(ended & HL_WHERE(self.side > 0)); left != 0;
             left &= left - 1, next++) {
            const size_t lane = (size_t)__builtin_ctz(left);
            const hl_simd_bits own = HL_WHERE(hl_simd_places() == (hl_real)lane);
            if (next < count) {
                take_line(w, lane, next);
                start = hl_simd_choose(own, hl_broadcast(*line_of(&starts, next)), start);
                w->lanes.convex = (w->lanes.convex & ~own) |
                                  (own & convexities[next / HL_LANES][next % HL_LANES]);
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
static void look_once(const course *w, hl_line_roots *roots) {
    EACH_VECTOR(v) {
        for (size_t lane = 0; lane < HL_LANES; lane++) {
            take_line(w, lane, v * HL_LANES + lane);
        }
        outlook seen;
        w->look(&w->lanes, hl_broadcast(0), hl_broadcast(1), &seen);
        const hl_simd_bits rejects = seen.at.regular & HL_WHERE(seen.at.value >= w->lanes.critical);
        for (int side = 0; side < 2; side++) {
            record_all(w, rejects, hl_broadcast(INFINITY), true, (parabola){0}, roots);
        }
    }
}

static void look_at_any_order(const lanes *w, hl_simd s, hl_simd side, outlook *seen) {
    look(w, w->q, w->room, s, side, seen);
}

static lanes lay_out_lanes(const workspace *all, double critical) {
    lanes w = {all->q, (hl_real)critical, .omega = all->spare};
    w.b_of_a = w.omega + POWERS * all->entries;
    w.b_of_e = w.b_of_a + w.q;
    w.x = w.b_of_e + w.q;
    w.room = w.x + w.q;
    for (size_t i = 0; i < w.q; i++) {
        w.b_of_e[i] = hl_broadcast(0);
    }
    return w;
}

static void find(hl_lines *lines, double critical, size_t count, hl_line_roots *roots) {
    const workspace all = lay_out(lines);
    size_t numbers[HL_LANES];
    course w = {lay_out_lanes(&all, critical), &all, numbers,
                lines->rough ? rough_tolerance : fine_tolerance,
                all.q <= MOST_UNROLLED ? HL_OWN_KERNELS(hl_look_kernels).of_order[all.q]
                                       : look_at_any_order};
    roots->steps = count;
    EACH_VECTOR(v) {
        store_at(v, roots->counts, hl_broadcast(0));
    }
    if (all.drawn <= all.r && !all.moving) {
        look_once(&w, roots);
    } else {
        walk(&w, count, roots);
    }
}

HL_KERNELS(hl_root_kernels) = {find};
