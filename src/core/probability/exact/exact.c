#include "probability/exact/exact.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "probability/exact/inversion.h"
#include "probability/quantile.h"
#include "support/allocate.h"
#include "support/status.h"

enum { MOST_LEVELS = 6 };

hetlab_status hl_exact_start(hl_exact *exact, const hl_form *form, const hl_job *job) {
    *exact = (hl_exact){.form = form, .job = job};
    if (form->q > 1) {
        return hl_mgf_start(&exact->mgf, form, job->instructions);
    }
    exact->integral = hl_integral_of(form, job->instructions);
    exact->variances = hl_doubles(form->n, 2);
    return exact->variances != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
}

void hl_exact_release(hl_exact *exact) {
    hl_integral_release(&exact->integral);
    hl_mgf_release(&exact->mgf);
    free(exact->variances);
}

/* Loads the rows that have a variance. A run of identical rows with equal variances is one term. */
static hetlab_status load(hl_exact *exact, const double *variances) {
    const hl_form *form = exact->form;
    hl_integral *integral = &exact->integral;
    size_t positive = 0;
    for (size_t i = 0; i < form->n; i++) {
        positive += variances[i] > 0;
    }
    hl_integral_forget(integral);
    HL_TRY(hl_integral_clear(integral, positive));
    for (size_t set = 0; set < form->distinct; set++) {
        double previous = 0;
        for (size_t at = form->set_starts[set]; at < form->set_starts[set + 1]; at++) {
            const double variance = variances[form->sorted_rows[at]];
            if (variance > 0 && variance == previous) {
                integral->counts[integral->terms - 1]++;
            } else if (variance > 0) {
                exact->variances[integral->terms] = previous = variance;
                hl_integral_add(integral, hl_form_first_of(form, set), 1);
            }
        }
    }
    return integral->terms > 0 ? hl_integral_prepare(integral, HL_ROUTE_CHEAPEST) : HETLAB_OK;
}

/* Shares each term's slope among its rows. */
static void scatter(const hl_exact *exact, const double *variances, const double *slopes,
                    double *gradient) {
    const hl_form *form = exact->form;
    const double *counts = exact->integral.counts;
    memset(gradient, 0, form->n * sizeof *gradient);
    for (size_t term = 0, at = 0; term < exact->integral.terms; term++) {
        for (size_t left = (size_t)counts[term]; left > 0; at++) {
            const size_t row = form->sorted_rows[at];
            if (variances[row] > 0) {
                gradient[row] = slopes[term] / counts[term];
                left--;
            }
        }
    }
}

hetlab_status hl_exact_evaluate(hl_exact *exact, double critical, const double *variances,
                                int level, double *log_probability, double *gradient) {
    const size_t n = exact->form->n;
    if (hl_job_cancelled(exact->job)) {
        return HETLAB_CANCELLED;
    }
    exact->evaluations++;
    if (exact->form->q > 1) {
        exact->mgf.critical = critical;
        exact->mgf.variances = variances;
        *log_probability = hl_inversion_null(&exact->mgf, level, gradient);
        return HETLAB_OK;
    }
    HL_TRY(load(exact, variances));
    double *slopes = gradient != NULL ? exact->variances + n : NULL;
    *log_probability = exact->integral.terms > 0
                           ? hl_integral_evaluate(&exact->integral, critical, exact->variances,
                                                  level, slopes, false)
                           : -INFINITY;
    if (gradient != NULL) {
        scatter(exact, variances, slopes, gradient);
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

hetlab_status hl_exact_exceeds(hl_exact *exact, double critical, const double *variances,
                               double bar, bool *exceeds) {
    double value = bar;
    if (critical <= hl_form_farthest(exact->form, variances)) {
        HL_TRY(hl_exact_evaluate(exact, critical, variances, HL_COARSE, &value, NULL));
    }
    if (!(fabs(value - bar) > 1e-3 * fmax(1, -bar / 100))) {
        HL_TRY(hl_exact_converged(exact, critical, variances, &value));
    }
    *exceeds = value > bar;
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
