/* A host with its own Lua state and its own function, which runs an experiment script.
 *
 *     cc host.c $(pkg-config --cflags --libs hetlab-lua lua5.4) -o host && ./host experiment.lua
 */
#include <hetlab_lua.h>
#include <lauxlib.h>
#include <lualib.h>
#include <stdio.h>
#include <stdlib.h>

/* assign(n, treated) -> a list of n treatment indicators. It stands for the host's own data. */
static int assign(lua_State *L) {
    lua_Integer n = luaL_checkinteger(L, 1), treated = luaL_checkinteger(L, 2);
    luaL_argcheck(L, treated > 0 && treated < n, 2, "both groups need a unit");
    lua_newtable(L);
    for (lua_Integer i = 1; i <= n; i++) {
        lua_pushinteger(L, i <= treated);
        lua_rawseti(L, -2, i);
    }
    return 1;
}

int main(int argc, char **argv) {
    if (argc != 2) {
        fputs("Usage: host SCRIPT.lua\n", stderr);
        return 2;
    }
    lua_State *L = luaL_newstate();
    if (!L)
        return EXIT_FAILURE;
    luaL_openlibs(L);
    lua_register(L, "assign", assign);

    lua_pushcfunction(L, hetlab_lua_message_handler);
    int status = hetlab_lua_open(L);
    if (status == LUA_OK)
        status = luaL_loadfilex(L, argv[1], "t");
    if (status == LUA_OK)
        status = lua_pcall(L, 0, 0, 1);
    if (status != LUA_OK)
        fprintf(stderr, "host: %s\n", luaL_tolstring(L, -1, NULL));
    lua_close(L);
    return status == LUA_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
