/* Errors that point at the user's script and not into the library. */
#ifndef HETLAB_BIND_ERRORS_H
#define HETLAB_BIND_ERRORS_H

#include <lua.h>

/* Like luaL_error, with the formats of lua_pushfstring (%s, %d, %I, %f), but the message starts
 * with the file and line of the nearest caller outside the library. */
_Noreturn void hl_fail(lua_State *L, const char *format, ...);

/* A message handler for lua_pcall. It moves an error raised in the library's Lua code to the user's
 * line and lists the user's calls that led there. HETLAB_TRACEBACK=1 gives Lua's full traceback
 * instead. Errors that are not strings pass unchanged. */
int hl_explain_error(lua_State *L);

#endif
