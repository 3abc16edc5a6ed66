/* What vectors and matrices have in common: operators, printing and finding methods. */
#ifndef HETLAB_BIND_OPERATORS_H
#define HETLAB_BIND_OPERATORS_H

#include <lua.h>
#include <stddef.h>

/* Adds arithmetic, ==, pairs and tostring to the metatable on top of the stack. */
void hl_set_array_operators(lua_State *L);

/* For __index: the place (from 0) that the key at index 2 names among `size`, or `size` if none. */
size_t hl_key_place(lua_State *L, size_t size);

/* For __index: returns what the Lua module `module` holds under the key at index 2. */
int hl_find_method(lua_State *L, const char *module);

/* times(a, b): the product element by element, which * is not for matrices. */
int hl_multiply_elements(lua_State *L);

#endif
