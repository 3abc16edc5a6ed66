/* The entry points for hosts other than the hetlab executable. */
#include "bind/errors.h"
#include "bind/module.h"
#include "bind/monitor.h"

#include <hetlab_lua.h>
#include <lauxlib.h>
#include <lualib.h>

#define INTERRUPT "hetlab.host_interrupt"

struct hetlab_lua_interrupt {
    atomic_bool on;
};

/* A missing library would otherwise show much later, as a nil somewhere in the workbench. */
static void check_standard_libraries(lua_State *L) {
    static const char *const names[] = {
        LUA_GNAME,     LUA_LOADLIBNAME, LUA_COLIBNAME,   LUA_TABLIBNAME,  LUA_IOLIBNAME,
        LUA_OSLIBNAME, LUA_STRLIBNAME,  LUA_MATHLIBNAME, LUA_UTF8LIBNAME, LUA_DBLIBNAME};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        if (lua_getglobal(L, names[i]) != LUA_TTABLE)
            luaL_error(L, "hetlab needs Lua's standard library '%s'; see luaL_openlibs", names[i]);
        lua_pop(L, 1);
    }
}

static int add_workbench(lua_State *L) {
    luaL_checkversion(L);
    check_standard_libraries(L);
    /* Each time, or luaopen_hetlab could find itself in package.preload and never return. */
    hl_preload_workbench(L);
    if (hetlab_lua_get_interrupt(L))
        return 0;
    hetlab_lua_interrupt *interrupt = lua_newuserdatauv(L, sizeof *interrupt, 0);
    atomic_init(&interrupt->on, false);
    /* Pointed to only once it is anchored, in case memory runs out between the two. */
    lua_setfield(L, LUA_REGISTRYINDEX, INTERRUPT);
    hl_set_interrupt_flag(L, &interrupt->on);
    return 0;
}

int hetlab_lua_open(lua_State *L) {
    lua_pushcfunction(L, add_workbench);
    return lua_pcall(L, 0, 0, 0);
}

int luaopen_hetlab(lua_State *L) {
    add_workbench(L);
    hl_require(L, "hetlab");
    return 1;
}

int hetlab_lua_message_handler(lua_State *L) {
    return hl_explain_error(L);
}

hetlab_lua_interrupt *hetlab_lua_get_interrupt(lua_State *L) {
    lua_getfield(L, LUA_REGISTRYINDEX, INTERRUPT);
    hetlab_lua_interrupt *interrupt = lua_touserdata(L, -1);
    lua_pop(L, 1);
    return interrupt;
}

void hetlab_lua_set_interrupt(hetlab_lua_interrupt *interrupt, bool on) {
    atomic_store(&interrupt->on, on);
}
