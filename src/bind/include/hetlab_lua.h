/* libhetlab-lua: the whole hetlab workbench inside a host's own Lua 5.4 state.
 *
 * The library links no Lua and uses the host's. It installs no signal handler and changes no
 * setting of the process. Separate states may be used by separate threads.
 */
#ifndef HETLAB_LUA_H
#define HETLAB_LUA_H

#include <stdbool.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define HETLAB_LUA_API __attribute__((visibility("default")))
#else
#define HETLAB_LUA_API
#endif

struct lua_State;

/* Makes `require "hetlab"` work in L, whose standard libraries must be open. It sets no global and
 * raises no error. Like lua_pcall it returns LUA_OK and leaves the stack as it was, or returns an
 * error code and pushes the message. Calling it again does no harm. */
HETLAB_LUA_API int hetlab_lua_open(struct lua_State *L);

/* The same as a lua_CFunction, for package.preload or luaL_requiref. It returns the module. */
HETLAB_LUA_API int luaopen_hetlab(struct lua_State *L);

/* A message handler for lua_pcall. An error from inside the workbench then names the line of the
 * user's script, and the lines that called it. */
HETLAB_LUA_API int hetlab_lua_message_handler(struct lua_State *L);

typedef struct hetlab_lua_interrupt hetlab_lua_interrupt;

/* The switch that interrupts work in L, which owns it. NULL until the workbench has been added. */
HETLAB_LUA_API hetlab_lua_interrupt *hetlab_lua_get_interrupt(struct lua_State *L);

/* While the switch is on, searches, simulations and sweeps end with the error "interrupted". It
 * may be set from any thread or a signal handler. Plain Lua code is stopped with lua_sethook. */
HETLAB_LUA_API void hetlab_lua_set_interrupt(hetlab_lua_interrupt *interrupt, bool on);

#ifdef __cplusplus
}
#endif

#endif
