#include "search/atoms.h"

#include <string.h>

#include "support/linear.h"
#include "support/status.h"

enum { SINGLES = 16 };

/* The state of one set of identical rows, kept at its first row. */
typedef struct twins {
    size_t seen;
    size_t atom; /* that is being filled */
} twins;

void hl_atoms_release(hl_atoms *atoms) {
    free(atoms->list);
    free(atoms->of_row);
    free(atoms->packed);
}

static size_t set_of(const hetlab_test *test, size_t row) {
    const size_t first = test->problem->design->twin[row];
    /* The user's weights can tell identical rows apart. */
    return fabs(test->weights[row] - test->weights[first]) <= 1e-12 * test->weights[row] ? first
                                                                                         : row;
}

/* `sizes` and `sets` are zeroed scratch for n elements. */
static void assign(hl_atoms *atoms, const hetlab_test *test, size_t *sizes, twins *sets) {
    for (size_t i = 0; i < test->n; i++) {
        sizes[set_of(test, i)]++;
    }
    for (size_t i = 0; i < test->n; i++) {
        atoms->of_row[i] = SIZE_MAX;
        if (!atoms->form->involved[i]) {
            continue;
        }
        twins *set = &sets[set_of(test, i)];
        const bool power_of_two = (set->seen & (set->seen - 1)) == 0;
        if (set->seen < SINGLES || power_of_two || sizes[set_of(test, i)] <= (size_t)2 * SINGLES) {
            set->atom = atoms->count++;
            const double v = hl_form_row(atoms->form, i)[atoms->form->rank];
            atoms->list[set->atom] =
                (hl_atom){.row = i, .signal = v * v, .own = atoms->form->own[i]};
        }
        set->seen++;
        atoms->list[set->atom].rows++;
        atoms->of_row[i] = set->atom;
    }
}

static hetlab_status pack(hl_atoms *atoms) {
    const hl_form *form = atoms->form;
    const size_t stride = form->width + 2;
    atoms->blocks = (atoms->count + HL_LANES - 1) / HL_LANES;
    atoms->packed = hl_lanes_allocate(atoms->blocks, stride);
    if (atoms->packed == NULL) {
        return HETLAB_OUT_OF_MEMORY;
    }
    for (size_t slot = 0; slot < atoms->blocks * HL_LANES; slot++) {
        const size_t row = atoms->list[slot < atoms->count ? slot : 0].row;
        hl_lanes *block = atoms->packed + slot / HL_LANES * stride;
        for (size_t j = 0; j < form->width; j++) {
            block[j][slot % HL_LANES] = hl_form_row(form, row)[j];
        }
        block[form->width][slot % HL_LANES] = form->diagonal[row];
        block[form->width + 1][slot % HL_LANES] = form->own[row];
    }
    return HETLAB_OK;
}

hetlab_status hl_atoms_build(hl_atoms *atoms, const hetlab_test *test, const hl_form *form) {
    *atoms = (hl_atoms){.form = form,
                        .list = calloc(form->n, sizeof(hl_atom)),
                        .of_row = calloc(form->n, sizeof(size_t))};
    size_t *sizes = calloc(form->n, sizeof *sizes);
    twins *sets = calloc(form->n, sizeof *sets);
    const bool ready =
        atoms->list != NULL && atoms->of_row != NULL && sizes != NULL && sets != NULL;
    if (ready) {
        assign(atoms, test, sizes, sets);
    }
    free(sizes);
    free(sets);
    return ready ? pack(atoms) : HETLAB_OUT_OF_MEMORY;
}

/* hl_atom_scale for a block. */
HL_INLINE hl_lanes block_scales(const hl_form *form, const hl_lanes *block, double critical) {
    const hl_lanes signal = block[form->rank] * block[form->rank];
    const hl_lanes noise = critical * block[form->width + 1];
    return (hl_lanes)((hl_lane_bits)(noise - signal) & INT64_MAX) + 1e-7 * (noise + signal);
}

HL_KERNEL void hl_atoms_affinity(const hl_atoms *atoms, double critical, const double *direction,
                                 hl_lanes *scores) {
    const hl_form *form = atoms->form;
    for (size_t b = 0; b < atoms->blocks; b++) {
        const hl_lanes *block = atoms->packed + b * (form->width + 2);
        hl_lanes sum = hl_broadcast(0);
        for (size_t j = 0; j < form->width; j++) {
            sum += block[j] * direction[j];
        }
        scores[b] = sum * sum / block_scales(form, block, critical);
    }
}

HL_KERNEL void hl_atoms_likeness(const hl_atoms *atoms, double critical, size_t atom,
                                 hl_lanes *scores) {
    const hl_form *form = atoms->form;
    const double *f = hl_form_row(form, atoms->list[atom].row);
    const double scale = hl_atom_scale(atoms, atom, critical);
    const double length = hl_dot(form->width, f, f) / scale;
    for (size_t b = 0; b < atoms->blocks; b++) {
        const hl_lanes *block = atoms->packed + b * (form->width + 2);
        const hl_lanes scales = block_scales(form, block, critical);
        hl_lanes squares = hl_broadcast(0);
        hl_lanes product = hl_broadcast(0);
        for (size_t j = 0; j < form->width; j++) {
            squares += block[j] * block[j];
            product += block[j] * f[j];
        }
        scores[b] = 1 / (1 + length + squares / scales -
                         2 * hl_lanes_sqrt(product * product / (scales * scale)));
    }
}

HL_KERNEL void hl_atoms_eliminate(const hl_atoms *atoms, const double *direction, double signal,
                                  double ridge, bool first, hl_lanes *remainders,
                                  hl_lanes *scores) {
    const hl_form *form = atoms->form;
    for (size_t b = 0; b < atoms->blocks; b++) {
        const hl_lanes *block = atoms->packed + b * (form->width + 2);
        hl_lanes *left = remainders + 2 * b;
        hl_lanes entry = hl_broadcast(0);
        for (size_t j = 0; j < form->rank; j++) {
            entry += block[j] * direction[j];
        }
        left[0] = (first ? block[form->rank] : left[0]) - entry * signal;
        left[1] = (first ? (1 + ridge) * block[form->width + 1] : left[1]) - entry * entry;
        scores[b] = left[0] * left[0] / left[1];
    }
}

/* The block's columns of B on the support, followed by v. */
HL_INLINE void support_columns(const hl_tail *tail, const hl_lanes *block, hl_lanes *columns) {
    const hl_form *form = tail->form;
    const size_t last = tail->size - 1;
    for (size_t a = 0; a < tail->size; a += HL_ROW_GROUP) {
        const double *f = tail->factor + a * form->width;
        hl_lanes sums[HL_ROW_GROUP] = {{0}};
        for (size_t j = 0; j < form->rank; j++) {
            const hl_lanes x = j < form->negative ? -block[j] : block[j];
            for (size_t i = 0; i < HL_ROW_GROUP; i++) {
                sums[i] += x * f[i * form->width + j];
            }
        }
        for (size_t i = 0; i < HL_ROW_GROUP && a + i <= last; i++) {
            columns[a + i] = sums[i];
        }
    }
    columns[tail->size] = block[form->rank];
}

static double screening_cost(const hl_atoms *atoms, size_t size, hl_kernel kernel) {
    const size_t width = atoms->form->width;
    const size_t per_block =
        kernel == HL_KERNEL_BLOCK ? size * width + hl_triangle(size + 1) : hl_triangle(width);
    return (double)(atoms->blocks * (per_block + 2 * width + 20));
}

HL_KERNEL void hl_atoms_slopes(const hl_atoms *atoms, double critical, hl_tail *tail,
                               hl_lanes *scores) {
    const hl_form *form = atoms->form;
    const bool by_block = tail->kernel == HL_KERNEL_BLOCK;
    for (size_t b = 0; b < atoms->blocks; b++) {
        const hl_lanes *block = atoms->packed + b * (form->width + 2);
        const hl_lanes *f = block;
        if (by_block) {
            support_columns(tail, block, tail->scratch);
            f = tail->scratch;
        }
        hl_lanes slope = tail->own_slope * block[form->width + by_block];
        const double *entry = tail->screen;
        for (size_t a = 0; a < tail->order; a++) {
            hl_lanes sum = hl_broadcast(0);
            for (size_t j = 0; j <= a; j++) {
                sum += f[j] * *entry++;
            }
            slope += sum * f[a];
        }
        scores[b] = slope / block_scales(form, block, critical);
    }
    tail->work += screening_cost(atoms, tail->size, tail->kernel);
}

hl_kernel hl_atoms_screening_kernel(const hl_atoms *atoms, size_t size) {
    const double by_block = hl_tail_cost(atoms->form, size, HL_KERNEL_BLOCK) +
                            screening_cost(atoms, size, HL_KERNEL_BLOCK);
    const double by_rank = hl_tail_cost(atoms->form, size, HL_KERNEL_LOW_RANK) +
                           screening_cost(atoms, size, HL_KERNEL_LOW_RANK);
    return by_block < by_rank ? HL_KERNEL_BLOCK : HL_KERNEL_LOW_RANK;
}
