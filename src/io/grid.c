#include "io/grid.h"

#include <string.h>

enum { POLL_RECORDS = 4096 };

typedef struct scanner {
    const char *at, *end;
    size_t line;
    char separator;
} scanner;

static bool is_line_end(char c) {
    return c == '\n' || c == '\r';
}

/* NUL pads fixed-width exports, and DOS ended files with Ctrl-Z. */
static bool is_blank(char c) {
    return c == ' ' || c == '\t' || c == '\0' || c == '\x1a';
}

static bool is_separator(const scanner *scan, char c) {
    return c == scan->separator || (scan->separator == ' ' && c == '\t');
}

static bool at_field_end(const scanner *scan) {
    return scan->at == scan->end || is_line_end(*scan->at) || is_separator(scan, *scan->at);
}

static void skip_line_end(scanner *scan) {
    if (scan->at == scan->end)
        return;
    if (*scan->at++ == '\r' && scan->at < scan->end && *scan->at == '\n')
        scan->at++;
    scan->line++;
}

static void skip_padding(scanner *scan) {
    while (!at_field_end(scan) && is_blank(*scan->at))
        scan->at++;
}

/* The length of the blank that `size` bytes start with, or end with; 0 if there is none. */
static size_t blank_length(const char *text, size_t size, bool at_end) {
    /* No-break, narrow, zero-width and ideographic spaces, and a byte-order mark. */
    static const char *const WIDE[] = {"\xc2\xa0", "\xe2\x80\xaf", "\xe2\x80\x8b", "\xe3\x80\x80",
                                       "\xef\xbb\xbf"};
    if (size == 0)
        return 0;
    char edge = text[at_end ? size - 1 : 0];
    if ((unsigned char)edge < 0x80)
        return is_blank(edge) || is_line_end(edge);
    for (size_t i = 0; i < sizeof WIDE / sizeof *WIDE; i++) {
        size_t length = strlen(WIDE[i]);
        if (length <= size && memcmp(at_end ? text + size - length : text, WIDE[i], length) == 0)
            return length;
    }
    return 0;
}

static size_t trim(char *text, size_t size) {
    size_t start = 0, length;
    while ((length = blank_length(text, size, true)) > 0)
        size -= length;
    while ((length = blank_length(text + start, size - start, false)) > 0)
        start += length;
    if (start > 0)
        memmove(text, text + start, size - start);
    return size - start;
}

/* Copies a field that opens with a quote. If the quote closes on its line but before the field's
 * end, as in `"Big" Joe`, nothing is consumed and `field->quoted` stays false. */
static hl_input_status copy_quoted(scanner *scan, char *out, hl_field *field) {
    scanner inside = *scan;
    size_t size = 0;
    for (inside.at++;; size++) {
        if (inside.at == inside.end || size > HL_MAX_FIELD_BYTES)
            return inside.line > scan->line || inside.at == inside.end ? HL_INPUT_OPEN_QUOTE
                                                                       : HL_INPUT_LONG_FIELD;
        if (is_line_end(*inside.at)) {
            skip_line_end(&inside);
            out[size] = '\n';
            continue;
        }
        out[size] = *inside.at++;
        if (out[size] != '"')
            continue;
        if (inside.at == inside.end || *inside.at != '"')
            break;
        inside.at++;
    }
    skip_padding(&inside);
    if (!at_field_end(&inside))
        return inside.line > scan->line ? HL_INPUT_OPEN_QUOTE : HL_INPUT_OK;
    *scan = inside;
    field->size = size;
    field->quoted = true;
    return HL_INPUT_OK;
}

/* A field never takes more room than its source and one separator, which is reserved already. */
static hl_input_status add_field(hl_grid *grid, scanner *scan, hl_record *record) {
    char *out = (char *)grid->text.data + grid->text.size;
    hl_field field = {0};
    skip_padding(scan);
    grid->failed_line = scan->line;
    if (scan->at < scan->end && *scan->at == '"') {
        hl_input_status status = copy_quoted(scan, out, &field);
        if (status != HL_INPUT_OK)
            return status;
    }
    while (!field.quoted && !at_field_end(scan)) {
        if (field.size == HL_MAX_FIELD_BYTES)
            return HL_INPUT_LONG_FIELD;
        out[field.size++] = *scan->at++;
    }
    field.size = trim(out, field.size);
    out[field.size] = (char)field.quoted;
    grid->text.size += field.size + 1;
    grid->has_bare |= field.size > 0 && !field.quoted;
    if (++record->width > HL_MAX_COLUMNS)
        return HL_INPUT_MANY_COLUMNS;
    if (field.size > 0)
        record->filled = record->width;
    uint32_t end = (uint32_t)grid->text.size;
    return hl_buffer_append(&grid->ends, &end, sizeof end) ? HL_INPUT_OK : HL_INPUT_NO_MEMORY;
}

static hl_input_status add_fields(hl_grid *grid, scanner *scan, hl_record *record) {
    for (;;) {
        if (scan->separator == ' ') {
            while (scan->at < scan->end && is_blank(*scan->at))
                scan->at++;
            if (at_field_end(scan))
                return HL_INPUT_OK;
        }
        hl_input_status status = add_field(grid, scan, record);
        if (status != HL_INPUT_OK || scan->at == scan->end || is_line_end(*scan->at))
            return status;
        scan->at++;
    }
}

hl_input_status hl_grid_split(hl_grid *grid, const char *text, size_t size, hl_dialect dialect,
                              hl_cancel cancel) {
    if (size > HL_MAX_FILE_BYTES)
        return HL_INPUT_TOO_LARGE;
    if (!hl_buffer_reserve(&grid->text, size + 1))
        return HL_INPUT_NO_MEMORY;
    scanner scan = {.at = text, .end = text + size, .line = 1, .separator = dialect.separator};
    while (scan.at < scan.end && scan.line < dialect.first_line) {
        if (is_line_end(*scan.at))
            skip_line_end(&scan);
        else
            scan.at++;
    }
    bool after_blank = false;
    for (size_t seen = 0; scan.at < scan.end && hl_grid_count(grid) < dialect.max_records; seen++) {
        if (seen % POLL_RECORDS == 0 && hl_cancelled(cancel))
            return HL_INPUT_CANCELLED;
        size_t text_size = grid->text.size, fields = grid->ends.size / sizeof(uint32_t);
        hl_record record = {.line = (uint32_t)scan.line,
                            .first_field = (uint32_t)fields,
                            .after_blank = after_blank};
        hl_input_status status = add_fields(grid, &scan, &record);
        if (status != HL_INPUT_OK)
            return status;
        skip_line_end(&scan);
        after_blank = record.filled == 0;
        if (after_blank) {
            grid->text.size = text_size;
            grid->ends.size = fields * sizeof(uint32_t);
        } else if (fields + record.width > HL_MAX_CELLS) {
            return HL_INPUT_MANY_CELLS;
        } else if (!hl_buffer_append(&grid->records, &record, sizeof record)) {
            return HL_INPUT_NO_MEMORY;
        }
    }
    return HL_INPUT_OK;
}

void hl_grid_free(hl_grid *grid) {
    hl_buffer_free(&grid->text);
    hl_buffer_free(&grid->ends);
    hl_buffer_free(&grid->records);
}

size_t hl_grid_count(const hl_grid *grid) {
    return grid->records.size / sizeof(hl_record);
}

hl_record hl_grid_record(const hl_grid *grid, size_t record) {
    const hl_record *records = grid->records.data;
    return record < hl_grid_count(grid) ? records[record] : (hl_record){0};
}

hl_field hl_grid_field(const hl_grid *grid, size_t record, size_t column) {
    hl_record found = hl_grid_record(grid, record);
    if (column >= found.width)
        return (hl_field){.text = ""};
    const uint32_t *ends = grid->ends.data;
    const char *text = grid->text.data;
    size_t at = found.first_field + column, start = at > 0 ? ends[at - 1] : 0, end = ends[at] - 1;
    return (hl_field){.text = text + start, .size = end - start, .quoted = text[end] != 0};
}
