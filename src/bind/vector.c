#include "bind/array.h"
#include "bind/errors.h"

#include <lauxlib.h>
#include <string.h>

static int vector_new(lua_State *L) {
    const hl_vector *source = hl_check_vector(L, 1, "vector");
    memcpy(hl_push_vector(L, source->size)->data, source->data, source->size * sizeof(double));
    return 1;
}

static int vector_index(lua_State *L) {
    const hl_vector *vector = luaL_checkudata(L, 1, HL_VECTOR);
    lua_Integer i = lua_tointeger(L, 2);
    if (i < 1 || (size_t)i > vector->size)
        return 0;
    lua_pushnumber(L, vector->data[i - 1]);
    return 1;
}

static int vector_assign(lua_State *L) {
    hl_vector *vector = luaL_checkudata(L, 1, HL_VECTOR);
    lua_Integer i = lua_tointeger(L, 2);
    if (i < 1 || (size_t)i > vector->size)
        hl_fail(L, "index out of range");
    vector->data[i - 1] = hl_check_number(L, 3, "element");
    return 0;
}

static int vector_length(lua_State *L) {
    lua_pushinteger(L, (lua_Integer)hl_check_vector(L, 1, "vector")->size);
    return 1;
}

int hl_open_vector(lua_State *L) {
    static const luaL_Reg meta[] = {{"__index", vector_index},
                                    {"__newindex", vector_assign},
                                    {"__len", vector_length},
                                    {NULL, NULL}};
    luaL_newmetatable(L, HL_VECTOR);
    luaL_setfuncs(L, meta, 0);
    lua_pushcfunction(L, vector_new);
    return 1;
}
