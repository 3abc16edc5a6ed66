/* The constants of a search on simulated probabilities, in the units of tuning.h. */
#ifndef HETLAB_SIMULATED_TUNING_H
#define HETLAB_SIMULATED_TUNING_H

/* ---- Work --------------------------------------------------------------------------------- */

/* For up to three restrictions: a sixth of a second on two cores. Lines are counted in shares of
 * it. The starts and neighbours get that multiple of it, and the fine climbs take several more. */
#define HL_SIMULATED_BUDGET 5e9
#define HL_EXPLORING_FACTOR 2

/* Noisy climbs merge more easily than exact ones, so it takes more starts to trust their accord.
 * A larger budget gets up to the second number times as many. */
#define HL_SIMULATED_STARTS 80
#define HL_MOST_STARTS_FACTOR 2

/* On more units than this they never agree, and more of them would not help. */
#define HL_MOST_AGREEING 30

/* Worst cases on few units have many more rivals than those on many. So while one of them is the
 * best, starts and fine climbs may take this multiple of their work, which is less for a problem
 * that should be quick. Few are up to so many, and in effect up to the last number for each
 * restriction. */
#define HL_SPARSE_FACTOR(quick) ((quick) ? 2 : 3)
#define HL_MOST_SPARSE 128
#define HL_SPARSE_PER_RESTRICTION 6

/* A larger design has more rows to bring in, and its user is prepared to wait longer. So its budget
 * grows by a factor, as long as that and the factor for many restrictions stay below the last. */
#define HL_SMALL_DESIGN 600
#define HL_LARGE_BUDGET_FACTOR 4
#define HL_MOST_BUDGET_FACTOR 12

/* A size gets less effort than a critical value, on which the level depends, and less again if it
 * follows one that is within this factor. */
#define HL_FOLLOWED_RATIO 1.25
#define HL_SIMULATED_SIZE_EFFORT 0.4
#define HL_FOLLOWING_SIZE_EFFORT 0.1

/* The starts and the fine climbs each fill this share of what is left of the progress bar. It is
 * less where both may run again. */
#define HL_PHASE_SHARE(restarts) ((restarts) ? 0.35 : 0.65)

/* ---- Moving the critical value ------------------------------------------------------------ */

/* About the error of a coarse score, and a move of C that leaves the worst case where it is. */
#define HL_SIMULATED_TIE 0.005
#define HL_SIMULATED_PRECISION 0.04

/* A best score this far below log alpha shows that noise has raised C too far. */
#define HL_OVERSHOOT 0.08

/* ---- Lines -------------------------------------------------------------------------------- */

/* A line with its gradient, beside one without. */
#define HL_GRADIENT_COST 1.6

/* The lines of a step and of a score, unless they take more than that share of the budget. */
#define HL_COARSE_STEP_LINES 64
#define HL_COARSE_STEP_SHARE 2e-4
#define HL_FINE_STEP_LINES 666
#define HL_FINE_STEP_SHARE 2.6e-3
#define HL_COARSE_LINES 2048
#define HL_COARSE_SHARE 8e-3
#define HL_FINE_LINES 49152
#define HL_FINE_SHARE 0.09

/* The lines of a round of the pilot before a score. A wrong split would cost a fine climb more. */
#define HL_COARSE_PILOT_LINES 64
#define HL_FINE_PILOT_LINES 128

/* Noise costs each variance about the same, so a fine step takes more lines with more rows. */
#define HL_ROWS_PER_DOUBLING 20

/* The range of the factor by which a fine climb's lines follow their noise. Beyond it they follow
 * its root, up to the third times the most. Lines that take more work than the last, as those of a
 * factor with many levels do, get the least. */
#define HL_LEAST_LINE_FACTOR 0.125
#define HL_MOST_LINE_FACTOR 1.25
#define HL_NOISY_LINE_FACTOR 3
#define HL_COSTLY_LINE 7e5

/* The last stage has at least this over the number of rows. Lines on a few are cheap, and a row
 * that should go loses its variance only as fast as the root of their number grows. */
#define HL_SETTLING_ROWS 6

/* A step whose lines hardly reject leads nowhere. So whatever they cost, a fine step has this many
 * for each unit of a line's relative variance, up to that variance. */
#define HL_LINES_PER_VARIANCE 24
#define HL_MOST_VARIANCE 6

/* And a fine score has at least this multiple of them. */
#define HL_STEPS_PER_SCORE 16

/* Below this probability one point's scores from lines can differ by a factor of five. So fine ones
 * come from a mixture of saddle points with this effort, unless their error exceeds the last. */
#define HL_FAR_TAIL 1e-5
#define HL_SADDLE_EFFORT 0.2
#define HL_MOST_SADDLE_ERROR 0.3

/* The steps over which the two slopes of a row are compared. */
#define HL_CONTROL_MEMORY 20

/* The lines and the share for the slopes of all units, before a fine round. */
#define HL_SCREEN_LINES 128
#define HL_SCREEN_SHARE 0.02

/* ---- Climbs ------------------------------------------------------------------------------- */

/* A climb has rounds of steps. All but the last try new units. */
#define HL_COARSE_ROUNDS 3
#define HL_FINE_ROUNDS 4
#define HL_COARSE_STOCHASTIC_STEPS 16
#define HL_FINE_STOCHASTIC_STEPS 32

/* A coarse climb gives up this far behind after its first round, and nearer after later ones. */
#define HL_HOPELESS_SIMULATED_GAP 1.0

/* A fine one gives up if a move has cost this much. */
#define HL_FAILED_MOVE_GAP 0.3

/* Neighbours of a larger maximum differ from it by less than the noise of a coarse climb. */
#define HL_MOST_SIMULATED_EXPLORED 24

/* A round's first step, in the logarithm of a value. In a parameter's range it is a tenth of it.
 * The last round settles, with a part of it. */
#define HL_COARSE_STEP 0.8
#define HL_FINE_STEP 0.4
#define HL_LAST_ROUND_STEP 0.5

/* Noise costs each variance about the same, so beyond so many the fine steps shrink, by that power.
 * Slopes are steeper in the tail, so that number grows with the square of the depth. */
#define HL_FULL_STEP_UNITS 16
#define HL_STEP_POWER 0.3

/* The range of the scaled variances in a round, which begins with a total of 1. A worst case can
 * lie at an infinite ratio, and a climb would follow it until Omega has no digits left. */
#define HL_LEAST_SCALED_VARIANCE 1e-10
#define HL_MOST_SCALED_VARIANCE 10

/* The steps over which a slope's noise is measured. Fewer would bias a skewed slope. */
#define HL_NOISE_MEMORY 10.0

/* A dense start has so many units for each restriction. Equal variances on all are tried last. */
#define HL_MOST_SIMULATED_UNITS 32

/* In a coarse climb, up to so many units are first climbed alone. Where that is hopeless, this
 * share of the climbs still goes on, since a few rows can grow into a worst case on many. */
#define HL_FEW_UNITS 12
#define HL_PERSISTENT_SHARE 0.3

/* ---- Units that enter and leave ----------------------------------------------------------- */

/* Slopes choose the entrants for more than the first number of units. Below the second, worst cases
 * have several scales, which slopes at 0 do not see, so random units enter too. */
#define HL_FEWEST_SCREENED 16
#define HL_MOST_SCALED 30

/* The units that enter for their slopes, and their scaled variance beside a member's. */
#define HL_STEEP_ENTRANTS 4
#define HL_STEEP_ENTRANTS_PER_MEMBER 0.25
#define HL_STEEP_ENTRY_VARIANCE 0.2

/* Units that are drawn to enter a round. */
#define HL_COARSE_ENTRANTS 12
#define HL_FINE_ENTRANTS 16
#define HL_ENTRANTS_PER_MEMBER 0.5

/* An entrant's scaled variance beside a member's, and the growth in its logarithm that lets it
 * stay in a coarse climb. In a fine one it may have entered at its best, so it only must not shrink
 * by more than noise would make it. */
#define HL_ENTRY_VARIANCE 0.1
#define HL_ENTRY_GROWTH 0.3
#define HL_FINE_SHRINKAGE 0.3

/* Entrants are measured at this part of that scaled variance. Then they get this part of the
 * members' mean influence, if that takes no more than the scaled variance. */
#define HL_PROBE_VARIANCE 1e-3
#define HL_ENTRY_INFLUENCE 0.8

/* Of the entrants, so many come from the worst cases of single restrictions. */
#define HL_PROMISING_ENTRANTS 0.5

/* Beside the largest. A small unit's influence is about the root of its scaled variance. After the
 * last round no unit can come back. */
#define HL_FAINT_INFLUENCE 0.1
#define HL_LAST_FAINT_INFLUENCE 0.02

/* A unit with this leverage alone makes up a direction of the estimate, and may matter at any
 * scale.
 */
#define HL_NEEDED_LEVERAGE 0.9

/* ---- Telling maxima apart ----------------------------------------------------------------- */

/* Climbs ended at one maximum if their affinity falls short of 1 by less than this. For coarse
 * ones that grows with the root of their units, beyond the second number and up to the third
 * factor. Any more would merge all maxima on hundreds of rows. */
#define HL_SAME_SIMULATED_MAXIMUM 0.1
#define HL_STEADY_UNITS 3
#define HL_MOST_NOISE_FACTOR 2.5

/* Fine ones are then averaged, if their scores at a line factor of 1 differ by less than this times
 * the excess of their noise factor over 1. A larger gap may be real, as any is on steady units, and
 * the mean then lies in a valley or short of the better one. Below that elasticity the gap shrinks
 * with it, so that it stays as small in the critical value. */
#define HL_AVERAGED_GAP 0.02
#define HL_USUAL_ELASTICITY 2

/* On more than so many units the mean takes in those that only one of them has, unless a coarse
 * score is then this much lower. */
#define HL_FEWEST_UNITED 32
#define HL_UNITED_GAP 0.015

/* ---- Stages of fine climbs ---------------------------------------------------------------- */

/* The stages of fine climbs at effort 1; the pairs of climbs in the first, and the share of them
 * that goes on to each next one; the line factors from which and towards which they grow; and that
 * of the last stage, which only settles. */
typedef struct hl_schedule {
    double stages, pairs, survival, first_factor, last_factor, settling_factor;
} hl_schedule;

/* For a size that follows a critical value, or is this large, with a worst case on many units. And
 * for one that has little left to gain. */
#define HL_LARGE_SIZE 0.3
#define HL_NEARLY_ONE 0.8
#define HL_SETTLING_SCHEDULE ((hl_schedule){1, 1, 0.5, 1, 1, 1})

/* For such a size with any other, or where maxima cannot be told apart. */
#define HL_BRIEF_SCHEDULE ((hl_schedule){3.6, 2, 0.5, 0.6, 1, 1})

/* For another size. Its later lines are fewer in the tail, where fewer digits matter. */
#define HL_SIZE_SCHEDULE ((hl_schedule){7, 4, 0.5, 0.12, 0.7, 0.7})

/* For a critical value, with the best maximum on many units or on few. Many drift slowly over a
 * flat probability, and few need moves, so both need climbs more than lines. */
#define HL_DENSE_SCHEDULE ((hl_schedule){12, 5, 0.75, 0.12, 0.5, 1.5})
#define HL_SPARSE_SCHEDULE ((hl_schedule){12, 8.4, 0.9, 0.12, 0.3, 1})
#define HL_QUICK_SPARSE_SCHEDULE ((hl_schedule){10, 8.4, 0.85, 0.12, 0.3, 1})

/* Once the fine climbs have taken this multiple of the starts' work, or that much, which is some
 * four seconds, the next stage is the last. Except far in the tail a size gets the second multiple,
 * and so do up to three restrictions on a small design, since such a report should take about a
 * second. */
#define HL_FINE_FACTOR 3
#define HL_QUICK_FINE_FACTOR 1.3
#define HL_MOST_FINE_WORK 1.2e11

/* So it is when each maximum has had this many climbs, times the root of n and the work factor of
 * the restrictions, and no stage has gained this much. One that does is repeated if the best is
 * sparse. */
#define HL_PATIENCE 1.2
#define HL_WORTHWHILE_GAIN 0.008

/* A size has at most this patience, and its worthwhile gain grows by that power of the depth. */
#define HL_SIZE_PATIENCE 6
#define HL_WORTHWHILE_POWER 1.5

/* A sparse one gets at least so many, since few moves find better small rows. */
#define HL_SPARSE_PATIENCE 30

/* Beside a best maximum on more units than this, only the next best is climbed. */
#define HL_MOST_RIVALLED 512

/* If the best is still this far below equal variances after a stage, those are the answer. The gap
 * is gone once half of the work is spent. */
#define HL_FUTILE_GAP 0.15

/* A maximum drops out this far behind the best, in the first stage and in the last. */
#define HL_FIRST_FINE_GAP 0.6
#define HL_LAST_FINE_GAP 0.01

/* The last stage is one long round, which is shorter in the tail. Its gradients err less than a
 * score, so only a fall of more than the margin undoes it, unless its start was noiseless. */
#define HL_SETTLING_STEP 0.3
#define HL_SETTLING_STEPS 96
#define HL_SETTLING_MARGIN 0.03

/* Restarts end at so many searches, or when the best two are this near in log C. Then the stages
 * run once more, but for that share of them. */
enum { HL_MOST_SEARCHES = 4 };
#define HL_AGREEING_SEARCHES 0.02
#define HL_SKIPPED_STAGES 0.5

/* The records are compared in so many rounds, from that line factor, which doubles in each. */
enum { HL_RECORD_ROUNDS = 3 };
#define HL_RECORD_LINE_FACTOR 0.25

/* ---- Rivals from one contrast ------------------------------------------------------------- */

/* The most contrasts whose worst cases are simulated, and the excess of the joint score over the
 * best one's that calls for more than that one. */
enum { HL_MOST_RIVALS = 4 };
#define HL_JOINT_EXCESS 0.3

/* If the best contrast's score is this far below the chi-square tail, equal variances are simulated
 * before it, which cuts its own simulation short. */
#define HL_TRAILING_CONTRAST 5

/* Lines that trail a rival so far cannot see its rejections, and nothing that they see is as
 * likely: by these shares of its score, among the starts and after them, and by the gap after one
 * stage. After the next they must lead. A share of a stage's gain is expected again. */
#define HL_FUTILE_START_SHARE 0.4
#define HL_FUTILE_COARSE_SHARE 0.2
#define HL_FUTILE_RIVAL_GAP 0.35
#define HL_LASTING_GAIN 0.4

/* ---- Edgeworth's expansion ---------------------------------------------------------------- */

/* It is used if a round of a climb takes less than this share of the budget. */
#define HL_EDGEWORTH_WORK 0.15

/* The share of the climbs that give the leaks less weight, and the least that they give. The spread
 * then has a weight in the range that follows, and otherwise from 1. */
#define HL_LIGHTER_LEAKS 0.6
#define HL_LEAST_LEAK_WEIGHT 0.25
#define HL_LEAST_SPREAD_WEIGHT 0.75
#define HL_MOST_SPREAD_WEIGHT 3

/* More rows than this afford only a few of its climbs, and the plain expansion suits them best. So
 * the first has no weights. */
#define HL_PLAIN_EXPANSION_ROWS 2000

/* The share of its starts that are known maxima. */
#define HL_EDGEWORTH_FROM_MAXIMA 0.4

/* On more rows than this its maxima are only scored. So many of the fine climbs from a maximum on
 * as many rows are on the expansion, and more if that maximum came from there too. */
#define HL_FEWEST_EXPANDED 24
#define HL_EDGEWORTH_CLIMBS 0.25
#define HL_NOISELESS_EDGEWORTH_CLIMBS 0.6

/* It does not hold at a maximum that is in effect on fewer rows, and only leads away from there. */
#define HL_FEWEST_EFFECTIVE 8

/* If such a maximum on more than HL_MOST_SPARSE rows still leads after so many stages, the last one
 * follows. On more than the second number there are no fine climbs, which could only add noise. */
#define HL_UNBEATEN_STAGES 3
#define HL_MOST_REFINED 1000

/* The most that the log variances of a start follow the design, as a standard deviation. */
#define HL_EDGEWORTH_SPREAD 2.0

/* A climb has rounds of steps, and rescales the rows between them. A row's scale is its signal plus
 * this part of the mean one, for its leak. */
enum { HL_EDGEWORTH_ROUNDS = 4, HL_EDGEWORTH_STEPS = 25 };
#define HL_EDGEWORTH_LEAK 0.05

/* The longest step, beside a typical row's scaled variance; and a negligible change in log C. */
#define HL_EDGEWORTH_STEP 2
#define HL_EDGEWORTH_TIE 2e-4

/* ---- Leaks and their cancellers ----------------------------------------------------------- */

/* The work can reach most of so many rows. */
#define HL_MOST_REACHED_ROWS 2000

/* So many rows make starts, each with up to so many rows that cancel its leak. Where most rows are
 * reached, two for each restriction may, up to the last number. They have this multiple of the
 * variance that would just do so, as they do in worst cases. */
enum { HL_LEAKING_ROWS = 12, HL_USUAL_CANCELLERS = 8, HL_MOST_CANCELLERS = 32 };
#define HL_CANCELLING_VARIANCE 1.5

/* Their first lines: with fewer, chance drops the best row from among a thousand. And their last:
 * a climb changes a score by more than those err. */
enum { HL_LEAKAGE_LINES = 128, HL_MOST_LEAKAGE_LINES = 2048 };

/* Rows come first by these powers of their leverage over its geometric mean. */
#define HL_HIGH_LEVERAGE_POWER 4
#define HL_LOW_LEVERAGE_POWER (-8)

/* Rows are compared at this share of the critical value, and again once its logarithm has moved
 * that far. The first round may take that share of the budget, and twice that where it then reaches
 * most rows, unless the problem should be quick. */
#define HL_LEAKAGE_LEVEL 0.9
#define HL_LEAKAGE_RANGE 0.15
#define HL_LEAKAGE_WORK 0.12

/* The share of a climb's rounds, and of new partners, with which the cancellers of all its rows
 * enter; the draws that measure their leak; the entrants beyond one for each restriction; and the
 * most that they have of that variance. */
#define HL_CANCELLING_ROUNDS 0.5
enum { HL_LEAK_DRAWS = 4, HL_SPARE_CANCELLERS = 2 };
#define HL_MOST_CANCELLING_VARIANCE 5

/* ---- Similar rows ------------------------------------------------------------------------- */

/* So many join a maximum together, with a scaled variance from this part of its total to all. */
enum { HL_FEWEST_NEAR_ROWS = 4, HL_MOST_NEAR_ROWS = 16 };
#define HL_LEAST_NEAR_VARIANCE 0.02

/* The share of their starts that are such rows alone. */
#define HL_FRESH_NEAR_STARTS 0.25

/* The share of the climbs that tie identical rows, if their log variances are this near. */
#define HL_TIED_CLIMBS 0.6
#define HL_TIED_GAP 1.0

/* Up to so many of them enter together, until there are that many times the usual entrants. */
enum { HL_MOST_IDENTICAL_ENTRANTS = 24, HL_IDENTICAL_ENTRANTS_FACTOR = 2 };

/* ---- Partners ----------------------------------------------------------------------------- */

/* Shares of the budget: to prepare the candidates, of which there are at most so many, and to find
 * one partner among them. */
#define HL_CANDIDATE_WORK 0.05
#define HL_MOST_CANDIDATES 4096
#define HL_PARTNER_WORK 0.01

/* Beside more rows than this one row matters little, and slopes choose better. */
#define HL_MOST_PARTNERED 48

/* A candidate's first lines, the steps to their roots, and the candidates of the last round. */
enum { HL_PARTNER_LINES = 16, HL_PARTNER_STEPS = 16, HL_PARTNER_FINALISTS = 12 };

/* The scaled variances that it is tried at: how many, the least beside the point's total, and the
 * ratio between them. */
enum { HL_PARTNER_VARIANCES = 11 };
#define HL_LEAST_PARTNER 0.01
#define HL_PARTNER_RATIO 3

#endif
