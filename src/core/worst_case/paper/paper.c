/* The paper's algorithms around its three-stage search. Their answers are assessed like any other,
 * so a simulated one comes from fresh draws, where the paper reports the draws it optimised. They
 * neither use nor add to the test's memory, so that they show what they find on their own. */
#include "support/status.h"
#include "worst_case/paper/stages.h"
#include "worst_case/query.h"
#include <math.h>

/* Algorithms 1 and 2, with the warm start for large critical values if it is asked for. */
static hetlab_status find_size(hl_inquiry *inquiry, double critical, size_t round,
                               hetlab_result *size) {
    const double warm_alpha = inquiry->job.settings.stages.warm_alpha;
    hetlab_result plain = {.value = INFINITY};
    if (warm_alpha > 0) {
        HL_TRY(hl_inquiry_plain(inquiry));
        HL_TRY(hl_inquiry_assess(inquiry, warm_alpha, critical, inquiry->variances, &plain));
    }
    const bool warm = critical > 5 * plain.value;
    if (warm) {
        HL_TRY(hl_three_stages(inquiry->test, &inquiry->job, plain.value, 0, 2 * round + 1, false,
                               inquiry->scratch, inquiry->variances, size));
    }
    HL_TRY(hl_three_stages(inquiry->test, &inquiry->job, critical, 0, 2 * round, warm,
                           inquiry->scratch, inquiry->variances, size));
    return hl_inquiry_assess(inquiry, 0, critical, inquiry->variances, size);
}

/* Keeps the variances and parameters in the finding, as the proof of its value so far. */
static hetlab_status keep_proof(hl_inquiry *inquiry) {
    return hl_finding_keep(&inquiry->finding, inquiry->test, inquiry->variances);
}

/* Algorithm 3: from max(C*, C_hom), raise C to the quantile under each worst case found. */
static hetlab_status line_search(hl_inquiry *inquiry) {
    const hetlab_stages *plan = &inquiry->job.settings.stages;
    const double alpha = inquiry->finding.alpha;
    hetlab_result *result = &inquiry->finding.result;
    HL_TRY(hl_inquiry_plain(inquiry));
    HL_TRY(hl_inquiry_assess(inquiry, alpha, 4, inquiry->variances, result));
    HL_TRY(hl_inquiry_respect_c_star(inquiry));
    HL_TRY(keep_proof(inquiry));
    for (size_t round = 0; round < plan->rounds; round++) {
        hetlab_result size = *result;
        HL_TRY(find_size(inquiry, result->value, round, &size));
        result->evaluations = size.evaluations;
        result->starts += size.starts;
        result->hits = 1;
        if (size.value <= alpha + plan->size_tolerance) {
            break;
        }
        HL_TRY(hl_inquiry_assess(inquiry, alpha, result->value, inquiry->variances, result));
        HL_TRY(keep_proof(inquiry));
    }
    hl_finding_restore(&inquiry->finding, inquiry->test, inquiry->variances);
    return HETLAB_OK;
}

hetlab_status hl_paper_answer(hl_inquiry *inquiry) {
    hl_finding *finding = &inquiry->finding;
    HL_TRY(hl_require_stages(&inquiry->job.settings.stages, inquiry->job.error));
    if (inquiry->job.settings.std_error == 0) { /* half of what Algorithm 3 tolerates by default */
        inquiry->job.settings.std_error = 5e-4;
    }
    if (inquiry->job.settings.algorithm == HETLAB_ALGORITHM_THREE_STAGE) {
        return finding->alpha > 0 ? line_search(inquiry)
                                  : find_size(inquiry, finding->critical, 0, &finding->result);
    }
    if (finding->alpha == 0) {
        return HL_INVALID(inquiry->job.error,
                          "algorithm \"quantile\" finds critical values only, not sizes");
    }
    HL_TRY(hl_three_stages(inquiry->test, &inquiry->job, 0, finding->alpha, 0, false,
                           inquiry->scratch, inquiry->variances, &finding->result));
    HL_TRY(hl_inquiry_assess(inquiry, finding->alpha, 4, inquiry->variances, &finding->result));
    return hl_inquiry_respect_c_star(inquiry);
}
