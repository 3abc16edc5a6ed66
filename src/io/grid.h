/* Delimited UTF-8 text, split into records and fields.
 *
 * Lines end in LF, CRLF or CR. Fields lose their quotes and their padding, and records with nothing
 * in them are left out. A quote that does not enclose a whole field is an ordinary character. */
#ifndef HETLAB_IO_GRID_H
#define HETLAB_IO_GRID_H

#include "io/input.h"

#include <stdint.h>

typedef struct hl_dialect {
    char separator;     /* ' ' stands for any run of blanks, '\n' for a single column */
    size_t first_line;  /* earlier lines are not looked at */
    size_t max_records; /* nor is what follows these */
} hl_dialect;

typedef struct hl_record {
    uint32_t line, first_field;
    uint32_t width, filled; /* all its fields, and those up to the last that is not empty */
    bool after_blank;
} hl_record;

typedef struct hl_field {
    const char *text; /* not terminated */
    size_t size;
    bool quoted;
} hl_field;

/* Starts as all zeros. */
typedef struct hl_grid {
    hl_buffer text;    /* each field, then a byte that says whether it was quoted */
    hl_buffer ends;    /* uint32_t: the offset after that byte */
    hl_buffer records; /* hl_record */
    bool has_bare;     /* some field has text and no quotes */
    size_t failed_line;
} hl_grid;

/* After a failure the grid holds the records before `failed_line`. Free it either way. */
hl_input_status hl_grid_split(hl_grid *grid, const char *text, size_t size, hl_dialect dialect,
                              hl_cancel cancel);
void hl_grid_free(hl_grid *grid);

size_t hl_grid_count(const hl_grid *grid);

/* Indices start at 0. What lies outside the grid is empty. */
hl_record hl_grid_record(const hl_grid *grid, size_t record);
hl_field hl_grid_field(const hl_grid *grid, size_t record, size_t column);

#endif
