#include "probability/simulated/line_kernels.h"

#include "support/simd.h"

/* Relative steps in s: over a root, so that the next look finds it passed; and away from a root
 * that ends a rejection, where a second root so near would change P by about the square. */
static const double crossing = 1e-6;
static const double clearance = 3e-3;

/* The walk begins at this share of the s where a typical line stops rejecting. */
static const double nearest = 1e-4;
enum { MOST_STEPS = 400, ROW_CHUNK = 128 };

/* The three matrices of Omega lie side by side, entry after entry, and so do the squares and the
 * product of the two residuals that make them. */
enum { O2, O1, O0, POWERS };

typedef struct workspace {
    size_t p, q, r, entries, width, drawn, listed;
    const double *basis, *contrast, *weight, *part; /* columns of the sampler's table */
    hl_simd *slopes, *a;
    hl_simd *za, *ze, *ua, *ue; /* for each listed row: errors and residuals of a and of e */
    hl_simd *values;            /* POWERS for each listed row */
    hl_simd *qa, *qe, *feedback, *coordinates;
    hl_simd *products; /* POWERS for each pair of coordinates */
    hl_simd *b, *x, *inverse_pivots, *inverse_roots, *column;
    hl_simd *root_x; /* x at each root */
    hl_simd *omega, *matrix, *slope, *trial, *pairs;
} workspace;

HL_INLINE hl_simd *take(hl_simd **next, size_t count) {
    *next += count;
    return *next - count;
}

HL_INLINE workspace lay_out(const hl_lines *lines) {
    const hl_sampler *sampler = &lines->sampler;
    const hetlab_test *test = sampler->frame->test;
    workspace w = {.p = test->p,
                   .q = test->q,
                   .r = lines->rank,
                   .entries = hl_triangle(test->q),
                   .width = hl_sampler_row_width(test),
                   .drawn = sampler->drawn,
                   .listed = sampler->listed,
                   .weight = sampler->table + HL_WEIGHT_COLUMN,
                   .basis = sampler->table + HL_BASIS_COLUMN};
    w.contrast = w.basis + w.p;
    w.part = w.contrast + w.q;
    hl_simd *next = (hl_simd *)lines->vectors;
    w.slopes = take(&next, w.drawn);
    w.a = take(&next, w.q);
    w.za = take(&next, w.listed);
    w.ze = take(&next, w.listed);
    w.ua = take(&next, w.listed);
    w.ue = take(&next, w.listed);
    w.values = take(&next, POWERS * w.listed);
    w.qa = take(&next, w.p);
    w.qe = take(&next, w.p);
    w.feedback = take(&next, w.p);
    w.coordinates = take(&next, w.p);
    w.products = take(&next, POWERS * hl_triangle(w.p));
    w.b = take(&next, w.q);
    w.x = take(&next, w.q);
    w.inverse_pivots = take(&next, w.q);
    w.inverse_roots = take(&next, w.q);
    w.column = take(&next, w.q);
    w.root_x = take(&next, HL_MOST_ROOTS * w.q);
    w.omega = take(&next, POWERS * w.entries);
    w.matrix = take(&next, w.entries);
    w.slope = take(&next, w.entries);
    w.trial = take(&next, w.entries);
    w.pairs = take(&next, w.entries);
    return w;
}

/* ---- Products with a matrix of plain numbers ----------------------------------------------- */

typedef struct matrix_view {
    const double *first;
    size_t rows, columns;
    size_t row_stride, column_stride;
} matrix_view;

/* products = matrix times x. Four rows at a time are four independent sums. */
static void multiply(matrix_view m, const hl_simd *x, hl_simd *products) {
    size_t i = 0;
    for (; i + 4 <= m.rows; i += 4) {
        hl_simd sums[4] = {{0}};
        for (size_t j = 0; j < m.columns; j++) {
            for (size_t l = 0; l < 4; l++) {
                sums[l] += x[j] * m.first[(i + l) * m.row_stride + j * m.column_stride];
            }
        }
        for (size_t l = 0; l < 4; l++) {
            products[i + l] = sums[l];
        }
    }
    for (; i < m.rows; i++) {
        hl_simd sums[2] = {{0}};
        const double *row = m.first + i * m.row_stride;
        size_t j = 0;
        for (; j + 2 <= m.columns; j += 2) {
            sums[0] += x[j] * row[j * m.column_stride];
            sums[1] += x[j + 1] * row[(j + 1) * m.column_stride];
        }
        if (j < m.columns) {
            sums[0] += x[j] * row[j * m.column_stride];
        }
        products[i] = sums[0] + sums[1];
    }
}

HL_INLINE matrix_view rows_of(const double *first, size_t rows, size_t columns, size_t stride) {
    return (matrix_view){first, rows, columns, stride, 1};
}

HL_INLINE matrix_view transposed(matrix_view m) {
    return (matrix_view){m.first, m.columns, m.rows, m.column_stride, m.row_stride};
}

/* Adds `height` rows of the matrix, from row i on, times POWERS interleaved vectors. */
HL_INLINE void add_rows_times_three(matrix_view m, size_t i, size_t height, const hl_simd *x,
                                    hl_simd *products) {
    hl_simd sums[3][POWERS] = {{{0}}};
    for (size_t j = 0; j < m.columns; j++) {
        for (size_t l = 0; l < height; l++) {
            const double entry = m.first[(i + l) * m.row_stride + j * m.column_stride];
            for (size_t power = 0; power < POWERS; power++) {
                sums[l][power] += x[POWERS * j + power] * entry;
            }
        }
    }
    for (size_t l = 0; l < height; l++) {
        for (size_t power = 0; power < POWERS; power++) {
            products[POWERS * (i + l) + power] += sums[l][power];
        }
    }
}

static void add_times_three(matrix_view m, const hl_simd *x, hl_simd *products) {
    size_t i = 0;
    for (; i + 3 <= m.rows; i += 3) {
        add_rows_times_three(m, i, 3, x, products);
    }
    for (; i < m.rows; i++) {
        add_rows_times_three(m, i, 1, x, products);
    }
}

HL_INLINE hl_simd dot(size_t count, const hl_simd *x, const hl_simd *y) {
    hl_simd sum = {0};
    for (size_t j = 0; j < count; j++) {
        sum += x[j] * y[j];
    }
    return sum;
}

/* ---- Making the lines ---------------------------------------------------------------------- */

HL_INLINE hl_simd draw(const hl_lines *lines, size_t dimension, size_t first) {
    return hl_simd_load(lines->draws + dimension * HL_LINES_AT_ONCE + first);
}

static void draw_a(const hl_lines *lines, const workspace *w, size_t first, hl_line_roots *roots) {
    for (size_t j = 0; j < w->r; j++) {
        w->x[j] = draw(lines, j, first);
    }
    multiply(rows_of(lines->proposal, w->r, w->r, w->q), w->x, w->a);
    const hl_simd squares = dot(w->r, w->a, w->a);
    hl_simd_store(roots->a_ratio, dot(w->r, w->x, w->x) / squares);
    const hl_simd scale = 1 / hl_simd_sqrt(squares);
    for (size_t j = 0; j < w->r; j++) {
        w->a[j] *= scale;
    }
    multiply(rows_of(lines->to_contrasts, w->q, w->r, w->q), w->a, w->b);
    multiply(rows_of(lines->to_coordinates, w->p, w->r, w->q), w->a, w->qa);
    multiply(rows_of(lines->directions, w->drawn, w->r, w->q + 1), w->a, w->za);
}

/* A rejection needs small residuals in the rows that estimate the variance of b. So their draws are
 * shrunk as in the saddle point of that one contrast, and the line's weight makes up for it. */
static void draw_e(const hl_lines *lines, const workspace *w, double critical, size_t first,
                   hl_line_roots *roots) {
    multiply(rows_of(lines->to_tilt, w->q, w->r, w->q), w->a, w->x);
    const hl_simd strength = critical / (dot(w->q, w->x, w->b) + 1e-300);
    multiply(rows_of(w->contrast, w->drawn, w->q, w->width), w->x, w->ze);
    hl_product stretch = hl_product_one();
    hl_simd before = {0};
    hl_simd after = {0};
    for (size_t j = 0; j < w->drawn; j++) {
        const hl_simd factor =
            1 + strength * lines->directions[j * (w->q + 1) + w->q] * w->ze[j] * w->ze[j];
        const hl_simd normal = draw(lines, w->r + j, first);
        w->ze[j] = normal / hl_simd_sqrt(factor);
        stretch = hl_product_times(stretch, factor);
        before += normal * normal;
        after += w->ze[j] * w->ze[j];
    }
    hl_simd_store(roots->e_ratio, before / after);
    hl_product_store(stretch, roots->stretch, roots->exponent);

    const matrix_view directions = rows_of(lines->directions, w->drawn, w->r, w->q + 1);
    multiply(transposed(directions), w->ze, w->x);
    multiply(directions, w->x, w->ue);
    hl_simd squares = {0};
    for (size_t j = 0; j < w->drawn; j++) {
        w->ze[j] -= w->ue[j];
        squares += w->ze[j] * w->ze[j];
    }
    const hl_simd scale = (double)(w->drawn > w->r) / hl_simd_sqrt(squares + 1e-300);
    for (size_t j = 0; j < w->drawn; j++) {
        const double deviation = lines->sampler.table[j * w->width + HL_DEVIATION_COLUMN];
        w->za[j] *= deviation;
        w->ze[j] *= scale * deviation;
    }
    for (size_t j = w->drawn; j < w->listed; j++) {
        w->za[j] = w->ze[j] = hl_broadcast(0);
    }
    multiply(transposed(rows_of(w->basis, w->drawn, w->p, w->width)), w->ze, w->qe);
}

static void build_omega(const hl_lines *lines, const workspace *w) {
    for (size_t entry = 0; entry < POWERS * w->entries; entry++) {
        w->omega[entry] = hl_broadcast(0);
    }
    for (size_t top = 0; top < w->listed; top += ROW_CHUNK) { /* which stays in the cache */
        const size_t count = w->listed - top < ROW_CHUNK ? w->listed - top : ROW_CHUNK;
        const matrix_view basis = rows_of(w->basis + top * w->width, count, w->p, w->width);
        multiply(basis, w->qa, w->ua + top);
        multiply(basis, w->qe, w->ue + top);
        for (size_t j = top; j < top + count; j++) {
            hl_simd *values = w->values + POWERS * (j - top);
            w->ua[j] = w->za[j] - w->ua[j];
            w->ue[j] = w->ze[j] - w->ue[j];
            values[O2] = w->ua[j] * w->ua[j];
            values[O1] = w->ua[j] * w->ue[j];
            values[O0] = w->ue[j] * w->ue[j];
        }
        add_times_three(transposed(rows_of(w->part + top * w->width, count, w->entries, w->width)),
                        w->values, w->omega);
    }
    if (lines->sampler.gram == NULL) {
        return;
    }
    hl_simd *products = w->products;
    for (size_t i = 0; i < w->p; i++) {
        for (size_t j = 0; j <= i; j++, products += POWERS) {
            products[O2] = w->qa[i] * w->qa[j];
            products[O1] = (w->qa[i] * w->qe[j] + w->qe[i] * w->qa[j]) / 2;
            products[O0] = w->qe[i] * w->qe[j];
        }
    }
    add_times_three(rows_of(lines->sampler.gram, w->entries, hl_triangle(w->p), hl_triangle(w->p)),
                    w->products, w->omega);
}

/* ---- Finding every root --------------------------------------------------------------------
 *
 * A line rejects at s when N(s) = C Omega(s) - bb' is not positive definite. For each x, x'N(s)x is
 * a convex parabola. So from a point that rejects, rejection lasts at least to the root of the
 * parabola of x = Omega^-1 b. From one that does not, N(s) stays above its tangent, and no
 * rejection begins while that is positive definite. Both steps converge quadratically and skip
 * nothing. */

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

HL_INLINE void fill_pairs(size_t q, const hl_simd *x, hl_simd *pairs) {
    for (size_t i = 0; i < q; i++) {
        for (size_t j = 0; j <= i; j++) {
            *pairs++ = (j < i ? 2 : 1) * x[i] * x[j];
        }
    }
}

/* At one s: T, and x'N(s + d)x / C = T - T^2 / C + 2 tilt d + curvature d^2. */
typedef struct parabola {
    hl_simd_bits regular;
    hl_simd value, tilt, curvature;
} parabola;

/* Leaves Omega^-1 b in w->x, and half the derivative of Omega in w->slope. */
HL_INLINE parabola look(const workspace *w, size_t q, hl_simd s, double side) {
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
    for (size_t entry = 0; entry < hl_triangle(q); entry++) {
        at.tilt += w->pairs[entry] * w->slope[entry];
        at.curvature += w->pairs[entry] * w->omega[POWERS * entry + O0];
    }
    return at;
}

/* The step to the parabola's larger root, in the form that cancels no digits. */
HL_INLINE hl_simd rejection_lasts(parabola at, double critical) {
    const hl_simd depth = at.value * (at.value / critical - 1);
    const hl_simd root = hl_simd_sqrt(hl_simd_abs(at.tilt * at.tilt + at.curvature * depth));
    return hl_simd_choose(HL_WHERE(at.tilt > 0), depth / (root + at.tilt),
                          (root - at.tilt) / at.curvature);
}

/* The tangent is positive definite up to 1 over the largest eigenvalue of -N^-1 N'. Wolkowicz and
 * Styan's bound on that, from the trace and the trace of the square, is exact for q = 2, and as a
 * root comes near. */
HL_INLINE hl_simd acceptance_lasts(const workspace *w, size_t q, hl_simd s, double side,
                                   double critical) {
    for (size_t i = 0, entry = 0; i < q; i++) {
        for (size_t j = 0; j <= i; j++, entry++) {
            const hl_simd *o = w->omega + POWERS * entry;
            w->matrix[entry] =
                o[O2] + s * (side * o[O1] + w->slope[entry]) - w->b[i] * w->b[j] * (1 / critical);
        }
    }
    hl_simd_factorise(q, NULL, w->matrix, w->inverse_pivots);
    hl_simd_invert(q, w->matrix);
    hl_simd trace = {0};
    hl_simd squares = {0};
    for (size_t i = 0; i < q; i++) {
        const hl_simd *row = w->matrix + hl_triangle(i);
        for (size_t j = 0; j <= i; j++) { /* N' / 2C times this row of the inverse triangle */
            w->column[j] = dot(j + 1, w->slope + hl_triangle(j), row);
            for (size_t l = j + 1; l <= i; l++) {
                w->column[j] += w->slope[hl_triangle(l) + j] * row[l];
            }
        }
        for (size_t j = 0; j <= i; j++) {
            const hl_simd entry = dot(j + 1, w->matrix + hl_triangle(j), w->column);
            squares +=
                (j < i ? 2 : 1) * entry * entry * w->inverse_pivots[i] * w->inverse_pivots[j];
        }
        trace += dot(i + 1, row, w->column) * w->inverse_pivots[i];
    }
    const hl_simd mean = trace * (1 / (double)q);
    const hl_simd variance = hl_simd_abs(squares * (1 / (double)q) - mean * mean);
    const hl_simd largest = hl_simd_sqrt((double)(q - 1) * variance) - mean;
    return hl_simd_choose(HL_WHERE(largest <= 0), hl_broadcast(INFINITY), 0.5 / largest);
}

HL_INLINE void record(const workspace *w, int lane, double s, bool leaving, double motion,
                      hl_line_roots *roots) {
    /* A full list loses its last interval, so that it stays a list of intervals. */
    const size_t at = roots->counts[lane] < HL_MOST_ROOTS ? roots->counts[lane] : HL_MOST_ROOTS - 1;
    const bool cancels =
        roots->counts[lane] == HL_MOST_ROOTS && roots->leaving[at][lane] != leaving;
    roots->counts[lane] = at + !cancels;
    roots->most = at + 1 > roots->most ? at + 1 : roots->most;
    roots->s[at][lane] = s;
    roots->leaving[at][lane] = leaving;
    roots->motion[at][lane] = motion;
    for (size_t i = 0; i < w->q; i++) {
        w->root_x[at * w->q + i][lane] = w->x[i][lane];
    }
}

/* Walks from s near 0 to infinity, on one side. */
HL_INLINE void walk(const workspace *w, size_t q, double critical, hl_simd start, double side,
                    hl_line_roots *roots) {
    hl_simd s = start;
    hl_simd_bits active = ~(hl_simd_bits){0};
    hl_simd_bits inside = {0};
    for (int step = 0; step < MOST_STEPS && hl_simd_any(active); step++) {
        const parabola at = look(w, q, s, side);
        const hl_simd_bits rejects = at.regular & HL_WHERE(at.value >= critical) & active;
        const hl_simd_bits flipped = (rejects ^ inside) & active;
        if (step > 0 && hl_simd_any(flipped)) {
            const hl_simd motion = at.value / (2 * hl_simd_abs(at.tilt));
            for (int lane = 0; lane < HL_LANES; lane++) {
                if (flipped[lane]) {
                    record(w, lane, side * s[lane] * (1 - crossing / 2), inside[lane] != 0,
                           at.regular[lane] ? motion[lane] : 0, roots);
                }
            }
        }
        hl_simd length = hl_simd_choose(rejects, rejection_lasts(at, critical), s * clearance);
        /* Where Omega is singular T is 0, and nothing says for how long. */
        length = hl_simd_choose(at.regular, length, 3 * s);
        hl_simd_bits accepts = active & at.regular & ~rejects;
        if (hl_simd_any(accepts)) {
            for (size_t entry = 0; entry < hl_triangle(q); entry++) {
                w->trial[entry] = w->slope[entry];
            }
            const hl_simd_bits rising = accepts & factorise(q, w->trial, w->inverse_roots);
            active &= ~rising;
            accepts &= ~rising & ~inside;
        }
        if (hl_simd_any(accepts)) {
            length = hl_simd_choose(accepts, acceptance_lasts(w, q, s, side, critical), length);
        }
        inside = rejects;
        s = hl_simd_choose(HL_WHERE(length > 0), s + length,
                           hl_simd_choose(HL_WHERE(length <= 0), s, 4 * s)) *
            (1 + crossing);
        const hl_simd_bits ended = active & ~HL_WHERE(s < start * 1e12);
        for (int lane = 0; lane < HL_LANES && hl_simd_any(ended & inside); lane++) {
            if (ended[lane] && inside[lane]) {
                record(w, lane, side * INFINITY, true, 0, roots);
            }
        }
        active &= ~ended;
        s = hl_simd_choose(active, s, start);
    }
    for (int lane = 0; lane < HL_LANES; lane++) {
        if (active[lane] && inside[lane]) {
            record(w, lane, side * s[lane], true, 0, roots);
        }
    }
}

HL_INLINE void walk_both_ways(const workspace *w, size_t q, double critical, hl_line_roots *roots) {
    hl_simd trace = hl_broadcast(1e-300);
    for (size_t i = 0; i < q; i++) {
        trace += w->omega[POWERS * (hl_triangle(i) + i) + O0];
    }
    const hl_simd typical = hl_simd_sqrt(dot(q, w->b, w->b) / (critical * trace));
    const hl_simd start = nearest * hl_simd_choose(HL_WHERE(typical < 1), typical, hl_broadcast(1));
    for (int side = -1; side <= 1; side += 2) {
        walk(w, q, critical, start, side, roots);
    }
}

static void find_roots(hl_lines *lines, double critical, size_t first, hl_line_roots *roots) {
    const workspace w = lay_out(lines);
    draw_a(lines, &w, first, roots);
    draw_e(lines, &w, critical, first, roots);
    build_omega(lines, &w);
    roots->most = 0;
    for (int lane = 0; lane < HL_LANES; lane++) {
        roots->counts[lane] = 0;
    }
    /* The commonest sizes get loops that are unrolled. */
    if (w.q == 2) {
        walk_both_ways(&w, 2, critical, roots);
    } else if (w.q == 3) {
        walk_both_ways(&w, 3, critical, roots);
    } else {
        walk_both_ways(&w, w.q, critical, roots);
    }
}

/* ---- The gradient --------------------------------------------------------------------------
 *
 * At a root T = C, and d T / d z = 2 (V x - M r) with r_i = d_i (V_i'x)^2 u_i. A change in log T
 * gains what the same change in log C loses. */

static void differentiate(hl_lines *lines, double critical, size_t root, const double *positions,
                          const double *losses) {
    const workspace w = lay_out(lines);
    const hl_simd s = hl_simd_load(positions);
    const hl_simd loss = hl_simd_load(losses);
    for (size_t i = 0; i < w.q; i++) {
        w.x[i] = hl_simd_choose(HL_WHERE(loss > 0), w.root_x[root * w.q + i], hl_broadcast(0));
    }
    hl_simd *along = w.values;
    hl_simd *r = along + w.listed;
    hl_simd *back = r + w.listed;
    multiply(rows_of(w.contrast, w.listed, w.q, w.width), w.x, along);
    const bool pooled = lines->sampler.frame->test->pooled;
    const hl_simd length = dot(w.q, w.x, w.x);
    for (size_t j = 0; j < w.listed; j++) {
        hl_simd square = along[j] * along[j];
        if (pooled) {
            square = length;
        }
        r[j] = w.weight[j * w.width] * square * (w.ua[j] + s * w.ue[j]);
    }
    multiply(transposed(rows_of(w.basis, w.listed, w.p, w.width)), r, w.feedback);
    if (lines->sampler.gram != NULL) {
        fill_pairs(w.q, w.x, w.pairs);
        multiply(
            transposed(rows_of(lines->sampler.gram, w.entries, hl_triangle(w.p), hl_triangle(w.p))),
            w.pairs, w.products);
        for (size_t i = 0, at = 0; i < w.p; i++) {
            w.coordinates[i] = (w.qa[i] + s * w.qe[i]) / 2;
            for (size_t j = 0; j <= i; j++, at++) {
                w.feedback[i] -= w.products[at] * w.coordinates[j];
                w.feedback[j] -= w.products[at] * w.coordinates[i];
            }
        }
    }
    multiply(rows_of(w.basis, w.drawn, w.p, w.width), w.feedback, back);
    const hl_simd scale = loss * (1 / critical);
    for (size_t j = 0; j < w.drawn; j++) {
        w.slopes[j] += scale * (w.za[j] + s * w.ze[j]) * (along[j] - r[j] + back[j]);
    }
}

HL_KERNELS(hl_line_kernels) = {find_roots, differentiate};
