#include "probability/exact/exact.h"

#include <string.h>

#include "probability/exact/inversion.h"
#include "probability/quantile.h"
#include "support/status.h"

enum { MOST_LEVELS = 6 };

hetlab_status hl_exact_start(hl_exact *exact, const hl_form *form, const hl_job *job) {
    *exact = (hl_exact){.form = form, .job = job};
    if (form->q > 1) {
        return hl_transform_start(&exact->transform, form);
    }
    exact->rows = calloc(form->n, sizeof *exact->rows);
    exact->variances = hl_doubles(form->n, 2);
    return exact->rows != NULL && exact->variances != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
}

void hl_exact_release(hl_exact *exact) {
    hl_tail_release(&exact->tail);
    hl_transform_release(&exact->transform);
    free(exact->rows);
    free(exact->variances);
}

/* Loads the rows that have a variance, unless they are the ones already there. */
static hetlab_status gather(hl_exact *exact, const double *variances) {
    const hl_form *form = exact->form;
    size_t size = 0;
    bool same = true;
    for (size_t i = 0; i < form->n; i++) {
        if (variances[i] > 0 && form->involved[i]) {
            same = same && exact->rows[size] == i;
            exact->rows[size] = i;
            exact->variances[size++] = variances[i];
        }
    }
    /* A first guess from the last call would make the digits depend on which thread ran it. */
    exact->tail.root_ratio = 0;
    if (size > 0 && !(same && size == exact->loaded)) {
        exact->loaded = 0;
        const double work = exact->tail.work;
        HL_TRY(hl_tail_load(&exact->tail, form, size, exact->rows, NULL, HL_KERNEL_CHEAPEST));
        exact->tail.work = work; /* and so would the cost of loading */
    }
    exact->loaded = size;
    return HETLAB_OK;
}

hetlab_status hl_exact_evaluate(hl_exact *exact, double critical, const double *variances,
                                int level, double *log_probability, double *gradient) {
    const size_t n = exact->form->n;
    if (hl_job_cancelled(exact->job)) {
        return HETLAB_CANCELLED;
    }
    exact->evaluations++;
    if (exact->form->q > 1) {
        exact->transform.critical = critical;
        exact->transform.variances = variances;
        *log_probability = hl_inversion_null(&exact->transform, level, gradient);
        return HETLAB_OK;
    }
    HL_TRY(gather(exact, variances));
    double *slopes = gradient != NULL ? exact->variances + n : NULL;
    *log_probability = exact->loaded > 0 ? hl_tail_evaluate(&exact->tail, critical,
                                                            exact->variances, level, slopes, false)
                                         : -INFINITY;
    if (gradient != NULL) {
        memset(gradient, 0, n * sizeof *gradient);
        for (size_t j = 0; j < exact->loaded; j++) {
            gradient[exact->rows[j]] = slopes[j];
        }
    }
    return HETLAB_OK;
}

static hetlab_status halve_steps(hl_exact *exact, double critical, const double *variances,
                                 double *log_probability) {
    double previous = NAN;
    for (int level = HL_COARSE; level < MOST_LEVELS; level++) {
        double value = 0;
        HL_TRY(hl_exact_evaluate(exact, critical, variances, level, &value, NULL));
        /* Halving the step squares the error, so this leaves 1e-10. In the far tail it is enough
         * that the logarithm is accurate, or that P is negligible. */
        const double change = fabs(value - previous);
        if (value == previous || change < 1e-5 * fmax(1, -value / 100) ||
            (level + 1 == MOST_LEVELS && fabs(exp(value) - exp(previous)) < 1e-10)) {
            *log_probability = fmin(0, value);
            return HETLAB_OK;
        }
        previous = value;
    }
    return HETLAB_NOT_CONVERGED;
}

hetlab_status hl_exact_converged(hl_exact *exact, double critical, const double *variances,
                                 double *log_probability) {
    const double farthest = hl_form_farthest(exact->form, variances);
    if (critical <= farthest) {
        return halve_steps(exact, critical, variances, log_probability);
    }
    /* Out there the tail is a power law. Where it is not one yet it is steepening, so the line
     * through two nearer values errs upwards. */
    double nearer = 0;
    HL_TRY(halve_steps(exact, farthest / 16, variances, &nearer));
    HL_TRY(halve_steps(exact, farthest, variances, log_probability));
    if (isfinite(*log_probability)) {
        *log_probability += (*log_probability - nearer) * log(critical / farthest) / log(16);
    }
    return HETLAB_OK;
}

typedef struct fixed_variances {
    hl_exact *exact;
    const double *variances;
} fixed_variances;

static hetlab_status fine_tail(void *context, double critical, double *log_probability) {
    const fixed_variances *fixed = context;
    if (critical > hl_form_farthest(fixed->exact->form, fixed->variances)) {
        return hl_exact_converged(fixed->exact, critical, fixed->variances, log_probability);
    }
    return hl_exact_evaluate(fixed->exact, critical, fixed->variances, HL_FINE, log_probability,
                             NULL);
}

hetlab_status hl_exact_quantile(hl_exact *exact, double alpha, const double *variances,
                                double *critical) {
    fixed_variances fixed = {exact, variances};
    return hl_solve_quantile(fine_tail, &fixed, alpha, 1e-11, critical);
}
