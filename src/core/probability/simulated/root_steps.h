/* How far a line surely goes on rejecting, or accepting. Only kernel files include this.
 *
 * A line rejects at s when N(s) = C Omega(s) - bb' is not positive definite. For each x, x'N(s)x is
 * a parabola. So around a point that rejects, rejection lasts at least to the roots of the parabola
 * of x = Omega^-1 b. From one that does not, N(s) stays above its tangent, less a square term if b
 * moves, and no rejection begins while that is positive definite. That is the middle coefficient of
 * N in Bernstein's basis over twice the distance, so there N loses its definiteness at most once.
 */
#ifndef HETLAB_ROOT_STEPS_H
#define HETLAB_ROOT_STEPS_H

#include "probability/simulated/line_vectors.h"

/* The line that each lane is walking along, and room for its matrices. */
typedef struct lanes {
    const workspace *all;
    size_t *lines;
    hl_real tolerance;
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
    hl_simd floor = hl_broadcast(HL_TINY);
    for (size_t i = 0; i < q; i++) {
        floor +=
            HL_BY_PRECISION(HL_SINGULAR_SHARE, 5e-7F) * hl_simd_abs(matrix[hl_triangle(i) + i]);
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
HL_INLINE parabola look(const lanes *w, size_t q, hl_simd s, hl_simd side, hl_real critical) {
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
            w->pairs[entry++] = (j < i ? 2.0F : 1.0F) * w->x[i] * w->x[j];
        }
    }
    if (w->b_of_e != NULL) {
        for (size_t i = 0, entry = 0; i < q; i++) {
            for (size_t j = 0; j <= i; j++, entry++) {
                w->slope[entry] -=
                    side * (0.5F / critical) * (w->b[i] * w->b_of_e[j] + w->b_of_e[i] * w->b[j]);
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
HL_INLINE hl_simd rejection_lasts(parabola at, hl_real direction, hl_real critical) {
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
    const hl_simd mean = trace * (1 / (hl_real)q);
    const hl_simd variance = hl_simd_abs(squares * (1 / (hl_real)q) - mean * mean);
    return hl_simd_sqrt((hl_real)(q - 1) * variance) - mean;
}

/* The tangent is positive definite up to 1 over the largest eigenvalue of -N^-1 N'. Wolkowicz and
 * Styan's bound on that, from the trace and the trace of the square, is exact for q = 2, and as a
 * root comes near. It suffers from a root just behind, which shows as a large positive entry on the
 * diagonal, so it is also tried without those. Where N is not convex, the square of b's motion
 * bends the bound. */
HL_INLINE hl_simd acceptance_lasts(const lanes *w, size_t q, hl_simd s, hl_simd side,
                                   hl_real critical, hl_simd_bits convex) {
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

/* Whether N(s) is convex, so that it stays above its tangent. It is if b is fixed. */
HL_INLINE hl_simd_bits is_convex(const lanes *w, size_t q, size_t v, hl_real critical) {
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

#endif
