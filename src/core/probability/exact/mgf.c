#include "probability/exact/mgf.h"

#include "support/linear.h"

typedef hl_complex_lanes lanes;

HL_INLINE lanes times(lanes a, lanes b) {
    return (lanes){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

HL_INLINE lanes scaled(lanes a, double factor) {
    return (lanes){a.re * factor, a.im * factor};
}

HL_INLINE lanes plus(lanes a, lanes b) {
    return (lanes){a.re + b.re, a.im + b.im};
}

HL_INLINE lanes minus(lanes a, lanes b) {
    return (lanes){a.re - b.re, a.im - b.im};
}

HL_INLINE lanes reciprocal(lanes a) {
    const hl_lanes inverse_norm = 1 / (a.re * a.re + a.im * a.im);
    return (lanes){a.re * inverse_norm, -a.im * inverse_norm};
}

HL_INLINE lanes constant(double value) {
    return (lanes){hl_broadcast(value), hl_broadcast(0)};
}

/* A product that cannot overflow and that counts its turns around the origin. */
typedef struct winding {
    lanes value;
    hl_lane_bits exponent;
    hl_lane_bits turns;
} winding;

HL_INLINE void wind(winding *product, lanes factor) {
    const lanes next = times(product->value, factor);
    /* Shifting the sign bit gives -1 below the real axis; adding 0 turns -0 into 0. */
    const hl_lane_bits was_below = (hl_lane_bits)(product->value.im + 0.0) >> 63;
    const hl_lane_bits is_below = (hl_lane_bits)(next.im + 0.0) >> 63;
    const hl_lane_bits clockwise = (hl_lane_bits)(factor.im + 0.0) >> 63;
    product->turns += (clockwise & was_below & ~is_below) - (~clockwise & ~was_below & is_below);
    const hl_lanes norm = next.re * next.re + next.im * next.im;
    const hl_lane_bits doublings = (((hl_lane_bits)norm >> 52) - 1023) >> 1;
    const hl_lanes unit = (hl_lanes)((1023 - doublings) << 52);
    product->exponent += doublings;
    product->value = (lanes){next.re * unit, next.im * unit};
}

hetlab_status hl_transform_start(hl_transform *transform, const hl_form *form) {
    const size_t order = form->width + 1;
    *transform = (hl_transform){.form = form};
    transform->matrix = (lanes *)hl_lanes_allocate(hl_triangle(order) + 2 * order, 2);
    if (transform->matrix == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    transform->inverse_pivots = transform->matrix + hl_triangle(order);
    transform->scratch = transform->inverse_pivots + order;
    return HETLAB_OK;
}

void hl_transform_release(hl_transform *transform) {
    free(transform->matrix);
    transform->matrix = NULL;
}

HL_INLINE double column_sign(const hl_transform *transform, size_t column) {
    if (column >= transform->form->rank) {
        return 1;
    }
    return column < transform->form->negative ? transform->critical : -transform->critical;
}

HL_INLINE lanes stretch(const hl_transform *transform, lanes t, size_t row) {
    const double rate =
        2 * transform->critical * transform->variances[row] * transform->form->diagonal[row];
    return plus(constant(1), scaled(t, rate));
}

/* Fills K, bordered by F'(e mean) and C sum of mean^2 w e if there is a mean. */
HL_INLINE void fill_matrix(hl_transform *transform, lanes t, winding *determinant) {
    const hl_form *form = transform->form;
    const size_t width = form->width;
    lanes *matrix = transform->matrix;
    lanes *border = matrix + hl_triangle(width);
    for (size_t entry = 0; entry < hl_triangle(width + 1); entry++) {
        matrix[entry] = constant(0);
    }
    for (size_t i = 0; i < form->n; i++) {
        if (!form->involved[i] || (transform->variances[i] == 0 && transform->shift == NULL)) {
            continue;
        }
        const double *f = hl_form_row(form, i);
        const lanes factor = stretch(transform, t, i);
        const lanes e = reciprocal(factor);
        wind(determinant, factor);
        const lanes weight = scaled(times(t, e), -2 * transform->variances[i]);
        lanes *entry = matrix;
        for (size_t a = 0; a < width; a++) {
            const lanes x = scaled(weight, f[a]);
            for (size_t b = 0; b <= a; b++, entry++) {
                *entry = plus(*entry, scaled(x, f[b]));
            }
        }
        if (transform->shift != NULL) {
            const double mean = hl_dot(form->q, f + form->rank, transform->shift);
            for (size_t a = 0; a < width; a++) {
                border[a] = plus(border[a], scaled(e, mean * f[a]));
            }
            const double own = transform->critical * form->diagonal[i] * mean * mean;
            border[width] = plus(border[width], scaled(e, own));
        }
        transform->work += (double)(width * (width + 3) + 30);
    }
    for (size_t a = 0; a < width; a++) {
        matrix[hl_triangle(a) + a].re += 1 / column_sign(transform, a);
    }
}

HL_INLINE void factorise(size_t order, lanes *matrix, lanes *inverse_pivots) {
    for (size_t a = 0; a < order; a++) {
        lanes *row = matrix + hl_triangle(a);
        for (size_t b = 1; b < a; b++) {
            for (size_t j = 0; j < b; j++) {
                row[b] = minus(row[b], times(row[j], matrix[hl_triangle(b) + j]));
            }
        }
        for (size_t j = 0; j < a; j++) {
            const lanes multiplier = times(row[j], inverse_pivots[j]);
            row[a] = minus(row[a], times(multiplier, row[j]));
            row[j] = multiplier;
        }
        inverse_pivots[a] = reciprocal(row[a]);
    }
}

HL_KERNEL void hl_transform_evaluate(hl_transform *transform, const hl_complex_lanes *t,
                                     hl_transform_values *values) {
    const size_t width = transform->form->width;
    winding determinant = {.value = constant(1)};
    fill_matrix(transform, *t, &determinant);
    factorise(width + (transform->shift != NULL), transform->matrix, transform->inverse_pivots);
    hl_lane_bits negative = {0};
    for (size_t a = 0; a < width; a++) {
        const lanes ratio =
            scaled(transform->matrix[hl_triangle(a) + a], column_sign(transform, a));
        negative |= (hl_lane_bits)ratio.re >> 63;
        wind(&determinant, ratio);
    }
    const lanes noncentral = times(*t, transform->matrix[hl_triangle(width) + width]);
    for (int j = 0; j < HL_LANES; j++) {
        const double re = determinant.value.re[j];
        const double im = determinant.value.im[j] + 0.0;
        const double size =
            log(re * re + im * im) / 2 + 0.6931471805599453 * (double)determinant.exponent[j];
        const double angle = atan2(im, re) + 6.283185307179586 * (double)determinant.turns[j];
        values->central[j] = -0.5 * (size + I * angle);
        values->noncentral[j] = -(noncentral.re[j] + I * noncentral.im[j]);
        values->finite[j] = negative[j] == 0 && isfinite(size);
    }
    transform->work += (double)(width * width * width + 1000);
}

/* d central / d sigma_i = t (-C w_i e_i + e_i^2 f_i' K^-1 f_i). */
HL_KERNEL void hl_transform_differentiate(hl_transform *transform, const hl_complex_lanes *t,
                                          const hl_complex_lanes *weight, double *slopes) {
    const hl_form *form = transform->form;
    const size_t width = form->width;
    lanes *matrix = transform->matrix;
    for (size_t a = 0; a < width; a++) { /* inverts the unit triangle */
        lanes *row = matrix + hl_triangle(a);
        for (size_t b = 0; b < a; b++) {
            row[b] = scaled(row[b], -1);
            for (size_t j = 0; j < b; j++) {
                row[j] = plus(row[j], times(row[b], matrix[hl_triangle(b) + j]));
            }
        }
    }
    const lanes outer = times(*weight, *t);
    for (size_t i = 0; i < form->n; i++) {
        if (!form->involved[i] || transform->variances[i] == 0) {
            continue;
        }
        const double *f = hl_form_row(form, i);
        lanes sum = constant(0);
        for (size_t a = 0; a < width; a++) {
            lanes solved = constant(f[a]);
            for (size_t b = 0; b < a; b++) {
                solved = plus(solved, scaled(matrix[hl_triangle(a) + b], f[b]));
            }
            sum = plus(sum, times(times(solved, solved), transform->inverse_pivots[a]));
        }
        const lanes e = reciprocal(stretch(transform, *t, i));
        const lanes inner = minus(times(e, sum), constant(transform->critical * form->diagonal[i]));
        slopes[i] += hl_lanes_sum(times(outer, times(e, inner)).im);
        transform->work += (double)(width * (width + 8) + 30);
    }
}
