#include "io/encoding.h"

#include <errno.h>
#include <iconv.h>
#include <stdint.h>

enum { CHUNK = 1 << 20 };

hl_input_status hl_decode(const char *bytes, size_t size, const char *encoding, hl_cancel cancel,
                          hl_buffer *text) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return errno == EINVAL ? HL_INPUT_UNKNOWN_ENCODING : HL_INPUT_NO_MEMORY;
    char *in = (char *)bytes; /* iconv only reads it */
    hl_input_status status = HL_INPUT_OK;
    for (bool flushed = false; !flushed && status == HL_INPUT_OK;) {
        if (!hl_buffer_reserve(text, CHUNK)) {
            status = HL_INPUT_NO_MEMORY;
            break;
        }
        char *out = (char *)text->data + text->size;
        size_t room = CHUNK;
        flushed = size == 0; /* some code pages hold a letter back in case an accent follows */
        if (iconv(converter, flushed ? NULL : &in, &size, &out, &room) == (size_t)-1 &&
            errno != E2BIG)
            status = HL_INPUT_BAD_BYTES;
        text->size += CHUNK - room;
        if (text->size > HL_MAX_FILE_BYTES)
            status = HL_INPUT_TOO_LARGE;
        if (hl_cancelled(cancel))
            status = HL_INPUT_CANCELLED;
    }
    iconv_close(converter);
    return status;
}
