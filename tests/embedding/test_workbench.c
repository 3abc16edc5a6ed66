/* The promises of hetlab_lua.h to a host. */
#include "require.h"

#include <hetlab_lua.h>
#include <lauxlib.h>
#include <lualib.h>
#include <pthread.h>
#include <string.h>
#include <time.h>

/* With two groups the critical value of HC2 is a quantile of F(1, 2). */
static const char search[] = "local test = require('hetlab').designs.two_groups(3, 9):test('HC2')\n"
                             "assert(math.abs(test:critical_value(0.05).value - 18.51282) < 1e-3)";

static lua_State *new_state(void) {
    lua_State *L = luaL_newstate();
    REQUIRE(L != NULL);
    luaL_openlibs(L);
    return L;
}

/* Returns the error, or "". */
static const char *run(lua_State *L, const char *code) {
    lua_settop(L, 0);
    lua_pushcfunction(L, hetlab_lua_message_handler);
    REQUIRE(luaL_loadbuffer(L, code, strlen(code), "=script") == LUA_OK);
    return lua_pcall(L, 0, 0, 1) == LUA_OK ? "" : lua_tostring(L, -1);
}

static void succeed(lua_State *L, const char *code) {
    const char *message = run(L, code);
    require(*message == '\0', message, __LINE__);
}

static void test_opening(void) {
    lua_State *L = new_state();
    succeed(L, "before = { before = true }; for name in pairs(_G) do before[name] = true end");
    REQUIRE(hetlab_lua_get_interrupt(L) == NULL);
    const int top = lua_gettop(L);
    REQUIRE(hetlab_lua_open(L) == LUA_OK && lua_gettop(L) == top);
    const hetlab_lua_interrupt *first = hetlab_lua_get_interrupt(L);
    succeed(L, search);
    REQUIRE(hetlab_lua_open(L) == LUA_OK && hetlab_lua_get_interrupt(L) == first);
    succeed(L, search);
    succeed(L, "for _ in pairs(require 'hetlab') do end\n"
               "for name in pairs(_G) do assert(before[name], name) end");
    REQUIRE(strncmp(run(L, "\nrequire('hetlab').problem{ Y = 1 }"), "script:2: ", 10) == 0);
    lua_close(L);
}

static void test_other_ways_in(void) {
    lua_State *L = new_state();
    luaL_requiref(L, "hetlab", luaopen_hetlab, true);
    succeed(L, "assert(hetlab == require 'hetlab' and hetlab.vector{ 1, 3 }:mean() == 2)");
    lua_close(L);

    L = new_state();
    luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_PRELOAD_TABLE);
    lua_pushcfunction(L, luaopen_hetlab);
    lua_setfield(L, -2, "hetlab");
    succeed(L, search);
    lua_close(L);
}

static void test_missing_library(void) {
    lua_State *L = new_state();
    succeed(L, "utf8 = nil");
    REQUIRE(hetlab_lua_open(L) == LUA_ERRRUN && strstr(lua_tostring(L, -1), "'utf8'") != NULL);
    lua_close(L);
}

static void *interrupt_soon(void *interrupt) {
    nanosleep(&(struct timespec){.tv_nsec = 100000000}, NULL);
    hetlab_lua_set_interrupt(interrupt, true);
    return NULL;
}

static void test_interrupt(void) {
    lua_State *L = new_state();
    REQUIRE(hetlab_lua_open(L) == LUA_OK);
    hetlab_lua_interrupt *interrupt = hetlab_lua_get_interrupt(L);
    pthread_t other;
    REQUIRE(pthread_create(&other, NULL, interrupt_soon, interrupt) == 0);
    const char *message = run(L, "local problem = require('hetlab').designs.high_leverage(30)\n"
                                 "while true do problem:test('HC3'):critical_value(0.05) end");
    require(strstr(message, "interrupted") != NULL, message, __LINE__);
    REQUIRE(pthread_join(other, NULL) == 0);
    hetlab_lua_set_interrupt(interrupt, false);
    succeed(L, search);
    lua_close(L);
}

static void *use_own_state(void *unused) {
    lua_State *L = new_state();
    REQUIRE(hetlab_lua_open(L) == LUA_OK);
    succeed(L, search);
    succeed(L, "local path = os.tmpname()\n"
               "local figure = require('hetlab').plot.figure{ x = 'x' }:line({ 1, 2 }, { 3, 4 })\n"
               "figure:save(path .. '.pdf')\n"
               "assert(os.remove(path) and os.remove(path .. '.pdf'))");
    lua_close(L);
    return unused;
}

static void test_states_side_by_side(void) {
    pthread_t other;
    REQUIRE(pthread_create(&other, NULL, use_own_state, NULL) == 0);
    use_own_state(NULL);
    REQUIRE(pthread_join(other, NULL) == 0);
}

int main(void) {
    test_states_side_by_side(); /* first, so that the threads also race to start the libraries */
    test_opening();
    test_other_ways_in();
    test_missing_library();
    test_interrupt();
    return EXIT_SUCCESS;
}
