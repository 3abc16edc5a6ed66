/* The rows that can carry variance, laid out so that one pass scores them all.
 *
 * An atom is a row, or a bundle of identical rows that get the same variance. Worst cases often use
 * only some of a set of identical rows, so a set is cut into 16 single rows and bundles of 16, 32,
 * 64 and so on, from which every number of rows can be made. */
#ifndef HETLAB_ATOMS_H
#define HETLAB_ATOMS_H

#include "probability/exact/null_integral.h"

/* In one place, because searches visit atoms in no order and each visit is a cache miss. */
typedef struct hl_atom {
    size_t row;    /* the first */
    double rows;   /* how many it has */
    double signal; /* v_i^2 */
    double own;    /* B_ii */
} hl_atom;

typedef struct hl_atoms {
    const hl_form *form;
    size_t count;
    size_t blocks; /* of HL_LANES atoms; arrays of scores need room for whole blocks */
    hl_atom *list;
    size_t *of_row;   /* each row's atom, or SIZE_MAX if the row is not involved */
    hl_lanes *packed; /* for each block: the factor's columns, the diagonal and B_ii */
} hl_atoms;

/* Release the atoms whatever the outcome. */
hetlab_status hl_atoms_build(hl_atoms *atoms, const hetlab_test *test, const hl_form *form);
void hl_atoms_release(hl_atoms *atoms);

/* -A_ii = C B_ii - v_i^2 for one row of the atom, kept positive near C*. Variances of 1 / scale
 * give A a unit diagonal, so a variance times the scale is a natural measure of a row's share. */
static inline double hl_atom_scale(const hl_atoms *atoms, size_t atom, double critical) {
    const double signal = atoms->list[atom].signal;
    const double noise = critical * atoms->list[atom].own;
    return fabs(noise - signal) + 1e-7 * (noise + signal);
}

/* The work of one product with every atom, and of choosing among the scores. */
static inline double hl_atoms_pass_cost(const hl_atoms *atoms) {
    return (double)(atoms->blocks * (2 * atoms->form->width + 24));
}

/* Writes (f_i' direction)^2 / scale_i for every atom. */
void hl_atoms_affinity(const hl_atoms *atoms, double critical, const double *direction,
                       hl_lanes *scores);

/* Writes 1 / (1 + distance) between each atom's row of the factor and the given atom's, at equal
 * shares and up to sign. */
void hl_atoms_likeness(const hl_atoms *atoms, double critical, size_t atom, hl_lanes *scores);

/* One step of forward selection. `remainders` holds for each block what is left of v_i and of B_ii
 * (set anew if `first`), and loses the Cholesky column f_i' direction, in which v has the entry
 * `signal`. The scores are what each atom would then add to v'B^-1 v. */
void hl_atoms_eliminate(const hl_atoms *atoms, const double *direction, double signal, double ridge,
                        bool first, hl_lanes *remainders, hl_lanes *scores);

/* Writes (d log P / d variance) / scale for every atom outside the support, from the tail's last
 * screening evaluation. Scores within the support mean nothing. */
void hl_atoms_slopes(const hl_atoms *atoms, double critical, hl_tail *tail, hl_lanes *scores);

/* The kernel for which evaluating and screening together cost least. */
hl_kernel hl_atoms_screening_kernel(const hl_atoms *atoms, size_t size);

#endif
