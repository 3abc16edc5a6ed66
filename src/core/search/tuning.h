/* The constants of the search, each with its reason. simulated_tuning.h has those for simulated
 * probabilities, and contrast_tuning.h those for contrasts. Scores are logarithms of probabilities,
 * and work is counted in multiply-adds, of which a core does about 1.5e10 in a second. */
#ifndef HETLAB_TUNING_H
#define HETLAB_TUNING_H

#include "search/contrast_tuning.h"
#include "search/simulated_tuning.h"

/* ---- Heuristics --------------------------------------------------------------------------- */

/* A build with -DHETLAB_WITHOUT=NAME leaves one out. scripts/bench/leave_out measures what each is
 * worth, and checks that its test in one of the heuristics specs fails without it. */
typedef enum hl_heuristic {
    HL_NO_HEURISTIC,
    HL_RANKED_STARTS,       /* forward selection from each promising row, best first */
    HL_CANCELLING_STARTS,   /* forward selection of rows that only help the others */
    HL_SCATTERED_STARTS,    /* a few random units */
    HL_IDENTICAL_ROWS,      /* that enter such a start, or a neighbour, together */
    HL_DENSE_STARTS,        /* many units */
    HL_CONTRAST_STARTS,     /* worst cases of single restrictions, for any other search */
    HL_CONTRAST_CLIMBS,     /* that move the contrast of such a start, for a joint search */
    HL_LAPLACE_CLIMBS,      /* far more of them, on an approximate probability */
    HL_EDGEWORTH,           /* climbs on an expansion for many rows, in a simulated search */
    HL_LEAKAGE_STARTS,      /* one row and those that cancel its leak, in a simulated search */
    HL_NEAR_ROWS,           /* similar rows that share such a leak, or join a maximum */
    HL_TIED_ROWS,           /* identical rows enter and move together in some simulated climbs */
    HL_PARTNERS,            /* rows that enter its fine climbs at their best variance */
    HL_ONE_CONTRAST,        /* the best contrast start as it is, for a small joint size */
    HL_FURTHER_CONTRASTS,   /* the next best too, where the joint size is far above its own */
    HL_RIVAL_CLIMBS,        /* fine climbs from the best of those */
    HL_SADDLE_SCORES,       /* compare simulated maxima far in the tail */
    HL_YIELDING,            /* a simulated search ends if it stays below those */
    HL_ENTRY_SLOPES,        /* choose the entrants of a simulated climb on many units */
    HL_INFORMED_ENTRANTS,   /* from single restrictions' worst cases, sized by their influence */
    HL_CANCELLING_ENTRANTS, /* rows that cancel the leak of those in a simulated climb */
    HL_RESTART,             /* further searches for a joint critical value on few rows */
    HL_EXACT_LEAKS,         /* in the scaled variances that tell simulated maxima apart */
    HL_WEIGHTED_DRAWS,      /* random units by their traits, not uniformly */
    HL_ADDITIONS,           /* neighbours with one unit more */
    HL_REMOVALS,            /* neighbours without one of the smallest units */
    HL_SWAPS,               /* neighbours with one unit replaced */
    HL_SHAKES,              /* neighbours with a third of the units replaced */
    HL_CROSSINGS,           /* neighbours with parts of another maximum */
    HL_MORE_STARTS,         /* where maxima disagree */
    HL_EARLIER_MAXIMA,      /* a size starts from the maxima of the critical value */
    HL_ROW_STARTS,          /* for clusters: the worst case with one direction in each */
    HL_CANCELLING_CLUSTERS, /* starts whose scores cancel */
    HL_FEW_CLUSTERS_FIRST,  /* a search of its own for worst cases on few clusters */
    HL_GIVING_UP,           /* of climbs that cannot catch up */
    HL_RECOGNITION          /* of climbs that approach a known maximum */
} hl_heuristic;

#ifndef HL_WITHOUT
#define HL_WITHOUT HL_NO_HEURISTIC
#endif
#define HL_USES(heuristic) ((heuristic) != HL_WITHOUT)

/* ---- When to stop, at effort 1 ------------------------------------------------------------ */

/* Starts that suffice where all agree at P = 5%. Maxima whose rows cancel each other's residuals
 * take over as P falls, and few starts find them, so there are up to HL_TAIL_FACTOR times more. */
#define HL_FEWEST_STARTS 16
#define HL_TAIL_FACTOR 3

/* Each further maximum within this gap of the best suggests unseen ones, and earns more starts. */
#define HL_RIVAL_GAP 0.1
#define HL_STARTS_PER_RIVAL 6

/* Until so many starts reach the best maximum, a better one could as easily have been missed. */
#define HL_CONVINCING_HITS 4

/* Beyond this many starts the quality benchmark hardly improves. */
#define HL_MOST_STARTS 480

/* Large problems stop by work instead: an eighth of a second, and more for a longer factor, whose
 * passes cost more, and for a wider one, which has more maxima. */
#define HL_BUDGET 2e9
#define HL_BUDGET_PER_ELEMENT 3e3
#define HL_MOST_ELEMENTS 1e6
#define HL_BUDGET_PER_SQUARED_WIDTH 5e5
#define HL_MOST_WIDTH 200

/* An evaluation on all n variances costs some ten times one on a few rows. */
#define HL_GENERAL_BUDGET 2e10

/* The starts' share of the budget. The neighbours get the rest. */
#define HL_STARTS_SHARE 0.6

/* Within this factor of a critical value that was found, its maxima are the best starts. Farther
 * away they take longer to climb than new ones. */
#define HL_NEAR_CRITICAL 3

/* If the best score of an earlier search changes by less than this share at the new critical value,
 * its evidence mostly holds, and the effort is multiplied by HL_FOLLOWING_EFFORT. */
#define HL_NEAR_QUESTION 0.2
#define HL_FOLLOWING_EFFORT 0.4

/* ---- Maxima ------------------------------------------------------------------------------- */

/* Climbs between two looks at the evidence. More would keep more cores busy, but overshoot. */
enum { HL_BATCH = 8 };

/* Lower maxima than these change no decision. */
enum { HL_KEPT_MAXIMA = 12 };

/* Coarse scores of the same maximum agree to this; the integral's error is a tenth of it. */
#define HL_TIE 1e-5

/* So many maxima within ten ties of the best are climbed to the last digits. */
enum { HL_REFINED_MAXIMA = 3 };

/* A critical value is final when its size exceeds alpha by less than this share. */
#define HL_PRECISION 1e-9

/* The last digits of a climb on more units than this take long, and change no decision. */
#define HL_MANY_UNITS 500

/* Sizes below the usual level keep its absolute precision, and so fewer digits. Climbs far in the
 * tail are slow enough to need this much for two or three. */
#define HL_USUAL_LEVEL 0.05
#define HL_TAIL_PRECISION 1e-8

/* Far in the tail tolerances grow with the score, but a probability stays right to this share. */
#define HL_COARSEST 1e-3

/* Below the exponential of minus this, about 1e-8700, three digits of the logarithm are plenty,
 * and no climb goes on beyond the budget. */
#define HL_BEYOND_MEANING 2e4
#define HL_LOG_TOLERANCE 1e-3

/* ---- Raising the critical value ----------------------------------------------------------- */

/* Just above C* every start ends at the same single row, so the search begins this factor higher.
 */
#define HL_ABOVE_C_STAR 1.1

/* Maxima keep their order while the best score moves by less than this. */
#define HL_NEAR_ALPHA 0.01

/* Maxima within this gap of the best are climbed again when the critical value moves. */
#define HL_CARRIED_GAP 0.4

/* Once the moves have taken this much off the score, earlier starts are no evidence. */
#define HL_STALE_DRIFT 0.3

/* ---- Starts ------------------------------------------------------------------------------- */

/* Shares of the work, by how often each family alone found a worst case in the benchmark. */
#define HL_RANKED_SHARE 6
#define HL_CANCELLING_SHARE 4
#define HL_SCATTERED_SHARE 2
#define HL_DENSE_SHARE 0.7

/* The same for any other search. A simulated one also has leakage starts. */
#define HL_CONTRAST_SHARE 2
#define HL_BLEND_SHARE(simulated) ((simulated) ? 3 : 2)
#define HL_GENERAL_DENSE_SHARE(simulated) ((simulated) ? 0.5 : 1)
#define HL_GENERAL_SCATTERED_SHARE(simulated) ((simulated) ? 1 : 2)
#define HL_LEAKAGE_SHARE 7
#define HL_NEAR_SHARE 4
#define HL_EDGEWORTH_SHARE 6

/* Worst cases get denser with the depth of the tail, and so does that share, up to this factor. */
#define HL_DENSE_FACTOR 8

/* Selection costs a fraction of a climb, so only the best of this many supports is climbed. */
#define HL_CANDIDATES_PER_START 4

/* Selection ends after this many scores without a gain, at this size, or when its passes over
 * the rows have taken this share of the budget. */
enum { HL_SELECTION_PATIENCE = 3, HL_MOST_SELECTED = 128 };
#define HL_SELECTION_SHARE 0.05

/* Added to B's diagonal, as a share of it: variances are finite, so cancellation is never complete.
 */
#define HL_SELECTION_RIDGE 0.02

/* A scattered start has up to this many units, like most sparse worst cases. */
enum { HL_MOST_SCATTERED = 8 };

/* A dense start has this many rows, and more as C grows: m rows rarely give a T above m. */
#define HL_DENSE_ROWS 48
#define HL_DENSE_ROWS_PER_CRITICAL 4

/* Standard deviations of the logarithms of a start's values: enough to take identical rows off the
 * saddle between them, and enough to make a start random. */
#define HL_SLIGHT_JITTER 0.05
#define HL_WIDE_JITTER 1.5

/* The effort of the searches for single restrictions that start another search. Several
 * restrictions take a dozen of them. */
#define HL_CONTRAST_EFFORT 0.5
#define HL_JOINT_CONTRAST_EFFORT 0.1

/* Below this probability a joint worst case is often that of one contrast. Within a model
 * that is costly to find, and is sought below the second. */
#define HL_ONE_CONTRAST_LEVEL 0.01
#define HL_MODELLED_CONTRAST_LEVEL 1e-3

/* So many of a set of identical rows stay single, since small worst cases use a few of them. */
enum { HL_SINGLE_ROWS = 16 };

/* ---- Neighbours --------------------------------------------------------------------------- */

/* Neighbours have led to a better maximum from this far below the best. */
#define HL_EXPLORED_GAP 0.06

/* The maxima that are explored; twice as many if under one start in HL_RARE_BEST reaches the best.
 */
#define HL_EXPLORED_MAXIMA 3
#define HL_RARE_BEST 8

/* Of each kind, for each maximum. More found nothing further. */
#define HL_MOST_ADDITIONS 2
#define HL_MOST_REMOVALS 3
#define HL_MOST_SWAPPED 4
#define HL_MOST_SHAKES 36

/* An addition is tried at an average scaled variance, and at this part of it: a climb from above
 * can step over a narrow maximum. */
#define HL_SMALL_ADDITION 2e-3

/* Shakes matter most far in the tail, where supports are too large for single swaps. */
#define HL_SHAKES_PER_DEPTH 6

/* ---- Climbs ------------------------------------------------------------------------------- */

/* Steps before the next screening. A coarse ascent on the wrong units should not last long, but it
 * takes more steps far in the tail, with the root of the depth. */
#define HL_COARSE_STEPS 12
#define HL_FINE_STEPS 60

/* An ascent stops when it promises less than this share of what the last screening did, and the
 * first as if that had promised HL_FIRST_PROMISE. */
#define HL_LOOSE_ASCENT 0.1
#define HL_FIRST_PROMISE 0.01

/* The longest step in the logarithm of a scaled variance; the curvature says little beyond it. */
#define HL_LONGEST_STEP 2.0

/* A screening may double the units, and add this many more. */
enum { HL_EXTRA_ENTRANTS = 4 };

/* A climb gives up if this many more rounds like its last would still leave it that far behind. */
#define HL_HOPEFUL_ROUNDS 4
#define HL_HOPELESS_GAP 0.003

/* A climb is taken to end at a known maximum when their scaled variances differ by less than this
 * many rows. Near the best, maxima that differ by one row must be told apart. */
#define HL_SAME_LOW_MAXIMUM 0.3
#define HL_SAME_HIGH_MAXIMUM 0.03

/* ---- Clusters ----------------------------------------------------------------------------- */

/* The work for one restriction, and more for a longer form. */
#define HL_CLUSTER_BUDGET 2e9
#define HL_CLUSTER_BUDGET_PER_ELEMENT 2e4

/* The fewest starts, and the neighbours of a maximum. Both are drawn at random, so they take more
 * than those of rows. */
#define HL_CLUSTER_STARTS 128
enum { HL_CLUSTER_NEIGHBOURS = 24 };

/* With more clusters than this, worst cases on at most so many are sought first. */
enum { HL_FEW_CLUSTERS = 40 };

/* The single contrasts that start a joint search, and the effort of a joint size. */
enum { HL_CLUSTER_CONTRASTS = 6 };
#define HL_CLUSTER_SIZE_EFFORT 0.3

/* In the tail: the turns of those contrasts for each restriction, their share of a contrast's
 * effort, and the length of the first and the last. Then so many are simulated. */
#define HL_CLUSTER_TURNS 24
#define HL_CLUSTER_TURN_EFFORT 0.3
#define HL_FIRST_CLUSTER_TURN 1.0
#define HL_LAST_CLUSTER_TURN 0.05
enum { HL_CLUSTER_RIVALS = 3 };

/* The first so many clusters by signal or leverage are about equally likely to be drawn. */
#define HL_CLUSTER_RANKS 3

/* A start whose scores cancel has up to so many clusters more than it needs, at most so many
 * coordinates, and this much work for each choice. Its ridge is log-uniform. */
enum { HL_CANCELLING_MEMBERS = 4, HL_MOST_CANCELLING = 128 };
#define HL_CANCELLING_WORK 1e6
#define HL_LEAST_RIDGE 1e-3

/* A start that cannot reject counts as a short climb, or its family would get nearly every turn. */
#define HL_FAILED_START_WORK 1e6

/* At most, the length of the random vector that is added to a start's strongest direction. */
#define HL_CLUSTER_SPREAD 2.0

/* A term enters if its slope exceeds this many roots of the tolerance, as the gain is its square.
 */
#define HL_CLUSTER_ENTRY_SLOPE 0.1

/* Beside the largest, a term with less variance is removed: in a coarse climb and in a fine one. */
#define HL_CLUSTER_FLOOR 1e-4
#define HL_CLUSTER_FINE_FLOOR 1e-10

/* The longest step of a deviation beside the largest, and the range of a climb's variables. */
#define HL_CLUSTER_STEP 0.5
#define HL_CLUSTER_RANGE 25

/* In a noisy climb a direction's entries have this size, so a step turns it by a fifth at most. */
#define HL_DIRECTION_LENGTH 4

/* The work of LAPACK's eigenvalues for a small matrix. */
#define HL_EIGEN_COST(order) (1e4 + (double)((order) * (order) * (2000 + 10 * (order))))

#endif
