/* A drawing surface over cairo and Pango that renders into memory.
 *
 * Lengths are points (1/72 inch) from the top left corner of the page. The first failure sticks:
 * later calls do nothing, and hl_canvas_error tells the cause. */
#ifndef HL_CANVAS_H
#define HL_CANVAS_H

#include <stdbool.h>
#include <stddef.h>

typedef struct hl_canvas hl_canvas;

typedef enum { HL_CANVAS_PDF, HL_CANVAS_SVG, HL_CANVAS_PNG } hl_canvas_format;

typedef struct {
    const char *family;
    double size;
    bool italic;
} hl_font;

/* The advance of a text, and how far its ink reaches from the left end of the baseline. */
typedef struct {
    double width;
    double ink_above;
    double ink_below;
    double ink_right;
} hl_text_extent;

/* Returns NULL when out of memory. Only PNG uses dpi. Text can be measured at once; drawing needs
 * a page. */
hl_canvas *hl_canvas_new(hl_canvas_format format, double dpi);
void hl_canvas_free(hl_canvas *canvas);

/* NULL while all is well; otherwise a message that outlives the canvas. */
const char *hl_canvas_error(const hl_canvas *canvas);

/* Starts a page. Only PDF can have more than one. */
void hl_canvas_page(hl_canvas *canvas, double width, double height);

/* Ends the drawing. Returns the file's bytes, owned by the canvas, or NULL after a failure. */
const unsigned char *hl_canvas_finish(hl_canvas *canvas, size_t *size);

void hl_canvas_color(hl_canvas *canvas, double red, double green, double blue, double alpha);
/* dashes alternate between drawn and skipped lengths; none gives a solid line. */
void hl_canvas_pen(hl_canvas *canvas, double width, const double *dashes, int count, bool round);

void hl_canvas_move(hl_canvas *canvas, double x, double y);
void hl_canvas_line(hl_canvas *canvas, double x, double y);
void hl_canvas_close(hl_canvas *canvas);
void hl_canvas_circle(hl_canvas *canvas, double x, double y, double radius);

/* Each of these three uses up the path. */
void hl_canvas_stroke(hl_canvas *canvas);
void hl_canvas_fill(hl_canvas *canvas);
void hl_canvas_clip(hl_canvas *canvas);
void hl_canvas_unclip(hl_canvas *canvas);

/* Text is one line and never markup. Bytes that are not UTF-8 show as U+FFFD. */
hl_text_extent hl_canvas_measure(hl_canvas *canvas, const hl_font *font, const char *text,
                                 size_t length);
/* (x, y) is the left end of the baseline; angle is in radians, anticlockwise. */
void hl_canvas_text(hl_canvas *canvas, const hl_font *font, const char *text, size_t length,
                    double x, double y, double angle);

#endif
