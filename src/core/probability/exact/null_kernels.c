#include "probability/exact/null_kernels.h"

HL_INLINE void gram_matrix(hl_tail *tail, hl_lanes c, hl_product *determinant) {
    const size_t order = tail->order;
    hl_lanes *matrix = tail->matrix;
    for (size_t a = 0; a < order; a++) {
        hl_lanes *row = matrix + hl_triangle(a);
        for (size_t b = 0; b < a; b++) {
            row[b] = hl_broadcast(0);
        }
        row[a] = hl_broadcast(a < tail->form->negative ? -1 : (double)(a + 1 < order));
    }
    for (size_t i = 0; i < tail->size; i += HL_ROW_GROUP) {
        hl_lanes weights[HL_ROW_GROUP];
        hl_lanes product = hl_broadcast(1);
        for (size_t j = 0; j < HL_ROW_GROUP; j++) {
            const hl_lanes scaled = c * tail->variances[i + j];
            const hl_lanes stretch = 1 + scaled * tail->diagonal[i + j];
            weights[j] = scaled / stretch;
            product *= stretch;
        }
        hl_product_times(determinant, product);
        const double *f0 = tail->factor + i * order;
        const double *f1 = f0 + order;
        const double *f2 = f1 + order;
        const double *f3 = f2 + order;
        hl_lanes *entry = matrix;
        for (size_t a = 0; a < order; a++) {
            const hl_lanes x0 = weights[0] * f0[a];
            const hl_lanes x1 = weights[1] * f1[a];
            const hl_lanes x2 = weights[2] * f2[a];
            const hl_lanes x3 = weights[3] * f3[a];
            for (size_t b = 0; b <= a; b++, entry++) {
                *entry = *entry + x0 * f0[b] + x1 * f1[b] + x2 * f2[b] + x3 * f3[b];
            }
        }
    }
}

HL_INLINE void block_matrix(hl_tail *tail, hl_lanes c) {
    for (size_t entry = 0; entry < hl_triangle(tail->order); entry++) {
        tail->matrix[entry] = hl_broadcast(tail->block[entry]);
    }
    for (size_t a = 0; a < tail->size; a++) {
        tail->matrix[hl_triangle(a) + a] += 1 / (c * tail->variances[a]);
    }
}

/* Differences among `count` identical rows see only the diagonal of B: count - 1 more factors. */
HL_INLINE void multiply_twins(const hl_tail *tail, hl_lanes c, hl_product *determinant) {
    for (size_t i = 0; i < tail->size; i++) {
        hl_product power = hl_product_one();
        hl_product_times(&power, 1 + c * (tail->variances[i] * tail->diagonal[i]));
        for (size_t rest = (size_t)tail->counts[i] - 1; rest > 0; rest /= 2) {
            if (rest % 2 == 1) {
                determinant->exponent += power.exponent;
                hl_product_times(determinant, power.mantissa);
            }
            power.exponent += power.exponent;
            hl_product_times(&power, power.mantissa);
        }
    }
}

HL_KERNEL void hl_nodes_factorise(hl_tail *tail, hl_nodes *nodes) {
    const bool block = tail->kernel == HL_KERNEL_BLOCK;
    const size_t last = tail->order - 1;
    const hl_lanes c = nodes->c;
    hl_product determinant = hl_product_one();
    if (block) {
        block_matrix(tail, c);
    } else {
        gram_matrix(tail, c, &determinant);
    }
    hl_lanes_factorise(tail->order, tail->matrix, tail->inverse_pivots);
    for (size_t a = 0; a < last; a++) {
        const hl_lanes pivot = tail->matrix[hl_triangle(a) + a];
        hl_product_times(&determinant, block ? pivot * c * tail->variances[a] : pivot);
    }
    if (tail->merged) {
        multiply_twins(tail, c, &determinant);
    }
    const hl_lanes corner = tail->matrix[hl_triangle(last) + last];
    nodes->g = block ? -corner : corner;
    nodes->determinant = determinant;
}

HL_INLINE void differentiate_low_rank(hl_tail *tail, const hl_nodes *nodes, double *slopes) {
    const size_t order = tail->order;
    hl_lanes *coefficients = tail->scratch;
    for (size_t a = 0; a + 1 < order; a++) {
        coefficients[a] = nodes->weight * tail->inverse_pivots[a];
    }
    coefficients[order - 1] = nodes->g_weight;
    for (size_t i = 0; i < tail->size; i += HL_ROW_GROUP) {
        const double *f = tail->factor + i * order;
        hl_lanes sums[HL_ROW_GROUP] = {{0}};
        hl_lanes solved[HL_ROW_GROUP] = {{0}};
        const hl_lanes *entry = tail->matrix;
        for (size_t a = 0; a < order; a++) {
            for (size_t j = 0; j < HL_ROW_GROUP; j++) {
                solved[j] = hl_broadcast(f[j * order + a]);
            }
            for (size_t b = 0; b < a; b++) {
                for (size_t j = 0; j < HL_ROW_GROUP; j++) {
                    solved[j] += entry[b] * f[j * order + b];
                }
            }
            entry += a + 1;
            for (size_t j = 0; j < HL_ROW_GROUP; j++) {
                sums[j] += coefficients[a] * solved[j] * solved[j];
            }
        }
        for (size_t j = 0; j < HL_ROW_GROUP && i + j < tail->size; j++) {
            const double w = tail->diagonal[i + j];
            const hl_lanes e = 1 / (1 + nodes->c * (tail->variances[i + j] * w));
            slopes[i + j] += hl_lanes_sum(nodes->c * e * (nodes->weight * w + e * sums[j]));
            if (nodes->at_root) {
                tail->root_slope[i + j] = nodes->c[0] * e[0] * e[0] * solved[j][0] * solved[j][0];
            }
        }
    }
}

HL_INLINE void differentiate_block(hl_tail *tail, const hl_nodes *nodes, double *slopes) {
    const size_t size = tail->size;
    hl_lanes *inverse_diagonal = tail->scratch;
    for (size_t a = 0; a < size; a++) {
        const hl_lanes *row = tail->matrix + hl_triangle(a);
        for (size_t b = 0; b < a; b++) {
            inverse_diagonal[b] += row[b] * row[b] * tail->inverse_pivots[a];
        }
        inverse_diagonal[a] = tail->inverse_pivots[a];
    }
    const hl_lanes *solved = tail->matrix + hl_triangle(size);
    const hl_lanes inverse_c = 1 / nodes->c;
    for (size_t i = 0; i < size; i++) {
        const double precision = 1 / tail->variances[i];
        const hl_lanes ridge = inverse_c * precision;
        const hl_lanes dg = solved[i] * solved[i] * ridge;
        slopes[i] += precision * hl_lanes_sum(nodes->weight * (1 - inverse_diagonal[i] * ridge) +
                                              nodes->g_weight * dg);
        if (nodes->at_root) {
            tail->root_slope[i] = precision * dg[0];
        }
    }
}

/* Where B is singular on the support, a pivot at a far node can round to 0. Such a node has no
 * weight, but its infinities would spoil the sums over lanes. */
HL_INLINE void clear_broken_lanes(hl_tail *tail, const hl_nodes *nodes) {
    for (int j = 0; j < HL_LANES; j++) {
        if (isfinite(nodes->g[j])) {
            continue;
        }
        for (size_t entry = 0; entry < hl_triangle(tail->order); entry++) {
            tail->matrix[entry][j] = 0;
        }
        for (size_t a = 0; a < tail->order; a++) {
            tail->inverse_pivots[a][j] = 0;
        }
    }
}

HL_KERNEL void hl_nodes_differentiate(hl_tail *tail, const hl_nodes *nodes, double *slopes) {
    clear_broken_lanes(tail, nodes);
    hl_lanes_invert(tail->order, tail->matrix);
    if (tail->kernel == HL_KERNEL_BLOCK) {
        differentiate_block(tail, nodes, slopes);
    } else {
        differentiate_low_rank(tail, nodes, slopes);
    }
    for (size_t i = 0; i < tail->size && tail->merged; i++) {
        if (tail->counts[i] > 1) {
            const hl_lanes rate = nodes->c * tail->diagonal[i];
            slopes[i] += (tail->counts[i] - 1) *
                         hl_lanes_sum(nodes->weight * rate / (1 + rate * tail->variances[i]));
        }
    }
}

HL_KERNEL void hl_nodes_screen(hl_tail *tail, const hl_nodes *nodes) {
    const size_t order = tail->order;
    const double sign = tail->kernel == HL_KERNEL_BLOCK ? -1 : 1;
    hl_lanes *coefficients = tail->scratch;
    hl_lanes *sums = tail->scratch + order;
    for (size_t a = 0; a + 1 < order; a++) {
        coefficients[a] = sign * nodes->c * nodes->weight * tail->inverse_pivots[a];
    }
    coefficients[order - 1] = nodes->c * nodes->g_weight;
    tail->own_slope += hl_lanes_sum(nodes->c * nodes->weight);
    for (size_t a = 0; a < order; a++) {
        for (size_t b = 0; b <= a; b++) {
            sums[b] = hl_broadcast(0);
        }
        for (size_t j = a; j < order; j++) {
            const hl_lanes *row = tail->matrix + hl_triangle(j);
            const hl_lanes scaled = coefficients[j] * row[a];
            for (size_t b = 0; b <= a; b++) {
                sums[b] += scaled * row[b];
            }
        }
        for (size_t b = 0; b <= a; b++) {
            tail->screen[hl_triangle(a) + b] += hl_lanes_sum(sums[b]);
        }
        if (nodes->at_root) {
            tail->root_row[a] = tail->matrix[hl_triangle(order - 1) + a][0];
        }
    }
}
