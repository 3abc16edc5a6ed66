#include "io/input.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

bool hl_buffer_reserve(hl_buffer *buffer, size_t more) {
    if (buffer->data && more <= buffer->capacity - buffer->size)
        return true;
    if (more > SIZE_MAX / 2 - buffer->size)
        return false;
    size_t capacity = buffer->size + buffer->size / 2 + more + 16;
    void *data = realloc(buffer->data, capacity);
    if (!data)
        return false;
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

bool hl_buffer_append(hl_buffer *buffer, const void *bytes, size_t size) {
    if (!hl_buffer_reserve(buffer, size))
        return false;
    memcpy((char *)buffer->data + buffer->size, bytes, size);
    buffer->size += size;
    return true;
}

void hl_buffer_free(hl_buffer *buffer) {
    free(buffer->data);
    *buffer = (hl_buffer){0};
}
