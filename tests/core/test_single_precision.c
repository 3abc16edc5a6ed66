/* Lines in single precision against the same lines in double. */
#include "fixture.h"
#include "probability/simulated/lines.h"

enum { ROWS = 60, LINES = 8192 };

static int splits_in_single[HL_SPLITS];

/* Returns whether single precision was allowed. */
static bool compare(const hetlab_test *test, const double *variances, double critical,
                    hl_split split) {
    hl_frame frame;
    static hl_lines lines;
    REQUIRE_OK(hl_frame_build(&frame, test, instructions(), NULL));
    REQUIRE_OK(hl_lines_start(&lines, &frame));
    for (hl_split other = 0; other < HL_SPLITS; other++) { /* as if that one had varied least */
        lines.records[other] = (hl_split_record){.trials = 2, .variance = other == split ? 0 : 1e9};
    }
    double logs[2];
    double gradients[2][ROWS];
    for (int single = 0; single < 2; single++) {
        lines.may_be_single = single;
        REQUIRE_OK(hl_lines_load(&lines, variances, critical));
        EXPECT(single || !lines.single);
        const hl_line_sums sums =
            hl_lines_integrate(&lines, critical, (hl_line_range){7, 0, LINES}, gradients[single]);
        logs[single] = hl_line_sums_log(&sums);
    }
    EXPECT_NEAR(logs[1], logs[0], 1e-3);
    double worst = 0;
    for (size_t i = 0; i < ROWS; i++) {
        worst = fmax(worst, variances[i] * fabs(gradients[1][i] - gradients[0][i]));
    }
    EXPECT_NEAR(worst, 0, 3e-3);
    const bool allowed = lines.single;
    splits_in_single[lines.split] += allowed;
    hl_lines_release(&lines);
    hl_frame_release(&frame);
    return allowed;
}

int main(void) {
    hetlab_random random = hetlab_random_stream(5, 0);
    static const hetlab_statistic statistics[] = {HETLAB_HC1, HETLAB_HC3, HETLAB_HC0R};
    const bool possible = instructions() != HL_BASELINE;
    for (size_t round = 0; round < 48; round++) {
        const size_t q = 2 + round / 12;
        const hl_split split = (hl_split)(round % HL_SPLITS);
        hetlab_test *test = random_test(&random, ROWS, 6, q, statistics[round % 3], 1);
        double variances[ROWS];
        random_variances(&random, ROWS, variances);
        for (size_t i = 0; i < q && (split == HL_BY_ROWS || split == HL_BY_ONE_ROW); i++) {
            variances[i] = 100;
        }
        (void)compare(test, variances, 2 * (double)q, split);
        for (size_t i = 0; i < ROWS; i++) {
            variances[i] *= 1e-30;
        }
        EXPECT(!compare(test, variances, 2 * (double)q, split));
        variances[0] = 1e-20;
        for (size_t i = 0; i < ROWS; i++) {
            variances[i] *= 1e22;
        }
        EXPECT(!compare(test, variances, 2 * (double)q, split));
        hetlab_test_free(test);
    }
    for (hl_split split = 0; split < HL_SPLITS; split++) {
        EXPECT((splits_in_single[split] > 0) == possible);
    }
    return summary();
}
