#include "bind/array.h"

#include <lauxlib.h>
#include <string.h>

static int matrix_new(lua_State *L) {
    const hl_matrix *source = hl_check_matrix(L, 1, "matrix", HL_FLAT_REFUSED);
    memcpy(hl_push_matrix(L, source->rows, source->columns)->data, source->data,
           source->rows * source->columns * sizeof(double));
    return 1;
}

int hl_open_matrix(lua_State *L) {
    luaL_newmetatable(L, HL_MATRIX);
    lua_pushcfunction(L, matrix_new);
    return 1;
}
