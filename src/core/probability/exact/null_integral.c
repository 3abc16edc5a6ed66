#include "probability/exact/null_integral.h"

#include <string.h>

#include "probability/exact/null_kernels.h"
#include "support/linear.h"
#include "support/status.h"

/* If G is still below C this far above the lower bound of c0, P is 0 to working precision. */
static const double farthest_root = 1e14;
enum { MOST_ROOT_PASSES = 80, LOOKAHEAD = 12, LAST = HL_LANES - 1 };

void hl_tail_release(hl_tail *tail) {
    free(tail->reals);
    free(tail->lanes);
    *tail = (hl_tail){0};
}

static double pass_cost(const hl_form *form, size_t size, hl_kernel kernel) {
    const double m = (double)size;
    const double order = kernel == HL_KERNEL_BLOCK ? m + 1 : (double)form->width;
    const double gram = kernel == HL_KERNEL_BLOCK ? 0 : (m + 2) * (order * (order + 3) / 2 + 12);
    return gram + order * order * (order / 4 + 2) + 20 * order + 150;
}

static hl_kernel resolve(const hl_form *form, size_t size, hl_kernel kernel) {
    if (kernel != HL_KERNEL_CHEAPEST) {
        return kernel;
    }
    return pass_cost(form, size, HL_KERNEL_BLOCK) < pass_cost(form, size, HL_KERNEL_LOW_RANK)
               ? HL_KERNEL_BLOCK
               : HL_KERNEL_LOW_RANK;
}

double hl_tail_cost(const hl_form *form, size_t size, hl_kernel kernel) {
    return 5 * pass_cost(form, size, resolve(form, size, kernel));
}

static hetlab_status reserve(hl_tail *tail, size_t padded) {
    const size_t width = tail->form->width;
    const size_t entries = hl_triangle(tail->order);
    const size_t reals = padded * (width + 4) + 2 * entries + tail->order;
    const size_t lanes = entries + 3 * tail->order;
    if (reals > tail->real_capacity) {
        free(tail->reals);
        tail->reals = hl_doubles(reals + reals / 4, 1);
        tail->real_capacity = tail->reals != NULL ? reals + reals / 4 : 0;
    }
    if (lanes > tail->lane_capacity) {
        free(tail->lanes);
        tail->lanes = hl_lanes_allocate(lanes + lanes / 4, 1);
        tail->lane_capacity = tail->lanes != NULL ? lanes + lanes / 4 : 0;
    }
    if (tail->reals == NULL || tail->lanes == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    tail->factor = tail->reals;
    tail->diagonal = tail->factor + padded * width;
    tail->counts = tail->diagonal + padded;
    tail->variances = tail->counts + padded;
    tail->root_slope = tail->variances + padded;
    tail->block = tail->root_slope + padded;
    tail->screen = tail->block + entries;
    tail->root_row = tail->screen + entries;
    tail->matrix = tail->lanes;
    tail->inverse_pivots = tail->matrix + entries;
    tail->scratch = tail->inverse_pivots + tail->order;
    return HETLAB_OK;
}

static void fill_block(hl_tail *tail) {
    const hl_form *form = tail->form;
    double *border = tail->block + hl_triangle(tail->size);
    for (size_t a = 0; a < tail->size; a++) {
        const double *row = tail->factor + a * form->width;
        for (size_t b = 0; b <= a; b++) {
            tail->block[hl_triangle(a) + b] =
                hl_form_product(form, row, tail->factor + b * form->width);
        }
        tail->block[hl_triangle(a) + a] += tail->diagonal[a];
        border[a] = row[form->rank];
    }
    border[tail->size] = 0;
    tail->work += (double)(hl_triangle(tail->size) * form->rank);
}

hetlab_status hl_tail_load(hl_tail *tail, const hl_form *form, size_t size, const size_t *rows,
                           const double *counts, hl_kernel kernel) {
    const size_t padded = (size + HL_ROW_GROUP - 1) / HL_ROW_GROUP * HL_ROW_GROUP;
    tail->form = form;
    tail->size = size;
    tail->kernel = resolve(form, size, kernel);
    tail->order = tail->kernel == HL_KERNEL_BLOCK ? size + 1 : form->width;
    tail->merged = false;
    tail->root_ratio = 0;
    HL_TRY(reserve(tail, padded));
    for (size_t i = 0; i < padded; i++) {
        const double count = counts != NULL && i < size ? counts[i] : 1;
        const double scale = i < size ? sqrt(count) : 0;
        const size_t row = rows[i < size ? i : 0];
        if (i + LOOKAHEAD < size) {
            __builtin_prefetch(hl_form_row(form, rows[i + LOOKAHEAD]));
            __builtin_prefetch(hl_form_row(form, rows[i + LOOKAHEAD]) + form->rank);
            __builtin_prefetch(&form->diagonal[rows[i + LOOKAHEAD]]);
        }
        for (size_t j = 0; j < form->width; j++) {
            tail->factor[i * form->width + j] = scale * hl_form_row(form, row)[j];
        }
        tail->diagonal[i] = form->diagonal[row];
        tail->counts[i] = count;
        tail->variances[i] = 0;
        tail->merged = tail->merged || count > 1;
    }
    if (tail->kernel == HL_KERNEL_BLOCK) {
        fill_block(tail);
    }
    return HETLAB_OK;
}

static void factorise(hl_tail *tail, hl_nodes *nodes) {
    hl_nodes_factorise(tail, nodes);
    tail->work += pass_cost(tail->form, tail->size, tail->kernel);
}

/* 1/G is analytic and nearly linear in 1/c, so the polynomial through eight close nodes gives the
 * root to about ten digits. It lies between nodes `above` - 1 and `above`. */
static double interpolate_root(const hl_nodes *nodes, double critical, int above) {
    double excess[HL_LANES];
    for (int j = 0; j < HL_LANES; j++) {
        excess[j] = (critical - nodes->g[j]) / nodes->g[j];
    }
    double inverse = 0;
    for (int j = 0; j < HL_LANES; j++) {
        double numerator = 1;
        double denominator = nodes->c[j];
        for (int l = 0; l < HL_LANES; l++) {
            numerator *= l != j ? excess[l] : 1;
            denominator *= l != j ? excess[l] - excess[j] : 1;
        }
        inverse += numerator / denominator;
    }
    const double low = nodes->c[above - 1];
    const double high = nodes->c[above];
    const double root = 1 / inverse;
    return root > low * (1 - 1e-9) && root < high * (1 + 1e-9) ? root : sqrt(low * high);
}

/* Where the line through the outer nodes puts the root; not finite or positive if it has none. */
static double extrapolate_root(const hl_nodes *nodes, double critical) {
    const double slope =
        (1 / nodes->c[LAST] - 1 / nodes->c[0]) / (1 / nodes->g[LAST] - 1 / nodes->g[0]);
    return 1 / (1 / nodes->c[0] + slope * (1 / critical - 1 / nodes->g[0]));
}

/* Returns c0, or 0 if there is none, and leaves `nodes` close around it. */
static double find_root(hl_tail *tail, double critical, double bound, int level, hl_nodes *nodes) {
    static const hl_lanes offsets = {-0.13, -0.095, -0.058, -0.02, 0.02, 0.061, 0.105, 0.15};
    double low = bound * (1 - 1e-9);
    double high = INFINITY;
    double centre = tail->root_ratio > 0 ? bound * tail->root_ratio : bound * 1.3;
    for (int pass = 0; pass < MOST_ROOT_PASSES && low < farthest_root * bound; pass++) {
        nodes->c = centre + centre * offsets;
        factorise(tail, nodes);
        int above = 0;
        while (above < HL_LANES && !(nodes->g[above] >= critical)) {
            above++;
        }
        if (above > 0 && above < HL_LANES) {
            double root = interpolate_root(nodes, critical, above);
            if (level > HL_COARSE) {
                hl_nodes close = {.c = root + root * offsets / 8};
                factorise(tail, &close);
                const bool straddles = close.g[3] < critical && close.g[4] >= critical;
                root = straddles ? interpolate_root(&close, critical, 4) : root;
            }
            tail->root_ratio = root / bound;
            return root;
        }
        *(above == 0 ? &high : &low) = nodes->c[above == 0 ? 0 : LAST];
        centre = extrapolate_root(nodes, critical);
        if (!(centre > low && centre < high && centre < 1e3 * nodes->c[LAST])) {
            centre = isfinite(high) ? sqrt(low) * sqrt(high) : 1e3 * low;
        }
    }
    tail->root_ratio = 0;
    return 0;
}

/* sqrt(D at lane 0 of `reference` / D at the lane). */
static double damping(const hl_product *reference, const hl_product *at, int lane) {
    const int64_t doublings = at->exponent[lane] - reference->exponent[0];
    if (doublings > 1000 || doublings < -1000) {
        return 0;
    }
    const uint64_t bits = (uint64_t)(1023 - doublings) << 52U;
    double power = 0;
    memcpy(&power, &bits, sizeof power);
    return sqrt(power * reference->mantissa[0] / at->mantissa[lane]);
}

typedef struct integral {
    double root, step, tolerance;
    double sum;           /* of the integrand, without the factor 1 / sqrt(D(c0)) */
    hl_product reference; /* lane 0 is D(c0) */
} integral;

/* Weighs the factorised nodes and returns whether the rest of the integral is negligible. */
static bool weigh(integral *total, hl_nodes *nodes, const double *tanh_u, double critical) {
    bool ended = false;
    for (int j = 0; j < HL_LANES; j++) {
        const double excess = nodes->g[j] - critical;
        nodes->weight[j] = 0;
        nodes->g_weight[j] = 0;
        if (tanh_u[j] > 0 && excess > 0 && !ended) {
            nodes->weight[j] = tanh_u[j] * sqrt(critical / excess) *
                               damping(&total->reference, &nodes->determinant, j);
            nodes->g_weight[j] = nodes->weight[j] / excess;
            total->sum += nodes->weight[j];
            /* The integrand falls at least like exp(-u). Farther nodes are left out even if they
             * were computed, since rounding error grows with c. */
            ended = nodes->weight[j] < total->tolerance * total->step * total->sum;
        }
    }
    return ended || nodes->weight[LAST] == 0;
}

static void integrate(hl_tail *tail, double critical, integral *total, double *slopes,
                      bool screen) {
    const double growth = exp(total->step);
    double exp_u = sqrt(growth);
    hl_nodes nodes = {.at_root = true};
    for (bool done = false; !done; nodes.at_root = false) {
        double tanh_u[HL_LANES] = {0};
        nodes.c[0] = total->root;
        for (int j = nodes.at_root; j < HL_LANES; j++) {
            const double exp_minus_u = 1 / exp_u;
            const double twice_cosh = exp_u + exp_minus_u;
            nodes.c[j] = total->root * twice_cosh * twice_cosh / 4;
            tanh_u[j] = (exp_u - exp_minus_u) / twice_cosh;
            exp_u *= growth;
        }
        factorise(tail, &nodes);
        if (nodes.at_root) {
            total->reference = nodes.determinant;
        }
        done = weigh(total, &nodes, tanh_u, critical) || exp_u > 1e14;
        if (slopes != NULL) {
            hl_nodes_differentiate(tail, &nodes, slopes);
            tail->work += pass_cost(tail->form, tail->size, tail->kernel);
        }
        if (slopes != NULL && screen) {
            hl_nodes_screen(tail, &nodes);
        }
    }
}

/* c0 moves with the variances, which takes a multiple of dG at c0 off every slope. */
static void finish_gradient(hl_tail *tail, const integral *total, double *gradient, bool screen) {
    const double shift = hl_dot(tail->size, tail->variances, gradient) /
                         hl_dot(tail->size, tail->variances, tail->root_slope);
    const double scale = -0.5 / total->sum;
    for (size_t i = 0; i < tail->size; i++) {
        gradient[i] = scale * (gradient[i] - shift * tail->root_slope[i]);
    }
    for (size_t a = 0; a < tail->order && screen; a++) {
        double *row = tail->screen + hl_triangle(a);
        for (size_t b = 0; b <= a; b++) {
            row[b] -= shift * total->root * tail->root_row[a] * tail->root_row[b];
            row[b] *= b < a ? 2 * scale : scale;
        }
    }
    tail->own_slope *= scale;
}

/* Takes in the variances and returns the variance of v'z. */
static double take_variances(hl_tail *tail, const double *variances) {
    double spread = 0;
    for (size_t i = 0; i < tail->size; i++) {
        const double v = tail->factor[(i + 1) * tail->form->width - 1];
        spread += variances[i] * v * v;
    }
    /* The block kernel divides by them. */
    const double least = 1e-100 * spread;
    for (size_t i = 0; i < tail->size; i++) {
        tail->variances[i] = variances[i] > least ? variances[i] : least;
    }
    return spread;
}

double hl_tail_evaluate(hl_tail *tail, double critical, const double *variances, int level,
                        double *gradient, bool screen) {
    tail->evaluations++;
    if (gradient != NULL) {
        memset(gradient, 0, tail->size * sizeof *gradient);
    }
    if (screen) {
        memset(tail->screen, 0, hl_triangle(tail->order) * sizeof *tail->screen);
        tail->own_slope = 0;
    }
    const double spread = take_variances(tail, variances);
    hl_nodes nodes;
    integral total = {.tolerance = level == HL_COARSE ? 1e-6 : 1e-12};
    total.root = spread > 0 ? find_root(tail, critical, critical / spread, level, &nodes) : 0;
    if (total.root == 0) {
        return -INFINITY;
    }
    /* The integrand is a bell of variance 1 / (1 + d log D / d log c), within a strip of
     * analyticity that caps the step. */
    const double sharpness =
        (hl_product_log(&nodes.determinant, LAST) - hl_product_log(&nodes.determinant, 0)) / 0.279;
    total.step = 1 / sqrt(5.2 + 0.7 * fmax(0, sharpness)) / (double)(1U << (unsigned)level);
    integrate(tail, critical, &total, gradient, screen);
    if (!(total.sum > 0 && isfinite(total.sum))) {
        return -INFINITY;
    }
    if (gradient != NULL) {
        finish_gradient(tail, &total, gradient, screen);
    }
    return log(2 / M_PI * total.step * total.sum) - hl_product_log(&total.reference, 0) / 2;
}
