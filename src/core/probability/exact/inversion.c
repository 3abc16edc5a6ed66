/* P = (1/pi) integral over u > 0 of Im(M(t) t'(u) / t) du on the hyperbola
 * t = start + width (i sinh u + bend (cosh u - 1)), plus 1/2 if it starts at the pole t = 0.
 * Bending to the right damps what would oscillate for a long way up the imaginary axis. The
 * midpoint rule converges geometrically. */
#include "probability/exact/inversion.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "support/allocate.h"
#include "support/linear.h"
#include "support/status.h"

static const double last_u = 70;
enum { BLOCKS_PER_BATCH = 4, MOST_HALVINGS = 13, MOST_SADDLE_PASSES = 40, LAST = HL_MGF_BATCH - 1 };

typedef struct contour {
    double start, width, bend, step;
} contour;

/* The nodes of one block, and t'(u) / t times the step over pi. */
static void place(const contour *path, size_t block, hl_mgf_points *t, double complex *measure) {
    for (int j = 0; j < HL_MGF_BATCH; j++) {
        const double half = exp(((double)(block * HL_MGF_BATCH) + j + 0.5) * path->step / 2);
        const double sinh_half = (half - 1 / half) / 2;
        const double sinh_u = sinh_half * (half + 1 / half);
        const double cosh_less_one = 2 * sinh_half * sinh_half;
        t->re[j] = path->start + path->width * path->bend * cosh_less_one;
        t->im[j] = path->width * sinh_u;
        const double complex velocity = path->bend * sinh_u + I * (cosh_less_one + 1);
        const double norm = t->re[j] * t->re[j] + t->im[j] * t->im[j];
        measure[j] =
            velocity * (t->re[j] - I * t->im[j]) * (path->width * path->step / M_PI / norm);
    }
}

/* The sums of sigma |V_i|^2 and of sigma B_ii, which bound the two sides of the spectrum. */
static void traces(const hl_form *form, const double *variances, double *signal, double *noise) {
    *signal = 0;
    *noise = 0;
    for (size_t i = 0; i < form->n; i++) {
        const double *v = hl_form_row(form, i) + form->rank;
        *signal += form->involved[i] ? variances[i] * hl_dot(form->q, v, v) : 0;
        *noise += form->involved[i] ? variances[i] * form->own[i] : 0;
    }
}

/* Bending raises the integrand by about exp(bend^2 (q + delta^2) / 16). */
static double safe_bend(size_t q, double delta) {
    return fmin(0.5, 5 / sqrt((double)q + delta * delta));
}

/* Minimises the convex log M(t) - log t over real t, by shrinking a grid around its lowest node.
 * Returns false if it falls for ever, which means that A has no positive direction. */
static bool find_saddle(hl_mgf *mgf, contour *path, double *log_peak) {
    double signal = 0;
    double noise = 0;
    traces(mgf->form, mgf->variances, &signal, &noise);
    double low = 1 / (4.5 * signal); /* the saddle is at least 1 / (3 signal) */
    double high = 30 * low;
    for (int pass = 0; pass < MOST_SADDLE_PASSES && low * signal < 1e13; pass++) {
        const double ratio = pow(high / low, 1.0 / LAST);
        hl_mgf_points t = {.re = {low}};
        for (int j = 1; j < HL_MGF_BATCH; j++) {
            t.re[j] = t.re[j - 1] * ratio;
        }
        hl_mgf_values values;
        hl_mgf_evaluate(mgf, &t, &values);
        double height[HL_MGF_BATCH];
        int best = 0;
        for (int j = 0; j < HL_MGF_BATCH; j++) {
            height[j] = values.finite[j] ? creal(values.central[j]) - log(t.re[j]) : INFINITY;
            best = height[j] < height[best] ? j : best;
        }
        if (best == 0 || best == LAST) {
            low = best == 0 ? t.re[0] / ratio : t.re[LAST - 1];
            high = best == 0 ? t.re[1] : low * pow(ratio, LAST);
            continue;
        }
        const double rise = height[best - 1] + height[best + 1] - 2 * height[best];
        if (rise < 0.4) {
            /* No singularity is nearer than 0.7 / sqrt(curvature). */
            path->start = t.re[best];
            path->width = 0.7 * t.re[best] * log(ratio) / sqrt(fmax(rise, 1e-12));
            path->width = fmin(path->width, path->start);
            *log_peak = creal(values.central[best]);
            return true;
        }
        low = t.re[best - 1];
        high = t.re[best + 1];
    }
    return false;
}

double hl_inversion_null(hl_mgf *mgf, int level, double *gradient) {
    const size_t n = mgf->form->n;
    if (gradient != NULL) {
        memset(gradient, 0, n * sizeof *gradient);
    }
    contour path = {.bend = safe_bend(mgf->form->q, 0),
                    .step = 0.2 / (double)(1U << (unsigned)level)};
    double log_peak = 0;
    if (!find_saddle(mgf, &path, &log_peak)) {
        return -INFINITY;
    }
    const double tolerance = level == 0 ? 1e-7 : 1e-12;
    double sum = 0;
    double last_term = INFINITY;
    for (size_t block = 0; last_term > tolerance * path.step * fabs(sum) &&
                           (double)(block * HL_MGF_BATCH) * path.step < last_u;
         block++) {
        hl_mgf_points t;
        hl_mgf_points weight;
        double complex measure[HL_MGF_BATCH];
        hl_mgf_values values;
        place(&path, block, &t, measure);
        hl_mgf_evaluate(mgf, &t, &values);
        for (int j = 0; j < HL_MGF_BATCH; j++) {
            const double complex term = cexp(values.central[j] - log_peak) * measure[j];
            weight.re[j] = creal(term);
            weight.im[j] = cimag(term);
            sum += cimag(term);
        }
        last_term = fabs(weight.re[LAST]) + fabs(weight.im[LAST]);
        if (gradient != NULL) {
            hl_mgf_differentiate(mgf, &t, &weight, gradient);
        }
    }
    if (!(sum > 0)) {
        return -INFINITY;
    }
    for (size_t i = 0; i < n && gradient != NULL; i++) {
        gradient[i] /= sum;
    }
    return log(sum) + log_peak;
}

typedef struct power_curve {
    contour path;
    hl_mgf *mgfs; /* one for each worker */
    size_t first_block;
    hl_mgf_values values[BLOCKS_PER_BATCH];
    double complex measure[BLOCKS_PER_BATCH][HL_MGF_BATCH];
} power_curve;

static hetlab_status evaluate_block(void *context, size_t worker, size_t index) {
    power_curve *curve = context;
    hl_mgf_points t;
    place(&curve->path, curve->first_block + index, &t, curve->measure[index]);
    hl_mgf_evaluate(&curve->mgfs[worker], &t, &curve->values[index]);
    return HETLAB_OK;
}

/* Adds a block's nodes to every distance and returns the largest |M| at its last node. */
static double add_block(const power_curve *curve, size_t index, size_t count, const double *delta,
                        double *power) {
    const hl_mgf_values *values = &curve->values[index];
    double largest = 0;
    for (size_t d = 0; d < count; d++) {
        for (int j = 0; j < HL_MGF_BATCH; j++) {
            const double complex exponent =
                values->central[j] + delta[d] * delta[d] * values->noncentral[j];
            if (!(creal(exponent) <= -40)) { /* NaN must reach the sum */
                power[d] += cimag(cexp(exponent) * curve->measure[index][j]);
                largest = j == LAST ? fmax(largest, exp(creal(exponent))) : largest;
            }
        }
    }
    return largest;
}

static hetlab_status integrate_power(const hl_job *job, power_curve *curve, size_t count,
                                     const double *delta, double *power) {
    for (size_t d = 0; d < count; d++) {
        power[d] = 0.5;
    }
    for (curve->first_block = 0;
         (double)(curve->first_block * HL_MGF_BATCH) * curve->path.step < last_u;
         curve->first_block += BLOCKS_PER_BATCH) {
        HL_TRY(hl_job_run(job, BLOCKS_PER_BATCH, evaluate_block, curve));
        for (size_t index = 0; index < BLOCKS_PER_BATCH; index++) {
            if (add_block(curve, index, count, delta, power) < 1e-11) {
                return HETLAB_OK;
            }
        }
    }
    return HETLAB_NOT_CONVERGED;
}

static hetlab_status converge_power(const hl_job *job, power_curve *curve, size_t count,
                                    const double *delta, double *power, double *previous) {
    HL_TRY(integrate_power(job, curve, count, delta, power));
    for (int halving = 0; halving < MOST_HALVINGS; halving++) {
        memcpy(previous, power, count * sizeof *power);
        curve->path.step /= 2;
        HL_TRY(integrate_power(job, curve, count, delta, power));
        bool settled = true;
        for (size_t d = 0; d < count; d++) {
            settled = settled && fabs(power[d] - previous[d]) < 1e-8;
        }
        if (settled) {
            for (size_t d = 0; d < count; d++) {
                power[d] = power[d] < 1e-11 ? 0 : fmin(1, power[d]); /* less is rounding error */
            }
            return HETLAB_OK;
        }
    }
    return HETLAB_NOT_CONVERGED;
}

hetlab_status hl_inversion_power(const hl_job *job, const hl_form *form, double critical,
                                 const double *variances, const double *shift, size_t count,
                                 const double *delta, double *power) {
    double signal = 0;
    double noise = 0;
    traces(form, variances, &signal, &noise);
    const double farthest = hl_largest(count, delta, 1);
    const size_t workers = (size_t)job->settings.threads;
    power_curve curve = {.path = {.width = 0.5 / (signal + critical * noise) / (1 + farthest),
                                  .bend = safe_bend(form->q, farthest),
                                  .step = 0.125},
                         .mgfs = calloc(workers, sizeof(hl_mgf))};
    double *previous = hl_doubles(count, 1);
    hetlab_status status =
        curve.mgfs != NULL && previous != NULL ? HETLAB_OK : HETLAB_OUT_OF_MEMORY;
    for (size_t worker = 0; worker < workers && status == HETLAB_OK; worker++) {
        status = hl_mgf_start(&curve.mgfs[worker], form, job->instructions);
        curve.mgfs[worker].critical = critical;
        curve.mgfs[worker].variances = variances;
        curve.mgfs[worker].shift = shift;
    }
    if (status == HETLAB_OK) {
        status = converge_power(job, &curve, count, delta, power, previous);
    }
    for (size_t worker = 0; worker < workers && curve.mgfs != NULL; worker++) {
        hl_mgf_release(&curve.mgfs[worker]);
    }
    free(curve.mgfs);
    free(previous);
    return status;
}
