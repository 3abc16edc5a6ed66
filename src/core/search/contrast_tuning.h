/* The constants of the climbs that move a contrast, in the units of tuning.h. */
#ifndef HETLAB_CONTRAST_TUNING_H
#define HETLAB_CONTRAST_TUNING_H

/* Their share of the budget grows with the square of the depth, within bounds. Each step makes q
 * forms, so a design with more columns than the next number gets more, up to that factor. */
#define HL_CONTRAST_WORK 0.02
#define HL_LEAST_CONTRAST_WORK 0.06
#define HL_MOST_CONTRAST_WORK 0.72
#define HL_NARROW_DESIGN 12
#define HL_MOST_WIDTH_FACTOR 3

/* Where the best contrast is to stand for a far tail, the effort has a factor, on up to so many
 * rows. With more restrictions the contrast has many more peaks. */
enum { HL_AFFORDABLE_ROWS = 1000 };
#define HL_RIVAL_EFFORT(q) ((q) > 5 ? 4 : 2)

/* Beyond this depth, near 1e-13, the share falls again: no decision rests on such digits. */
#define HL_DEEPEST_CONTRAST 10

/* They end sooner after so many for each restriction have not gained this much. */
#define HL_CONTRAST_PATIENCE 100
#define HL_CONTRAST_GAIN 0.02

/* The starts that they come from, at first and at last; and the effort of a last search at the best
 * two contrasts. */
#define HL_FIRST_PARENTS 24
#define HL_LAST_PARENTS 2
#define HL_LAST_CONTRAST_EFFORT 0.3

/* One climb: its steps, the longest for a contrast of length 1, a gain that is not worth another,
 * and the tie of the climbs in the variances. */
enum { HL_CONTRAST_STEPS = 40 };
#define HL_LONGEST_TURN 0.1
#define HL_CONTRAST_TOLERANCE 0.003
#define HL_CONTRAST_TIE 1e-3

/* A neighbour leaves a row out of the contrast with this chance, the nearest of up to so many.
 * Otherwise it adds a random contrast, whose length is in this range. */
#define HL_LEFT_OUT_SHARE 0.5
#define HL_MOST_LEFT_OUT_DRAWS 30
#define HL_LEAST_TURN 0.05
#define HL_MOST_TURN 2

/* The share of the neighbours that lose the row with the largest variance. */
#define HL_DROPPED_SHARE 0.5

/* On Laplace's approximation: the first starts, and the share of the later climbs that come from
 * such starts. The first are fewer if their number times n p^2 exceeds the size. */
enum { HL_FIRST_DRAWS = 24 };
#define HL_FIRST_DRAWS_SIZE 1e7
#define HL_DRAWN_SHARE 0.6

/* The first starts take -log P to be C / 2, but no more than this. */
#define HL_GUESSED_DEPTH 20

/* Those climbs are so cheap that patience is this multiple. A round has so many steps, and ends at
 * this share of the gain that its new rows promised. */
#define HL_LAPLACE_PATIENCE 3
enum { HL_LAPLACE_STEPS = 12 };
#define HL_LAPLACE_LOOSENESS 0.1

/* The share of the starts whose contrast leaves their central row out. Of those, the shares with a
 * random contrast, and with the rows most like the centre in place of those that it shifts most. */
#define HL_LEAKING_CENTRES 0.7
#define HL_NEW_CONTRASTS 0.5
#define HL_GROUPED_LEAKS 0.7

/* A start's rows, in units of -log P. Their variances are 1 over their squared weights, which have
 * a mean of 1, plus the third. A leaking centre has that scaled variance. */
#define HL_FEWEST_DRAWN_ROWS 0.3
#define HL_MOST_DRAWN_ROWS 1.5
#define HL_FAINT_WEIGHT 0.01
#define HL_LEAK_VARIANCE 10

#endif
