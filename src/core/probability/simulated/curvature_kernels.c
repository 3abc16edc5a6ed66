/* The first two derivatives of T in the error of every row, at the roots of a batch of lines.
 *
 * With g_i = V_i - (d Omega / d z_i) x, d T / d z_i is (g_i + V_i)'x, and the second derivative is
 * 2 g_i' Omega^-1 g_i less a term that is linear in xx'. */
#include "probability/simulated/line_vectors.h"

/* Lines have different numbers of roots, so the roots make batches of their own. */
typedef struct root_batch {
    size_t count;
    size_t lines[HL_LINES_AT_ONCE], roots[HL_LINES_AT_ONCE];
    hl_per_line s, weights;
    batch *x, *omega;
    batch *halves; /* of (d Omega / d z_i) x, as q vectors of n */
    batch *y;      /* n, and then p of scratch */
} root_batch;

/* Replaces the values of all n rows by their residuals. */
static void project_out(const hetlab_test *test, batch *values, batch *coordinates) {
    const hl_effects *effects = hl_test_effects(test);
    for (size_t level = 0; level < effects->levels.count; level++) {
        const size_t *rows = effects->levels.rows + effects->levels.starts[level];
        batch sum = {0};
        for (size_t j = 0; j < hl_part_size(&effects->levels, level); j++) {
            add_multiple(effects->basis[rows[j]], values + rows[j], &sum);
        }
        for (size_t j = 0; j < hl_part_size(&effects->levels, level); j++) {
            add_multiple(-effects->basis[rows[j]], &sum, values + rows[j]);
        }
    }
    clear(test->p, coordinates);
    add_transposed(rows_of(test->basis, test->n, test->p, test->p), values, coordinates);
    for (size_t j = 0; j < test->p; j++) {
        add_multiple(-2, coordinates + j, coordinates + j);
    }
    for (size_t i = 0; i < test->n; i++) {
        combine((sequence){test->basis + i * test->p, test->p, 1, 0}, coordinates, true,
                values + i);
    }
}

/* The errors, x and Omega at each root. Places that are left repeat the first, with no weight. */
static void gather(const hl_lines *lines, const workspace *w, root_batch *self) {
    clear(lines->sampler.frame->test->n, self->y);
    for (size_t place = 0; place < HL_LINES_AT_ONCE; place++) {
        const size_t from = place < self->count ? place : 0;
        const size_t line = self->lines[from];
        const double s = self->s[from];
        self->weights[place] = place < self->count ? self->weights[place] : 0;
        for (size_t j = 0; j < w->drawn; j++) {
            *line_of(self->y + lines->sampler.rows[j], place) =
                *line_of(w->errors[A] + j, line) + s * *line_of(w->errors[E] + j, line);
        }
        for (size_t a = 0; a < w->q; a++) {
            *line_of(self->x + a, place) = *line_of(w->root_x + self->roots[from] * w->q + a, line);
        }
        for (size_t entry = 0; entry < w->entries; entry++) {
            *line_of(self->omega + entry, place) = *line_of(w->omega[O2] + entry, line) +
                                                   s * (2 * *line_of(w->omega[O1] + entry, line) +
                                                        s * *line_of(w->omega[O0] + entry, line));
        }
    }
}

/* The halves are the residuals of d u (V'x) V. */
static void differentiate_omega(const hl_frame *frame, const root_batch *self) {
    const hetlab_test *test = frame->test;
    const size_t n = test->n;
    project_out(test, self->y, self->y + n);
    for (size_t i = 0; i < n; i++) {
        const double *contrast = frame->contrast + i * test->q;
        batch along;
        combine((sequence){contrast, test->q, 1, 0}, self->x, false, &along);
        EACH_VECTOR(v) {
            along.v[v] *= self->y[i].v[v];
        }
        for (size_t a = 0; a < test->q; a++) {
            const double factor = hl_row_weight(test, i) * contrast[a];
            EACH_VECTOR(v) {
                self->halves[a * n + i].v[v] = factor * along.v[v];
            }
        }
    }
    for (size_t a = 0; a < test->q; a++) {
        project_out(test, self->halves + a * n, self->y + n);
    }
}

/* Leaves the unit triangle of Omega's factorisation, with the inverse pivots on its diagonal. Adds
 * to the sums of xx' and of the weights. */
static void factorise_omega(const workspace *w, const root_batch *self, double *moments) {
    hl_simd *matrix = w->spare;
    hl_simd *inverse_pivots = matrix + w->entries;
    EACH_VECTOR(v) {
        const hl_simd weight = load_at(v, self->weights);
        for (size_t entry = 0; entry < w->entries; entry++) {
            matrix[entry] = self->omega[entry].v[v];
        }
        hl_simd_factorise(w->q, NULL, matrix, inverse_pivots);
        for (size_t i = 0, entry = 0; i < w->q; i++) {
            for (size_t j = 0; j <= i; j++, entry++) {
                self->omega[entry].v[v] = j < i ? matrix[entry] : inverse_pivots[i];
                moments[entry] +=
                    (j < i ? 2 : 1) * hl_simd_sum(weight * self->x[i].v[v] * self->x[j].v[v]);
            }
        }
        moments[w->entries] += hl_simd_sum(weight);
    }
}

static void add_row(const hl_frame *frame, const workspace *w, const root_batch *self, size_t i,
                    double *sums) {
    const size_t n = frame->test->n;
    batch *solved = w->scratch[1];
    batch first = {0};
    batch second = {0};
    for (size_t a = 0; a < w->q; a++) {
        const double contrast = frame->contrast[i * w->q + a];
        const batch *factors = self->omega + hl_triangle(a);
        batch g;
        EACH_VECTOR(v) {
            g.v[v] = contrast - 2 * self->halves[a * n + i].v[v];
            first.v[v] += (g.v[v] + contrast) * self->x[a].v[v];
        }
        for (size_t b = 0; b < a; b++) {
            EACH_VECTOR(v) {
                g.v[v] -= factors[b].v[v] * solved[b].v[v];
            }
        }
        EACH_VECTOR(v) {
            solved[a].v[v] = g.v[v];
            second.v[v] += g.v[v] * g.v[v] * factors[a].v[v];
        }
    }
    hl_simd square = {0};
    hl_simd curvature = {0};
    EACH_VECTOR(v) {
        square += load_at(v, self->weights) * first.v[v] * first.v[v];
        curvature += load_at(v, self->weights) * second.v[v];
    }
    sums[i] += hl_simd_sum(square);
    sums[n + i] += 2 * hl_simd_sum(curvature);
}

static void add_batch(const hl_lines *lines, const workspace *w, root_batch *self, double *sums) {
    const hl_frame *frame = lines->sampler.frame;
    gather(lines, w, self);
    differentiate_omega(frame, self);
    factorise_omega(w, self, sums + 2 * frame->test->n);
    for (size_t i = 0; i < frame->test->n; i++) {
        add_row(frame, w, self, i, sums);
    }
    self->count = 0;
}

static void add(hl_lines *lines, const hl_line_roots *roots, const hl_line_tails *tails,
                double *sums) {
    const hetlab_test *test = lines->sampler.frame->test;
    const workspace w = lay_out(lines);
    root_batch self = {.x = w.scratch[0],
                       .omega = w.pairs[0],
                       .halves = (batch *)sums + hl_curvature_sums(test) / HL_LINES_AT_ONCE + 1};
    self.y = self.halves + w.q * test->n;
    for (size_t line = 0; line < HL_LINES_AT_ONCE; line++) {
        for (size_t root = 0; (double)root < roots->counts[line]; root++) {
            const double s = roots->s[root][line];
            self.lines[self.count] = line;
            self.roots[self.count] = root;
            self.s[self.count] = s;
            self.weights[self.count] = tails->losses[root][line] * (1 + s * s);
            self.count += tails->losses[root][line] > 0;
            if (self.count == HL_LINES_AT_ONCE) {
                add_batch(lines, &w, &self, sums);
            }
        }
    }
    if (self.count > 0) {
        add_batch(lines, &w, &self, sums);
    }
}

HL_KERNELS(hl_curvature_kernels) = {add};
