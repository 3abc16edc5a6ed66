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

/* A file whose q are constants may put a pragma here, which unrolls the loops over them. */
#ifndef UNROLLED
#define UNROLLED
#endif
#define EACH(i, first, end) UNROLLED for (size_t i = (first); (i) < (end); (i)++)

/* The line that each lane is walking along. */
typedef struct lanes {
    size_t q;
    hl_real critical;
    hl_simd_bits convex;      /* where N(s) is, so that it stays above its tangent */
    hl_simd *omega;           /* O2, O1 and O0 side by side, entry after entry */
    hl_simd *b_of_a, *b_of_e; /* the latter is 0 where b is fixed */
    hl_simd *x;               /* Omega^-1 b at the last look */
    hl_simd *room;
} lanes;

/* At one s: T, and x'N(s + d)x / C = T - T^2 / C + 2 tilt d + curvature d^2. */
typedef struct parabola {
    hl_simd_bits regular;
    hl_simd value, tilt, curvature;
} parabola;

typedef struct outlook {
    parabola at;
    hl_simd_bits rising; /* where N only grows from here on */
    hl_simd accepting;   /* how far a line that accepts surely goes on to */
} outlook;

typedef void looker(const lanes *w, hl_simd s, hl_simd side, outlook *seen);

/* For each q up to the most, a look with its loops unrolled. That is about twice as fast. */
enum { MOST_UNROLLED = 10 };
typedef struct hl_look_kernels {
    looker *of_order[MOST_UNROLLED + 1];
} hl_look_kernels;
HL_DECLARE_KERNELS(hl_look_kernels);

/* A look factorises Omega, N / C and its slope N' / 2C. They lie side by side, so that each fills
 * the others' waits for a result. */
enum { OMEGA, N, SLOPE, MATRICES };
#define LOOK_ROOM(q) ((MATRICES + 1) * (q) * ((q) + 1) / 2 + 3 * (q))

/* Factorises `count` such triangles as L D L', and says of each where all its pivots are positive
 * beyond rounding. Leaves L below the diagonal, and 1 / D on it. */
HL_INLINE void factorise(size_t q, size_t count, hl_simd *matrices, hl_simd_bits *positive) {
    hl_simd floors[MATRICES];
    for (size_t m = 0; m < count; m++) {
        floors[m] = hl_broadcast(HL_TINY);
        positive[m] = ~(hl_simd_bits){0};
    }
    EACH(i, 0, q) {
        for (size_t m = 0; m < count; m++) {
            floors[m] += HL_BY_PRECISION(HL_SINGULAR_SHARE, 5e-7F) *
                         hl_simd_abs(matrices[(hl_triangle(i) + i) * count + m]);
        }
    }
    EACH(j, 0, q) {
        hl_simd *own = matrices + hl_triangle(j) * count;
        hl_simd sums[MATRICES];
        for (size_t m = 0; m < count; m++) {
            sums[m] = own[j * count + m];
        }
        EACH(l, 0, j) {
            for (size_t m = 0; m < count; m++) {
                const hl_simd entry = own[l * count + m];
                own[l * count + m] *= matrices[(hl_triangle(l) + l) * count + m];
                sums[m] -= entry * own[l * count + m];
            }
        }
        for (size_t m = 0; m < count; m++) {
            positive[m] &= HL_WHERE(sums[m] > floors[m]);
            own[j * count + m] = 1 / sums[m];
        }
        EACH(i, j + 1, q) {
            hl_simd *row = matrices + hl_triangle(i) * count;
            for (size_t m = 0; m < count; m++) {
                sums[m] = row[j * count + m];
            }
            EACH(l, 0, j) {
                for (size_t m = 0; m < count; m++) {
                    sums[m] -= row[l * count + m] * own[l * count + m];
                }
            }
            for (size_t m = 0; m < count; m++) {
                row[j * count + m] = sums[m];
            }
        }
    }
}

/* The parts of a look's room. */
typedef struct view {
    size_t q;
    hl_simd *matrices, *slope, *b, *x, *column;
} view;

HL_INLINE hl_simd *entry_of(const view *v, size_t matrix, size_t i, size_t j) {
    return v->matrices + (hl_triangle(i) + j) * MATRICES + matrix;
}

HL_INLINE void find_matrices(const lanes *w, const view *v, hl_simd s, hl_simd side) {
    const hl_real inverse = 1 / w->critical;
    hl_simd *motion = v->column;
    EACH(i, 0, v->q) {
        v->b[i] = w->b_of_a[i] + side * s * w->b_of_e[i];
        motion[i] = side * (inverse / 2) * w->b_of_e[i];
        EACH(j, 0, i + 1) {
            const hl_simd *o = w->omega + POWERS * (hl_triangle(i) + j);
            const hl_simd linear = side * o[O1];
            const hl_simd slope = linear + s * o[O0];
            const hl_simd omega = o[O2] + s * (linear + slope);
            *entry_of(v, OMEGA, i, j) = omega;
            *entry_of(v, N, i, j) = omega - v->b[i] * inverse * v->b[j];
            *entry_of(v, SLOPE, i, j) = v->slope[hl_triangle(i) + j] =
                slope - v->b[i] * motion[j] - motion[i] * v->b[j];
        }
    }
}

/* After the factorisation. It leaves `regular` to the caller. */
HL_INLINE parabola find_parabola(const lanes *w, const view *v) {
    parabola at = {0};
    hl_simd *x = v->x;
    EACH(i, 0, v->q) {
        hl_simd sum = v->b[i];
        EACH(j, 0, i) {
            sum -= *entry_of(v, OMEGA, i, j) * x[j];
        }
        x[i] = sum;
        at.value += sum * sum * *entry_of(v, OMEGA, i, i);
    }
    EACH(back, 0, v->q) {
        const size_t i = v->q - 1 - back;
        hl_simd sum = x[i] * *entry_of(v, OMEGA, i, i);
        EACH(later, 0, back) {
            sum -= *entry_of(v, OMEGA, v->q - 1 - later, i) * x[v->q - 1 - later];
        }
        x[i] = sum;
    }
    hl_simd along = {0};
    EACH(i, 0, v->q) {
        const hl_simd *slope = v->slope + hl_triangle(i);
        const hl_simd *square = w->omega + POWERS * hl_triangle(i) + O0;
        hl_simd tilt = slope[i] * x[i] / 2;
        hl_simd curvature = square[POWERS * i] * x[i] / 2;
        EACH(j, 0, i) {
            tilt += slope[j] * x[j];
            curvature += square[POWERS * j] * x[j];
        }
        at.tilt += tilt * x[i];
        at.curvature += curvature * x[i];
        along += w->b_of_e[i] * x[i];
    }
    EACH(i, 0, v->q) {
        w->x[i] = x[i];
    }
    at.tilt *= 2;
    at.curvature = 2 * at.curvature - along * along * (1 / w->critical);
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

/* Replaces a row of N's unit triangle by that of its inverse, after the rows above it. */
HL_INLINE void invert_row(const view *v, size_t i) {
    EACH(j, 0, i) {
        hl_simd sum = -*entry_of(v, N, i, j);
        EACH(l, j + 1, i) {
            sum -= *entry_of(v, N, i, l) * *entry_of(v, N, l, j);
        }
        *entry_of(v, N, i, j) = sum;
    }
}

/* Of such a row with a vector. */
HL_INLINE hl_simd row_times(const view *v, size_t i, const hl_simd *x) {
    hl_simd sum = x[i];
    EACH(j, 0, i) {
        sum += *entry_of(v, N, i, j) * x[j];
    }
    return sum;
}

/* The tangent is positive definite up to 1 over the largest eigenvalue of -N^-1 N'. Wolkowicz and
 * Styan's bound on that, from the trace and the trace of the square, is exact for q = 2, and as a
 * root comes near. It suffers from a root just behind, which shows as a large positive entry on the
 * diagonal, so it is also tried without those. Where N is not convex, the square of b's motion
 * bends the bound. */
HL_INLINE hl_simd acceptance_lasts(const lanes *w, const view *v) {
    hl_simd trace = {0};
    hl_simd squares = {0};
    hl_simd rises = {0};
    hl_simd rise_squares = {0};
    hl_simd bend = {0};
    EACH(i, 0, v->q) {
        invert_row(v, i);
        EACH(j, 0, i + 1) { /* the slope times that row */
            hl_simd sum = v->slope[hl_triangle(i) + j];
            EACH(l, 0, i) {
                sum += v->slope[l < j ? hl_triangle(j) + l : hl_triangle(l) + j] *
                       *entry_of(v, N, i, l);
            }
            v->column[j] = sum;
        }
        hl_simd beside = {0};
        EACH(j, 0, i) {
            const hl_simd entry = row_times(v, j, v->column);
            beside += entry * entry * *entry_of(v, N, j, j);
        }
        const hl_simd inverse_pivot = *entry_of(v, N, i, i);
        const hl_simd diagonal = row_times(v, i, v->column) * inverse_pivot;
        const hl_simd rise = hl_simd_greater(diagonal, hl_broadcast(0));
        const hl_simd motion = row_times(v, i, w->b_of_e);
        trace += diagonal - rise;
        squares += 2 * beside * inverse_pivot + (diagonal - rise) * (diagonal - rise);
        rises += rise;
        rise_squares += rise * rise;
        bend += motion * motion * inverse_pivot;
    }
    hl_simd largest = most_negative(v->q, trace + rises, squares + rise_squares);
    if (v->q > 2) {
        largest = hl_simd_lesser(most_negative(v->q, trace, squares), largest);
    }
    const hl_simd rate =
        hl_simd_choose(w->convex, 2 * largest,
                       largest + hl_simd_sqrt(largest * largest + bend * (1 / w->critical)));
    return hl_simd_choose(HL_WHERE(rate <= 0), hl_broadcast(INFINITY), 1 / rate);
}

HL_INLINE void look(const lanes *w, size_t q, hl_simd *room, hl_simd s, hl_simd side,
                    outlook *seen) {
    view v = {q, .matrices = room, .slope = room + MATRICES * hl_triangle(q)};
    v.b = v.slope + hl_triangle(q);
    v.x = v.b + q;
    v.column = v.x + q;
    hl_simd_bits positive[MATRICES];
    find_matrices(w, &v, s, side);
    factorise(q, MATRICES, v.matrices, positive);
    const hl_simd accepting = acceptance_lasts(w, &v);
    *seen = (outlook){find_parabola(w, &v), w->convex & positive[SLOPE], accepting};
    seen->at.regular = positive[OMEGA];
}

#endif
