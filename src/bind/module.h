/* Adds the workbench to a Lua state. */
#ifndef HETLAB_BIND_MODULE_H
#define HETLAB_BIND_MODULE_H

#include <lua.h>

/* Makes `require "hetlab"` and its parts work. The package library must be open. May raise a Lua
 * error when memory runs out. */
void hl_preload_workbench(lua_State *L);

/* Pushes the result of `require(name)`. */
void hl_require(lua_State *L, const char *name);

#endif
