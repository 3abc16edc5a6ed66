/* Text in any encoding that iconv knows, as UTF-8. */
#ifndef HETLAB_IO_ENCODING_H
#define HETLAB_IO_ENCODING_H

#include "io/input.h"

/* Appends to `text`. After HL_INPUT_BAD_BYTES it holds what came before them. */
hl_input_status hl_decode(const char *bytes, size_t size, const char *encoding, hl_cancel cancel,
                          hl_buffer *text);

#endif
