/* What lines learn from each integration: where their rejections are, and which split is best. */
#include <string.h>

#include "probability/simulated/lines.h"

/* Of the identity, it stays in the proposal's covariance, so that no direction is ever rare. And
 * the proposal so far counts like this many lines for each of its entries. */
static const double uniform_share = 0.15;
static const double proposal_lines = 2;

/* The saddle point so far counts like this share of its lines, and like no more than so many. */
static const double saddle_memory = 0.7;
static const double saddle_lines = 40;

/* The weight of the last integration in the running mean of a split's variance. */
static const double fresh_variance = 0.25;

/* About the share of a split's variance that Sobol' points leave, times its cost; and the variance
 * that a slope has even where the probability has none. */
static const double handicaps[HL_SPLITS] = {
    [HL_BY_ESTIMATE] = 0.5, [HL_BY_ROWS] = 0.3, [HL_BY_ONE_ROW] = 0.45, [HL_BY_SADDLE] = 1.3};
static const double least_variance = 0.1;

/* Lines for one saddle point seldom meet the rejections of another, so rows that would bring those
 * about do not grow. They are tried on so many lines, and used where the others vary this much. */
static const double fewest_saddle_lines = 128;
static const double noisy_loss = 3.5;

/* Below this probability the other splits miss most rejections, and their variance hides it. */
static const double far_tail = 2e-4;

/* A pilot that meets no rejection halves C so often at most. It goes back in half such steps. */
enum { MOST_HALVINGS = 6 };

/* From the last trial of a split on. */
enum { PILOT_ROUNDS = 3 };

/* Lines for the wrong saddle point see a tiny P too. So a careful choice asks the others first. */
static bool is_far_in_the_tail(const hl_lines *lines) {
    bool far = lines->far && lines->saddle.evidence > 0;
    for (const hl_split_record *own = lines->records; own < lines->records + HL_SPLITS; own++) {
        far =
            far && (own->trials > 0 ? own->log_probability < log(far_tail)
                                    : !own->possible || lines->saddle.lines < fewest_saddle_lines);
    }
    return far;
}

hl_split hl_lines_choose(const hl_lines *lines) {
    const hl_split_record *records = lines->records;
    if (is_far_in_the_tail(lines)) {
        return HL_BY_SADDLE;
    }
    if (records[lines->first_split].trials == 0) {
        return lines->first_split;
    }
    hl_split best = lines->first_split;
    double least = INFINITY;
    for (hl_split split = 0; split < HL_SPLITS; split++) {
        const hl_split_record *own = &records[split];
        double loss = own->trials > 0 ? handicaps[split] * (own->variance + least_variance) : 0;
        if (split == HL_BY_SADDLE && own->trials < 2) { /* its first trial is still learning */
            loss = lines->saddle.lines >= fewest_saddle_lines ? 0 : INFINITY;
        }
        if (split == HL_BY_SADDLE && least < noisy_loss) {
            break;
        }
        if (own->possible && loss < least) {
            least = loss;
            best = split;
        }
    }
    return best;
}

/* One step of Tyler's iteration towards the angular normal distribution that fits the rejections.
 */
static void fit_proposal(const hl_lines *lines, const hl_line_sums *sums, double effective) {
    const size_t q = lines->sampler.frame->test->q;
    const size_t rank = lines->rank;
    const double fresh = effective / (effective + proposal_lines * (double)(rank * rank));
    double *covariance = lines->scratch;
    double trace = 0;
    for (size_t a = 0; a < rank; a++) {
        for (size_t b = 0; b <= a; b++) {
            covariance[a * q + b] =
                fresh * (double)rank * lines->moments[a * q + b] / sums->sum +
                (1 - fresh) * hl_dot(b + 1, lines->proposal + a * q, lines->proposal + b * q);
        }
        trace += covariance[a * q + a];
    }
    hl_scale(q * q, (double)rank / trace, covariance);
    for (size_t a = 0; a < rank; a++) {
        covariance[a * q + a] += uniform_share * fresh;
    }
    const bool regular = hl_cholesky(rank, q, covariance);
    for (size_t a = 0; a < rank && regular; a++) {
        memcpy(lines->proposal + a * q, covariance + a * q, (a + 1) * sizeof *covariance);
    }
}

/* At a saddle point trace(W Omega) is twice the elasticity of P in C. The length of x has a heavy
 * tail, so its mean is harmonic. */
static void fit_saddle(hl_lines *lines, const hl_line_sums *sums, double effective) {
    hl_saddle *saddle = &lines->saddle;
    const size_t entries = hl_triangle(lines->sampler.frame->test->q);
    const double *pairs = lines->contrast_moments;
    const double loss = hl_dot(entries, pairs, lines->covariance);
    const double strength = 2 * loss / sums->sum * loss / pairs[entries] /
                            (sums->critical * (double)lines->sampler.drawn);
    if (!(strength > 0 && strength < INFINITY)) {
        return;
    }
    saddle->evidence = effective + fmin(saddle_lines, saddle_memory * saddle->evidence);
    const double fresh = effective / saddle->evidence;
    for (size_t entry = 0; entry < entries; entry++) {
        saddle->pairs[entry] += fresh * (pairs[entry] / loss - saddle->pairs[entry]);
    }
    saddle->strength = pow(saddle->strength, 1 - fresh) * pow(strength, fresh);
    saddle->lines = sums->count;
}

void hl_lines_adapt(hl_lines *lines, const hl_line_sums *sums) {
    const double effective = sums->squares > 0 ? sums->sum * sums->sum / sums->squares : 0;
    lines->steps = sums->steps / sums->count;
    lines->last_log_probability = fmin(0, hl_line_sums_log(sums));
    if (effective > 0) {
        fit_proposal(lines, sums, effective);
    }
    if (effective > 0 && lines->records[HL_BY_SADDLE].possible) {
        fit_saddle(lines, sums, effective);
    }
    hl_split_record *own = &lines->records[lines->split];
    const double variance =
        effective > 0 ? sums->count / effective - 1 : 2 * fmax(sums->count, own->variance);
    own->variance += (variance - own->variance) * (own->trials++ < 2 ? 1 : fresh_variance);
    own->log_probability = lines->last_log_probability;
    lines->stale = lines->split == HL_BY_SADDLE || hl_lines_choose(lines) != lines->split;
}

bool hl_lines_pilot(hl_lines *lines, hl_pilot *pilot, uint64_t key) {
    if (pilot->work == 0) {
        hl_lines_forget(lines);
    }
    const hl_line_sums sums = hl_lines_integrate(lines, pilot->critical * exp(-pilot->lowering),
                                                 (hl_line_range){key, 0, pilot->count}, NULL);
    pilot->work += (double)pilot->count * hl_lines_cost(lines) + hl_lines_arranging_cost(lines);
    hl_lines_adapt(lines, &sums);
    if (pilot->lowering > 0 && sums.sum > 0) {
        const double rise = fmin(pilot->lowering, M_LN2 / 2);
        pilot->lowering = pilot->lowering > rise + 1e-9 ? pilot->lowering - rise : 0;
        lines->saddle.strength *= exp(rise);
        for (hl_split split = 0; split < HL_SPLITS; split++) { /* only a saddle point will do */
            lines->records[split].trials++;
            lines->records[split].log_probability = lines->last_log_probability = -INFINITY;
        }
        lines->stale = true;
        return true;
    }
    if (sums.sum == 0 && (pilot->rounds > 0 || pilot->lowering > 0) && lines->far &&
        (lines->saddle.evidence == 0 || pilot->lowering > 0)) {
        pilot->lowering += M_LN2;
        return pilot->halvings++ < MOST_HALVINGS;
    }
    const hl_split next = hl_lines_choose(lines);
    const bool trying = lines->records[next].trials < (next == HL_BY_SADDLE ? PILOT_ROUNDS : 1);
    pilot->rounds = trying ? 1 : pilot->rounds + 1;
    return pilot->rounds < PILOT_ROUNDS;
}
