/* Hands libFuzzer's inputs to the Lua function that the module FUZZ_TARGET returns. An error from
 * that function is a finding. Run it from the top of the source tree. */
#include "bind/module.h"

#include <lauxlib.h>
#include <lualib.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { COUNTERS = 1 << 16, TARGET = 1 };

/* The compiler sees only the interpreter, so steps between lines of Lua are counted here. */
__attribute__((used, section("__libfuzzer_extra_counters"))) static uint8_t counters[COUNTERS];
static uint32_t previous_line;
static lua_State *state;

static void count_line(lua_State *L, lua_Debug *frame) {
    lua_getinfo(L, "S", frame);
    /* The address of a chunk's name stands for the chunk while the process lives. */
    uint64_t place = (uintptr_t)frame->source * 4099 + (uint64_t)frame->currentline;
    uint32_t line = (uint32_t)(place * UINT64_C(0x9E3779B97F4A7C15) >> 40);
    uint8_t *counter = &counters[(line ^ previous_line >> 1) % COUNTERS];
    *counter += *counter < UINT8_MAX;
    previous_line = line;
}

static void call_or_abort(lua_State *L, int arguments, int results) {
    if (lua_pcall(L, arguments, results, 0) != LUA_OK) {
        fprintf(stderr, "%s: %s\n", FUZZ_TARGET, luaL_tolstring(L, -1, NULL));
        abort();
    }
}

static int load_target(lua_State *L) {
    luaL_openlibs(L);
    hl_preload_workbench(L);
    lua_getglobal(L, "package");
    lua_pushliteral(L, "tests/?.lua");
    lua_setfield(L, -2, "path");
    hl_require(L, FUZZ_TARGET);
    return 1;
}

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    (void)argc, (void)argv;
    state = luaL_newstate();
    if (!state)
        abort();
    lua_pushcfunction(state, load_target);
    call_or_abort(state, 0, 1);
    lua_sethook(state, count_line, LUA_MASKLINE, 0);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    previous_line = 0;
    lua_pushvalue(state, TARGET);
    lua_pushlstring(state, (const char *)bytes, size);
    call_or_abort(state, 1, 0);
    return 0;
}
